# `make` generates the tables, links them and checks the image. In CI, run `make BBFLAGS=--locked`.
BBCOMPILE ?= bbcompile
BBFLAGS ?=
CFLAGS ?= -std=c99 -Os -Wall -Wextra -fdata-sections -ffunction-sections
LDFLAGS ?= -Wl,--gc-sections

.DELETE_ON_ERROR:

# An image that fails the check is deleted, so it cannot be flashed.
build/firmware.elf: main.c build/radio.h
	$(CC) $(CFLAGS) $(LDFLAGS) -Ibuild -o $@ main.c build/radio.c
	$(BBCOMPILE) check radio.yaml $@ --junit build/check.xml

# The depfile adds the field files and the lock to this rule.
build/radio.h: radio.yaml
	$(BBCOMPILE) radio.yaml --no-report --depfile build/radio.d $(BBFLAGS)

-include build/radio.d

/* One firmware for all units: it takes the beams from the blob that the factory has flashed.
 * Here the flash is a file, and the chips are standard output.
 */
#include <stdio.h>

#include "phone_loader.h"

static uint8_t flash[4096];

static int write_word(void *bus, unsigned chip, unsigned slot, uint32_t address, uint32_t word) {
    return fprintf(bus, "chip %u slot %u word %lu = 0x%04lX\n", chip, slot, (unsigned long)address,
                   (unsigned long)word) < 0;
}

int main(int argc, char **argv) {
    FILE *const file = argc == 2 ? fopen(argv[1], "rb") : NULL;
    if (!file) {
        fputs("usage: boot UNIT.bin\n", stderr);
        return 2;
    }
    const size_t size = fread(flash, 1, sizeof flash, file);
    fclose(file);

    phone_codebook_t codebook;
    int status = phone_open(flash, size, "tx", &codebook);
    for (uint32_t beam = 0; status == PHONE_OK && beam < codebook.beam_count; beam++) {
        status = phone_beam_words(&codebook, beam, write_word, stdout);
    }
    return status != PHONE_OK;
}

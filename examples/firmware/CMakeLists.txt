# cmake -B build/cmake && cmake --build build/cmake. In CI, add -DBBFLAGS=--locked.
cmake_minimum_required(VERSION 3.20)
project(firmware C)

find_program(BBCOMPILE bbcompile REQUIRED)
set(MODULE ${CMAKE_CURRENT_SOURCE_DIR}/radio.yaml)
set(TABLES ${CMAKE_CURRENT_BINARY_DIR}/tables)

add_custom_command(
  OUTPUT ${TABLES}/radio.h ${TABLES}/radio.bin ${TABLES}/radio.c
  COMMAND ${BBCOMPILE} ${MODULE} -o ${TABLES} --no-report --depfile ${TABLES}/radio.d ${BBFLAGS}
  DEPENDS ${MODULE}
  DEPFILE ${TABLES}/radio.d
  VERBATIM)

add_executable(firmware.elf main.c ${TABLES}/radio.c)
target_include_directories(firmware.elf PRIVATE ${TABLES})
target_compile_options(firmware.elf PRIVATE -Os -fdata-sections -ffunction-sections)
target_link_options(firmware.elf PRIVATE -Wl,--gc-sections)

add_custom_command(
  TARGET firmware.elf POST_BUILD
  COMMAND ${BBCOMPILE} check ${MODULE} $<TARGET_FILE:firmware.elf> --junit check.xml
  VERBATIM)

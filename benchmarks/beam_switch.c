/* Calls the loader and the beam switch on a Cortex-M0, each between two calls of `mark`. */
#include "radio_switch.h"

__asm__(".section .rodata.blob, \"a\"\n"
        "blob: .incbin \"build/radio.bin\"\n"
        "blob_end:\n"
        ".text\n");
extern const uint8_t blob[], blob_end[];

/* Each callback writes to a register and returns, as one that starts a DMA transfer would. */
#define PERIPHERAL (*(volatile uintptr_t *)0x20000000)

static int on_step(void *context, unsigned chip, const uint8_t *data, unsigned bits) {
    PERIPHERAL = (uintptr_t)data;
    return 0;
}

static int on_frames(void *context, unsigned chip, const uint8_t *frames, unsigned bits, unsigned count) {
    PERIPHERAL = (uintptr_t)frames;
    return 0;
}

static int on_pulse(void *context, unsigned pin, const uint8_t *chips, unsigned count) {
    PERIPHERAL = pin;
    return 0;
}

__attribute__((noipa)) static void mark(void) {}

static void stop(uint32_t reason) {
    register uint32_t call __asm__("r0") = 0x18; /* SYS_EXIT of Arm's semihosting */
    register uint32_t argument __asm__("r1") = reason;
    __asm__ volatile("bkpt 0xAB" : : "r"(call), "r"(argument) : "memory");
}

static void fail(void) {
    stop(0x20023);
}

#define COUNT(call)                  \
    do {                             \
        mark();                      \
        const int status = (call);   \
        mark();                      \
        if (status != RADIO_OK) {    \
            fail();                  \
        }                            \
    } while (0)

void reset(void) {
    static const radio_bus_t bus = {NULL, on_frames, on_pulse};
    radio_codebook_t book;
    radio_switch_t switches[BEAM_COUNT];
    COUNT(radio_open(blob, (size_t)(blob_end - blob), "main", &book));
    for (uint32_t beam = 0; beam < BEAM_COUNT; beam++) {
        COUNT(radio_apply_beam(&book, beam, on_step, NULL));
        COUNT(radio_prepare_apply(&book, beam, &switches[beam]));
        COUNT(radio_switch_beam(&switches[beam], &bus));
        if (radio_prepare_activate(&book, beam, &switches[beam]) != RADIO_OK) {
            fail();
        }
        COUNT(radio_switch_beam(&switches[beam], &bus));
    }
    stop(0x20026);
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20004000, reset, fail, fail};

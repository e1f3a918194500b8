/* Traces a linked-in blob on a Cortex-M0, which faults on unaligned loads. Output is by semihosting. */
#include "trace.h"

__asm__(".section .rodata.blob, \"a\"\n"
        ".balign 4\n"
        ".byte 0\n"
        "blob: .incbin \"build/demo.bin\"\n"
        "blob_end:\n"
        ".text\n");
extern const uint8_t blob[], blob_end[];

static void semihost(uint32_t call, const void *argument) {
    register uint32_t r0 __asm__("r0") = call;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

static void print(const char *text) {
    semihost(0x04, text);
}

static void fault(void) {
    semihost(0x18, (const void *)0x20023);
}

void reset(void) {
    print(trace(blob, (size_t)(blob_end - blob)) == 0 ? "status 0\n" : "failed\n");
    semihost(0x18, (const void *)0x20026);
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20004000, reset, fault, fault};

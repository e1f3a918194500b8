/* Traces each blob on standard input, given as four bytes of length and then its content. */
#include <stdio.h>
#include <stdlib.h>

#include "trace.h"

static int quiet;
static volatile char sink;

static void print(const char *text) {
    if (!quiet) {
        fputs(text, stdout);
    }
    while (*text) {
        sink = *text++;
    }
}

int main(int argc, char **argv) {
    uint32_t size;
    (void)argv;
    quiet = argc > 1;
    while (fread(&size, sizeof size, 1, stdin) == 1) {
        /* At an odd address, and ending where the allocation ends, so that the sanitizers see all. */
        uint8_t *room = (uint8_t *)malloc(size + 1u);
        if (fread(room + 1, 1, size, stdin) != size) {
            return 1;
        }
        printf("status %d\n", trace(room + 1, size));
        free(room);
    }
    return 0;
}

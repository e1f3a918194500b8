/* Opens the codebook "main" of the blob on standard input, and prints each step that CALLS sends. */
#include <stdio.h>

#include "sample_loader.h"

static int send(void *context, unsigned chip, const uint8_t *data, unsigned bits) {
    (void)context;
    printf("%u %s", chip, bits ? "" : (const char *)data);
    for (unsigned at = 0; at < (bits + 7u) / 8u; at++) {
        printf("%02X", data[at]);
    }
    return puts("") < 0;
}

int wait_for(void *context, uint32_t nanoseconds) {
    (void)context;
    return printf("%lu ns\n", (unsigned long)nanoseconds) < 0;
}

#define CALL(function, ...) printf("= %d\n", sample_##function(&book, __VA_ARGS__, send, NULL));

int main(void) {
    static uint8_t blob[1 << 16];
    sample_codebook_t book;
    const int status = sample_open(blob, fread(blob, 1, sizeof blob, stdin), "main", &book);
    printf("= %d\n", status);
    if (status == SAMPLE_OK) {
        CALLS
    }
    return 0;
}

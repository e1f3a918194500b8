/* Walks the codebook "main" of a blob through the loader, and prints all that the callbacks get. */
#include "demo_loader.h"

static void print(const char *text);

static void print_hex(uint32_t value, int digits) {
    char text[10];
    int at = 0;
    text[at++] = ' ';
    while (digits--) {
        text[at++] = "0123456789ABCDEF"[value >> 4 * digits & 15u];
    }
    text[at] = '\0';
    print(text);
}

static int on_word(void *context, unsigned chip, unsigned slot, uint32_t address, uint32_t word) {
    (void)context;
    print("word");
    print_hex(chip, 2);
    print_hex(slot, 2);
    print_hex(address, 4);
    print_hex(word, 8);
    print("\n");
    return 0;
}

static int on_step(void *context, unsigned chip, const uint8_t *data, unsigned bits) {
    (void)context;
    print(bits ? "frame" : "pulse");
    print_hex(chip, 2);
    for (unsigned at = 0; at < (bits + 7u) / 8u; at++) {
        print_hex(data[at], 2);
    }
    print(bits ? "" : " ");
    print(bits ? "" : (const char *)data);
    print("\n");
    return 0;
}

/* It reads the step's last byte, for the sanitizers to see. */
static int ignore_step(void *context, unsigned chip, const uint8_t *data, unsigned bits) {
    (void)context;
    (void)chip;
    (void)*(const volatile uint8_t *)(data + (bits ? (bits - 1u) / 8u : 0u));
    return 0;
}

static int trace(const void *blob, size_t size) {
    demo_codebook_t codebook;
    int status = demo_open(blob, size, "main", &codebook);
    if (status != DEMO_OK) {
        return status;
    }
    if (demo_load(&codebook, 0, codebook.beam_count, on_step, NULL) == DEMO_ERROR_ONE_BEAM) {
        print("one beam at a time\n");
        for (uint32_t beam = 0; beam < codebook.beam_count; beam++) {
            demo_load(&codebook, beam, 1, on_step, NULL);
        }
    }
    for (uint32_t beam = 0; beam < codebook.beam_count; beam++) {
        demo_activate_beam(&codebook, beam, ignore_step, NULL);
        demo_enable_array(&codebook, beam, 0, ignore_step, NULL);
        demo_beam_words(&codebook, beam, on_word, NULL);
        demo_select(&codebook, beam, on_step, NULL);
    }
    return demo_select(&codebook, codebook.beam_count, on_step, NULL) == DEMO_ERROR_NOT_FOUND ? 0 : 9;
}

/* Opens the codebook "main" of the blob on standard input. For each beam it prints what the loader
 * sends to apply it and to activate it; or with PREPARED, what the prepared switches send. Steps
 * that share a call share a line. REFUSE_AT makes the callbacks fail at that step.
 */
#include <stdio.h>
#include <string.h>

#include "sample_switch.h"

#ifndef REFUSE_AT
#define REFUSE_AT 0
#endif

static int end_line(void *context) {
    puts("");
    return ++*(int *)context == REFUSE_AT ? 77 : 0;
}

static int on_frames(void *context, unsigned chip, const uint8_t *frames, unsigned bits, unsigned count) {
    while (count--) {
        printf("%u:%u:", chip, bits);
        for (unsigned at = 0; at < (bits + 7u) / 8u; at++) {
            printf("%02X", *frames++);
        }
        fputs(count ? " " : "", stdout);
    }
    return end_line(context);
}

int on_broadcasts(void *context, unsigned chip, const uint8_t *frames, unsigned bits, unsigned count) {
    printf("all,");
    return on_frames(context, chip, frames, bits, count);
}

int on_wait(void *context, uint32_t nanoseconds) {
    printf("%luns", (unsigned long)nanoseconds);
    return end_line(context);
}

#ifdef PREPARED
#define PIN(name) [SAMPLE_PIN_##name] = #name,

static int on_pulse(void *context, unsigned pin, const uint8_t *chips, unsigned count) {
    static const char *const names[] = {PINS ""};
    while (count--) {
        printf("%u:%s%s", *chips++, names[pin], count ? " " : "");
    }
    return end_line(context);
}

static int switch_to(sample_codebook_t *book, uint32_t beam, int activates, int *steps) {
    sample_bus_t bus = {.context = steps, .send = on_frames, .pulse = on_pulse};
    sample_switch_t prepared, copy;
    int status;
#ifdef WITH_CALLBACKS
    bus.wait = on_wait;
    bus.broadcast = on_broadcasts;
#endif
    memset(&prepared, 0xAA, sizeof prepared);
    status = (activates ? sample_prepare_activate : sample_prepare_apply)(book, beam, &prepared);
    copy = prepared;
    memset(&prepared, 0, sizeof prepared);
    if (status != SAMPLE_OK) {
        return sample_switch_beam(&copy, &bus) == sample_switch_beam(&prepared, &bus) ? status : 99;
    }
    return sample_switch_beam(&copy, &bus);
}
#else
static int on_step(void *context, unsigned chip, const uint8_t *data, unsigned bits) {
    if (bits) {
        return on_frames(context, chip, data, bits, 1);
    }
    printf("%u:%s", chip, (const char *)data);
    return end_line(context);
}

int on_broadcast(void *context, unsigned chip, const uint8_t *data, unsigned bits) {
    return on_broadcasts(context, chip, data, bits, 1);
}

static int switch_to(sample_codebook_t *book, uint32_t beam, int activates, int *steps) {
#ifdef WITH_CALLBACKS
    book->wait = on_wait;
    book->broadcast = on_broadcast;
#endif
    return (activates ? sample_activate_beam : sample_apply_beam)(book, beam, on_step, steps);
}
#endif

int main(void) {
    static uint8_t blob[1 << 16];
    sample_codebook_t book;
    const int status = sample_open(blob, fread(blob, 1, sizeof blob, stdin), "main", &book);
    printf("= %d\n", status);
    for (uint32_t beam = 0; status == SAMPLE_OK && beam < book.beam_count; beam++) {
        for (int activates = 0; activates < 2; activates++) {
            int steps = 0;
            printf("= %d\n", switch_to(&book, beam, activates, &steps));
        }
    }
    return 0;
}

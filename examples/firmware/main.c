/* Writes every beam into the beam memory of a chip. Here the chip is standard output. */
#include <stdio.h>

#include "radio.h"

static void write_word(unsigned chip, unsigned slot, unsigned index, unsigned word) {
    printf("chip %u slot %u word %u = 0x%04X\n", chip, slot, index, word);
}

static void load_beam(const radio_beam_t *beam) {
    for (unsigned r = 0; r < beam->record_count; r++) {
        const radio_record_t *record = &radio_main_table.records[beam->first_record + r];
        for (unsigned w = 0; w < record->word_count; w++) {
            write_word(record->chip, beam->slot, w, radio_main_table.words[record->first_word + w]);
        }
    }
}

int main(void) {
    for (unsigned id = 0; id < RADIO_MAIN_BEAM_COUNT; id++) {
        load_beam(&radio_main_table.beams[id]);
    }
    return 0;
}

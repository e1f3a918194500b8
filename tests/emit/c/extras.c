/* Prints the powers and the children of the codebook "main": from the header's table, or with
 * FROM_BLOB through the loader, from the blob on standard input.
 */
#include <stdio.h>

#include "demo.h"
#include "demo_loader.h"

#ifdef FROM_BLOB
int main(void) {
    static uint8_t blob[1 << 16];
    demo_codebook_t book, children;
    demo_beam_power_t power;
    uint32_t child;
    if (demo_open(blob, fread(blob, 1, sizeof blob, stdin), "main", &book) != DEMO_OK) {
        return 1;
    }
    for (uint32_t beam = 0; demo_beam_power(&book, beam, &power) == DEMO_OK; beam++) {
        printf("%ld %ld:", (long)power.limit_centi_dbm, (long)power.drive_centi_dbm);
        for (uint32_t index = 0; demo_child(&book, beam, index, &child) == DEMO_OK; index++) {
            printf(" %lu", (unsigned long)child);
        }
        puts("");
    }
    if (demo_open_children(&book, &children) != DEMO_OK) {
        return 2;
    }
    printf("among %lu\n", (unsigned long)children.beam_count);
    return demo_beam_power(&children, 0, &power) != DEMO_ERROR_NOT_FOUND
        || demo_child(&children, 0, 0, &child) != DEMO_ERROR_NOT_FOUND
        || demo_child(&book, book.beam_count, 0, &child) != DEMO_ERROR_NOT_FOUND
        || demo_open_children(&children, &book) != DEMO_ERROR_NOT_FOUND;
}
#else
int main(void) {
    const demo_main_table_t *table = &demo_main_table;
    for (unsigned beam = 0; beam < DEMO_MAIN_BEAM_COUNT; beam++) {
        printf("%ld %ld:", (long)table->powers[beam].limit_centi_dbm, (long)table->powers[beam].drive_centi_dbm);
        for (uint32_t at = table->child_starts[beam]; at < table->child_starts[beam + 1]; at++) {
            printf(" %u", table->children[at]);
        }
        puts("");
    }
    return printf("among %s\n", DEMO_MAIN_CHILD_CODEBOOK) < 0;
}
#endif

import zlib

import pytest

from tests.emit import reader
from tests.emit.toolchain import STRICT, run

DIALECTS = [("gcc", "-xc", "-std=c99"), ("g++", "-xc++", "-std=c++11")]
PRINT_WORDS = r"""
#include "build/demo.h"
#include "build/demo.h"
#include <stdio.h>
int main(void) {
    printf("%lu\n", (unsigned long)DEMO_CRC);
    for (unsigned id = 0; id < DEMO_MAIN_BEAM_COUNT; id++) {
        const demo_beam_t *beam = &demo_main_table.beams[id];
        for (unsigned r = 0; r < beam->record_count; r++) {
            const demo_record_t *record = &demo_main_table.records[beam->first_record + r];
            for (unsigned w = 0; w < record->word_count; w++)
                printf("%lu ", (unsigned long)demo_main_table.words[record->first_word + w]);
        }
        puts("");
    }
    return 0;
}
"""


@pytest.mark.parametrize(("compiler", "language", "standard"), DIALECTS)
@pytest.mark.parametrize(
    ("board", "array"),
    [("generic", "rod"), ("trx_bf01", "*/ #error ??/ /* é \\"), ("qca9500", "int")],
)
def test_compiled_header_holds_the_words_of_the_blob(
    project, compiler, language, standard, board, array
):
    project.spec["rfic"] = {"board": board, "phase_bits": 2, "phase_sign": "advance"}
    project.spec["arrays"] = {array: {"fields": "rod_*.ffd"}}
    project.built()
    (project.folder / "main.c").write_text(PRINT_WORDS)
    run(
        project.folder, compiler, language, standard, *STRICT, "-c", "build/demo.h", "-o", "alone.o"
    )
    run(project.folder, compiler, language, standard, *STRICT, "main.c", "-o", "main")
    crc, *beams = run(project.folder, project.folder / "main").splitlines()
    blob = project.output(".bin").read_bytes()
    assert [list(map(int, beam.split())) for beam in beams] == reader.words(blob)
    assert int(crc) == zlib.crc32(blob[:-4]) == int.from_bytes(blob[-4:], "little")

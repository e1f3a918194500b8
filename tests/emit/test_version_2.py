"""Blobs with waits, shared steps or mixed boards, and the C that reads them."""

import json
import random
import shutil
import struct

import pytest

from tests.emit import reader
from tests.emit.test_beam_switch import expected_words
from tests.emit.test_released_outputs import FROZEN, link
from tests.emit.test_switching import two_arrays
from tests.emit.toolchain import (
    SANITIZED,
    STRICT,
    loader_calls,
    misra_deviations,
    misra_findings,
    run,
    switcher,
)
from tests.support import cli

SAMPLE = FROZEN / "blob-v2"
PRINT_MACROS = r"""
#include <stdio.h>
#include "sample.h"
#if defined(SAMPLE_WORD_BITS) || defined(SAMPLE_WORD_BIG_ENDIAN) || defined(SAMPLE_MAIN_BANK)
#error "No one value is right for all arrays."
#endif
int main(void) {
    const sample_main_table_t *table = &sample_main_table;
    const char *boards[] = SAMPLE_BOARDS, *banks[] = SAMPLE_MAIN_BANKS;
    const unsigned bits[] = SAMPLE_WORD_BITS_BY_ARRAY;
    const int big[] = SAMPLE_WORD_BIG_ENDIAN_BY_ARRAY, stores[] = SAMPLE_MAIN_HAS_MEMORY_BY_ARRAY;
    for (int k = 0; k < 3; k++)
        printf("%s %s %u %d %d\n", boards[k], banks[k], bits[k], big[k], stores[k]);
    for (unsigned k = 0; k < sizeof table->words / sizeof table->words[0]; k++)
        printf("%lu:%u ", (unsigned long)table->addresses[k], table->words[k]);
    return 0;
}
"""
PRINT_WORDS = r"""
#include <stdio.h>
#include "sample_loader.h"
static int put(void *context, unsigned chip, unsigned slot, uint32_t address, uint32_t word) {
    return printf("%lu:%lu ", (unsigned long)address, (unsigned long)word) < 0;
}
int main(void) {
    static char blob[1 << 16];
    sample_codebook_t book;
    int status = sample_open(blob, fread(blob, 1, sizeof blob, stdin), "main", &book);
    for (uint32_t k = 0; !status && k < book.beam_count; k++)
        status = sample_beam_words(&book, k, put, NULL);
    return status;
}
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Today's outputs of the frozen description."""
    folder = tmp_path_factory.mktemp("version_2") / "build"
    result = cli(SAMPLE / "sample.yaml", "-o", folder, "--locked", "--no-report")
    assert result.status == 0, result.text
    return folder


@pytest.fixture(scope="module")
def blob(built):
    return (built / "sample.bin").read_bytes()


@pytest.fixture(scope="module")
def codebook(built):
    codebook = json.loads((built / "sample.json").read_text())["codebooks"]["main"]
    assert {beam["array"] for beam in codebook["beams"]} == {"front", "back", "side"}
    return codebook


def test_the_blob_is_as_the_manual_says(blob):
    version, header_size = struct.unpack_from("<HH", blob, 8)
    boards, needs = struct.unpack_from("<II", blob, 112)
    assert (version, header_size, needs) == (2, 120, 1 | 2 | 4 | 8)
    assert blob[boards:].startswith(b"paced\0pe44820\0generic\0\0")
    offset, count = struct.unpack_from("<II", blob, reader.directory(blob)["main"] + 96)
    rows = [struct.unpack_from("<BBBxI", blob, offset + 16 * k) for k in range(count)]
    storage = [(*row[:3], reader.text_at(blob, row[3])) for row in rows]
    assert storage == [(12, 1, 1, "tx"), (9, 0, 0, "direct"), (16, 0, 1, "default")]
    assert struct.pack("<BBHI", 3, 0, 32, 70_000) in blob
    assert struct.pack("<BBH", 4, 0, 24) + bytes.fromhex("F01081") in blob
    assert struct.pack("<BBH", 5, 0, 48) + b"LATCH\0" in blob


def test_the_header_and_the_loader_have_the_words_of_each_board(built, blob, codebook):
    records = [record for beam in codebook["beams"] for record in beam["records"]]
    words = [
        f"{address}:{word}"
        for each in records
        for address, word in zip(each["addresses"] or range(99), each["words"], strict=False)
    ]
    (built.parent / "macros.c").write_text(PRINT_MACROS)
    run(built.parent, "gcc", "-std=c99", *STRICT, "-Ibuild", "macros.c", "-o", "macros")
    *boards, printed = run(built.parent, built.parent / "macros").splitlines()
    assert boards == ["paced tx 12 1 1", "pe44820 direct 9 0 0", "generic default 16 0 1"]
    assert printed.split() == words
    assert cli("check", SAMPLE / "sample.yaml", built.parent / "macros").status == 0

    (built.parent / "words.c").write_text(PRINT_WORDS)
    run(built.parent, "gcc", "-Ibuild", "words.c", "build/sample_loader.c", "-o", "words")
    assert run(built.parent, built.parent / "words", input=blob).split() == words


@pytest.mark.parametrize("way", ["-DBY_THE_LOADER", "-DPREPARED"])
def test_each_step_reaches_its_callback(built, blob, codebook, way):
    sent = switcher(built, way, "-DWITH_CALLBACKS")(blob)
    assert sent[1:5] == ["all,0:24:F01080", "70000ns", "0:LATCH", "= 0"]
    due = expected_words(codebook, lambda array: array == "back", can_switch=False)
    assert " ".join(sent).split() == due
    assert set(switcher(built, way)(blob)) == {"= 0", "= -3", "= -6"}


def test_loading_keeps_to_what_each_array_can_do(built, blob, codebook):
    first = {beam["array"]: beam["id"] for beam in reversed(codebook["beams"])}
    calls = "book.wait = wait_for; book.broadcast = send;"
    calls += f"CALL(load, 0, {first['side']}) CALL(load, {first['side']}, 1)"
    calls += f"CALL(load, {first['back']}, 1) CALL(load, {first['front']}, 2)"
    lines = loader_calls(built, blob, calls)
    assert lines[:3] == ["= 0", "= -5", "= -3"]
    end = lines.index("= 0", 3)
    assert {line.split()[0] for line in lines[3:end]} == {"2", "3", "4"}  # the chips of "back"
    assert lines[end + 1 :].count("250 ns") == 4
    assert lines[-2:] == ["0 F01100", "= 0"]


def test_a_blob_for_other_boards_or_with_unknown_needs_is_refused(built, blob):
    later = blob[:116] + b"\x1f" + blob[117:]
    swapped = blob.replace(b"pe44820\0generic", b"generic\0pe44820")
    plain = (FROZEN / "v1-outputs/sample.bin").read_bytes()
    switch = switcher(built)
    found = [switch(reader.with_good_crc(each)) for each in (later, swapped, plain)]
    assert found == [["= -1"], ["= -4"], ["= -4"]]
    (built.parent / "later.bin").write_bytes(reader.with_good_crc(later))
    assert "of a later release" in cli("inspect", built.parent / "later.bin").err


def test_forged_blobs_do_not_trip_the_sanitizers(built, blob):
    switch = switcher(built, *SANITIZED, "-DPREPARED", "-DWITH_CALLBACKS")
    noise, places = random.Random(0), [*range(116, 232, 2)]
    places += noise.sample(range(232, len(blob) - 4), 60)
    for at in places:
        forged = blob[:at] + bytes([noise.choice([0, 3, 4, 0x7F, 0xFF])]) + blob[at + 1 :]
        assert "= 99" not in switch(reader.with_good_crc(forged))


def test_misra_finds_only_the_listed_deviations(built):
    findings = misra_findings(built, "sample_loader.c", "sample_switch.c")
    assert {"11.5 sample_loader.c"} <= findings <= misra_deviations("sample")


@pytest.mark.parametrize("release", ["v1-outputs", "v2-outputs"])
def test_released_loaders_refuse_version_2_and_check_says_so(project, release):
    two_arrays(project, ports=5, shared_pins=["TX_LOAD"])
    project.built()
    old = shutil.copytree(FROZEN / release, project.folder / "old", copy_function=shutil.copy)
    assert loader_calls(old, project.output(".bin").read_bytes(), "CALL(select, 0)") == ["= -1"]
    build = project.folder / "build"
    assert "error[loader-stale]" in project.check(link(build, old)).err
    assert project.check(old / "sample_loader.c").status == 1
    assert project.check(link(build, build)).status == 0


def test_a_loader_that_knows_more_than_the_blob_needs_takes_it(project):
    two_arrays(project, ports=5, shared_pins=["TX_LOAD"])
    project.built()
    able = shutil.copytree(project.folder / "build", project.folder / "able")
    shared = loader_calls(able, project.output(".bin").read_bytes(), "CALL(select, 0)")
    del project.spec["rfic"]["shared_pins"]
    project.built()
    apart = loader_calls(able, project.output(".bin").read_bytes(), "CALL(select, 0)")
    assert [sum("TX_LOAD" in line for line in lines) for lines in (shared, apart)] == [1, 2]
    assert project.check(link(project.folder / "build", able)).status == 0


@pytest.mark.parametrize(("old", "new"), [("wait 250 ns", "wait 25 ns"), (", shared\n", "\n")])
def test_check_compares_the_waits_and_the_sharing_of_the_load_sequence(built, tmp_path, old, new):
    text = (built / "sample.spi.txt").read_text()
    (tmp_path / "edited.txt").write_text(text.replace(old, new, 1))
    assert (
        "error[table-differs]" in cli("check", SAMPLE / "sample.yaml", tmp_path / "edited.txt").err
    )

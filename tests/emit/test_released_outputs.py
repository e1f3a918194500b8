"""Firmware made with release 0.1.0 and firmware made today, mixed in every way."""

import os
import shutil

import pytest

import bbcompiler
from tests.emit import reader
from tests.emit.toolchain import CORTEX_M0, SMALL, STRICT, loader_calls, run
from tests.support import ROOT, cli

FROZEN = ROOT / "tests/frozen"
RELEASED_CALLS = "CALL(load, 0, 3) CALL(select, 0) CALL(select, 2) CALL(select, 3)"
WALK_HEADER = r"""
#include <stdio.h>
#include "sample.h"
static void walk(const uint8_t *at) {
    while (at[0] != SAMPLE_STEP_END)
        for (unsigned left = 4u + (at[2] + 256u * at[3] + 7u) / 8u; left--;) printf("%02X", *at++);
    puts("");
}
int main(void) {
    walk(TABLE.steps + AFTER);
    for (unsigned k = 0; k < sizeof TABLE.beams / sizeof(sample_beam_t); k++) {
        walk(TABLE.steps + TABLE.beams[k].load);
        walk(TABLE.steps + TABLE.beams[k].select);
    }
    return puts(SAMPLE_DIGEST) < 0;
}
"""
OPENS_BLOB = r"""
#include "sample_loader.h"
__asm__(".section .blob, \"a\"\n.global blob\nblob: .incbin \"sample.bin\"\n.text");
extern const uint8_t blob[];
sample_codebook_t book;
int _start(void);
int _start(void) { return sample_open(blob, 9999, "main", &book); }
"""


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(FROZEN / "v1-outputs", tmp_path / "old", copy_function=shutil.copy)


@pytest.fixture
def new(old):
    assert cli(old / "sample.yaml", "-o", old.with_name("new"), "--no-report").status == 0
    return old.with_name("new")


def test_either_loader_sends_the_same_frames_from_either_blob(old, new):
    blobs = [(folder / "sample.bin").read_bytes() for folder in (old, new)]
    due = loader_calls(old, blobs[0], RELEASED_CALLS)
    assert [line for line in due if line[0] == "="] == ["= 0"] * 4 + ["= -3"]
    assert loader_calls(old, blobs[1], RELEASED_CALLS) == due
    assert [loader_calls(new, blob, RELEASED_CALLS) for blob in blobs] == [due, due]
    assert loader_calls(old, blobs[1], RELEASED_CALLS, new / "sample_loader.c") == due


def test_a_released_blob_cannot_switch_and_is_refused_if_foreign(old, new):
    blob = (old / "sample.bin").read_bytes()
    assert loader_calls(new, blob, "CALL(activate_beam, 0)") == ["= 0", "= -3"]
    wider = bytearray(blob)
    wider[reader.directory(blob)["main"] + 8] = 16
    for foreign in (blob.replace(b"sample", b"simple"), wider):
        assert loader_calls(new, reader.with_good_crc(foreign), RELEASED_CALLS) == ["= -4"]


@pytest.mark.parametrize(("sample", "book"), [("v1", "wide"), ("v1-outputs", "main")])
def test_a_program_on_the_released_header_sends_the_same(tmp_path, sample, book):
    module = FROZEN / sample / "sample.yaml"
    assert cli(module, "-o", tmp_path, "--locked", "--no-report").status == 0
    (work := tmp_path / "work").mkdir()
    (work / "main.c").write_text(WALK_HEADER)
    names = f"-DTABLE=sample_{book}_table", f"-DAFTER=SAMPLE_{book.upper()}_STEPS_AFTER"
    sent = []
    for folder in (module.parent, tmp_path):
        run(work, "gcc", "-std=c99", "-O2", *STRICT, *names, f"-I{folder}", "main.c", "-o", "main")
        sent.append(run(work, work / "main"))
        assert cli("check", module, work / "main").status == 0
    assert sent[0] == sent[1]


def link(folder, loader):
    (folder / "main.c").write_text(OPENS_BLOB)
    options = *CORTEX_M0, *SMALL, "-Wl,--section-start=.blob=0x20000"
    run(folder, "arm-none-eabi-gcc", *options, "main.c", loader / "sample_loader.c", "-o", "m0.elf")
    return folder / "m0.elf"


def test_released_outputs_and_images_pass_the_check(old, new):
    failures = bbcompiler.check(old / "sample.yaml", output=old).failures
    # That release gave the feeds of two arrays the same names, which the Wizard cannot tell apart.
    assert [name for name in failures if failures[name]] == [str(old / "sample.wizard.csv")]
    for blob, loader in ((old, old), (old, new), (new, old)):
        result = cli("check", old / "sample.yaml", link(blob, loader))
        assert result.status == 0, result.text
        assert ("has no marker" in result.err) == (loader == old)


def test_a_released_table_fails_beside_code_of_todays_header(old, new):
    """That code may read the switching sequences, which lie past the end of the table."""
    (old / "table.c").write_text('#include "sample.h"\nconst void *table = &sample_main_table;\n')
    (new / "main.c").write_text('#include "sample.h"\nint main(void) { return 0; }\n')
    run(new, "gcc", "main.c", old / "table.c", "-o", "mixed")
    assert "error[table-differs]" in cli("check", old / "sample.yaml", new / "mixed").err


def test_a_released_loader_with_another_crc_fails_the_check(old, new):
    module = old / "sample.yaml"
    module.write_text(module.read_text() + "  crc: CRC-32C\n")
    assert cli(module, "-o", new, "--no-report").status == 0
    assert "error[loader-stale]" in cli("check", module, link(new, old)).err


@pytest.mark.parametrize("edited", [False, True], ids=["same template", "edited template"])
def test_a_build_replaces_all_that_the_release_wrote(old, edited):
    names = ["sample.json", "size.txt", "sample.bin"]
    for second, name in enumerate(names if edited else reversed(names)):
        os.utime(old / name, (second, second))
    if edited:
        (old / "size.txt.j2").write_text("{{ name }}")
    module = old / "sample.yaml"
    module.write_text(module.read_text().replace("beams: 3", "beams: 2"))
    result = cli(module, "-o", old, "--no-report")
    assert result.status == 0, result.text
    assert cli("check", module, "-o", old).err == ""


def test_the_first_marked_loader_passes_the_check_and_sends_what_todays_does(tmp_path):
    old = shutil.copytree(FROZEN / "v2-outputs", tmp_path / "old", copy_function=shutil.copy)
    module, new = old / "sample.yaml", tmp_path / "new"
    for files in ([], [link(old, old)]):
        result = cli("check", module, *files, "-o", old)
        assert (result.status, result.err) == (0, "")
    assert cli(module, "-o", new, "--locked", "--no-report").status == 0
    blob = (old / "sample.bin").read_bytes()
    assert (new / "sample.bin").read_bytes() == blob
    calls = RELEASED_CALLS + " CALL(activate_beam, 0) CALL(activate_beam, 2) CALL(load, 3, 0)"
    calls += " CALL(enable_array, 1, 0) CALL(enable_array, 0, 1) CALL(enable_array, 2, 1)"
    assert loader_calls(new, blob, calls) == loader_calls(old, blob, calls)

    loader = old / "sample_loader.c"
    loader.write_text(loader.read_text().replace("row + 16", "row + 12"))
    assert cli("check", module, loader).status == 1

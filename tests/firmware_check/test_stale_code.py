"""Images whose tables are right, and whose code is of another build."""

import hashlib
import re

import pytest

import bbcompiler
from tests.emit import reader
from tests.emit.toolchain import CORTEX_M0, SMALL, STRICT, run

FOLDED = '#include "demo.h"\nunsigned boot(void);\nunsigned boot(void) { return %s; }\n'
MAIN = """
#include "demo.h"
volatile unsigned chosen;
unsigned boot(void);
void _start(void);
void _start(void) { chosen = boot() + demo_main_table.words[chosen]; }
"""
OPENS_BLOB = r"""
#include "demo_loader.h"
__asm__(".section .rodata.blob, \"a\"\n.global blob\nblob: .incbin \"build/demo.bin\"\n.text");
extern const uint8_t blob[];
demo_codebook_t book;
int _start(void);
int _start(void) { return demo_open(blob, 9999, "main", &book); }
"""
ARM = ["arm-none-eabi-gcc", *CORTEX_M0, *SMALL, *STRICT, "-Ibuild"]
HOST = ["gcc", "-nostdlib", *SMALL, *STRICT, "-Ibuild"]


@pytest.mark.parametrize(
    ("compiler", "use", "split"),
    [
        (ARM, "demo_main_table.words[5]", False),
        ([*ARM, "-O3", "-flto", "-mbig-endian"], "demo_main_table.words[5]", False),
        ([*ARM, "-O0"], "DEMO_CRC", True),
        ([*HOST, "-fuse-ld=gold"], "DEMO_MAIN_BEAM_COUNT", True),
        ([*HOST, "-flto"], "demo_main_table.words[5]", True),
    ],
)
def test_an_object_of_an_older_header_fails_from_an_archive_in_a_stripped_image(
    project, compiler, use, split
):
    def archive():
        run(project.folder, *compiler, "-c", "boot.c")
        run(project.folder, compiler[0] + "-ar", "rcs", "libboot.a", "boot.o")

    def check():
        sources = ["main.c", *["build/demo.c"] * split, "libboot.a"]
        run(project.folder, *compiler, "-s", *sources, "-o", "image.elf")
        objcopy = compiler[0].replace("gcc", "objcopy")
        run(project.folder, objcopy, "-O", "ihex", "image.elf", "image.hex")
        result = bbcompiler.check(project.path, [*project.folder.glob("image.*")])
        assert result.warnings == ()
        return [each.code for found in result.failures.values() for each in found]

    (project.folder / "boot.c").write_text(FOLDED % use)
    (project.folder / "main.c").write_text(MAIN)
    project.spec["outputs"] = {"split": split}
    project.built()
    archive()
    project.spec["rfic"]["phase_sign"] = "delay"  # the same design digest, and mirrored words
    project.built()
    assert check() == ["code-stale"] * 2
    archive()
    assert check() == []


@pytest.mark.parametrize(
    ("define", "is_stamped"),
    [("-DDEMO_NO_STAMP", False), ("-DDEMO_STAMP_ATTRIBUTES=__attribute__((used))", True)],
)
def test_the_stamp_can_be_left_out_or_kept_in_ones_own_way(project, define, is_stamped):
    project.built()
    (project.folder / "main.c").write_text(MAIN + FOLDED % "1")
    run(project.folder, "gcc", "-nostdlib", "-O2", *STRICT, "-Ibuild", define, "main.c")
    result = project.check(project.folder / "a.out")
    assert (result.status, "warning[not-checked]" in result.err) == (0, not is_stamped)


@pytest.mark.parametrize("options", [[], ["-O3", "-flto"]])
@pytest.mark.parametrize(
    ("section", "key", "value"),
    [("outputs", "crc", "CRC-32/JAMCRC"), ("rfic", "board", "f6222")],
)
def test_a_loader_that_refuses_the_linked_blob_fails(project, options, section, key, value):
    def check():
        run(project.folder, *ARM, *options, "-s", "main.c", "demo_loader.o", "-o", "image.elf")
        return project.check(project.folder / "image.elf")

    (project.folder / "main.c").write_text(OPENS_BLOB)
    project.spec["rfic"] |= {"board": "trx_bf01", "phase_sign": "advance"}
    project.spec["outputs"] = {"formats": "loader"}
    project.built()
    run(project.folder, *ARM, *options, "-c", "build/demo_loader.c")
    project.codebook["beams"] = 3  # a later design needs no new loader
    project.built()
    result = check()
    assert (result.status, result.err) == (0, "")
    project.spec[section][key] = value
    project.built()
    assert "error[loader-stale]" in check().err


def test_a_loader_with_other_data_at_the_load_address_fails(project):
    """The header's table is right, but what the loader would open is no blob."""
    project.spec["outputs"] = {"formats": "loader", "load_address": 0x40000}
    project.built()
    project.output(".bin").write_bytes(b"\x09" + project.output(".bin").read_bytes()[1:])
    table = '#include "demo.h"\n'
    (project.folder / "main.c").write_text(table + OPENS_BLOB.replace(".rodata.blob", ".blob"))
    options = "-Wl,--no-gc-sections,--section-start=.blob=0x40000", "-o", "image.elf"
    run(project.folder, *ARM, "main.c", "build/demo_loader.c", *options)
    assert "error[blob-misplaced]" in project.check(project.folder / "image.elf").err


def test_the_loader_of_a_modules_former_name_fails(project):
    project.spec["outputs"] = {"formats": "loader"}
    project.built()
    project.spec["name"] = "renamed"
    project.built()
    (project.folder / "main.c").write_text(OPENS_BLOB.replace("demo.bin", "renamed.bin"))
    run(project.folder, *ARM, "main.c", "build/demo_loader.c", "-o", "image.elf")
    assert "for the module 'demo'" in project.check(project.folder / "image.elf").err


def test_the_firmware_digest_follows_every_word_and_frame_and_not_the_tools_version(
    project, monkeypatch
):
    def digest():
        stated = project.built()["blob"]["firmware_digest"]
        blob = project.output(".bin").read_bytes()
        assert stated == hashlib.sha256(blob[:80] + bytes(32) + blob[112:-4]).hexdigest()
        assert stated == blob[80:112].hex()
        assert re.search(f'DEMO_FIRMWARE_DIGEST "{stated}"', project.output(".h").read_text())
        return stated

    digests = []
    for change in (
        {"phase_sign": "advance"},
        {"board": "adar1000"},
        {"phase_sign": "delay"},
        {"codes": {"gain": 100}},
        {"chip_addresses": [2]},
    ):
        project.spec["rfic"] |= change
        digests.append(digest())
    assert len(set(digests)) == len(digests)
    monkeypatch.setattr("bbcompiler.emit.summary_json.__version__", "9.9")
    assert digest() == digests[-1]
    assert project.summary()["tool_version"] == "9.9"

    patched = bytearray(project.output(".bin").read_bytes())
    patched[reader.word_offsets(patched, "main")[0][0][0]] ^= 1
    project.output(".bin").write_bytes(reader.with_good_crc(patched))
    assert bbcompiler.inspect(project.output(".bin"))["firmware_digest"] not in digests


def test_ports_that_are_off_change_the_firmware_digest(project):
    project.codebook |= {"method": "best", "beams": 1}
    all_on = project.built()["blob"]["firmware_digest"]
    project.codebook["active_ports"] = 3
    assert project.built()["blob"]["firmware_digest"] != all_on

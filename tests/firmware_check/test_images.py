"""`check` on linked images."""

import re
from xml.etree import ElementTree

import pytest

from tests.emit import reader
from tests.emit.toolchain import CORTEX_M0, SMALL, STRICT, run

USES_TABLE = """
#include "demo.h"
volatile unsigned chosen;
void _start(void);
void _start(void) { chosen = demo_main_table.words[chosen]; }
"""


def link(project, *options, source=USES_TABLE):
    (project.folder / "main.c").write_text(source)
    options = [*CORTEX_M0, *SMALL, *STRICT, "-Ibuild", *options]
    run(project.folder, "arm-none-eabi-gcc", *options, "main.c", "-o", "image.elf")
    return project.folder / "image.elf"


def convert(project, kind, suffix):
    run(project.folder, "arm-none-eabi-objcopy", "-O", kind, "image.elf", f"image{suffix}")
    return project.folder / f"image{suffix}"


@pytest.mark.parametrize("options", [[], ["-mbig-endian"], ["-flto", "-O2"]])
@pytest.mark.parametrize("board", ["generic", "adar1000"])
def test_header_tables_are_found_in_every_kind_of_image(project, board, options):
    project.spec["rfic"] |= {"board": board, "phase_sign": "advance"}
    project.spec["outputs"] = {"neighbours": 3}
    project.built()
    images = [link(project, *options)]
    images += [
        convert(project, *kind)
        for kind in (("binary", ".bin"), ("ihex", ".hex"), ("srec", ".srec"))
    ]
    result = project.check(*images)
    assert result.status == 0, result.text


def test_a_changed_word_in_an_image_is_named(project):
    project.built()
    text = project.output(".h").read_text()
    project.output(".h").write_text(re.sub(r"(beam 3:.*\n\s*\w+, )0x80", r"\g<1>0x81", text))
    result = project.check(link(project))
    assert result.status == 1
    assert "beam 3, port 1 of 'rod'" in result.err


def test_an_image_without_the_table_fails(project):
    project.built()
    result = project.check(
        link(project, source=USES_TABLE.replace("demo_main_table.words[chosen]", "1"))
    )
    assert result.status == 1
    assert "table-absent" in result.err


@pytest.mark.parametrize("stale_kind", ["header", "blob"])
def test_a_stale_second_copy_fails(project, stale_kind):
    def copies():
        project.built()
        link(project)
        header = convert(project, "binary", ".bin").read_bytes()
        return {"header": header, "blob": project.output(".bin").read_bytes()}

    old = copies()
    project.codebook["beams"] = 5
    new, image = copies(), project.folder / "flash.bin"
    image.write_bytes(b"\xff" * 33 + new["blob"] + new["header"])
    assert project.check(image).status == 0
    image.write_bytes(image.read_bytes() + old[stale_kind])
    result = project.check(image)
    assert result.status == 1
    assert "table-stale" in result.err


def test_another_modules_blob_is_left_alone_but_a_damaged_one_is_not(project):
    project.built()
    ours, image = project.output(".bin").read_bytes(), project.folder / "flash.bin"
    theirs = reader.with_good_crc(ours.replace(b"demo\0", b"else\0"))
    for content, status in ((theirs + ours, 0), (theirs, 1), (ours + ours[:-1], 1)):
        image.write_bytes(content)
        assert project.check(image).status == status


def test_only_the_builds_own_blob_must_stand_alone(project):
    project.built()
    image = b"code" + project.output(".bin").read_bytes()
    (project.folder / "demo.bin").write_bytes(image)
    assert project.check(project.folder / "demo.bin").status == 0
    project.output(".bin").write_bytes(image)
    assert project.check().status == 1


def test_a_leftover_source_fails_but_the_users_own_does_not(project):
    project.spec["outputs"] = {"split": True}
    project.built()
    del project.spec["outputs"]
    project.built()
    assert "table-leftover" in project.check().err
    project.output(".c").write_text("int main(void) { return 0; }")
    assert project.check().status == 0


def test_split_tables_get_their_section_and_alignment(project):
    project.spec["outputs"] = {"split": True, "section": ".beams", "align": 64}
    project.built()
    assert project.check(link(project, "build/demo.c")).status == 0
    sections = run(project.folder, "arm-none-eabi-readelf", "-SW", "image.elf")
    assert re.search(r"\.beams +PROGBITS.* 64$", sections, re.M)

    project.output(".c").write_text(project.output(".c").read_text().replace("0x8000u", "0x8001u"))
    assert project.check(project.output(".h")).status == 1  # the header alone holds no table


@pytest.mark.parametrize("suffix", [".elf", ".hex"])
def test_a_truncated_image_gets_a_message(project, suffix):
    project.built()
    image = (
        link(project) if suffix == ".elf" else link(project) and convert(project, "ihex", suffix)
    )
    image.write_bytes(image.read_bytes()[:100])
    result = project.check(image)
    assert result.status == 1
    assert "image-damaged" in result.err


def test_junit_lists_each_subject_and_check_writes_nothing_else(project):
    project.built()
    project.output(".bin").write_bytes(b"junk")
    report = project.folder / "junit.xml"
    before = set(project.folder.rglob("*"))
    assert project.check("--junit", report).status == 1
    assert set(project.folder.rglob("*")) == before | {report}
    cases = {case.get("name"): len(case) for case in ElementTree.parse(report).iter("testcase")}
    assert cases == {"the lock": 0, "the requirements": 0, "demo.h": 0, "demo.bin": 1}


def test_an_image_for_another_bank_fails_although_its_words_are_the_same(project):
    project.codebook["bank"] = "tx"
    project.built()
    image = link(project)
    project.codebook["bank"] = "rx"
    assert "another bank" in project.check(image).err


def test_a_users_source_file_is_not_taken_for_a_leftover(project):
    project.built()
    (project.folder / "main.c").write_text(USES_TABLE)
    assert "table-absent" in project.check(project.folder / "main.c").err


def test_bad_input_replaces_an_earlier_junit_file(project):
    project.built()
    report = project.folder / "junit.xml"
    assert project.check("--junit", report).status == 0
    project.lock.write_text("{")
    assert project.check("--junit", report).status == 2
    assert ElementTree.parse(report).getroot().get("failures") == "1"

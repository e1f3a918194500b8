"""The outputs on request: CRCs, record files and templates."""

import csv

import pytest

from bbcompiler.util.crc import CATALOGUE, Crc
from tests.emit.toolchain import run
from tests.support import cli, shared

CHECK_VALUES = {
    "CRC-32": 0xCBF43926,
    "crc32c": 0xE3069283,
    "CRC-32/MPEG-2": 0x0376E6E7,
    "CRC-16/CCITT-FALSE": 0x29B1,
    "CRC-16/X-25": 0x906E,
    "CRC-16/XMODEM": 0x31C3,
    "CRC-16/KERMIT": 0x2189,
    "CRC-16/ARC": 0xBB3D,
    "CRC-16/MODBUS": 0x4B37,
}


@pytest.mark.parametrize(("name", "check"), CHECK_VALUES.items())
def test_crc_check_values(name, check):
    assert Crc.named(name)(b"123456789") == check


def test_crcs_against_the_whole_catalogue():
    with shared("reference/rfic/crc_catalogue_to_crcmod.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["width"] != "64"]
    found = set()
    for row in rows:
        poly, init, xorout = (int(row[key], 16) for key in ("poly", "init", "xorout"))
        crc = Crc(int(row["width"]), poly, init, row["reflected"] == "1", xorout)
        assert crc(b"123456789") == int(row["check"], 16), row["name"]
        assert CATALOGUE.get(row["name"], crc) == crc
        found.add(crc)
    assert found >= set(CATALOGUE.values())


def test_a_crc_by_parameters_is_tested_and_used(project):
    riello = {"width": 16, "poly": 0x1021, "init": 0xB2AA, "reflected": True, "xorout": 0}
    project.spec["outputs"] = {"crc": riello | {"check": 0xDB52}}
    assert "check value 0x63d0" in project.build().err
    project.spec["outputs"]["crc"]["check"] = 0x63D0
    project.built()
    blob = project.output(".bin").read_bytes()
    register = 0x554D
    for byte in blob[:-4]:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0x8408 if register & 1 else 0)
    assert int.from_bytes(blob[-4:], "little") == register
    assert cli("inspect", project.output(".bin")).status == 0


@pytest.mark.parametrize(("suffix", "kind"), [(".hex", "ihex"), (".srec", "srec")])
def test_record_files_hold_the_blob_at_its_address(project, suffix, kind):
    project.spec["outputs"] = {"formats": ["hex", "srec"], "load_address": "0x0803FFF0"}
    project.built()
    run(project.folder, "objcopy", "-I", kind, "-O", "binary", project.output(suffix), "flat")
    assert (project.folder / "flat").read_bytes() == project.output(".bin").read_bytes()
    assert "0803fff0" in run(project.folder, "objdump", "-h", project.output(suffix))
    assert project.check().status == 0

    project.spec["outputs"]["load_address"] = 0
    assert "at 0x0" in project.check(project.output(suffix)).err
    del project.spec["outputs"]
    project.codebook["beams"] = 3
    project.built()
    assert f"demo{suffix}" in project.check().err  # left over, stale, and ready to be flashed


def test_a_changed_frame_in_the_spi_text_fails_but_a_comment_does_not(project):
    project.spec["rfic"] |= {"board": "adar1000", "phase_sign": "advance"}
    project.built()
    text = project.output(".spi.txt").read_text()
    project.output(".spi.txt").write_text("# reviewed\n" + text.lower())
    assert project.check().status == 0
    project.output(".spi.txt").write_text(text.replace("18 04 FF", "18 04 7F"))
    assert "expected '18 04 FF', found '18 04 7F'" in project.check().err


def with_template(project, text, name="words.txt.j2"):
    (project.folder / name).write_text(text)
    project.spec["outputs"] = {"templates": [name]}
    return project.build()


def test_a_template_of_ones_own(project):
    text = "{% for b in codebooks.main.beams %}{{ b.records[0].words[0] | c_hex(16) }} {% endfor %}"
    assert with_template(project, text + "{{ blob_bytes | length }}").status == 0
    size = project.output(".bin").stat().st_size
    assert (project.folder / "build/words.txt").read_text() == "0x8000u " * 4 + str(size)
    assert project.check().status == 0


@pytest.mark.parametrize(
    "text",
    [
        "{{ name.__class__.__mro__ }}",
        "{% include 'demo.yaml' %}",
        "{{ nmae }}",
        "{{ 1 / 0 }}",
        "{% if %}",
    ],
)
def test_a_faulty_template_is_placed_and_writes_nothing(project, text):
    result = with_template(project, f"fine\n{text}")
    assert result.status == 2
    assert "words.txt.j2:2" in result.err
    assert not project.output(".h").exists()


def test_no_output_overwrites_another_or_an_input(project):
    assert "output-clash" in with_template(project, "x", "demo.h.j2").err
    del project.spec["outputs"]
    assert "output-clash" in project.build("--depfile", project.folder / "rod_1.ffd").err
    assert project.build("--lock", project.path, "--redesign").status == 2
    assert project.path.read_text().startswith("schema")


def test_frames_without_an_address_are_checked_for_their_chip(project):
    project.spec["rfic"] |= {"board": "trx_bf01", "phase_sign": "advance"}
    project.built()
    project.output(".spi.txt").write_text(
        project.output(".spi.txt").read_text().replace("# chip 0", "# chip 1")
    )
    assert "expected '# CHIP 0'" in project.check().err


def test_a_template_may_have_the_suffix_of_an_image(project):
    assert with_template(project, "{{ name }}", "rom.hex.j2").status == 0
    assert project.check().status == 0


def test_a_leftover_loader_fails(project):
    project.spec["outputs"] = {"formats": "loader"}
    project.built()
    project.spec["outputs"] = {"crc": "CRC-32C"}
    project.built()
    assert "demo_loader.c: error[table-leftover]" in project.check().err

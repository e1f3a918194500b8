"""The C loader: compiled, sanitized, and run on an emulated Cortex-M0."""

import random
import struct

import pytest

from tests.emit import reader
from tests.emit.toolchain import CORTEX_M0, SANITIZED, SMALL, SOURCES, STRICT, run
from tests.support import write_dipoles

SELECT_FIRST = """
#include <stdio.h>
#include "demo_loader.h"
int main(void) {
    static char blob[1 << 16];
    demo_codebook_t codebook;
    const int opened = demo_open(blob, fread(blob, 1, sizeof blob, stdin), "main", &codebook);
    return printf("%d %d", opened, demo_select(&codebook, 0, NULL, NULL)) < 0;
}
"""
VERIFY = """
#include <stdio.h>
#include "demo_loader.h"
int main(void) {
    static char blob[1 << 16];
    return printf("%d", demo_verify(blob, fread(blob, 1, sizeof blob, stdin))) < 0;
}
"""


def build(project, board="adar1000", crc="CRC-32"):
    write_dipoles(project.folder, "rod", ports=6)
    project.spec["rfic"] = {"board": board, "phase_bits": 2, "phase_sign": "delay"}
    project.spec["outputs"] = {"formats": "loader", "crc": crc}
    project.spec["codebooks"] = {"main2": project.codebook | {"beams": 1}, "main": project.codebook}
    return project.built()["codebooks"]["main"]["beams"]


def expected_trace(beams):
    def steps(sequence):
        for step in sequence:
            kind = "frame" if "frame" in step else "pulse"
            yield f"{kind} {step['chip']:02X} {step[kind]}"

    lines = [line for beam in beams for line in steps(beam["load"])]
    for beam in beams:
        for record in beam["records"]:
            addresses = record["addresses"] or range(len(record["words"]))
            for address, word in zip(addresses, record["words"], strict=True):
                lines.append(
                    f"word {record['chip']:02X} {beam['slot']:02X} {address:04X} {word:08X}"
                )
        lines += steps(beam["select"])
    return [*lines, "status 0"]


def on_host(project, blobs, *arguments):
    sources = [SOURCES / "host.c", "build/demo_loader.c"]
    run(project.folder, "gcc", *SANITIZED, *STRICT, "-Ibuild", *sources, "-o", "host")
    stream = b"".join(struct.pack("=I", len(blob)) + blob for blob in blobs)
    return run(project.folder, project.folder / "host", *arguments, input=stream).splitlines()


@pytest.mark.parametrize(
    ("board", "crc"),
    [
        ("adar1000", "CRC-32C"),
        ("trx_bf01", "CRC-32/MPEG-2"),
        ("pe44820", "CRC-16/IBM-3740"),
        ("qca9500", "CRC-16/IBM-SDLC"),
    ],
)
def test_the_loader_hands_over_the_design(project, board, crc):
    beams = build(project, board, crc)
    padded = project.output(".bin").read_bytes() + b"\xff" * 9  # as in erased flash
    refusal = ["one beam at a time"] * (board == "pe44820")
    assert on_host(project, [padded]) == refusal + expected_trace(beams)


def test_the_loader_refuses_damage_and_survives_forgery(project):
    build(project)
    blob = project.output(".bin").read_bytes()

    def changed(at, value):
        return blob[:at] + value + blob[at + len(value) :]

    damaged = [blob[:length] for length in range(len(blob))]
    damaged += [changed(at, bytes([blob[at] ^ 1 << at % 8])) for at in range(len(blob))]
    # With a good CRC, only the bounds checks stand between a wild offset and the sanitizers.
    values = [b"\x00", b"\x02", b"\x7f", b"\xff", b"\xff" * 4, struct.pack("<I", len(blob) - 2)]
    forged = [changed(at, value) for at in range(len(blob) - 8) for value in values]
    noise = random.Random(0)
    forged += [changed(noise.randrange(400), noise.randbytes(8)) for _ in range(1000)]
    statuses = on_host(project, damaged + [reader.with_good_crc(each) for each in forged], "quiet")
    assert len(statuses) == len(damaged) + len(forged)
    assert set(statuses[: len(damaged)]) == {"status -1", "status -2"}


@pytest.mark.parametrize(
    ("key", "value"),
    [("name", "demo2"), ("name", "dem"), ("board", "trx_bf01"), ("board", "generic")],
)
def test_the_loader_refuses_the_blob_of_another_module_or_board(project, key, value):
    build(project, "f6222")  # its words have the format of the TRX BF/01's
    (project.spec if key == "name" else project.spec["rfic"])[key] = value
    project.built()
    foreign = project.output(".bin").read_bytes()
    project.spec["name"] = "demo"
    build(project, "f6222")
    assert on_host(project, [foreign]) == ["status -4"]


def test_the_loader_is_valid_cpp(project):
    build(project)
    assert (
        run(project.folder, "g++", "-xc++", *STRICT, "-fsyntax-only", "build/demo_loader.c") == ""
    )


@pytest.mark.parametrize("crc", ["CRC-32", "CRC-16/XMODEM"])
def test_the_loader_is_small_and_needs_no_library(project, crc):
    build(project, crc=crc)
    options = [*CORTEX_M0, "-std=c99", "-Os", *STRICT]
    run(project.folder, "arm-none-eabi-gcc", *options, "-c", "build/demo_loader.c")
    code, data, bss = run(project.folder, "arm-none-eabi-size", "demo_loader.o").split()[6:9]
    assert int(code) < 1700
    assert (data, bss) == ("0", "0")
    assert run(project.folder, "arm-none-eabi-nm", "-u", "demo_loader.o") == ""

    calls = [f"-Wl,-u,demo_{call}" for call in ("verify", "beam_words", "load", "select")]
    linking = [*options, *SMALL, *calls, "-e", "demo_open", "build/demo_loader.c"]
    run(project.folder, "arm-none-eabi-gcc", *linking, "-o", "first.elf")
    assert 1000 < int(run(project.folder, "arm-none-eabi-size", "first.elf").split()[6]) < 1400


@pytest.mark.parametrize(
    "crc",
    [
        "CRC-32",
        "CRC-32/BZIP2",
        "CRC-16/IBM-SDLC",
        {"width": 24, "poly": 0x864CFB, "init": 0xB704CE, "reflected": False, "xorout": 0},
        {"width": 8, "poly": 0x07, "init": 0, "reflected": False, "xorout": 0x55},
    ],
    ids=str,
)
def test_the_crc_by_table_takes_the_blob_and_refuses_damage(project, crc):
    build(project, crc=crc)
    blob = project.output(".bin").read_bytes()
    damaged = blob[:200] + bytes([blob[200] ^ 4]) + blob[201:]
    (project.folder / "verify.c").write_text(VERIFY)
    for option in ("-DDEMO_LOADER_CRC_TABLE", "-DBIT_BY_BIT"):
        sources = "verify.c", "build/demo_loader.c"
        run(project.folder, "gcc", *STRICT, option, "-Ibuild", *sources, "-o", "open")
        found = [run(project.folder, project.folder / "open", input=b) for b in (blob, damaged)]
        assert found == ["0", "-2"]


def test_the_callers_own_crc_decides(project):
    build(project)
    blob = project.output(".bin").read_bytes()
    own = "uint32_t demo_own_crc(const uint8_t *data, uint32_t length) { return length + data[1]; }"
    (project.folder / "own.c").write_text(VERIFY + own)
    options = "-DDEMO_LOADER_OWN_CRC", "-Ibuild", "own.c", "build/demo_loader.c"
    run(project.folder, "gcc", *STRICT, *options, "-o", "open")
    fitting = blob[:-4] + struct.pack("<I", len(blob) - 4 + ord("B"))
    found = [run(project.folder, project.folder / "open", input=b) for b in (fitting, blob)]
    assert found == ["0", "-2"]


def test_a_cortex_m0_sends_the_frames_of_the_design(project):
    beams = build(project)
    sources = [SOURCES / "cortex_m.c", "build/demo_loader.c", "-T", SOURCES / "cortex_m.ld"]
    run(
        project.folder, "arm-none-eabi-gcc", *CORTEX_M0, *SMALL, "-Ibuild", *sources, "-o", "m0.elf"
    )
    output = [
        "-chardev",
        "file,id=out,path=sent.txt",
        "-semihosting-config",
        "enable=on,chardev=out",
    ]
    machine = ["-M", "microbit", "-display", "none", "-serial", "none", "-monitor", "none"]
    run(project.folder, "qemu-system-arm", *machine, *output, "-kernel", "m0.elf")
    sent = (project.folder / "sent.txt").read_text().splitlines()
    assert sent == expected_trace(beams)

    listed = project.output(".spi.txt").read_text().partition("Codebook main,")[2].splitlines()[1:]
    frames = [line for line in listed if not line.startswith("#")]
    assert [line[9:] for line in sent[: len(frames)]] == frames
    assert project.check(project.folder / "m0.elf").status == 0


def test_selecting_in_a_bank_that_has_no_such_sequence_is_an_error(project):
    build(project, "f6222")
    (project.folder / "select.c").write_text(SELECT_FIRST)
    run(
        project.folder, "gcc", *STRICT, "-Ibuild", "select.c", "build/demo_loader.c", "-o", "select"
    )
    blob = project.output(".bin").read_bytes()
    assert run(project.folder, project.folder / "select", input=blob) == "0 -3"

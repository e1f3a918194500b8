"""The instructions of a beam switch on a Cortex-M0, counted under QEMU, and the loader's size.

    python benchmarks/beam_switch.py

Needs arm-none-eabi-gcc and qemu-system-arm. QEMU logs every instruction, so the counts are exact
and the same on any host. They include the call and its callbacks. Exits with 1 if a switch on one
chip takes more than the target.
"""

import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import yaml

import bbcompiler

HERE = Path(__file__).resolve().parent
LINKER_SCRIPT = HERE.parent / "tests/emit/c/cortex_m.ld"
COMPILE = ["arm-none-eabi-gcc", "-mcpu=cortex-m0", "-mthumb", "-ffreestanding", "-nostdlib", "-Os"]
COMPILE += ["-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections", "-Ibuild"]
MOST_INSTRUCTIONS = 150
BEAM_COUNT = 8
CASES = [  # board, bank, ports, chips
    ("adar1000", "tx", 4, 1),
    ("adar1000", "tx_direct", 4, 1),
    ("adar3000", "beam0", 4, 1),
    ("trx_bf01", "tx", 16, 1),
    ("f6222", "rx_direct", 8, 1),
    ("adar1000", "tx", 16, 4),
]
FIRST_CALLS = ["verify", "open", "beam_words", "load", "select"]
ARRAY_CALLS = ["enable_array", "activate_beam"]


@dataclass(frozen=True)
class Counts:
    """Instructions of opening the blob, and of each other call by beam."""

    open: int
    loader: list[int]
    prepare: list[int]
    apply: list[int]
    activate: list[int]


def run(folder: Path, *command: object) -> str:
    words = [*map(str, command)]
    return subprocess.run(words, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def build(folder: Path, board: str, bank: str, ports: int) -> None:
    line = {"shape": [1, ports], "spacing": "5.4 mm", "element": "patch", "step": 10}
    codebook = {"frequencies": ["28 GHz"], "beams": BEAM_COUNT, "bank": bank, "method": "greedy"}
    module = {
        "schema": 1,
        "name": "radio",
        "rfic": {"board": board, "phase_sign": "advance", "phase_bits": 3},
        "arrays": {"line": {"model": line}},
        "codebooks": {"main": codebook},
        "outputs": {"formats": ["loader", "switch"]},
    }
    (folder / "radio.yaml").write_text(yaml.safe_dump(module))
    bbcompiler.build(folder / "radio.yaml", report=False)


def count_instructions(folder: Path, *options: str) -> Counts:
    sources = HERE / "beam_switch.c", "build/radio_loader.c", "build/radio_switch.c"
    options += (f"-DBEAM_COUNT={BEAM_COUNT}", f"-T{LINKER_SCRIPT}")
    run(folder, *COMPILE, *options, *sources, "-o", "m0.elf")
    is_old = re.search("^-singlestep", run(folder, "qemu-system-arm", "-help"), re.MULTILINE)
    stepping = ["-singlestep"] if is_old else ["-accel", "tcg,one-insn-per-tb=on"]
    machine = ["-M", "microbit", "-display", "none", "-serial", "none", "-monitor", "none"]
    logging = ["-semihosting", "-d", "exec,nochain", "-D", "trace.log"]
    run(folder, "qemu-system-arm", *machine, *stepping, *logging, "-kernel", "m0.elf")
    with (folder / "trace.log").open() as log:
        runs = groupby(log, key=lambda line: line.endswith(" mark\n"))
        between_marks = [sum(1 for _ in lines) for is_mark, lines in runs if not is_mark]
    opening, *others = (count - 1 for count in between_marks[1::2])  # less the call of `mark`
    return Counts(opening, *(others[first::4] for first in range(4)))


def linked_bytes(folder: Path, calls: list[str], *options: str) -> int:
    """The code and the constants that a firmware links for these calls."""
    kept = [f"-Wl,--undefined=radio_{call}" for call in calls]
    run(folder, *COMPILE, *options, *kept, "-e", "0", "build/radio_loader.c", "-o", "size.elf")
    return int(run(folder, "arm-none-eabi-size", "size.elf").split()[6])


def span(counts: list[int]) -> str:
    return " to ".join(map(str, sorted({min(counts), max(counts)})))


def report_loader(folder: Path, bitwise: Counts) -> None:
    table = "-DRADIO_LOADER_CRC_TABLE"
    size, by_table = (folder / "build/radio.bin").stat().st_size, count_instructions(folder, table)
    print(f"Opening {size} bytes: {bitwise.open} instructions, {by_table.open} with the CRC table")
    first, later = (linked_bytes(folder, FIRST_CALLS + more) for more in ([], ARRAY_CALLS))
    print(f"Linked for {', '.join(FIRST_CALLS)}: {first} bytes")
    print(f"With {', '.join(ARRAY_CALLS)}: {later} bytes")
    print(f"The CRC table adds {linked_bytes(folder, FIRST_CALLS, table) - first} bytes\n")


def main(scratch: Path) -> int:
    is_missed = False
    for number, (board, bank, ports, chips) in enumerate(CASES):
        (folder := scratch / str(number)).mkdir()
        build(folder, board, bank, ports)
        counts = count_instructions(folder)
        if not number:
            report_loader(folder, counts)
        misses = chips == 1 and max(counts.apply + counts.activate) > MOST_INSTRUCTIONS
        is_missed |= misses
        print(
            f"{board} {bank}, {chips} chip(s): switch {span(counts.apply)}, with the arrays "
            f"{span(counts.activate)}; by the loader {span(counts.loader)}; preparing "
            f"{span(counts.prepare)}{'  MISSED' * misses}",
            flush=True,
        )
    return is_missed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        sys.exit(main(Path(directory)))

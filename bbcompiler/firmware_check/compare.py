"""Compare a table that was read back with the design, and say in its terms what differs."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from numpy.typing import NDArray

from bbcompiler.compiler.result import PackedCodebook
from bbcompiler.emit.power_csv import dbm_text
from bbcompiler.emit.sections import FlatTable, flatten

MOST_FAULTS = 20
"""How many faults are named for one file. A wholly wrong table would otherwise fill the log."""

Found = Mapping[str, Sequence[int]]
"""The values of each section, with the members of each row one after another."""


def integers(sections: Mapping[str, NDArray[Any]]) -> dict[str, list[int]]:
    return {
        name: [value for row in items.tolist() for value in row]
        if items.dtype.names
        else items.tolist()
        for name, items in sections.items()
    }


def differences(codebook: PackedCodebook, found: Found) -> list[str]:
    return list(islice(_all_differences(codebook, found), MOST_FAULTS))


def _all_differences(codebook: PackedCodebook, found: Found) -> Iterator[str]:
    flat = flatten(codebook)
    for section, expected in integers(flat.sections).items():
        values, where = found.get(section, ()), f"codebook '{codebook.context.name}'"
        if len(values) != len(expected):
            yield f"{where} has {len(values)} values in '{section}', expected {len(expected)}"
            continue
        for index, (wanted, value) in enumerate(zip(expected, values, strict=True)):
            if wanted != value:
                yield f"{where}, {_difference(codebook, flat, section, index, wanted, value)}"


def _difference(
    codebook: PackedCodebook, flat: FlatTable, section: str, index: int, wanted: int, found: int
) -> str:
    items = flat.sections[section]
    if section == "powers":
        what = f"beam {index // 2}, {('power limit', 'drive')[index % 2]}"
        return f"{what}: expected {_power(wanted)}, found {_power(found)}"
    if members := items.dtype.names:
        row, member = divmod(index, len(members))
        return f"{section[:-1]} {row}, {members[member]}: expected {wanted}, found {found}"
    if section == "child_starts":
        return f"child_starts[{index}]: expected {wanted}, found {found}"
    if section == "children":
        starts = flat.sections["child_starts"].tolist()
        beam = bisect_right(starts, index) - 1
        return f"beam {beam}, child {index - starts[beam]}: expected {wanted}, found {found}"
    if section == "words":
        what = _word_place(codebook, index, wanted ^ found)
    elif section == "steps":
        what = _step_place(flat.sections["beams"], flat.after, index)
    elif section == "addresses":
        what = f"the address for {_word_place(codebook, index, 0)}"
    else:
        per_beam = len(items) // len(codebook.table.beams)
        what = f"beam {index // per_beam}, neighbour {index % per_beam}"
    digits = min(2 * items.itemsize, 4)
    return f"{what}: expected 0x{wanted:0{digits}X}, found 0x{found:0{digits}X}"


def _power(centi_dbm: int) -> str:
    return f"{text} dBm" if (text := dbm_text(centi_dbm)) else "none"


def _word_place(codebook: PackedCodebook, index: int, bits: int) -> str:
    for k, beam in enumerate(codebook.table.beams):
        for record in beam.records:
            if index < len(record.words):
                ports = codebook.context.memory.ports_at(beam.array, record.chip, index, bits)
                owner = f"port {', '.join(map(str, ports))}" if ports else "no port"
                return f"beam {k}, {owner} of '{beam.array}' (chip {record.chip}, word {index})"
            index -= len(record.words)
    raise IndexError(index)


def _step_place(beams: NDArray[Any], after: int, index: int) -> str:
    starts = {0: "the sequence before loading", after: "the sequence after loading"}
    for k, beam in enumerate(beams):
        starts |= {int(beam[name]): f"beam {k}, {name} sequence" for name in ("load", "select")}
    start = max(start for start in starts if start <= index)
    return f"{starts[start]}, byte {index - start}"

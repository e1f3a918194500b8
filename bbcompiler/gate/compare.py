"""Compare a table that was read back with the design, and say in its terms what differs."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from bbcompiler.emit.sections import flatten
from bbcompiler.rfic import Radio, Table


def integers(items: NDArray[Any]) -> list[int]:
    """The values of a section, with the members of each row one after another."""
    rows = items.tolist()
    return [value for row in rows for value in row] if items.dtype.names else rows


def differences(radio: Radio, table: Table, found: Mapping[str, Sequence[int]]) -> Iterator[str]:
    sections = flatten(table)
    owners = [
        (k, w) for k, beam in enumerate(table.beams) for w in range(len(beam.records[0].words))
    ]
    for section, items in sections.items():
        expected, members = integers(items), items.dtype.names or ()
        if len(expected) != len(values := found.get(section, ())):
            yield f"'{section}' has {len(values)} values, expected {len(expected)}"
            continue
        for index, (wanted, value) in enumerate(zip(expected, values, strict=True)):
            if wanted != value and members:
                row, member = divmod(index, len(members))
                yield f"{section[:-1]} {row}, {members[member]}: expected {wanted}, found {value}"
            elif wanted != value:
                k, word = owners[index]
                ports = radio.ports_at(table.beams[k], word, wanted ^ value)
                ports = ports or radio.ports_at(table.beams[k], word, (1 << table.word_bits) - 1)
                place = f"beam {k}, port {', '.join(map(str, ports))}"
                yield f"{place}: expected 0x{wanted:04X}, found 0x{value:04X}"

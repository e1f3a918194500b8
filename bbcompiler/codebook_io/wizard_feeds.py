"""The names by which the Ansys 5G Wizard knows the ports: those of the HFSS design."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from bbcompiler.description.module import c_name
from bbcompiler.fields import ArrayInfo
from bbcompiler.util.columns import as_text
from bbcompiler.util.diagnostics import Findings, Position


def feed_names(array: ArrayInfo, arrays: Sequence[ArrayInfo]) -> list[str]:
    """The feeds of one of a codebook's arrays.

    The Wizard drives a feed whatever its module, so arrays that would share a name add their own.
    """
    others = {name.casefold() for each in arrays if each != array for name in _own_names(each)}
    names = _own_names(array)
    return _prefixed(array) if others & {name.casefold() for name in names} else names


def named_ports(array: ArrayInfo) -> dict[str, int]:
    """The port of each name that a file may give a feed, in lower case."""
    own = _own_names(array)
    ports: dict[str, int] = {}
    solvers = [
        name if port.isdecimal() else port for name, port in zip(own, array.ports, strict=True)
    ]
    # Of two ports that answer to one name, the later spelling is the more exact.
    for spelling in ([f"{name}:1" for name in own], _prefixed(array), own, solvers):
        for port, name in enumerate(spelling):
            ports |= dict.fromkeys((name.casefold(), as_text(name).casefold()), port)
    return ports


def match_feeds(
    array: ArrayInfo, feeds: Collection[str], path: Path, notes: Findings
) -> dict[str, int]:
    """Like `named_ports`. Where a file only numbers the feeds of named ports, those numbers too.

    They are the numbers in the ports' names if all fit, and else count the ports from 1.
    """
    ports, names = named_ports(array), _own_names(array)
    numbered = sorted({feed for feed in feeds if feed.isdecimal()}, key=lambda n: (len(n), n))
    if not numbered or any(name.isdecimal() for name in names):
        return ports
    digits = [re.findall(r"\d+", name) for name in names]
    numbers = {found[0].lstrip("0"): port for port, found in enumerate(digits) if len(found) == 1}
    if len(numbers) < len(names) or "" in numbers or not numbers.keys() >= set(numbered):
        numbers = {str(port + 1): port for port in range(len(names))}
    pairs = ", ".join(f"{feed} is '{names[numbers[feed]]}'" for feed in numbered if feed in numbers)
    if pairs:
        message = f"the feeds of '{array.name}' are numbers and its ports have names, so {pairs}"
        notes.warn("feeds-by-number", message, "Use the ports' names to be sure.", Position(path))
    return numbers | ports


def _own_names(array: ArrayInfo) -> list[str]:
    """The solver's names, or else the positions in the field data, from 1.

    HFSS appends the mode to a name. The Wizard takes each port's first mode, and leaves it off.
    """
    modes = Counter(port.rpartition(":")[0] for port in array.ports)
    return [
        str(int(port) + 1)
        if port.isdecimal()
        else port.removesuffix(":1")
        if modes[port.rpartition(":")[0]] == 1
        else port
        for port in array.ports
    ]


def _prefixed(array: ArrayInfo) -> list[str]:
    return [f"{c_name(array.name)}_{name}" for name in _own_names(array)]

"""Compare generated text with the design, by what it means rather than by how it is laid out."""

import re
from collections.abc import Iterator
from itertools import zip_longest

from bbcompiler.compiler.result import Compiled
from bbcompiler.emit.c_code import c_tables
from bbcompiler.firmware_check.c_reader import initializer, tokenize
from bbcompiler.firmware_check.compare import differences

# The comments of a load sequence that say where frames go and what else to send.
_SPI_DIRECTIVE = re.compile(
    r"\s*#\s*((chip \d+(, shared)?|pulse \w+|wait \d+ ns)\s*$|to select it|to switch it)",
    re.IGNORECASE,
)


def c_differences(compiled: Compiled, expected: str, found: str) -> Iterator[str]:
    """The tables value by value, then all the rest, since a macro or a type can break them."""
    wanted, tokens = tokenize(expected), tokenize(found)
    if wanted == tokens:
        return
    faults: list[str] = []
    for table in c_tables(compiled):
        symbol = f"{table.symbol}_table"
        if members := initializer(tokens, symbol):
            faults += differences(table.codebook, dict(zip(table.members, members, strict=False)))
        elif initializer(wanted, symbol):
            faults.append(f"it does not define '{symbol}'")
    want, token = next(pair for pair in zip_longest(wanted, tokens) if pair[0] != pair[1])
    if token is None:
        yield from faults or ["it is cut short"]
    else:
        due = repr(want.value) if want else "the end"
        yield from faults or [f"line {token.line}: expected {due}, found {token.value!r}"]


def line_differences(expected: str, found: str, *, spi: bool) -> Iterator[str]:
    """Blank lines and runs of spaces do not count; nor, in a load sequence, case and remarks."""

    def lines(text: str) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(text.split("\n"), 1):
            if spi and not _SPI_DIRECTIVE.match(line):
                line = line.partition("#")[0]
            if words := (line.upper() if spi else line).split():
                yield number, " ".join(words)

    pairs = zip_longest(lines(expected), lines(found), fillvalue=(0, ""))
    for (_, wanted), (number, line) in pairs:
        if wanted != line:
            where = f"line {number}" if number else "its end"
            yield f"{where}: expected '{wanted}', found '{line}'"
            return

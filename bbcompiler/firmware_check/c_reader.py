"""Read generated C as tokens, so that layout, comments and the spelling of numbers do not count."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

_TOKEN = re.compile(
    r"""(?P<skip>/\*.*?(?:\*/|\Z)|//(?:\\\n|[^\n])*|\\\n|[^\S\n]+)"""
    r"""|"(?:\\.|[^"\\\n])*"|\w+|.""",
    re.DOTALL,
)
_INTEGER = re.compile(r"(0x[0-9a-f]{1,32}|0b[01]{1,64}|0[0-7]{0,32}|[1-9][0-9]{0,32})[ul]{0,3}")
_END_OF_DIRECTIVE = "\n"


@dataclass(frozen=True)
class Token:
    value: str | int
    line: int = field(compare=False)


def tokenize(text: str) -> list[Token]:
    """Integers become their values. Line ends count only where they end a directive."""
    tokens: list[Token] = []
    line, in_directive = 1, False
    for match in _TOKEN.finditer(text + "\n"):
        word = match[0]
        if not match["skip"] and (word != _END_OF_DIRECTIVE or in_directive):
            in_directive = word == "#" or (in_directive and word != _END_OF_DIRECTIVE)
            if word == "}" and tokens and tokens[-1].value == ",":
                tokens.pop()
            tokens.append(Token(_value(word), line))
        line += word.count("\n")
    return tokens


def initializer(tokens: list[Token], symbol: str) -> list[list[int]]:
    """The integers of each member in `symbol ATTRIBUTES = {...}`; empty if there is none."""
    values = [token.value for token in tokens]
    named = (i + 1 for i, value in enumerate(values) if value == symbol)
    starts = (i for i in named if values[i + 1 : i + 3] == ["=", "{"])
    groups: list[list[int]] = []
    depth = 0
    for previous, value in pairwise(values[next(starts, len(values)) + 2 :]):
        if not depth and (value == "{" or isinstance(value, int)):
            groups.append([])
        depth += (value == "{") - (value == "}")
        if depth < 0:
            break
        if isinstance(value, int):
            groups[-1].append(-value if previous == "-" else value)
    return groups


def _value(word: str) -> str | int:
    match = _INTEGER.fullmatch(word.lower())
    if not match:
        return word
    return int(match[1], 8 if match[1][0] == "0" and match[1].isdigit() else 0)

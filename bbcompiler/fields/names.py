"""What the names of files say: which port each file holds, and which part of that port.

A name is a row of words and numbers. In a set of names, each column that varies tells apart
either the ports or the parts of one port.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from bbcompiler.description.arrays import PORT_WILDCARD, Part
from bbcompiler.fields.pattern import Pattern
from bbcompiler.fields.readers.conversions import HERTZ

_NUMBER = r"\d{1,12}(?:[.,p]\d{1,12})?(?:e[+-]?\d{1,3})?"
FREQUENCY = re.compile(
    rf"f(?:req(?:uency)?)?\s?=\s?({_NUMBER})(?:\s?([kmgt]?hz))?|({_NUMBER})[ _]?([kmgt]?hz)", re.I
)
"""As CST names its monitors, "farfield (f=28) [1]", or as people name their files."""

_ANGLE = re.compile(r"(?<![a-z])(phi|theta)[ _=]{0,3}(-?\d{1,3}(?:[.p]\d{1,6})?)(?!\d)", re.I)
_COMPOUND = r"(?:co|cross|[xhv])[ _-]pol(?:ar)?(?![a-z])|[eh][ _-]plane"
_SIGNED = r"(?:(?:(?<=phi)|(?<=theta)|(?<=[=_]))-)?\d+(?:\.\d+)?"
_TOKEN = re.compile(rf"{FREQUENCY.pattern}|{_SIGNED}|{_COMPOUND}|[^\W\d_]+", re.I)
_WORDS: dict[Part, re.Pattern[str]] = {
    "frequency": FREQUENCY,
    "polarization": re.compile(
        r"(?:pol|r?e|gain)?(theta|th|phi|ph|[hv]|hor(?:iz(?:ontal)?)?|ver(?:t(?:ical)?)?|co|cx|cross"
        r"|[lr]hcp|[xy](?=pol)|(?<=pol)[xyab]|(?<=e)[tp])(?:pol(?:ar)?)?"
    ),
    "quantity": re.compile(
        r"r?e?(?:theta|phi)?(?:mag(?:nitude)?|amp(?:l|litude)?|abs|gain|db|phase|pha?s?|ang(?:le)?"
        r"|re(?:al)?|im(?:ag(?:inary)?)?)"
    ),
    "cut": re.compile(
        r"(?:cut)?(?:xy|xz|yz|zx|az(?:imuth)?|el(?:evation)?|[eh](?=plane|cut)|upper|lower)"
        r"(?:plane|cut)?"
    ),
}
_BEFORE_POLARIZATION = {"pol", "polarization", "polarisation", "comp", "component"}
_BEFORE_ANGLE = {"phi", "theta", "az", "el", "roll"}
_BEFORE_CUT = {"cut", "plane"}
_LEAST_SHARED = 0.4  # of their angles; grids in steps of 10° and 15° share half


@dataclass(frozen=True)
class Contents:
    """What a file holds, as far as that shows whether it is a whole port."""

    frequencies_hz: tuple[float, ...]
    basis: str
    half: str
    theta_deg: frozenset[float]
    phi_deg: frozenset[float]

    @classmethod
    def of(cls, patterns: Sequence[Pattern]) -> Self:
        first = patterns[0]
        held_hz = tuple(pattern.frequency_hz for pattern in patterns if pattern.frequency_hz)
        theta_deg, phi_deg = (
            frozenset(np.unique(angle_deg.round(2)).tolist())
            for angle_deg in (first.theta_deg, first.phi_deg)
        )
        return cls(held_hz, first.basis, first.part, theta_deg, phi_deg)

    @property
    def may_lack(self) -> frozenset[Part]:
        """The ways in which other files could complete this one."""
        lacking: dict[Part, bool] = {
            "frequency": True,
            "polarization": "/" not in self.basis,
            "quantity": bool(self.half),
            "cut": min(len(self.theta_deg), len(self.phi_deg)) <= 2,
        }
        return frozenset(part for part, lacks in lacking.items() if lacks)

    def complements(self, other: "Contents") -> Part | None:
        """The way in which the two files hold different things, if they do."""
        if self.half != other.half:
            return "quantity"
        if self.basis != other.basis and "/" not in self.basis + other.basis:
            return "polarization"
        if self.frequencies_hz and not set(self.frequencies_hz) & set(other.frequencies_hz):
            return "frequency"
        for own, others in ((self.theta_deg, other.theta_deg), (self.phi_deg, other.phi_deg)):
            if len(own & others) < _LEAST_SHARED * min(len(own), len(others)):
                return "cut"
        return None


def tokens(name: str) -> list[str]:
    """The words, numbers and frequencies of a name, in lower case."""
    found = (match[0].casefold() for match in _TOKEN.finditer(_unpacked(name)))
    return [re.sub(r"[ _-](?=p)", "", token) for token in found]


def shape(name: str, parts: Collection[Part] = ()) -> tuple[str, ...]:
    """The tokens, without what numbers them and without the words for these `parts`."""
    return tuple(
        "0"
        if token[-1].isdigit() or FREQUENCY.fullmatch(token)
        else "*"
        if any(words.fullmatch(token) for part, words in _WORDS.items() if part in parts)
        else token
        for token in tokens(name)
    )


def varying(names: Sequence[str]) -> dict[int, tuple[str, ...]]:
    """By its place, each column in which the names differ. Names of unequal length have none."""
    rows = [tokens(name) for name in names]
    if len({len(row) for row in rows}) > 1:
        return {}
    return {k: column for k, column in enumerate(zip(*rows, strict=True)) if len(set(column)) > 1}


def named_parts(names: Sequence[str], possible: Collection[Part]) -> dict[int, Part]:
    """The columns whose words say that they tell apart the parts of a port."""
    first, columns = tokens(names[0]), varying(names)
    found: dict[int, Part] = {}
    for k, column in columns.items():
        values = set(column)
        before = set(columns.get(k - 1, first[k - 1 : k])) or {""}
        # `phi_1` may be a component and a port, unless another number is left for the port.
        is_angle = before <= _BEFORE_ANGLE and (
            _are_angles(values) or (before in ({"phi"}, {"theta"}) and len(columns) > 1)
        )
        if "cut" in possible and is_angle and all(map(_is_number, values)):
            found |= dict.fromkeys({k - 1, k} & columns.keys(), "cut")
            continue
        announced: dict[Part, bool] = {
            "cut": before <= _BEFORE_CUT,
            "polarization": before <= _BEFORE_POLARIZATION and len(values) == 2,
        }
        for part, words in _WORDS.items():
            if part in possible and (announced.get(part) or all(map(words.fullmatch, values))):
                found.setdefault(k, part)
    return found


def held_parts(names: Sequence[str], contents: Sequence[Contents]) -> dict[int, Part]:
    """The columns in which files that differ in nothing else always complete each other."""
    columns = varying(names)
    found: dict[int, Part] = {}
    for k in columns:
        groups: dict[tuple[str, ...], list[Contents]] = {}
        for row, held in enumerate(contents):
            rest = tuple(column[row] for place, column in columns.items() if place != k)
            groups.setdefault(rest, []).append(held)
        ways = (a.complements(b) for group in groups.values() for a, b in combinations(group, 2))
        if (way := next(ways, None)) and all(other == way for other in ways):
            found[k] = way
    return found


def sweeps_unnamed(names: Sequence[str], possible: Collection[Part]) -> bool:
    """Whether each port seems to come once for each value of something that no word names.

    That is a pair of values for files of one polarization, and else numbers that do not count.
    """
    columns = [set(column) for column in varying(names).values()]
    if len(columns) < 2 or math.prod(map(len, columns)) != len(names):
        return False
    numbers = [sorted(map(float, own)) for own in columns if all(map(_is_number, own))]
    uncounted = any(own[0] > 1 or own[-1] - own[0] != len(own) - 1 for own in numbers)
    paired = any(len(own) == 2 for own in columns)
    return ("polarization" in possible and paired) or (
        uncounted and ("frequency" in possible or "cut" in possible)
    )


def as_pattern(names: Sequence[str], wildcards: Mapping[int, str]) -> str:
    """The first name, with the text of `wildcards` in the place of those columns."""
    pattern = names[0]
    for k, match in reversed(list(enumerate(_TOKEN.finditer(_unpacked(pattern))))):
        if k in wildcards:
            pattern = pattern[: match.start()] + wildcards[k] + pattern[match.end() :]
    return pattern


def joining_pattern(names: Sequence[str], parts: Collection[int]) -> str:
    """The entry of `fields` under which `join` makes ports of these files."""
    return as_pattern(names, {k: "*" if k in parts else PORT_WILDCARD for k in varying(names)})


def named_hz(name: str) -> float | None:
    """The last frequency in a name. Without a unit, its size tells GHz from MHz and Hz."""
    found = FREQUENCY.findall(name.lower())
    if not found:
        return None
    digits, unit = (
        first or second for first, second in zip(found[-1], found[-1][2:], strict=False)
    )
    number = float(re.sub("[,p]", ".", digits))
    frequency_hz = (
        number * HERTZ[unit or ("ghz" if number < 300 else "mhz" if number < 3e5 else "hz")]
    )
    return float(f"{frequency_hz:.12g}") if 0 < frequency_hz < 1e15 else None


def named_angle(name: str) -> tuple[str, float] | None:
    """The angle at which a name says that its cut lies: `phi90` is ("phi", 90.0)."""
    found = _ANGLE.findall(name.lower())
    return (found[-1][0], float(found[-1][1].replace("p", "."))) if found else None


def named_component(word: str) -> str:
    """The name of the field component that a word of a file's name stands for."""
    match = _WORDS["polarization"].fullmatch(word)
    core = match[1] if match else word
    return (
        "theta" if core in ("t", "th", "theta") else "phi" if core in ("p", "ph", "phi") else word
    )


def _are_angles(values: Collection[str]) -> bool:
    """Whether these tokens are round angles, which the numbers of ports are not."""
    return all(_is_number(value) and float(value) % 2.5 == 0 for value in values)


def _is_number(token: str) -> bool:
    return bool(re.fullmatch(r"-?\d+(\.\d+)?", token))


def _unpacked(name: str) -> str:
    return re.sub(r"\.gz$", "", name, flags=re.I)

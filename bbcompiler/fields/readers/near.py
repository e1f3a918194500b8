"""Near fields on a plane: HFSS .nfd, and E or H alone as HFSS .fld or CST text.

Every row starts with the coordinates of its point, so the order of the rows does not matter.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from bbcompiler.fields.near.plane import Plane, plane_of
from bbcompiler.fields.readers.conversions import HERTZ, as_complex
from bbcompiler.fields.readers.document import COUNT, NUMBER, Document
from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.reading import refuse_containers

Kind = Literal["E", "H"]

NFD, FLD, CST = "HFSS .nfd", "HFSS .fld", "CST near-field text"

_KNOWN_WITHIN = 2000  # characters
_LARGEST = 1e30  # anything larger counts as infinite, so that no product overflows
_METRES = {"m": 1, "meter": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "nm": 1e-9}
_METRES |= {"in": 0.0254, "mil": 2.54e-5, "ft": 0.3048}
_FIELD_UNITS = {
    f"{prefix}{unit}/m": (kind, factor)
    for prefix, factor in (("", 1.0), ("m", 1e-3), ("k", 1e3))
    for unit, kind in (("v", "E"), ("a", "H"))
}

_APART = r'[ \t,;"]+'
_FREQUENCIES = re.compile(rf"^[ \t]*frequencies[ \t]+({COUNT})", re.I | re.M)
_FREQUENCY = re.compile(rf"\n[ \t]*frequency[ \t]+({NUMBER})[ \t]*([kmgt]?)(?:hz)?[ \t]*\n", re.I)
_FLD_TITLES = re.compile(rf"^\W*(?:x{_APART}y{_APART}z{_APART})?([a-z ]+) data\b(.*)", re.I | re.M)
_FLD_EXTENT = re.compile(r"min:\s*\[(.*?)\].*?max:\s*\[(.*?)\]", re.I | re.S)
_LENGTH = re.compile(rf"({NUMBER})[ ]?([a-zµ]*)", re.I)
_CST_TITLE = re.compile(r"([a-z]+)[ \t]*\[([^\]\n]*)\]", re.I)


@dataclass(frozen=True)
class Samples:
    """E or H of one port at one frequency: peak phasors `vectors` (3, U, V) along x, y and z.

    `frequency_hz` is None where the file names none. `digest` is of the numbers as parsed.
    """

    path: Path
    kind: Kind
    frequency_hz: float | None
    plane: Plane
    vectors: Complex
    digest: str


def near_format(document: Document) -> str | None:
    """The name of the file's format, if it holds near fields."""
    head = "" if document.is_binary else document.text[:_KNOWN_WITHIN]
    return next((name for name, (mark, _) in _FORMATS.items() if mark.search(head)), None)


def read_near_fields(document: Document) -> list[Samples]:
    """Read a near-field file of any known format, recognised by its content."""
    if (name := near_format(document)) is None:
        refuse_containers(document.data, document.path)
        message = "this is no known near-field format" if document.data else "the file is empty"
        remedy = f"Export E and H, with the lines of titles, as one of: {', '.join(_FORMATS)}."
        raise refuse("format-unknown", message, remedy, Position(document.path))
    with np.errstate(all="ignore"):  # values that are not finite are refused afterwards
        return list(_FORMATS[name][1](document))


def _read_nfd(document: Document) -> Iterator[Samples]:
    """A block for each frequency. Its rows hold an index, x, y and z in metres, then E and H."""
    # Without its commas, a file as HFSS writes it takes the parser's quick path.
    document = replace(document, data=document.data.replace(b", ", b" "))
    text = document.plain
    marks = list(_FREQUENCY.finditer(text))
    announced = _FREQUENCIES.search(text, 0, _KNOWN_WITHIN)
    due = int(float(announced[1])) if announced else len(marks)
    if len(marks) != max(due, 1):
        offset = announced.start() if announced else 0
        raise document.miscounted("frequencies", max(due, 1), len(marks), offset, True)
    stops = [mark.start() for mark in marks[1:]] + [len(text)]
    for mark, stop in zip(marks, stops, strict=True):
        frequency_hz = float(mark[1]) * HERTZ[f"{mark[2].lower()}hz"]
        if not 1e3 < frequency_hz < 1e15:
            message = f"the frequency cannot be {frequency_hz:g} Hz"
            raise document.fault("bad-number", message, mark.start(1))
        rows = _rows(document, mark.end(), stop, 16)
        yield from _placed(document, frequency_hz, rows[:, 1:4], E=rows[:, 4:10], H=rows[:, 10:])


def _read_fld(document: Document) -> Iterator[Samples]:
    """A grid export of the field calculator: x, y and z, then Re and Im of each component."""
    head, position = document.text[:_KNOWN_WITHIN], Position(document.path)
    titles, extent = _FLD_TITLES.search(head), _FLD_EXTENT.search(head)
    remedy = "In the field calculator, export the plain quantity E or H on a grid."
    if not extent:
        raise refuse("grid-unsupported", "this export is not on a grid", remedy, position)
    if not titles or titles[1].lower().split()[-2:] != ["complex", "vector"]:
        raise refuse("column-missing", "the file holds no complex vector", remedy, position)
    named = re.search(r"<\s*([EH])x\W*\1y\W*\1z\s*>|^\W*(?:Vector_)?([EH])\W*$", titles[2])
    if not named or re.search(r"[*/+-]|conj", titles[2], re.I):
        message = f"the expression {titles[2].strip()[:60]} is neither E nor H"
        raise refuse("column-ambiguous", message, remedy, position)
    rows = _rows(document, _after(document, head.count("\n", 0, titles.end())), None, 9)
    points_m = rows[:, :3] * _fld_unit_m(document, extent, rows[:, :3])
    yield from _placed(document, None, points_m, **{named[1] or named[2]: rows[:, 3:]})


def _fld_unit_m(document: Document, extent: re.Match[str], points: Real) -> float:
    """The unit of the rows: metres in most exports, but that of the header's extent in some."""
    corners = [_LENGTH.findall(corner) for corner in extent.groups()]
    lengths = [(float(value), unit.lower() or "m") for own in corners for value, unit in own]
    if len(lengths) != 6 or any(unit not in _METRES for _, unit in lengths):
        raise document.fault("bad-row", "the extent of the grid cannot be read", 0)
    low_m, high_m = np.reshape([value * _METRES[unit] for value, unit in lengths], (2, 3))
    size_m = np.abs(high_m - low_m).max()
    for unit_m in _METRES.values():
        # The last point falls short of the extent where the step does not divide it.
        short_m = high_m - unit_m * points.max(axis=0)
        steps_m = unit_m * np.diff(np.sort(points, axis=0), axis=0).max(axis=0, initial=0)
        starts_there = np.abs(unit_m * points.min(axis=0) - low_m).max() <= 1e-3 * size_m
        if starts_there and (np.abs(short_m) <= 0.999 * steps_m + 1e-6 * size_m).all():
            return unit_m
    message = "the points do not span the extent that the header announces"
    raise document.fault("count-mismatch", message, 0)


def _read_cst(document: Document) -> Iterator[Samples]:
    """The titles give the units and the order of the nine columns, of which two are in use."""
    head, position = document.text[:_KNOWN_WITHIN], Position(document.path)
    lines = head.split("\n")
    index = next(k for k, line in enumerate(lines) if _FORMATS[CST][0].search(line))
    titles = [
        (name.lower(), unit.strip().lower()) for name, unit in _CST_TITLE.findall(lines[index])
    ]
    names, units = [name for name, _ in titles], dict(titles)
    letter = names[3][0]
    wanted = [*"xyz", *(f"{letter}{axis}{part}" for axis in "xyz" for part in ("re", "im"))]
    if lacking := [name for name in wanted if names.count(name) != 1]:
        remedy = "Export all three components, with their real and imaginary parts."
        raise refuse("column-missing", f"there is no single column {lacking[0]}", remedy, position)
    for name in wanted:
        known = _METRES if name in "xyz" else _FIELD_UNITS
        if units[name] not in known or (name not in "xyz" and units[name] != units[wanted[3]]):
            message = f"the column {name} cannot be in '{units[name]}'"
            remedy = "Export lengths in m or mm, E in V/m and H in A/m."
            raise refuse("bad-unit", message, remedy, position)
    rows = _rows(document, _after(document, index), None, len(names))
    rows = rows[:, [names.index(name) for name in wanted]]
    kind, factor = _FIELD_UNITS[units[wanted[3]]]
    points_m = rows[:, :3] * [_METRES[units[axis]] for axis in "xyz"]
    yield from _placed(document, None, points_m, **{kind: rows[:, 3:] * factor})


def _after(document: Document, line: int) -> int:
    """The offset in `plain` that follows a line, counted from 0."""
    return sum(len(text) + 1 for text in document.plain.split("\n", line + 1)[: line + 1])


def _rows(document: Document, start: int, stop: int | None, width: int) -> Real:
    rows = document.rows(start, stop or len(document.plain), width)
    if not len(rows):
        raise document.fault("file-truncated", "no fields follow", start - 1)
    return rows


def _placed(
    document: Document, frequency_hz: float | None, points_m: Real, **parts: Real
) -> Iterator[Samples]:
    """`parts` are E or H or both, each with Re and Im (P, 6) of its components in turn."""
    position = Position(document.path)
    plane, order = plane_of(points_m, position)
    kind: Kind
    for kind in ("E", "H"):
        if kind not in parts:
            continue
        if faulty := np.count_nonzero(~(np.abs(parts[kind]) < _LARGEST).all(axis=1)):
            message = f"{kind} is NaN or infinite at {faulty} of the {len(points_m)} points"
            remedy = (
                "Keep the plane within the solved region and out of metal, and export it again."
            )
            raise refuse("not-finite", message, remedy, position)
        vectors = np.moveaxis(as_complex(parts[kind])[order], 2, 0)
        content = digest([frequency_hz, plane.axis, plane.corner_m, plane.steps_m, vectors])
        yield Samples(document.path, kind, frequency_hz, plane, vectors, content)


_FORMATS: dict[str, tuple[re.Pattern[str], Callable[[Document], Iterator[Samples]]]] = {
    NFD: (re.compile(rf"index{_APART}x{_APART}y{_APART}z{_APART}ex\W*real", re.I), _read_nfd),
    FLD: (re.compile(r"grid output min:|^\W*numelems\b|vector data \"", re.I | re.M), _read_fld),
    CST: (
        re.compile(rf"\b(?:[xyz] ?\[[^\]\n]*\]{_APART}){{3}}[eh][xyz](?:re|im) ?\[", re.I),
        _read_cst,
    ),
}

"""TICRA GRASP grids (.grd).

Free text, which may list frequencies, ends at `++++`. There follow the file type; the counts of
data sets, the component code, the count of components and the grid code; and each set's centre in
steps. A set is its limits, its counts along X and Y with a flag for sparse rows, and complex rows
with X running fastest. A sparse row starts with its first column and its length.
"""

import re

import numpy as np

from bbcompiler.fields.pattern import FieldFile, Pattern
from bbcompiler.fields.readers.conversions import HERTZ, angles_of, from_azimuth_elevation
from bbcompiler.fields.readers.cut import check_components, far_field, spherical_volts
from bbcompiler.fields.readers.document import HEAD, NUMBER, Document
from bbcompiler.model.excitation import LIGHT_M_PER_S
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Index, Real

NAME = "GRASP .grd"

_CODES = re.compile(r"\+{4}.*\n\s*1\s+(\d{1,6})\s+(-?\d{1,2})\s+(\d)\s+(\d{1,2})[ \t]*$", re.M)
_SIZES = re.compile(r"\n[ \t]*(\d{1,9})[ \t]+(\d{1,9})[ \t]+([01])[ \t]*(?=\n|$)")
_SPARSE_ROW = re.compile(r"\n[ \t]*(\d{1,9})[ \t]+(\d{1,9})[ \t]*(?=\n|$)")
_LISTED = re.compile(rf"(?:frequencies|wavelengths) *\[(\w+)\] *:((?:\s+{NUMBER})+)", re.I)
_OLDER = re.compile(rf"^ *frequency *:((?:[\s,]*{NUMBER} *[kmgt]?hz)+) *$", re.I | re.M)
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_UV, _TRUE_VIEW, _THETA_PHI = 1, 5, 7
# The sign of the azimuth, and whether the elevation is measured from the plane of the azimuth.
_POSITIONERS = {4: (-1, True), 6: (-1, False), 9: (1, True), 10: (1, False)}


def recognises(document: Document) -> bool:
    return document.text.find("++++", 0, HEAD) >= 0 and bool(_CODES.search(document.head))


def read(document: Document) -> FieldFile:
    text, codes = document.plain, _CODES.search(document.plain)
    assert codes is not None
    count, components, width, grid = map(int, codes.groups())
    if grid not in (_UV, _TRUE_VIEW, _THETA_PHI, *_POSITIONERS) or width not in (2, 3):
        message = f"a GRASP grid of kind {grid} with {width} components is no far field"
        raise document.fault("grid-unsupported", message, codes.end(), "Export a spherical grid.")
    check_components(document, components, codes.end())
    sizes = list(_SIZES.finditer(text, codes.end()))
    if len(sizes) != count or not count:
        raise document.miscounted("data sets", count, len(sizes), codes.end(), last=True)
    starts = [_line_above(text, size.start()) for size in sizes]
    centres = document.counted_rows(codes.end(), starts[0], 2, count)
    frequencies_hz, ports = _labels(document, codes.start(), count)

    patterns, parsed = [], []
    for k, (size, stop) in enumerate(zip(sizes, [*starts[1:], len(text)], strict=True)):
        limits = document.counted_rows(starts[k], size.start(), 4, 1).reshape(2, 2)
        places, table = _samples(document, size, stop, 2 * width)
        steps = (limits[1] - limits[0]) / np.maximum([int(size[1]) - 1, int(size[2]) - 1], 1)
        x, y = (limits[0] + steps * (centres[k] + places)).T
        real = np.hypot(x, y) <= 1 + 1e-9 if grid == _UV else np.ones(len(x), bool)
        theta_deg, phi_deg = _angles(grid, x[real], y[real])
        volts = spherical_volts(far_field(document, table, size.end())[real], components, phi_deg)
        label = frequencies_hz[k], ports[k]
        patterns.append(Pattern(document.path, theta_deg, phi_deg, volts, *label, 1.0, "accepted"))
        parsed.append([frequencies_hz[k], limits, centres[k], places, table])
    swept = "their beam" * any(ports)
    return FieldFile(NAME, tuple(patterns), digest([components, grid, parsed]), swept)


def _line_above(text: str, offset: int) -> int:
    while offset and text[offset - 1].isspace():
        offset -= 1
    return text.rfind("\n", 0, offset) + 1


def _labels(document: Document, stop: int, count: int) -> tuple[list[float | None], list[str]]:
    """The frequency and the port of each data set. Several sets at one frequency are beams."""
    header = document.plain[:stop]
    found_hz: list[float | None] = []
    if listed := _LISTED.search(header):
        unit, values = listed[1].lower(), np.array(listed[2].split(), float)
        if unit in HERTZ:
            found_hz = (values * HERTZ[unit]).tolist()
        elif unit in _METRES:
            found_hz = (LIGHT_M_PER_S / (values * _METRES[unit])).tolist()
    elif older := _OLDER.search(header):
        pairs = re.findall(rf"({NUMBER}) *(\w+)", older[1].lower())
        found_hz = [float(value) * HERTZ[unit] for value, unit in pairs]
    if len(found_hz) == 1 < count:
        return found_hz * count, [f"beam{k + 1}" for k in range(count)]
    if len(found_hz) not in (0, count):
        message = f"the header lists {len(found_hz)} frequencies for {count} data sets"
        raise document.fault("count-mismatch", message, stop, "Export one source into each file.")
    return found_hz or [None] * count, [""] * count


def _samples(document: Document, size: re.Match[str], stop: int, width: int) -> tuple[Index, Real]:
    """The column and row (N, 2) of each sample, from 0, and its numbers (N, width)."""
    columns, rows, is_sparse = map(int, size.groups())
    document.check_size(columns * rows, size.end())
    if not is_sparse:
        table = document.counted_rows(size.end(), stop, width, columns * rows)
        return np.indices((rows, columns))[::-1].reshape(2, -1).T, table
    heads = list(_SPARSE_ROW.finditer(document.plain, size.end(), stop))
    if len(heads) != rows:
        raise document.miscounted("rows", rows, len(heads), size.end(), stop == len(document.plain))
    places: list[Index] = [np.empty((0, 2), int)]
    tables: list[Real] = [np.empty((0, width))]
    ends = [*(head.start() for head in heads[1:]), stop]
    for row, (head, end) in enumerate(zip(heads, ends, strict=True)):
        if length := int(head[2]):
            tables.append(document.counted_rows(head.end(), end, width, length))
            places.append(np.column_stack([int(head[1]) - 1 + np.arange(length), [row] * length]))
    return np.concatenate(places), np.concatenate(tables)


def _angles(grid: int, x: Real, y: Real) -> tuple[Real, Real]:
    """θ and φ of the grid's own coordinates."""
    if grid == _THETA_PHI:
        return y, x
    if grid == _UV:
        return angles_of(x, y, np.sqrt((1 - x**2 - y**2).clip(0)))
    if grid == _TRUE_VIEW:
        return np.hypot(x, y), np.degrees(np.arctan2(y.round(12) + 0.0, 0.0 - x.round(12)))
    sign, from_plane = _POSITIONERS[grid]
    return from_azimuth_elevation(sign * x, y, from_plane)

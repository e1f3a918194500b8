"""CST far-field source (.ffs), version 3.

Lines with `//` are labels that writers word differently, so values are read by position: version,
data type, number of frequencies, origin, z axis, x axis, and for each frequency the radiated,
accepted and stimulated power and the frequency. Then each frequency has the counts of φ and θ, and
rows of φ, θ, Re Eθ, Im Eθ, Re Eφ, Im Eφ.
"""

import re

import numpy as np

from bbcompiler.fields.pattern import FieldFile, Pattern
from bbcompiler.fields.readers.conversions import as_complex
from bbcompiler.fields.readers.document import COUNT, HEAD, NUMBER, Document
from bbcompiler.util.digest import digest

NAME = "CST .ffs"

_START = re.compile(
    rf"^[ \t]*({NUMBER})[ \t]*\n(?:[ \t]*(?://.*)?\n){{0,20}}[ \t]*(farfield|multipoles)[ \t]*$",
    re.I | re.M,
)
_VALUES = re.compile(r"^[ \t]*[^/#\s].*", re.M)
_COUNTS = re.compile(rf"\n[ \t]*({COUNT})[ \t]+({COUNT})[ \t]*(?=\n)")
_UPRIGHT = (0, 0, 1, 1, 0, 0)


def recognises(document: Document) -> bool:
    return _START.search(document.head) is not None


def read(document: Document) -> FieldFile:
    text = document.plain
    start = _START.search(text)
    assert start is not None
    if not 3 <= float(start[1]) < 4 or start[2].lower() != "farfield":
        message = f"this is version {start[1]} with data type {start[2]}"
        remedy = "Export a far-field source of version 3, as fields and not as multipoles."
        raise document.fault("format-unsupported", message, start.start(), remedy)

    marks = list(_COUNTS.finditer(text, start.end()))
    header = _header(document, start.end(), marks[0].start() if marks else len(text))
    announced = int(header[0]) if header and 0 < header[0] < 1e9 else 1
    if len(marks) != announced:
        raise document.miscounted("frequencies", announced, len(marks), start.end() + 1, True)
    if len(header) != 10 + 4 * announced:
        message = f"the header lacks the powers of its {announced} frequencies, or has too many"
        raise document.fault("count-mismatch", message, marks[0].start())

    origin_m, axes = tuple(header[1:4]), tuple(header[4:10])
    stops = [mark.start() for mark in marks[1:]] + [len(text)]
    patterns, tables = [], []
    for k, (mark, stop) in enumerate(zip(marks, stops, strict=True)):
        count = int(float(mark[1])) * int(float(mark[2]))
        table = document.counted_rows(mark.end(), stop, 6, count)
        radiated_w, accepted_w, stimulated_w, frequency_hz = header[10 + 4 * k : 14 + 4 * k]
        power_w = stimulated_w if stimulated_w > 0 else accepted_w  # -1 stands for unknown
        tables.append(table)
        patterns.append(
            Pattern(
                document.path,
                table[:, 1].copy(),
                table[:, 0].copy(),
                as_complex(table[:, 2:]),
                frequency_hz,
                power_w=power_w if power_w > 0 else None,
                power_is="accepted" if power_w > 0 >= stimulated_w else "incident",
                radiated_w=radiated_w if radiated_w > 0 else None,
                origin_m=origin_m,
                axes=None if np.allclose(axes, _UPRIGHT, atol=1e-5) else axes,
            )
        )
    return FieldFile(NAME, tuple(patterns), digest([header, tables]))


def _header(document: Document, start: int, stop: int) -> list[float]:
    values: list[float] = []
    for line in _VALUES.finditer(document.plain, start, min(stop, start + 16 * HEAD)):
        cells = line[0].split()
        if not all(re.fullmatch(NUMBER, cell, re.I) for cell in cells):
            raise document.fault("bad-row", "the header must hold numbers here", line.start())
        values += map(float, cells)
    return values

"""HFSS far-field data (.ffd).

Two lines give start, stop and count of θ and of φ. Rows of Re Eθ, Im Eθ, Re Eφ, Im Eφ follow with
φ running fastest: either at once, or after `Frequencies N` in blocks opened by `Frequency <Hz>`.
"""

import re
from functools import lru_cache
from itertools import zip_longest

import numpy as np

from bbcompiler.fields.pattern import FieldFile, Pattern
from bbcompiler.fields.readers.conversions import HERTZ
from bbcompiler.fields.readers.document import COUNT, NUMBER, Document
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Real

NAME = "HFSS .ffd"

_Axis = tuple[float, float, int]

_GAP = r"(?:[ \t]*(?:(?:#|//).*)?\n){0,20}[ \t]*"
_TITLES = r"(?:(?![-+.\d \te]++\n)[^\n]*+\n|[ \t]++\n){0,20}?[ \t]*"
_AXIS = rf"({NUMBER})[ \t]+({NUMBER})[ \t]+({COUNT})[ \t]*\n"
_HEADER = re.compile(
    rf"{_TITLES}{_AXIS}{_GAP}{_AXIS}(?:{_GAP}freq(?:uencies)?[ \t]+({COUNT})[ \t]*\n)?", re.I
)
_FREQUENCY = re.compile(rf"frequency[ \t]+({NUMBER})[ \t]*([kmg]?)(?:hz)?[ \t]*\n", re.I)


def recognises(document: Document) -> bool:
    return _HEADER.match(document.head) is not None


def read(document: Document) -> FieldFile:
    text = document.plain
    header = _HEADER.match(text)
    assert header is not None
    axes = [(float(header[i]), float(header[i + 1]), int(float(header[i + 2]))) for i in (1, 4)]
    marks = _frequency_marks(text, header.end())
    announced = int(float(header[7] or 0))
    if len(marks) != announced and (header[7] or len(marks) > 1):
        raise document.miscounted("frequencies", announced, len(marks), header.end() - 1, True)
    first = marks[0].start() if marks else header.end()
    if len(document.rows(header.end(), first, 4)):
        raise document.fault("count-mismatch", "rows stand before the first frequency", first)

    starts = [mark.end() for mark in marks] or [header.end()]
    stops = [mark.start() for mark in marks[1:]] + [len(text)]
    count = axes[0][2] * axes[1][2]
    tables = [document.counted_rows(*span, 4, count) for span in zip(starts, stops, strict=True)]
    if not np.isfinite(axes).all():
        raise document.fault("bad-row", "the angles are out of range", header.start(1))
    frequencies_hz = [float(mark[1]) * HERTZ[f"{mark[2].lower()}hz"] for mark in marks]
    patterns = tuple(
        Pattern(document.path, *_angles(*axes), table.view(complex), frequency_hz)
        for table, frequency_hz in zip_longest(tables, frequencies_hz)
    )
    stacked = np.stack(tables) if len(tables) > 1 else tables[0][None]
    return FieldFile(NAME, patterns, digest([axes, frequencies_hz, stacked]))


def _frequency_marks(text: str, start: int) -> list[re.Match[str]]:
    """Finding the letter Q first is many times faster than a search for the word."""
    marks = []
    for letter in "qQ":
        offset = start
        while offset := text.find(letter, offset) + 1:
            if mark := _FREQUENCY.match(text, offset - len("freq")):
                marks.append(mark)
    return sorted(marks, key=re.Match.start)


@lru_cache(maxsize=4)
def _angles(theta: _Axis, phi: _Axis) -> tuple[Real, Real]:
    theta_deg, phi_deg = np.meshgrid(np.linspace(*theta), np.linspace(*phi), indexing="ij")
    return theta_deg.ravel(), phi_deg.ravel()

"""HFSS far-field data (.ffd).

Two lines give start, stop and count of θ and of φ. Rows of Re Eθ, Im Eθ, Re Eφ, Im Eφ follow with
φ running fastest: either at once, or after `Frequencies N` in blocks opened by `Frequency <Hz>`.
"""

import io
import re
from pathlib import Path

import numpy as np

from bbcompiler.diagnostics import InputError, Position, refuse
from bbcompiler.digest import digest
from bbcompiler.fields.pattern import RawPattern
from bbcompiler.ndtypes import Real

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_AXIS = rf"\s*({_NUMBER})[ \t]+({_NUMBER})[ \t]+(\d{{1,9}})[ \t]*\n"
_HEADER = re.compile(rf"{_AXIS}{_AXIS}(?:\s*freq(?:uencies)?[ \t]+(\d{{1,9}})[ \t]*\n)?", re.I)
_FREQUENCY = re.compile(rf"frequency[ \t]+({_NUMBER})[ \t]*\n", re.I)


def recognises(text: str) -> bool:
    return _HEADER.match(text) is not None


def read(text: str, path: Path) -> RawPattern:
    header = _HEADER.match(text)
    assert header is not None
    axes = [(float(header[i]), float(header[i + 1]), int(header[i + 2])) for i in (1, 4)]
    marks = list(_FREQUENCY.finditer(text, header.end()))
    if len(marks) != int(header[7] or 0):
        message = f"the header announces {header[7] or 0} frequencies, but {len(marks)} follow"
        raise _damaged("count-mismatch", message, text, header.end() - 1, path)

    starts = [mark.end() for mark in marks] or [header.end()]
    stops = [mark.start() for mark in marks[1:]] + [len(text)]
    rows = axes[0][2] * axes[1][2]
    table = np.stack([_block(text, *span, rows, path) for span in zip(starts, stops, strict=True)])
    frequencies_hz = tuple(float(mark[1]) for mark in marks)
    theta_deg, phi_deg = np.meshgrid(*(np.linspace(*axis) for axis in axes), indexing="ij")
    content = digest([axes, frequencies_hz, table])
    return RawPattern(
        theta_deg.ravel(), phi_deg.ravel(), frequencies_hz, table.view(complex), content
    )


def _block(text: str, start: int, stop: int, rows: int, path: Path) -> Real:
    """The (rows, 4) numbers between two offsets."""
    body = text[start:stop]
    try:
        table = np.loadtxt(io.StringIO(body), ndmin=2) if body.strip() else np.empty((0, 4))
    except ValueError:
        table = np.empty((0, 0))
    if table.shape[1] != 4 or not np.isfinite(table).all():
        row = rf"[ \t]*(?:{_NUMBER}(?:[ \t]+{_NUMBER}){{3}})?[ \t]*$"
        bad = re.compile(rf"^(?!{row})", re.I | re.M).search(body)
        offset = start + (bad.start() if bad else 0)
        raise _damaged("bad-row", "a row must hold four finite numbers", text, offset, path)
    if len(table) != rows or not rows:
        message = f"the header announces {rows} rows, but this block has {len(table)}"
        raise _damaged("count-mismatch", message, text, start - 1, path)
    return table


def _damaged(code: str, message: str, text: str, offset: int, path: Path) -> InputError:
    line = text[text.rfind("\n", 0, offset) + 1 :][:200].partition("\n")[0]
    position = Position(path, text.count("\n", 0, offset) + 1, 1, line)
    return refuse(code, message, "The file is cut short or damaged; export it again.", position)

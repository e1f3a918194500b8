"""Matplotlib, kept apart from the user's settings, and the look of each kind of line."""

import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@contextmanager
def _unheard() -> Iterator[None]:
    """Silence Matplotlib's complaints, on import, about a home folder or a matplotlibrc."""
    logger = logging.getLogger("matplotlib")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


with _unheard():
    import matplotlib
    from matplotlib import colormaps, style
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.path import Path
    from matplotlib.ticker import MaxNLocator

__all__ = [
    "PENS",
    "Axes",
    "Figure",
    "MaxNLocator",
    "Path",
    "angles_along",
    "colormaps",
    "count_along",
    "house_style",
    "image",
    "line",
    "new_axes",
    "style",
    "svg_of",
]

_HEIGHT_IN = 3.5
_WIDTH_IN = 5.5
_WIDE_DEG = 81  # nine steps of 9°
_MUTED = "#55606e"
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#aab2bd",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": _MUTED,
    "axes.labelpad": 6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "grid.color": "#e8ebef",
    "svg.fonttype": "none",  # text stays text
    "text.parse_math": False,
    "xtick.color": _MUTED,
    "xtick.major.pad": 6,
    "xtick.major.size": 0,
    "ytick.color": _MUTED,
    "ytick.major.pad": 5,
    "ytick.major.size": 0,
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def new_axes(x_label: str, y_label: str) -> Axes:
    """Axes with fixed margins. Plots then line up, and no layout engine draws each one twice."""
    axes = Figure(figsize=(_WIDTH_IN, _HEIGHT_IN)).add_axes((0.125, 0.16, 0.85, 0.81))
    axes.set(xlabel=x_label, ylabel=y_label)
    return axes


def svg_of(axes: Axes, key: str, chosen: str = "", beneath: str = "") -> str:
    """An element for a page on which no other has this `key`.

    An artist whose gid is `case-3` or `beam-3` gets the attribute `data-case` or `data-beam`, and
    those of the `chosen` gid are marked so. The elements `beneath` lie under all artists.
    """
    file = io.StringIO()
    assert isinstance(axes.figure, Figure)
    with matplotlib.rc_context({"svg.hashsalt": key}):
        axes.figure.savefig(file, format="svg", transparent=True)
    text = file.getvalue()
    body = beneath + text[text.index('<g id="figure_1">') :]
    body = body.replace(f'<g id="{chosen}"', f'<g id="{chosen}" class="chosen"')
    body = re.sub(r'<g id="(case|beam)-(\d+)"', r'<g data-\1="\2"', body)
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r'(?<=\d\.\d\d)\d+(?=[ ")])', "", body)  # a hundredth of a point will do
    body = re.sub(r"font-family: [^;]*; ", "", body)  # text takes the page's font
    body = re.sub(r"\s+", " ", body)
    return f'<svg viewBox="0 0 {72 * _WIDTH_IN:g} {72 * _HEIGHT_IN:g}" aria-hidden="true">{body}'


def image(axes: Axes, url: str, corners: ArrayLike, gid: str = "picture") -> str:
    """A picture between its top left and bottom right `corners` (2, 2), to lie beneath the axes.

    Set the axes' limits first. Matplotlib's own images would be resampled, and many times larger.
    """
    inches = axes.transData.transform(corners) / axes.figure.dpi
    (left, top), (right, bottom) = 72 * (inches * [1, -1] + [0, _HEIGHT_IN])
    box = f'x="{left:.2f}" y="{top:.2f}" width="{right - left:.2f}" height="{bottom - top:.2f}"'
    return f'<g id="{gid}"><image {box} preserveAspectRatio="none" href="{url}"/></g>'


def count_along(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def angles_along(axis: Axis) -> None:
    """Call it once the axis has its span: only a wide one takes steps such as 15° and 45°."""
    is_wide = np.ptp(axis.get_view_interval()) > _WIDE_DEG
    steps = [1, 1.5, 3, 4.5, 6, 9, 10] if is_wide else [1, 2, 5, 10]
    axis.set_major_locator(MaxNLocator(9, steps=steps))


@dataclass(frozen=True)
class Pen:
    """The width and the dashes are in points."""

    colour: str
    width: float
    dashes: tuple[float, ...] = ()


PENS = {
    "table": Pen("#0b4f9e", 2.0),
    "bound": Pen("#1c2430", 1.0, (4, 2.5)),
    "certified": Pen("#1c2430", 1.0, (4, 2.5)),
    "benchmark": Pen("#009e73", 1.2, (1.2, 1.8)),
    "ieee802153c": Pen("#b5589a", 1.2, (5, 2, 1.2, 2)),
    "case": Pen("#b4c3d6", 0.7),
    "chosen": Pen("#e69f00", 1.4),  # the style sheet applies it
    "quick": Pen("#6c88ab", 1.5),
    "guide": Pen("#d9928e", 0.6),
    "limit": Pen("#b3261e", 1.2),
    "sidelobe": Pen("#b3261e", 1.0, (4, 2.5)),
    "keep_out": Pen("#f6d9d6", 7.0),  # an area, which a legend shows as a broad line
    "pattern": Pen("#0b4f9e", 1.2),
    "amplifier": Pen("#b5589a", 1.2, (5, 2, 1.2, 2)),
    "drive": Pen("#c9dcf0", 7.0),
    "square": Pen("#00a0d0", 1.8),
}


def line(axes: Axes, x: ArrayLike, y: ArrayLike, pen_name: str, **options: Any) -> None:
    pen = PENS[pen_name]
    dashes = [length / pen.width for length in pen.dashes]
    linestyle = (0, dashes) if dashes else "-"
    # Rounded, so that the last bits of a matrix product cannot change which points are kept.
    points = np.array([x, y], float).round(6)
    axes.plot(*points, color=pen.colour, linewidth=pen.width, linestyle=linestyle, **options)

"""How each kind of line looks, in the plots and in the page's legends."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbcompiler.report.figures.library import Axes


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
}


def line(axes: Axes, x: ArrayLike, y: ArrayLike, pen_name: str, **options: Any) -> None:
    pen = PENS[pen_name]
    dashes = [length / pen.width for length in pen.dashes]
    style = (0, dashes) if dashes else "-"
    # Rounded, so that the last bits of a matrix product cannot change which points are kept.
    points = np.array([x, y], float).round(6)
    axes.plot(*points, color=pen.colour, linewidth=pen.width, linestyle=style, **options)

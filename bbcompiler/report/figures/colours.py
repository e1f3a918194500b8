"""Colour scales that are perceptually uniform, and sets that suit colour-blind readers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from bbcompiler.report.figures.plotting import MaxNLocator, colormaps
from bbcompiler.util.ndtypes import Index, Real

LEVELS = 128

_ARRAYS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6b6b6b", "#b8a900")
"""After Okabe and Ito."""

_BEAMS = ("#77aadd", "#eedd88", "#ee8866", "#99ddff", "#44bb99", "#ffaabb", "#bbcc33", "#aaaa00")
"""Paul Tol's light scheme, on which black IDs stay legible."""


@dataclass(frozen=True)
class Scale:
    """`LEVELS` equal steps from `low` to `high`. Values beyond the `open_end` take its colour."""

    label: str
    colormap: str
    low: float
    high: float
    open_end: Literal["low", "high"] | None

    @cached_property
    def colours(self) -> tuple[str, ...]:
        rgba = colormaps[self.colormap]((np.arange(LEVELS) + 0.5) / LEVELS, bytes=True)
        return tuple("#" + colour[:3].tobytes().hex() for colour in rgba)

    @cached_property
    def ticks(self) -> dict[float, float]:
        """For each round value, its place along the scale in percent."""
        values = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(self.low, self.high)
        return {
            value + 0.0: round(100 * (value - self.low) / (self.high - self.low), 2)
            for value in np.round(values, 6).tolist()
            if self.low <= value <= self.high
        }

    def levels(self, values: Real) -> Index:
        """The index of each value's colour, or -1 for NaN."""
        steps = ((values - self.low) / (self.high - self.low) * LEVELS).round(6)
        return np.nan_to_num(np.floor(steps).clip(0, LEVELS - 1), nan=-1).astype(np.int16)


def level_scale(label: str, low_db: float, high_db: float, widest_db: float = 30) -> Scale:
    high = math.ceil(round(high_db, 6))
    low = min(max(math.floor(round(low_db, 6)), high - widest_db), high - 3)
    return Scale(label, "viridis", low, high, "low")


def gap_scale(label: str, high_db: float) -> Scale:
    return Scale(label, "magma_r", 0, min(max(math.ceil(round(high_db, 6)), 1), 20), "high")


def density_scale(limit_w_per_m2: float) -> Scale:
    return Scale("W/m²", "magma_r", 0, limit_w_per_m2, None)


def array_colours(count: int) -> tuple[str, ...]:
    return tuple(_ARRAYS[index % len(_ARRAYS)] for index in range(count))


def beam_colours(neighbours: Sequence[Sequence[int]]) -> tuple[str, ...]:
    """Each beam takes the rarest colour that no neighbour has, or else that of the last one."""
    chosen: list[str] = []
    for beam, ranked in enumerate(neighbours):
        taken = list(dict.fromkeys(chosen[other] for other in ranked if other < beam))
        free = [colour for colour in _BEAMS if colour not in taken]
        chosen.append(min(free, key=chosen.count) if free else taken[-1])
    return tuple(chosen)

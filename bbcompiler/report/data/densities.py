"""The map of averaged power density that decides each beam's power limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.exposure import BeamLimit, Prediction
from bbcompiler.fields.near.plane import Plane
from bbcompiler.report.data.thinning import density_room
from bbcompiler.util.ndtypes import Real


@dataclass(frozen=True)
class DensityMap:
    """`w_per_m2` (U, V) is at the beam's predicted limit, and NaN where no square fits.

    `corners_mm` (4, 2) are u and v of the deciding square.
    """

    w_per_m2: Real
    corners_mm: Real


@dataclass(frozen=True)
class DensityPlane:
    """The `maps`, by ID, of the beams whose limit this plane decides.

    Each value of a map is the highest of `stride` × `stride` points.
    """

    plane: Plane
    stride: int
    maps: dict[int, DensityMap]


def density_planes(
    limits: Sequence[BeamLimit], area_m2: float, share: float
) -> tuple[DensityPlane, ...]:
    """As many maps as this `share` of the report has room for, the lowest power limits first."""
    predicted = [(k, limit.predicted) for k, limit in enumerate(limits) if limit.predicted]
    count, points = density_room(len(predicted), share)
    planes: dict[Plane, DensityPlane] = {}
    for k, each in sorted(predicted, key=lambda pair: limits[pair[0]].power_limit_dbm)[:count]:
        stride = math.ceil(math.sqrt(math.prod(each.plane.shape) / points))
        drawn = planes.setdefault(each.plane, DensityPlane(each.plane, stride, {}))
        drawn.maps[k] = DensityMap(_highest(each.density_w_per_m2, stride), _square(each, area_m2))
    return tuple(planes.values())


def _highest(values: Real, stride: int) -> Real:
    """The highest of each block of `values` (U, V), so that thinning never hides the peak."""
    for axis, count in enumerate(values.shape):
        values = np.fmax.reduceat(values, np.arange(0, count, stride), axis=axis)
    return values


def _square(prediction: Prediction, area_m2: float) -> Real:
    turns = np.radians(prediction.angle_deg + 45 + 90 * np.arange(4))
    centre_m = np.take(prediction.centre_m, prediction.plane.spanned)
    return 1e3 * (centre_m + math.sqrt(area_m2 / 2) * np.stack([np.cos(turns), np.sin(turns)], 1))

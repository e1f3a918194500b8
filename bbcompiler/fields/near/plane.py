"""An evaluation plane, and the fields of an array's ports on it."""

import math
from dataclasses import dataclass

import numpy as np

from bbcompiler.util.diagnostics import InputError, Position, refuse
from bbcompiler.util.ndtypes import Complex, Index, Real

AXES = "xyz"

MAX_POINTS = 1 << 18
"""The points of one plane. A face of 200 mm × 100 mm in steps of 0.3 mm has 222,000."""

_FLAT = 1e-4  # a plane is no thicker than this share of its length
_OFF_GRID = 0.05  # of a step; files round their coordinates


@dataclass(frozen=True)
class Plane:
    """U × V points in even steps, across one axis of the files' frame.

    u and v are the other two axes, in the order of x, y and z. `corner_m` is the point with the
    least of both. Each point stands for the *cell* around it, which is one step long and wide.
    """

    axis: int
    corner_m: tuple[float, ...]
    steps_m: tuple[float, float]
    shape: tuple[int, int]

    @property
    def spanned(self) -> list[int]:
        """The axes u and v."""
        return [axis for axis in range(3) if axis != self.axis]

    @property
    def cell_m2(self) -> float:
        return self.steps_m[0] * self.steps_m[1]

    def coordinates_m(self) -> list[Real]:
        """u (U,) and v (V,) of the points."""
        sides = zip(self.spanned, self.steps_m, self.shape, strict=True)
        return [self.corner_m[axis] + step_m * np.arange(count) for axis, step_m, count in sides]

    def point_m(self, row: int, column: int) -> tuple[float, ...]:
        """x, y and z of one point."""
        point_m = np.array(self.corner_m)
        point_m[self.spanned] += np.multiply(self.steps_m, (row, column))
        return tuple((point_m.round(9) + 0.0).tolist())

    def same_as(self, other: "Plane") -> bool:
        """Whether the two have the same points, but for the rounding of their files."""
        if (self.axis, self.shape) != (other.axis, other.shape):
            return False
        last = self.shape[0] - 1, self.shape[1] - 1
        apart_m = (math.dist(self.point_m(*at), other.point_m(*at)) for at in ((0, 0), last))
        return max(apart_m) <= _OFF_GRID * min(self.steps_m)

    def __str__(self) -> str:
        (first_m, second_m), (rows, columns) = self.steps_m, self.shape
        sides = zip(self.spanned, self.coordinates_m(), strict=True)
        spans = [f"{AXES[axis]} {_mm(along[0])} to {_mm(along[-1])}" for axis, along in sides]
        return (
            f"{rows} × {columns} points at {AXES[self.axis]} = {_mm(self.corner_m[self.axis])} mm "
            f"({', '.join(spans)} mm, in steps of {_mm(first_m)} × {_mm(second_m)} mm)"
        )


def _mm(length_m: float) -> str:
    return f"{round(1e3 * length_m, 4) + 0.0:g}"


def plane_of(points_m: Real, position: Position) -> tuple[Plane, Index]:
    """The plane of points (P, 3) in any order, and the point (U, V) that lies at each place."""

    def irregular(message: str) -> InputError:
        remedy = "Export the fields on a rectangle across x, y or z, in even steps."
        return refuse("grid-unsupported", message, remedy, position)

    if len(points_m) > MAX_POINTS:
        message = f"the plane has {len(points_m)} points; the limit is {MAX_POINTS}"
        raise refuse("grid-too-large", message, "Export a smaller or coarser plane.", position)
    if not np.abs(points_m).max() < 1e3:
        message = "a coordinate is not a number within ±1000 m"
        raise refuse("bad-number", message, "The file is damaged; export it again.", position)
    corner_m, extent_m = points_m.min(axis=0), np.ptp(points_m, axis=0)
    spanned = np.flatnonzero(extent_m > _FLAT * extent_m.max() + 1e-9)
    if len(spanned) == 3:
        raise irregular("the points fill a volume, or a surface that lies across no axis")
    if len(spanned) < 2:
        raise irregular("the points lie on a line, and not on a plane")

    steps_m, places = [], []
    for axis in spanned:
        gaps_m = np.diff(np.sort(points_m[:, axis]))
        steps_m.append(extent_m[axis] / np.count_nonzero(gaps_m > gaps_m.max() / 4))
        along = (points_m[:, axis] - corner_m[axis]) / steps_m[-1]
        places.append(np.rint(along).astype(int))
        if np.abs(along - places[-1]).max() > _OFF_GRID:
            raise irregular(f"the steps along {AXES[axis]} are uneven")
    rows, columns = (int(place.max()) + 1 for place in places)
    flat = places[0] * columns + places[1]
    if not len(points_m) == len(np.unique(flat)) == rows * columns:
        message = f"the {len(points_m)} points do not fill their grid of {rows} × {columns} once"
        remedy = "The file may be cut short. Export a whole rectangle, with each point once."
        raise refuse("count-mismatch", message, remedy, position)
    first_m, second_m = np.round(steps_m, 12).tolist()
    across = 3 - int(spanned.sum())
    plane = Plane(across, tuple(corner_m.round(12).tolist()), (first_m, second_m), (rows, columns))
    return plane, np.argsort(flat).reshape(rows, columns)


@dataclass(frozen=True, eq=False)
class NearField:
    """The fields of an array's L ports on its plane `name`, at one frequency.

    `electric` and `magnetic` (L, 3, U, V) are peak V/m and A/m, for 1 W of drive, less the feed
    loss, and the time factor exp(+jωt). Their components are along u, ±v and the outward normal,
    which is `outward` (1 or -1) times the plane's axis; the sign of v makes the three right-handed.
    `digest` covers all that decides them.
    """

    name: str
    frequency_hz: float
    plane: Plane
    outward: int
    electric: Complex
    magnetic: Complex
    digest: str


def local_axes(plane: Plane, outward: int) -> Real:
    """The directions (3, 3) of a near field's three components, as rows."""
    first, normal = np.eye(3)[plane.spanned[0]], outward * np.eye(3)[plane.axis]
    return np.array([first, np.cross(normal, first), normal])


def outward_flux(electric: Complex, magnetic: Complex) -> Real:
    """½·Re(E × H*) in W/m² along the third axis (..., U, V), of fields (..., 3, U, V)."""
    (eu, ev, _), (hu, hv, _) = np.moveaxis(electric, -3, 0), np.moveaxis(magnetic, -3, 0)
    flux: Real = (eu * hv.conj() - ev * hu.conj()).real / 2
    return flux


def flux_along_axis_w(plane: Plane, electric: Complex, magnetic: Complex) -> float:
    """The net power towards the positive end of the axis, of fields (3, U, V) along x, y and z."""
    vectors = np.cross(electric, magnetic.conj(), axis=0)
    return float(vectors[plane.axis].real.sum()) / 2 * plane.cell_m2

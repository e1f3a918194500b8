"""An evaluation plane, and the fields of an array's ports on it."""

from dataclasses import dataclass

import numpy as np

from bbcompiler.util.ndtypes import Complex, Real

AXES = "xyz"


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


@dataclass(frozen=True, eq=False)
class NearField:
    """The fields of an array's L ports on its plane `name`, at one frequency.

    `electric` and `magnetic` (L, 3, U, V) are peak V/m and A/m, for 1 W incident on the antenna's
    port and the time factor exp(+jωt). Their components are along u, ±v and the outward normal,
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

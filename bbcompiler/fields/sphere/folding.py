"""Fold every angle convention onto θ in [0, 180] and φ in [0, 360), with each direction once."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bbcompiler.fields.pattern import Pattern
from bbcompiler.fields.sphere.cells import SAME_ANGLE_DEG, grid_sphere, scattered_sphere
from bbcompiler.fields.sphere.grid import Sphere
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real

_LEAST_FILLED = 0.8  # of a grid; sparser samples are taken as scattered


@dataclass(frozen=True)
class Copies:
    """Rows of a file, the sample that each gives, and the angle by which its components turn."""

    row: Index
    sample: Index
    turn_deg: Real

    def at(self, places: Index) -> "Copies":
        return Copies(self.row[places], self.sample[places], self.turn_deg[places])

    def of(self, volts: Complex) -> Complex:
        values = volts.take(self.row, axis=0)
        turned = np.flatnonzero(self.turn_deg)
        turn = np.radians(self.turn_deg[turned])
        cos, sin = np.cos(turn).round(15), np.sin(turn).round(15)
        first, second = values[turned].T
        values[turned] = np.stack([cos * first + sin * second, cos * second - sin * first], axis=1)
        return values


@dataclass(frozen=True)
class Folding:
    """How a file's rows give a sphere. `first` fills each sample; `repeats` are the other rows.

    Rows at the poles are no repeats.
    """

    sphere: Sphere
    first: Copies
    repeats: Copies

    def apply(self, volts: Complex) -> Complex:
        """The volts (N, 2) on the sphere. A repeat stands in for a sample without a value."""
        values = self.first.of(volts)
        gaps = np.isnan(values[self.repeats.sample]).any(axis=1)
        if gaps.any():
            spare = self.repeats.of(volts)
            gaps &= ~np.isnan(spare).any(axis=1)
            values[self.repeats.sample[gaps]] = spare[gaps]
        return values


def folding_of(pattern: Pattern) -> Folding:
    return _fold(_Angles(pattern.theta_deg, pattern.phi_deg, 90 if pattern.over_ground else 180))


@dataclass(frozen=True)
class _Angles:
    """A file's angles as the key of a cache, with the θ at which space ends."""

    theta_deg: Real
    phi_deg: Real
    last_deg: float

    def __hash__(self) -> int:
        return len(self.theta_deg)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Angles) and (
            np.array_equal(self.theta_deg, other.theta_deg)
            and np.array_equal(self.phi_deg, other.phi_deg)
            and self.last_deg == other.last_deg
        )


@lru_cache(maxsize=4)  # the ports of an array nearly always share their angles
def _fold(angles: _Angles) -> Folding:
    theta_deg = _wrap(angles.theta_deg)
    theta_deg[np.abs(theta_deg - 180) <= SAME_ANGLE_DEG] = 180
    behind = theta_deg > 180  # (-θ, φ) is (θ, φ + 180) with both components negated
    theta_deg[behind] = 360 - theta_deg[behind]
    phi_deg = _wrap(angles.phi_deg + 180 * behind)
    pole = (theta_deg == 0) | (theta_deg == 180)
    return _as_grid(theta_deg, phi_deg, behind, pole, angles.last_deg) or _as_scattered(
        theta_deg, phi_deg, behind, pole
    )


def _wrap(angle_deg: Real) -> Real:
    wrapped = angle_deg % 360
    wrapped[np.abs(wrapped - 180) >= 180 - SAME_ANGLE_DEG] = 0
    return wrapped


def _levels(angle_deg: Real) -> tuple[Real, Index] | None:
    """The distinct angles and each angle's index among them; None if they are too close to tell."""
    values = np.sort(angle_deg)
    starts = np.flatnonzero(np.diff(values, prepend=-1) > SAME_ANGLE_DEG)
    low, high = values[starts], values[np.append(starts[1:], len(values)) - 1]
    if (high - low > 2 * SAME_ANGLE_DEG).any():
        return None
    return ((low + high) / 2).round(6), np.searchsorted(low, angle_deg, "right") - 1


def _as_grid(
    theta_deg: Real, phi_deg: Real, behind: Mask, pole: Mask, last_deg: float
) -> Folding | None:
    rows, columns = _levels(theta_deg), _levels(phi_deg)
    if rows is None or columns is None:
        return None
    (thetas, row), (phis, column) = rows, columns
    # A φ that occurs at a pole alone makes no column.
    used = np.bincount(column if pole.all() else column[~pole], minlength=len(phis)) > 0
    phis, on_grid = phis[used], used[column]
    poles = np.flatnonzero(np.bincount(row[pole]))
    cell_count, needed = len(thetas) * len(phis), (len(thetas) - len(poles)) * len(phis)
    if len(row) < _LEAST_FILLED * needed:
        return None
    cell = row * len(phis) + (np.cumsum(used) - 1)[column]
    source = _first_rows(cell, cell_count, np.flatnonzero(on_grid), behind)
    repeated = np.flatnonzero(~pole & (source[cell] != np.arange(len(cell))))
    turn_deg = 180.0 * behind[source]

    for pole_row in poles:  # a pole is one direction, so one sample of it fills its whole row
        cells = pole_row * len(phis) + np.arange(len(phis))
        empty, given = cells[source[cells] < 0], int(np.argmax(row == pole_row))
        sense = 1 if thetas[pole_row] < 90 else -1
        source[empty] = given
        turn_deg[empty] = sense * (phis[empty % len(phis)] - phi_deg[given]) + 180 * behind[given]
    held = source >= 0
    if held.sum() - len(poles) * len(phis) < _LEAST_FILLED * needed:
        return None
    sample = np.cumsum(held) - 1
    return Folding(
        grid_sphere(thetas, phis, last_deg=max(last_deg, thetas[-1])).only(held),
        Copies(source[held], sample[held], turn_deg[held]),
        Copies(repeated, sample[cell[repeated]], 180.0 * behind[repeated]),
    )


def _as_scattered(theta_deg: Real, phi_deg: Real, behind: Mask, pole: Mask) -> Folding:
    keys, cell = np.unique(direction_keys(theta_deg, phi_deg * ~pole), return_inverse=True)
    source = _first_rows(cell, len(keys), np.arange(len(cell)), behind)
    repeated = np.flatnonzero(~pole & (source[cell] != np.arange(len(cell))))
    return Folding(
        scattered_sphere(theta_deg[source], phi_deg[source]),
        Copies(source, cell[source], 180.0 * behind[source]),
        Copies(repeated, cell[repeated], 180.0 * behind[repeated]),
    )


def _first_rows(cell: Index, cell_count: int, rows: Index, behind: Mask) -> Index:
    """For each cell, the first of `rows` in it, or -1. Rows with 0 ≤ θ ≤ 180° go first."""
    rank = np.full(cell_count, 2 * len(cell))
    np.minimum.at(rank, cell[rows], rows + len(cell) * behind[rows])
    return np.where(rank < 2 * len(cell), rank % len(cell), -1)


def direction_keys(theta_deg: Real, phi_deg: Real) -> Index:
    """One whole number per direction, equal where the angles agree to a thousandth of a degree."""
    return (np.rint(theta_deg * 1000) * 1_000_000 + np.rint(phi_deg * 1000)).astype(np.int64)

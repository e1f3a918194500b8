"""Resample arrays on different grids, and with different rotations, onto one common sphere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.description.arrays import Turn
from bbcompiler.fields.sphere.cells import FINEST_STEP_DEG, SAME_ANGLE_DEG, completed
from bbcompiler.fields.sphere.grid import Sphere, angles_deg, even_sphere
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real

AS_FINE = 1.05
"""Steps within this ratio count as equally fine."""

_NEGLIGIBLE = 1e-3  # rows with less than this share of the mean power, 0.004 dB, are dropped
_BLOCK_VALUES = 1 << 20


@dataclass(frozen=True)
class SampledArray:
    """`response` (N, 2, L) is in units of √gain, in the files' frame.

    Where any port has no value, `missing` (N,) is set and the amplitudes mean nothing.
    """

    sphere: Sphere
    response: Complex
    missing: Mask


@dataclass(frozen=True)
class RotatedSphere:
    """Samples in an array's own axes, and the rotation (3, 3) from those into the device's."""

    sphere: Sphere
    rotation: Real

    def same_as(self, other: "RotatedSphere") -> bool:
        return self.sphere.same_as(other.sphere) and np.allclose(self.rotation, other.rotation)

    @property
    def is_upright(self) -> bool:
        return np.allclose(self.rotation, np.eye(3))

    def seen_from(self, rotation: Real) -> Real:
        """The directions (N, 3) in the axes of an array with this rotation."""
        return self.sphere.directions @ (self.rotation.T @ rotation)

    def on_device(self) -> Sphere:
        """The same samples with the same weights, at the device's angles."""
        if self.is_upright:
            return self.sphere
        raster = even_sphere(max(self.sphere.step_deg, FINEST_STEP_DEG))
        sample = self.sphere.grid.nearest(raster.directions @ self.rotation)
        grid = replace(raster.grid, sample=sample.reshape(raster.grid.sample.shape))
        angles = angles_deg(self.seen_from(np.eye(3)))
        return Sphere(*angles, self.sphere.weights, grid, (self.sphere.grid, self.rotation))

    def reaches(self, other: "RotatedSphere") -> bool:
        """Whether every sample of the `other` lies in a cell with data."""
        return bool((self.sphere.grid.nearest(other.seen_from(self.rotation)) >= 0).all())

    def has_samples(self, directions: Real) -> bool:
        """Whether there is a sample in each of these directions (N, 3), in this sphere's axes."""
        nearest = self.sphere.grid.nearest(directions)
        apart = np.linalg.norm(self.sphere.directions[nearest] - directions, axis=1)
        return bool(((nearest >= 0) & (apart <= np.radians(SAME_ANGLE_DEG))).all())

    def holds(self, other: "RotatedSphere") -> bool:
        """Whether every sample of the `other` is one of these."""
        return self.same_as(other) or self.has_samples(other.seen_from(self.rotation))

    def completed(self) -> "RotatedSphere":
        """With the grid carried on over the whole sphere, where its steps are even."""
        whole = completed(self.sphere) if self.sphere.lacking else None
        return replace(self, sphere=whole or self.sphere)


@dataclass(frozen=True)
class Resampled:
    """An array's `response` (N, R, L) on the common sphere.

    `reached` (N,) marks the directions within the array's grid, and `missing` (N,) those of them
    where a port has no value. Without data, an array serves nothing: its response is zero.
    """

    response: Complex
    reached: Mask
    missing: Mask

    @property
    def has_data(self) -> Mask:
        return self.reached & ~self.missing


def rotation_matrix(turns: Sequence[Turn]) -> Real:
    rotation = np.eye(3)
    for turn in turns:
        for axis, angle in enumerate(np.radians([turn.x, turn.y, turn.z])):
            first, second = (axis + 1) % 3, (axis + 2) % 3
            step = np.eye(3)
            step[first, first] = step[second, second] = np.cos(angle)
            step[second, first], step[first, second] = np.sin(angle), -np.sin(angle)
            rotation = step @ rotation
    return rotation.round(15)


def common_sphere(frames: Sequence[RotatedSphere]) -> RotatedSphere:
    """A sphere with the very samples of all the `frames` if there is one, or else one as fine."""
    distinct = distinct_frames(frames)
    if len(distinct) == 1:
        return distinct[0]
    upright = [frame for frame in distinct if frame.is_upright]
    wholes = [frame.completed() for frame in distinct]
    step_deg = min(frame.sphere.step_deg for frame in wholes)
    even = even_frame(step_deg)
    for frame in (*upright, even, *wholes):
        if all(map(frame.holds, distinct)):
            return frame
    for frame, whole in zip(distinct, wholes, strict=True):
        is_fine = frame.is_upright and whole.sphere.step_deg < AS_FINE * step_deg
        if is_fine and all(map(frame.reaches, distinct)):
            return frame
    return even


def distinct_frames(frames: Sequence[RotatedSphere]) -> list[RotatedSphere]:
    distinct: list[RotatedSphere] = []
    for frame in frames:
        if not any(map(frame.same_as, distinct)):
            distinct.append(frame)
    return distinct


def even_frame(step_deg: float) -> RotatedSphere:
    """The upright regular sphere with about this step, but no finer than the limit."""
    return RotatedSphere(even_sphere(max(step_deg, FINEST_STEP_DEG)), np.eye(3))


def resample(
    sampled: SampledArray, rotation: Real, target: RotatedSphere, angles: tuple[Real, Real]
) -> Resampled:
    """Interpolate the matrix M = responseᴴ·response, never the fields themselves.

    M holds only phase differences between ports, which vary slowly however far away the origin is.
    `angles` are θ and φ (N,) of the target's samples in the array's axes.
    """
    if target.same_as(RotatedSphere(sampled.sphere, rotation)):
        response = sampled.response
        if sampled.missing.any():
            response = response * ~sampled.missing[:, None, None]
        return Resampled(response, np.ones_like(sampled.missing), sampled.missing)
    corners, shares = sampled.sphere.grid.corners(*angles)
    reached = corners[:, 0] >= 0
    missing = reached & sampled.missing[corners[:, 0]]
    shares *= (corners >= 0) & ~sampled.missing[corners] & (reached & ~missing)[:, None]
    shares /= shares.sum(axis=1, keepdims=True).clip(1e-12)
    used = shares.any(axis=0) | (np.arange(4) == 0)
    return Resampled(_blend(sampled.response, corners[:, used], shares[:, used]), reached, missing)


def _blend(response: Complex, corners: Index, shares: Real) -> Complex:
    """A response A with AᴴA = Σ share·M over the corners, in as few rows as carry power."""
    if corners.shape[1] == 1:
        return response[corners[:, 0]] * shares[:, :, None]
    _, rows, ports = response.shape
    count = min(rows * corners.shape[1], ports)
    result = np.empty((len(corners), count, ports), complex)
    powers = np.empty((len(corners), count))
    step = max(1, _BLOCK_VALUES // (4 * rows * ports))
    for start in range(0, len(corners), step):
        part = slice(start, start + step)
        stacked = response[corners[part]] * np.sqrt(shares[part])[:, :, None, None]
        stacked = stacked.reshape(len(stacked), -1, ports)
        values, vectors = np.linalg.eigh(stacked @ stacked.conj().mT)
        result[part] = vectors[:, :, : -count - 1 : -1].conj().mT @ stacked  # strongest first
        powers[part] = values[:, : -count - 1 : -1]
    tails = np.cumsum(powers[:, ::-1], axis=1).max(axis=0)
    dropped = min(int((tails <= _NEGLIGIBLE * powers.sum(axis=1).mean()).sum()), count - 1)
    return np.ascontiguousarray(result[:, : count - dropped])

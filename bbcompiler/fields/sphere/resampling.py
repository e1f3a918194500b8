"""Resample arrays on different grids, and with different rotations, onto one common sphere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.description.arrays import Turn
from bbcompiler.fields.sphere.grid import Sphere, angles_deg, even_sphere
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real

_FINEST_STEP_DEG = 0.5  # the limit for a common grid that is not one of the files'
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
        raster = even_sphere(max(self.sphere.step_deg, _FINEST_STEP_DEG))
        sample = self.sphere.grid.nearest(raster.directions @ self.rotation)
        grid = replace(raster.grid, sample=sample.reshape(raster.grid.sample.shape))
        return Sphere(*angles_deg(self.seen_from(np.eye(3))), self.sphere.weights, grid)


@dataclass(frozen=True)
class Resampled:
    """An array's `response` (N, R, L) on the common sphere.

    The response is zero where `reached` (N,) is not set: beyond its grid, an array serves nothing.
    """

    response: Complex
    reached: Mask
    missing: Mask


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
    """The finest sphere if it reaches as far as all the others, or else a whole sphere as fine."""
    distinct: list[RotatedSphere] = []
    for frame in frames:
        if not any(map(frame.same_as, distinct)):
            distinct.append(frame)
    if len(distinct) == 1:
        return distinct[0]
    step_deg = min(frame.sphere.step_deg for frame in distinct)
    for frame in distinct:
        fine = frame.is_upright and frame.sphere.step_deg < 1.05 * step_deg
        if fine and all(_reaches(frame, other) for other in distinct):
            return frame
    return RotatedSphere(even_sphere(max(step_deg, _FINEST_STEP_DEG)), np.eye(3))


def _reaches(frame: RotatedSphere, other: RotatedSphere) -> bool:
    return bool((frame.sphere.grid.nearest(other.seen_from(frame.rotation)) >= 0).all())


def resample(sampled: SampledArray, rotation: Real, target: RotatedSphere) -> Resampled:
    """Interpolate the matrix M = responseᴴ·response, never the fields themselves.

    M holds only phase differences between ports, which vary slowly however far away the origin is.
    """
    if target.same_as(RotatedSphere(sampled.sphere, rotation)):
        return Resampled(sampled.response, np.ones_like(sampled.missing), sampled.missing)
    corners, shares = sampled.sphere.grid.corners(target.seen_from(rotation))
    reached = corners[:, 0] >= 0
    missing = reached & sampled.missing[corners[:, 0]]
    shares *= (corners >= 0) & ~sampled.missing[corners] & reached[:, None]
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

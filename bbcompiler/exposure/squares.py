"""Average a map over a square that is centred on each point of a plane, and turned in 5° steps.

Each cell counts by the area that it shares with the square. A square counts wherever it lies wholly
on the plane's cells.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from bbcompiler.fields.near.plane import Plane
from bbcompiler.util.ndtypes import Complex, Index, Real

ANGLES_DEG = tuple(range(0, 90, 5))
"""The turns of the square, from the plane's axis u towards v."""

_ON_THE_EDGE = 1e-3  # of a step: a square that juts out by less lies on the cells


@dataclass(frozen=True)
class Squares:
    """The squares of one side length on a plane of U × V points, at A angles."""

    plane: Plane
    side_m: float

    @cached_property
    def reach(self) -> Index:
        """How many cells (A, 2) a square covers to each side of its centre's, along u and v."""
        angles = np.radians(ANGLES_DEG)
        half_m = self.side_m / 2 * (np.cos(angles) + np.sin(angles))
        return np.ceil(half_m[:, None] / self.plane.steps_m - 0.5 - _ON_THE_EDGE).astype(int)

    @cached_property
    def inner(self) -> tuple[slice, slice]:
        """The rows and columns of the I × J centres on which the unturned square fits."""
        (rows, columns), (along_u, along_v) = self.plane.shape, self.reach[0].tolist()
        return slice(along_u, max(rows - along_u, 0)), slice(along_v, max(columns - along_v, 0))

    @cached_property
    def centres(self) -> Index:
        """The flat index (I·J,) of each centre among the plane's points."""
        return np.arange(math.prod(self.plane.shape)).reshape(self.plane.shape)[self.inner].ravel()

    @cached_property
    def room(self) -> Index:
        """The cells (A, I·J) between each square and the nearest edge; below 0 if it juts out."""
        places = np.transpose(np.divmod(self.centres, self.plane.shape[1]))
        to_edge = np.minimum(places, np.subtract(self.plane.shape, 1) - places)
        room: Index = (to_edge - self.reach[:, None]).min(axis=2)
        return room

    @cached_property
    def weights(self) -> Real:
        """The share (A, M, N) of a square that lies on each cell of a window around its centre."""
        lower_u, lower_v = (
            (np.arange(-reach, reach + 1) - 0.5) * step_m
            for reach, step_m in zip(self.reach.max(axis=0), self.plane.steps_m, strict=True)
        )
        areas = np.array([self._overlaps(angle, lower_u, lower_v) for angle in ANGLES_DEG])
        return areas / areas.sum(axis=(1, 2), keepdims=True)

    def means(self, values: Real) -> Real:
        """The mean (A, I·J) of a map (U·V,) over each square. It is void where that juts out."""
        (rows, columns), shape = self.inner, self._padded
        spectra = np.fft.rfft2(values.reshape(self.plane.shape), shape) * self._spectra
        means = np.fft.irfft(np.fft.ifft(spectra, axis=1)[:, rows], shape[1])[:, :, columns]
        return means.reshape(len(ANGLES_DEG), -1)

    def averaged(self, values: Real) -> Real:
        """The highest mean (U, V) of a map (U·V,) around each point; NaN where no square fits."""
        highest = np.full(math.prod(self.plane.shape), np.nan)
        highest[self.centres] = np.where(self.room >= 0, self.means(values), 0).max(axis=0)
        return highest.reshape(self.plane.shape)

    def windows(self, centres: Index) -> Index:
        """The flat indices (..., M·N) of the points around some of the I·J centres.

        Beyond the plane, the points of its edge repeat. No square that fits has weight there.
        """
        bordered, window = self._bordered
        rows, columns = np.divmod(self.centres[centres], self.plane.shape[1])
        corners = np.asarray(rows * bordered.shape[1] + columns)
        flat: Index = bordered.take(corners[..., None] + window)
        return flat

    @cached_property
    def _bordered(self) -> tuple[Index, Index]:
        """The flat indices with a border for the windows, and the first window's places in them."""
        flat = np.arange(math.prod(self.plane.shape)).reshape(self.plane.shape)
        bordered = np.pad(flat, self.reach.max(axis=0)[:, None], mode="edge")
        rows, columns = np.indices(self.weights.shape[1:])
        return bordered, (rows * bordered.shape[1] + columns).ravel()

    @cached_property
    def _padded(self) -> tuple[int, int]:
        """A shape whose FFT is quick. It needs no margin, since squares that fit never wrap."""
        rows, columns = (
            min(odd << ((count - 1) // odd).bit_length() for odd in (1, 3, 5, 9, 15))
            for count in np.maximum(self.plane.shape, self.weights.shape[1:]).tolist()
        )
        return rows, columns

    @cached_property
    def _spectra(self) -> Complex:
        padded = np.zeros((len(ANGLES_DEG), *self._padded))
        padded[:, : self.weights.shape[1], : self.weights.shape[2]] = self.weights
        return np.fft.rfft2(np.roll(padded, -self.reach.max(axis=0), axis=(1, 2))).conj()

    def _overlaps(self, angle_deg: float, lower_u: Real, lower_v: Real) -> Real:
        """The area (M, N) that the square shares with each cell, given the cells' lower corners.

        By Green's theorem it is the sum, over the square's sides, of the cell's area below a side.
        """
        step_u, step_v = self.plane.steps_m
        clockwise = np.radians(angle_deg + 45 - 90 * np.arange(5))
        corners = self.side_m / math.sqrt(2) * np.exp(1j * clockwise)  # as u + jv
        areas = np.zeros((len(lower_u), len(lower_v)))
        for start, stop in pairwise(corners):
            if abs(stop.real - start.real) < 1e-9 * self.side_m:
                continue
            ends_u = np.clip([[start.real], [stop.real]], lower_u, lower_u + step_u)
            slope = (stop.imag - start.imag) / (stop.real - start.real)
            heights = (start.imag + slope * (ends_u - start.real))[:, :, None] - lower_v
            below = _mean_above_zero(*heights) - _mean_above_zero(*(heights - step_v))
            areas += (ends_u[1] - ends_u[0])[:, None] * below
        return np.where(areas > 1e-12 * self.plane.cell_m2, areas, 0)


def _mean_above_zero(first: Real, last: Real) -> Real:
    """The mean of max(y, 0) along a straight line from y = `first` to `last`."""
    low, high = np.minimum(first, last), np.maximum(first, last)
    crossing = np.maximum(high, 0) ** 2 / (2 * np.maximum(high - low, 1e-300))
    return np.where(low >= 0, (low + high) / 2, crossing)

"""What the checks look at: one array at one frequency."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbcompiler.fields.array_config import ArrayConfig, listed
from bbcompiler.fields.pattern import Pattern, in_ghz
from bbcompiler.fields.ports import Port
from bbcompiler.fields.sphere.resampling import SampledArray
from bbcompiler.model.excitation import LIGHT_M_PER_S
from bbcompiler.util.ndtypes import Complex, Real

_BLOCK_VALUES = 1 << 15
_COARSE_DEG = 50
_UNSEEN = 0.03  # the spread of the directions along an axis, against that along the widest


@dataclass(frozen=True)
class Evidence:
    """`patterns` holds one for each port. `sampled` is for 1 W at each port."""

    config: ArrayConfig
    ports: Sequence[Port]
    patterns: Sequence[Pattern]
    frequency_hz: float
    sampled: SampledArray

    @cached_property
    def weights(self) -> Real:
        """Shares (N,) of the sphere, zero where a sample is missing."""
        return self.sampled.sphere.weights * ~self.sampled.missing

    @cached_property
    def overlap(self) -> Complex:
        """The Gram matrix G (L, L): waves w radiate wᴴGw through the cells that have data."""
        response, roots = self.sampled.response, np.sqrt(self.weights)[:, None, None]
        total = np.zeros((len(self.ports), len(self.ports)), complex)
        step = max(256, _BLOCK_VALUES // len(self.ports))
        for start in range(0, len(response), step):
            rows = response[start : start + step] * roots[start : start + step]
            rows = rows.reshape(-1, len(self.ports))
            total += rows.conj().T @ rows
        return total

    @property
    def radiated(self) -> Real:
        """The share (L,) of its incident power that each port radiates."""
        return self.overlap.diagonal().real

    @cached_property
    def correlation(self) -> Complex:
        """The complex correlation (L, L) between the ports' patterns."""
        roots = np.sqrt(self.radiated).clip(1e-100)
        return self.overlap / np.outer(roots, roots)

    @cached_property
    def places(self) -> Real | None:
        """The stated positions (L, 3), in wavelengths."""
        if any(port.position_m is None for port in self.ports):
            return None
        return (
            np.array([port.position_m for port in self.ports]) * self.frequency_hz / LIGHT_M_PER_S
        )

    @cached_property
    def visible(self) -> Real:
        """The projection (3, 3) onto the displacements that change a phase from sample to sample.

        It is the identity on a sphere. A cut shows nothing of a displacement across its plane.
        """
        directions = self.sampled.sphere.directions[~self.sampled.missing]
        directions = directions - directions.mean(axis=0)
        variances, axes = np.linalg.eigh(directions.T @ directions)
        seen = axes[:, variances > _UNSEEN**2 * variances[-1]]
        return seen @ seen.T

    @property
    def is_coarse(self) -> bool:
        """Whether the samples are too far apart to tell neighbouring elements by their phases."""
        return self.sampled.sphere.step_deg > _COARSE_DEG

    @property
    def frequency(self) -> str:
        return in_ghz(self.frequency_hz)

    def named(self, ports: Iterable[int]) -> str:
        """These ports and their files, for a message."""
        names = [f"{self.ports[k].name} ({self.patterns[k].path.name})" for k in ports]
        return f"port{'s' * (len(names) > 1)} {listed(names)}"

"""What the checks look at: one array at one frequency."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbcompiler.fields.array_config import ArrayConfig, listed
from bbcompiler.fields.pattern import Pattern, in_ghz
from bbcompiler.fields.ports import Port
from bbcompiler.fields.sphere.resampling import SampledArray
from bbcompiler.util.ndtypes import Complex, Real

_BLOCK_VALUES = 1 << 15
_COARSE_DEG = 50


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

"""The far field of one port: as a file holds it, and folded onto the sphere."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bbcompiler.diagnostics import Position, refuse
from bbcompiler.fields.sphere import Sphere, regular_sphere
from bbcompiler.ndtypes import Complex, Real

_ANGLE_DECIMALS = 4


@dataclass(frozen=True)
class RawPattern:
    """What a reader returns: N directions in the file's own angle convention.

    `volts` (F, N, 2) is r·E in peak volts, θ then φ component. `frequencies_hz` is empty where the
    file names none; F is then 1. `digest` is of the numbers as they were parsed.
    """

    theta_deg: Real
    phi_deg: Real
    frequencies_hz: tuple[float, ...]
    volts: Complex
    digest: str


@dataclass(frozen=True)
class Pattern:
    """A `RawPattern` with each direction once. `volts` is (F, N, 2)."""

    path: Path
    sphere: Sphere
    frequencies_hz: tuple[float, ...]
    volts: Complex
    digest: str


def fold(raw: RawPattern, path: Path) -> Pattern:
    """Put every sample at θ in [0, 180] and φ in [0, 360), and drop the repeats."""
    theta_deg = np.round(raw.theta_deg, _ANGLE_DECIMALS) % 360
    behind = theta_deg > 180  # (-θ, φ) is (θ, φ + 180) with both components negated
    theta_deg = np.round(np.where(behind, 360 - theta_deg, theta_deg), _ANGLE_DECIMALS)
    phi_deg = np.round((raw.phi_deg + 180 * behind) % 360, _ANGLE_DECIMALS) % 360
    thetas, row = np.unique(theta_deg, return_inverse=True)
    phis, column = np.unique(phi_deg, return_inverse=True)
    cells, first = np.unique(row * len(phis) + column, return_index=True)

    if len(thetas) > 2 and len(phis) > 2 and len(cells) == len(thetas) * len(phis):
        sphere = regular_sphere(len(thetas), len(phis))
        axes = ((thetas, sphere.grid.theta_deg), (phis, sphere.grid.phi_deg))
        if all(np.allclose(found, even, atol=1e-3) for found, even in axes):
            volts = raw.volts[:, first] * np.where(behind[first], -1, 1)[:, None]
            return Pattern(path, sphere, raw.frequencies_hz, volts, raw.digest)
    raise refuse(
        "grid-unsupported",
        "the samples do not cover the whole sphere in even steps",
        "Export θ from 0 to 180 and a full turn of φ.",
        Position(path),
    )

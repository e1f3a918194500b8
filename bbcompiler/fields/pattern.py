"""Far fields as a file holds them: what every reader returns."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.ndtypes import Complex, Real

SPHERICAL = "theta/phi"

Vector = tuple[float, ...]
Power = Literal["incident", "accepted", "radiated"]


@dataclass(frozen=True)
class Pattern:
    """One port at one frequency: N directions in the file's own angle convention."""

    path: Path
    theta_deg: Real
    phi_deg: Real
    volts: Complex
    """(N, 2): r·E in peak volts, NaN where a sample has no value."""
    frequency_hz: float | None = None
    port: str = ""
    """Empty where the file holds a single port."""
    power_w: float | None = None
    """The power that `volts` are for, where the file says."""
    power_is: Power = "incident"
    radiated_w: float | None = None
    """What the solver says that this pattern radiates."""
    per_metre: bool = False
    """The values are E in V/m at a distance that the file does not give."""
    basis: str = SPHERICAL
    """The names of the two components, or of the only one."""
    part: str = ""
    """Set where the file holds half of each value: `magnitude`, `phase`, `re` or `im`.

    `volts` are then |E|, exp(j phase), Re or j Im, so that two halves multiply or add up.
    """
    gaps_expected: bool = False
    """NaN marks a sample that was not measured, rather than a fault."""
    over_ground: bool = False
    """The antenna stands on an infinite ground, so nothing lies below θ = 90°."""
    origin_m: Vector | None = None
    axes: Vector | None = None
    """The axes of the file's frame, where they are not the model's own."""


@dataclass(frozen=True)
class FieldFile:
    """A whole file. `digest` is of its numbers as they were parsed."""

    format: str
    patterns: tuple[Pattern, ...]
    digest: str
    swept: str = ""
    """What tells the patterns' `port` names apart, where that need not be a port at all."""
    notes: tuple[Diagnostic, ...] = ()


def same_frequency(first_hz: float, second_hz: float) -> bool:
    return math.isclose(first_hz, second_hz, rel_tol=1e-6)


def in_ghz(*frequencies_hz: float) -> str:
    return ", ".join(f"{frequency_hz / 1e9:.9g} GHz" for frequency_hz in frequencies_hz)

"""A beam as the hardware is told to form it, and a codebook of such beams."""

from dataclasses import dataclass

from bbcompiler.model.certificate import Certificate
from bbcompiler.util.ndtypes import Complex, Real

MAX_BEAMS = 4096
"""The limit on the size of one codebook."""

DEFAULT_GAIN = 0
"""The gain state in which a port has its default setting, and so the amplitude 1."""
OFF = -1
"""The gain state of a port that the beam switches off."""


@dataclass(frozen=True)
class Beam:
    """A phase state and a gain state for each port of the named array.

    Phase state k of S adds about k·360°/S, whichever way the chip counts. The drive is the power
    incident on a port of amplitude 1; it is None where the codebook has no `element_power`.
    """

    array: str
    phase_states: tuple[int, ...]
    gain_states: tuple[int, ...]
    drive_dbm: float | None = None

    @property
    def off_ports(self) -> list[int]:
        return [port for port, state in enumerate(self.gain_states) if state == OFF]


@dataclass(frozen=True)
class PortStates:
    """What each of G gain states does with each of S phase states, on the L ports of an array.

    `waves` (L, G, S) are cₗ·aₗ·exp(j·phaseₗ), and `amplitudes` (G, S) are the commanded aₗ.
    """

    waves: Complex
    amplitudes: Real


@dataclass(frozen=True)
class Codebook:
    """Beams in the order of their IDs, with the evidence of the search that found them.

    `history_dbi` is the objective after each step of that search. Where the objective is not the
    mean, no phase-only codebook of this size exceeds `objective_bound_dbi` in it.
    """

    beams: tuple[Beam, ...]
    certificate: Certificate | None = None
    history_dbi: tuple[float, ...] = ()
    objective_bound_dbi: float | None = None

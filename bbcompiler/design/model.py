"""The design problem and its answer."""

from dataclasses import dataclass

from bbcompiler.ndtypes import Complex, Real


@dataclass(frozen=True)
class Aperture:
    """One array as the designer sees it.

    With port weights w (L,), the linear gain on sample i is Σ_r |response[i, r, :] @ w|², for
    `response` (N, R, L). That is wᴴMw with M = responseᴴ·response: w is the weight that the
    hardware applies, the conjugate of the paper's. `states` (L, S) is the weight of each state of
    each port.
    """

    response: Complex
    states: Complex


@dataclass(frozen=True)
class Problem:
    """N weighted samples, each a direction in one case, and the arrays that can serve them.

    `weights` (N,) sum to 1. `directions` is (N, 3).
    """

    apertures: tuple[Aperture, ...]
    weights: Real
    directions: Real


@dataclass(frozen=True)
class Settings:
    method: str
    beams: int


@dataclass(frozen=True, order=True)
class Beam:
    """The index of an array and the state of each of its ports."""

    array: int
    states: tuple[int, ...]


@dataclass(frozen=True)
class Design:
    """The beams, and the linear objective after each step of the search."""

    beams: tuple[Beam, ...]
    history: tuple[float, ...] = ()

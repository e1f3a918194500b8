"""The design problem, and the settings of the search."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

from bbcompiler.model import Beam, PortStates
from bbcompiler.model.lobes import Mesh
from bbcompiler.util.ndtypes import Complex, Index, Real

TOLERANCE_DB = 0.05
"""What keeping earlier beams may cost: all of a coverage codebook, or each shaped one."""


class DesignError(Exception):
    """The method cannot solve this problem as it is set."""

    def __init__(self, message: str, remedy: str) -> None:
        super().__init__(f"{message}. {remedy}")
        self.message, self.remedy = message, remedy


class BackOff(Protocol):
    """How far an exposure limit lowers the drive of an array's beams."""

    def shares(self, weights: Complex) -> Real:
        """The share (K,) of the full drive, at most 1, that each row of weights (K, L) may have.

        The weights are on the scale of the array's `states`.
        """

    def forms(self, weights: Complex) -> Complex:
        """Hermitian matrices F (Q, L, L) for which every w has a share of at most 1/wᴴFw.

        They are chosen to be as tight as they can at these weights (K, L).
        """

    def linearized(self, weights: Complex) -> tuple[Real, Complex]:
        """The shares (K,) of these weights (K, L), and a Hermitian matrix F (K, L, L) for each.

        wᴴFw is the density over its limit at that row, and close to it nearby. It is no bound.
        """


@dataclass(frozen=True)
class MaskedPattern:
    """An array's `response` (M, R, L) in one case, and the limits there.

    The samples are the array's own, with their `mesh`, or else loose points. Among those,
    `max_sidelobe` limits every other point against the first.
    `max_gain` and `max_eirp` (M,) are linear, and infinite outside the keep-out regions. An EIRP is
    given as the gain that has it with every port at the amplitude 1.
    """

    response: Complex
    frequency_hz: float
    mesh: Mesh | None
    max_sidelobe: float | None
    max_gain: Real
    max_eirp: Real


@dataclass(frozen=True)
class ArrayModel:
    """One array as the designer sees it.

    With port weights w (L,), the linear gain on sample i is Σ_r |response[i, r, :] @ w|², for
    `response` (N, R, L). That is wᴴMw with M = responseᴴ·response. Here w is the weight that the
    hardware applies, the conjugate of the paper's.

    `states` (L, S) is the weight of each phase state on each port. On ideal hardware with n ports
    on, it is exp(2πj·s/S)/√n. Calibration can give it any phase and magnitude, and can give two
    states the same weight.

    `chains` groups the ports by RF chain where there are several; M is then block-diagonal.
    `spacing_m` is the pitch of a linear array, where that is known. With `active_ports`, each
    beam has only that many ports of each chain on.

    `tapers` is set where the designer may use gain states. Its waves are on the scale of `states`,
    which are its default gain state. With `back_off`, a beam's gain counts times its share,
    and the mean aₗ² of one chain's ports is at most `max_imbalance` times that of another's.

    `waves_by_frequency` is set where the states differ from one frequency to the next by more than
    a factor for each port, as true time delays do. Its waves (L, G, S) then replace those above.
    Every beam must keep to the `masks`.
    """

    response: Complex
    states: Complex
    name: str = "array"
    chains: tuple[tuple[int, ...], ...] = ()
    spacing_m: float | None = None
    min_beams: int = 0
    active_ports: int | None = None
    tapers: PortStates | None = None
    back_off: BackOff | None = None
    waves_by_frequency: Mapping[float, Complex] = field(default_factory=dict)
    masks: tuple[MaskedPattern, ...] = ()
    max_imbalance: float | None = None


@dataclass(frozen=True)
class Capacity:
    """The arrays with these indices hold at most `most` beams together.

    Two capacities are disjoint or one lies within the other.
    """

    arrays: tuple[int, ...]
    most: int


@dataclass(frozen=True)
class Constraint:
    """A statistic of the composite gain must reach the linear `gain`.

    The statistic is `stats.statistic` with `weights` (N,), some of which may be zero, and
    `percent`: None for the mean, 0 for the least gain and 100 for the peak. A constraint
    `on_eirp` is met by the gain times the share of the full input power that a taper leaves.
    """

    weights: Real
    percent: float | None
    gain: float
    on_eirp: bool = False


@dataclass(frozen=True)
class Task:
    """What one beam ID is for: the highest mean gain on `samples` (n,) with `weights` (n,).

    `arrays` are the indices of those that may form the beam. The `earlier` beam is kept unless
    changing it gains enough. The `masks` hold beside the array's own, for a task of one array.
    """

    samples: Index
    weights: Real
    arrays: tuple[int, ...]
    earlier: Beam | None = None
    masks: tuple[MaskedPattern, ...] = ()


@dataclass(frozen=True)
class Problem:
    """N weighted samples, each a direction in one case, and the arrays that can serve them.

    `weights` (N,) sum to 1; a sample of weight zero is there only for a constraint. `directions` is
    (N, 3). `case` (N,) numbers the case of each sample, and `frequency_hz` (N,) is its frequency.

    Every beam gets `drive_dbm`. `expected_gain` says that the responses give the gain expected
    under random port errors, which a certificate must then state. With `for_eirp`, a taper is
    charged for the input power that it gives up. The masks leave room for port errors of the
    relative size `error_rms`.

    With `tasks`, each beam has a purpose of its own, and the composite gain plays no part.
    """

    arrays: tuple[ArrayModel, ...]
    weights: Real
    directions: Real
    case: Index
    frequency_hz: Real
    capacities: tuple[Capacity, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    drive_dbm: float | None = None
    expected_gain: bool = False
    for_eirp: bool = False
    error_rms: float = 0.0
    tasks: tuple[Task, ...] = ()

    def unrestricted(self) -> "Problem":
        """The problem in which an array may have any number of beams."""
        arrays = tuple(replace(array, min_beams=0) for array in self.arrays)
        return replace(self, arrays=arrays, capacities=())


@dataclass(frozen=True)
class Settings:
    """How to search. `beams` is None for the smallest codebook that meets the constraints.

    The objective is the mean gain, or a weighted average of `percentiles`, which are pairs of a
    percent and its weight. For those, `best` gives up at most `mean_allowance_db` of the mean.

    `init`, `candidates` and `beam_solver` choose among the paper's variants. `effort` scales the
    iteration budgets of `best`.

    The `earlier` beams are kept wherever changing them gains too little. Unless they `may_change`,
    all are kept, and the search only supplies their certificate.
    """

    method: str
    beams: int | None
    percentiles: tuple[tuple[float, float], ...] = ()
    mean_allowance_db: float = 0.25
    init: str = "greedy"
    candidates: str = "iterative"
    beam_solver: str = "auto"
    effort: float = 1.0
    certificate: bool = True
    earlier: tuple[Beam, ...] = ()
    may_change: bool = True

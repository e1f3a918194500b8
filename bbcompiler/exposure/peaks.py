"""The highest averaged density of a beam on one plane: over squares, and over its chains' phases.

The fields of different chains add at a relative phase that no table controls. S is a sum of
sinusoids in those phases, and the density nearly is. So the averages of a fitted sinusoid, plus its
largest residual, bound the density of every square at every phase. Only the few squares whose bound
could be the highest are then evaluated in full.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np

from bbcompiler.description.exposure import Quantity
from bbcompiler.exposure import density
from bbcompiler.exposure.squares import ANGLES_DEG, Squares
from bbcompiler.fields.near.plane import NearField
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.ties import TIE, first_best, ranked

MAX_CHAINS = 4
"""The chains of one array. The work grows exponentially with their number."""

# By the number of chains: the phases tried for each, how near the best a square must come to have
# its phases refined, and how many may.
_SEARCH = {1: (1, 0.0, 1), 2: (12, 0.002, 6), 3: (8, 0.03, 24), 4: (6, 0.08, 48)}
_FINEST_RAD = math.radians(4)
_PHASE_ALLOWANCE = 1.0005  # covers what the last step of the phases can miss: 0.002 dB
_BATCH = 8
_INWARD = 1e-8  # of equal squares, the one that is furthest from the edge is named


@dataclass(frozen=True)
class Peak:
    """The density in W/m² for 1 W of drive, at one angle and centre of the plane's `Squares`.

    `phases_rad` (C,) are added to the chains.
    """

    density: float
    angle: int
    centre: int
    phases_rad: Real


@dataclass(frozen=True, eq=False)
class PlaneDensity:
    """The density of an array's beams on one plane at one frequency.

    With `from_below`, it is that of `density.minorant`.
    """

    near: NearField
    chains: Sequence[Sequence[int]]
    quantity: Quantity
    squares: Squares
    from_below: bool = False

    def peak(self, waves: Complex, floor: float = -1.0) -> Peak | None:
        """The peak of a beam with these waves (L,), or None if that is clearly below `floor`."""
        terms = self._terms(waves)
        maps = self._local(self._grid_basis, terms)
        fitted = self._fit @ maps
        fitted[0] += (maps - self._grid_basis @ fitted).max(axis=0)
        bounds = _crest([self.squares.means(each) for each in fitted]) * self._preference
        highest = bounds.max(axis=0)
        if highest.max() * _PHASE_ALLOWANCE < floor:
            return None
        if len(self.chains) == 1:
            centre = int(first_best(highest))
            angle = int(first_best(bounds[:, centre]))
            mean = bounds[angle, centre] / self._preference[angle, centre]
            return Peak(max(float(mean), 0.0), angle, centre, np.zeros(1))
        return self._refined(terms, *self._candidates(maps, highest))

    def averaged_map(self, waves: Complex, phases_rad: Real) -> Real:
        """The highest mean (U, V) around each point for 1 W of drive; NaN where no square fits."""
        return self.squares.averaged(self._local(_basis(phases_rad[None]), self._terms(waves))[0])

    def form(self, waves: Complex, peak: Peak) -> Complex:
        """The Hermitian F (L, L) for which wᴴFw is the mean over a peak's square, near `waves`.

        The chains keep the peak's phases. With `from_below`, it is no more than that for any w.
        """
        shares = self._kernels[peak.angle]
        points = self.squares.windows(np.array(peak.centre))[shares > 0]
        turns = np.exp(1j * peak.phases_rad) @ self._members
        fields = self._fields.take(points, axis=2).reshape(len(waves), -1) * turns[:, None]
        electric, magnetic = fields.reshape(len(waves), 2, 3, -1).swapaxes(0, 1)
        vectors = density.poynting(*(waves @ fields).reshape(2, 3, -1))
        slopes = density.minorant if self.from_below else density.tangent
        factors = slopes(density.as_parts(vectors, self.quantity), self.quantity)
        factors *= shares[shares > 0]
        # The mean is Re Σ g·S, and g·(E × H*) = H*·(g × E).
        g = factors[:3] + (-1j * factors[3:] if len(factors) > 3 else 0j)
        crossed = density.poynting(g, electric.conj())
        half = magnetic.reshape(len(waves), -1).conj() @ crossed.reshape(len(waves), -1).T
        return (half + half.conj().T) / 2

    def _terms(self, waves: Complex) -> Real:
        """The parts (T, 3 or 6, P) of S that go with each function of `_basis`."""
        fields = (self._members * waves) @ self._fields.reshape(len(waves), -1)
        electric, magnetic = fields.reshape(len(self.chains), 2, 3, -1).swapaxes(0, 1)
        vectors = density.poynting(electric[:, None], magnetic[None])
        terms = [vectors.trace()]
        for c, d in combinations(range(len(self.chains)), 2):
            terms += [vectors[c, d] + vectors[d, c], 1j * (vectors[c, d] - vectors[d, c])]
        parts = density.as_parts(np.array(terms), self.quantity)
        return density.without_tangential_flow(parts) if self.from_below else parts

    def _local(self, basis: Real, terms: Real) -> Real:
        """The local density (..., N, P) at N sets of phases, from `terms` (..., T, 3 or 6, P)."""
        parts = basis @ terms.reshape(*terms.shape[:-2], -1)
        parts = parts.reshape(*parts.shape[:-1], *terms.shape[-2:])
        return density.local_density(parts, self.quantity)

    def _candidates(self, maps: Real, bounds: Real) -> tuple[Index, Real]:
        """The centres (B,) that may hold the peak, and the best phases (B, C) of each on the grid.

        `maps` (N, P) are the local densities on that grid, and `bounds` (I·J,) are by centre.
        """
        _, margin, most = _SEARCH[len(self.chains)]
        order, reached = ranked(bounds), 0.0
        by_point = np.ascontiguousarray(maps.T)
        crests, phases = np.zeros(len(order)), np.zeros(len(order), int)
        for start in range(0, len(order), _BATCH):
            centres = order[start : start + _BATCH]
            centres = centres[bounds[centres] >= reached * (1 + TIE)]
            if not len(centres):
                break
            means = self._kernels @ by_point.take(self.squares.windows(centres), axis=0)
            means *= self._preference.T[centres, :, None]
            fitted = means @ self._fit.T
            # Between the phases of the grid, a mean rises about as much as its sinusoid does.
            rise = _crest(np.moveaxis(fitted, 2, 0)) - (fitted @ self._grid_basis.T).max(axis=2)
            crests[centres] = (means.max(axis=2) + rise).max(axis=1)
            phases[centres] = first_best(means.max(axis=1))
            reached = max(reached, means.max(), 1e-300)
        best = ranked(crests)[:most]
        best = best[crests[best] >= min(reached, (1 - margin) * crests.max())]
        return best, self._grid[phases[best]]

    def _refined(self, terms: Real, centres: Index, phases_rad: Real) -> Peak:
        """Search ever closer around each centre's phases (B, C), and take the highest mean."""
        around = np.moveaxis(terms.take(self.squares.windows(centres), axis=2), 2, 0).copy()
        stencil = np.array(
            [(0, *at) for at in product((0, -1, 1, -2, 2), repeat=len(self.chains) - 1)]
        )
        step_rad, rows = 2 * math.pi / _SEARCH[len(self.chains)][0], np.arange(len(centres))
        while step_rad > _FINEST_RAD:
            step_rad /= 3
            trials_rad = phases_rad[:, None] + step_rad * stencil
            means = self._local(_basis(trials_rad), around) @ self._kernels.T
            preferred = means * self._preference.T[centres, None]
            chosen = first_best(preferred.max(axis=2))
            phases_rad = trials_rad[rows, chosen]
        row, angle = divmod(int(first_best(preferred[rows, chosen].ravel())), len(ANGLES_DEG))
        mean = float(means[row, chosen[row], angle])
        return Peak(mean * _PHASE_ALLOWANCE, angle, int(centres[row]), phases_rad[row])

    @cached_property
    def _fields(self) -> Complex:
        """E and then H (L, 6, P)."""
        both = np.concatenate([self.near.electric, self.near.magnetic], axis=1)
        return np.ascontiguousarray(both).reshape(len(both), 6, -1)

    @cached_property
    def _members(self) -> Real:
        """1 where a chain has a port (C, L)."""
        ports = np.arange(len(self.near.electric))
        return np.array([np.isin(ports, chain) for chain in self.chains], float)

    @cached_property
    def _kernels(self) -> Real:
        return self.squares.weights.reshape(len(ANGLES_DEG), -1)

    @cached_property
    def _preference(self) -> Real:
        """A factor (A, I·J) for comparing squares: 0 if one juts out, and otherwise all but 1."""
        room = self.squares.room
        return np.where(room >= 0, 1 - _INWARD * (room.max() - room), 0)

    @cached_property
    def _grid(self) -> Real:
        """Evenly spread phases (N, C), with those of the first chain at 0."""
        count = _SEARCH[len(self.chains)][0]
        steps = [(0, *at) for at in product(range(count), repeat=len(self.chains) - 1)]
        return np.array(steps) * (2 * math.pi / count)

    @cached_property
    def _grid_basis(self) -> Real:
        return _basis(self._grid)

    @cached_property
    def _fit(self) -> Real:
        """The least-squares fit (T, N) of the basis, whose functions are orthogonal on the grid."""
        fit: Real = (self._grid_basis / (self._grid_basis**2).sum(axis=0)).T
        return fit


def _basis(phases_rad: Real) -> Real:
    """1, then cosine and sine of the phase between each two chains: (..., C) to (..., T)."""
    functions = [np.ones(phases_rad.shape[:-1])]
    for c, d in combinations(range(phases_rad.shape[-1]), 2):
        between = phases_rad[..., c] - phases_rad[..., d]
        functions += [np.cos(between), np.sin(between)]
    return np.stack(functions, axis=-1)


def _crest(factors: Sequence[Real] | Real) -> Real:
    """No sum of the basis with these T factors is higher. With two chains, one is as high."""
    swings = (np.sqrt(a * a + b * b) for a, b in zip(factors[1::2], factors[2::2], strict=True))
    return sum(swings, factors[0])

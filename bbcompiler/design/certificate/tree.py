"""Branch and bound on the ports of one chain, for the codewords of high Σᵢ max(wᴴAᵢw + cᵢ, 0).

A node fixes the codes of the first ports, and `Forms.freed` bounds each sample over the rest. Most
children of a node are ruled out before they are visited: the node's bound is convex in the next
port's weight, so its values at the corners of a polygon around the states bound it at every state.

A search is never cut short, since the bounds near the root are far too loose to report. Instead a
sample of the nodes of each level (Knuth, 1975) predicts the work, and the threshold is raised until
the whole search is affordable. The search runs in single precision with margins, and judges its
leaves in double precision, so its result does not depend on the BLAS kernel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.certificate.forms import Forms, most_times_power
from bbcompiler.design.certificate.pricing import rounded_up
from bbcompiler.design.gains import as_features, weight_features
from bbcompiler.design.subset_alphabet import SubsetAlphabet
from bbcompiler.model import OFF
from bbcompiler.util.ndtypes import Complex, Index, Mask, Real
from bbcompiler.util.parallel import blocks

_CORNERS = 7  # with the centre, a row of a vector register
_VISITED, _EXPANDED = 128, 64  # nodes that follow each other are alike, and share their samples
_BLOCK_VALUES = 1 << 16
_PROBED, _FEWEST_PROBED = 192, 16  # nodes of a level in all trees, and in each
_NODE_WORK = 60  # what a node costs besides its samples
_OVERRUN = 3  # times the work that was allowed
_TERM_ERROR = 2.0**-15  # of a form's scale: more than single precision loses in 150 terms
_SUM_ERROR = 2.0**-23  # for each term of a sum
_ROUNDING = 2  # a node this far below the threshold has no leaf that rounds to above it


@dataclass(frozen=True)
class Leaves:
    """The `codes` (B, L) whose `values` (B,) exceed `rest`, which no other codeword does."""

    codes: Index
    values: Real
    rest: float

    @property
    def highest(self) -> float:
        return float(self.values.max(initial=self.rest))


class Forest:
    """The codewords of one chain: a tree for each set of ports that can be on.

    A codeword's value is Σᵢ max(formᵢ, 0) − `lift`. The ports are set in the given `order`. `work`
    limits a search, and counts the pairs of a node and a sample that adds to its bound.
    """

    def __init__(
        self, chain: Alphabet, forms: Forms, order: Sequence[int], work: float, lift: float = 0
    ) -> None:
        self._ports, self._work, self._lift = len(order), work, lift
        # A port whose weights are all zero has one code, and needs no level.
        usable = [port for port in order if chain.weights[port].any()] or [0]
        if isinstance(chain, SubsetAlphabet):
            subsets = combinations(usable, chain.on_count)
            self._trees = [_Tree(chain, forms, list(ports), OFF) for ports in subsets]
        else:
            self._trees = [_Tree(chain, forms, usable, 0)]

    def affordable(self, threshold: float, leaves: float = np.inf) -> float:
        """The least threshold, from this one up, at which a search should keep to its limits.

        Those are its work, and so many `leaves`.
        """
        probes = [_Probe(tree) for tree in self._trees]
        width = max(_PROBED // len(probes), _FEWEST_PROBED)
        random, threshold = np.random.default_rng(0), threshold + self._lift
        bounds, works = np.zeros(0), np.zeros(0)
        for depth in range(len(self._trees[0].levels)):
            for probe in probes:
                probe.descend(depth, threshold, width, random)
            bounds = np.concatenate([bounds, *(probe.bounds for probe in probes)])
            works = np.concatenate([works, *(probe.works for probe in probes)])
            threshold = max(threshold, _cut(bounds, works, self._work))
        bounds = np.concatenate([probe.bounds for probe in probes])
        counts = np.concatenate([np.full(len(probe.bounds), probe.stands_for) for probe in probes])
        return max(threshold, _cut(bounds, counts, leaves)) - self._lift

    def search(self, threshold: float, most: int) -> Leaves:
        """The codewords above the integer `threshold`, or else the `most` highest of them."""
        found = _Highest(self._ports, threshold + self._lift, most, self._work)
        for tree in self._trees:
            tree.search(found)
        leaves = found.leaves()
        return Leaves(leaves.codes, leaves.values - self._lift, leaves.rest - self._lift)


class _Tree:
    """Level d sets the port `ports[d]`. The other ports of the chain have the code `otherwise`."""

    def __init__(self, chain: Alphabet, forms: Forms, ports: list[int], otherwise: int) -> None:
        sizes = chain.sizes[ports]
        sizes[0] //= chain.symmetries[0]  # the first port fixes the common phase
        self._ports, self._weights = ports, chain.weights[ports]
        self._blank = np.full(len(chain.sizes), otherwise)
        self.levels: list[_Level] = []
        forms = forms.on(ports)
        for depth in reversed(range(len(ports))):
            self.levels.insert(0, _Level(forms, self._weights[: depth + 1], sizes[depth]))
            forms = forms.freed(self._weights[depth]) if depth else forms
        self.samples = np.arange(len(forms.constants))

    def weights_of(self, codes: Index) -> Complex:
        """The weights (P, d) of nodes (P, d)."""
        return self._weights[np.arange(codes.shape[1]), codes]

    def search(self, found: "_Highest") -> None:
        self._expand(np.zeros((1, 0), int), self.samples, found)

    def _expand(self, parents: Index, samples: Index, found: "_Highest") -> None:
        """Search below the nodes `parents` (P, d), to whose bounds only these `samples` add."""
        level = self.levels[parents.shape[1]]
        spare = 1 + _SUM_ERROR * len(samples)
        bounds = level.children(self.weights_of(parents), samples, np.float32)
        children = _children(parents, bounds > (found.rest - _ROUNDING) / spare)
        for visited in blocks(len(children), 1, _VISITED):
            codes = children[visited]
            bounds, live = level.visit(self.weights_of(codes), samples, np.float32)
            kept = np.flatnonzero(bounds > (found.rest - _ROUNDING) / spare)
            for batch in blocks(len(kept), 1, _EXPANDED):
                rows = kept[batch]
                own = samples[live[rows].any(axis=0)]
                found.charge(int(np.count_nonzero(live[rows])) + _NODE_WORK * len(rows))
                if level is self.levels[-1]:
                    whole = np.tile(self._blank, (len(rows), 1))
                    whole[:, self._ports] = codes[rows]
                    found.add(whole, level.values(self.weights_of(codes[rows]), own))
                else:
                    self._expand(codes[rows], own, found)


class _Level:
    """Bounds the nodes that set the ports of `forms`. The last takes its first `size` weights."""

    def __init__(self, forms: Forms, weights: Complex, size: int) -> None:
        matrices, choices = forms.matrices, weights[-1, :size]
        power = (np.abs(weights).max(axis=1) ** 2).sum()
        self._exact = np.column_stack([as_features(matrices), forms.constants])
        scale = np.linalg.norm(self._exact[:, :-1], axis=1) * power + np.abs(forms.constants)
        constants = forms.constants + _TERM_ERROR * scale
        own = most_times_power(matrices[:, -1, -1].real, choices)
        # A sample's row gives its form; then, from the parent, its base and the last port's pull.
        self._whole = np.column_stack([self._exact[:, :-1], constants]).astype(np.float32)
        self._base = np.column_stack([as_features(matrices[:, :-1, :-1]), constants + own]).astype(
            np.float32
        )
        row = 2 * matrices[:, -1, :-1]
        self._pull = np.column_stack([row.real, row.imag]).astype(np.float32)
        corners, self._mixtures = _polygon(choices)
        self._corners = np.stack([np.ones(len(corners)), corners.real, corners.imag])

    def children(self, weights: Complex, samples: Index, dtype: type) -> Real:
        """Bounds (P, S) on the children of the parents with these `weights` (P, d − 1)."""
        count = len(weights)
        corners: Real = self._corners.astype(dtype)
        parts: Real = np.empty((3, count, len(samples)), dtype)
        np.matmul(_affine_features(weights, dtype), self._base[samples].T, out=parts[0])
        real, imag = weights.real, weights.imag
        turned: Real = np.block([[real, -imag], [imag, real]]).astype(dtype)
        np.matmul(turned, self._pull[samples].T, out=parts[1:].reshape(2 * count, len(samples)))
        sums = np.empty((corners.shape[1], count))
        for block in blocks(count, corners.shape[1] * len(samples), _BLOCK_VALUES):
            own = parts[:, block]
            values = corners.T @ own.reshape(3, -1)
            sums[:, block] = _positive_sums(values.reshape(len(sums), *own.shape[1:]))
        return sums.T @ self._mixtures

    def visit(self, weights: Complex, samples: Index, dtype: type) -> tuple[Real, Mask]:
        """The bounds (P,) of nodes with these `weights` (P, d), and what adds to them (P, n)."""
        values = _affine_features(weights, dtype) @ self._whole[samples].T
        return _positive_sums(values).astype(float), values > 0

    def values(self, weights: Complex, samples: Index) -> Real:
        """The bounds (P,) without margins, which on the last level are the codewords' values."""
        values = _affine_features(weights, float) @ self._exact[samples].T
        return rounded_up(_positive_sums(values))


class _Probe:
    """A random sample of the nodes of one level of a tree, each of which `stands_for` so many.

    A search reaches a node if its threshold is below the node's entry in `bounds`.
    """

    def __init__(self, tree: _Tree) -> None:
        self._tree, self._codes = tree, np.zeros((1, 0), int)
        self.bounds, self.works, self.stands_for = np.full(1, np.inf), np.zeros(1), 1.0

    def descend(
        self, depth: int, threshold: float, width: int, random: np.random.Generator
    ) -> None:
        tree, level = self._tree, self._tree.levels[depth]
        rows = self._drawn(np.flatnonzero(self.bounds > threshold), width // 2, random)
        bounds = level.children(tree.weights_of(self._codes[rows]), tree.samples, float)
        bounds = np.minimum(_as_searched(bounds, len(tree.samples)), self.bounds[rows, None])
        codes, bounds = _children(self._codes[rows], bounds > threshold), bounds[bounds > threshold]
        rows = self._drawn(np.arange(len(codes)), 2 * width, random)
        self._codes = codes[rows]
        own, live = level.visit(tree.weights_of(self._codes), tree.samples, float)
        self.bounds = np.minimum(bounds[rows], _as_searched(own, len(tree.samples)))
        self.works = (live.sum(axis=1) + _NODE_WORK) * self.stands_for

    def _drawn(self, rows: Index, most: int, random: np.random.Generator) -> Index:
        if len(rows) <= most:
            return rows
        self.stands_for *= len(rows) / most
        return rows[((np.arange(most) + random.random(most)) * (len(rows) / most)).astype(int)]


class _Highest:
    """Keeps at most `most` of the codewords above `rest`, and raises `rest` to cover the others."""

    def __init__(self, ports: int, rest: float, most: int, work: float) -> None:
        self.rest, self._most, self._held = rest, most, 0
        self._work, self._work_left, self._rise = work, _OVERRUN * work, 1 + abs(rest) // 1024
        self._codes: list[Index] = [np.zeros((0, ports), int)]
        self._values: list[Real] = [np.zeros(0)]

    def add(self, codes: Index, values: Real) -> None:
        self._codes.append(codes)
        self._values.append(values)
        self._held += len(values)
        if self._held > 2 * self._most:
            self.leaves()

    def charge(self, work: float) -> None:
        """Where the prediction was far too low, give up ever more of the bound to finish."""
        self._work_left -= work
        if self._work_left < 0:
            self.rest += self._rise
            self._work_left, self._rise = self._work / 8, 2 * self._rise

    def leaves(self) -> Leaves:
        codes, values = np.concatenate(self._codes), np.concatenate(self._values)
        self.rest = max(self.rest, _cut(values, np.ones(len(values)), self._most))
        above = values > self.rest
        self._codes, self._values, self._held = [codes[above]], [values[above]], int(above.sum())
        return Leaves(codes[above], values[above], self.rest)


def _as_searched(bounds: Real, samples: int) -> Real:
    """The thresholds from which a search in single precision is sure to prune these bounds."""
    return rounded_up(bounds * (1 + 2 * _SUM_ERROR * samples)) + _ROUNDING


def _cut(bounds: Real, sizes: Real, most: float) -> float:
    """The least threshold above which the `sizes` of the `bounds` add up to at most `most`."""
    order = np.argsort(-bounds, kind="stable")
    return float(bounds[order][np.cumsum(sizes[order]) > most].max(initial=-np.inf))


def _children(parents: Index, wanted: Mask) -> Index:
    rows, codes = np.nonzero(wanted)
    return np.column_stack([parents[rows], codes])


def _polygon(points: Complex) -> tuple[Complex, Real]:
    """Corners (V,), and the convex combinations (V, S) of them that give the `points` (S,)."""
    if len(points) <= _CORNERS + 1:
        return points, np.eye(len(points))
    step = 2 * np.pi / _CORNERS
    radius = np.abs(points).max() / np.cos(step / 2)
    sector, angle = np.divmod(np.angle(points), step)
    mixtures = np.zeros((_CORNERS + 1, len(points)))
    for corner, opposite in ((sector, step - angle), (sector + 1, angle)):
        shares = np.abs(points) / radius * np.sin(opposite) / np.sin(step)
        mixtures[corner.astype(int) % _CORNERS, np.arange(len(points))] = shares
    mixtures[-1] = 1 - mixtures.sum(axis=0)  # the centre
    return np.append(radius * np.exp(1j * step * np.arange(_CORNERS)), 0), mixtures


def _affine_features(weights: Complex, dtype: type) -> Real:
    features: Real = np.ones((len(weights), weights.shape[1] ** 2 + 1), dtype)
    features[:, :-1] = weight_features(weights)
    return features


def _positive_sums(values: Real) -> Real:
    """Σ max(values, 0) over the last axis. Overwrites the negative `values`."""
    # A row of zeros is several times faster here than the scalar, and BLAS than `sum`.
    np.maximum(values, np.zeros(values.shape[-1], values.dtype), out=values)
    return values @ np.ones(values.shape[-1], values.dtype)

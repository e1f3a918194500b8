"""Main lobes and sidelobes. The designer and the validation share this definition.

The main lobe is the connected set of directions around the peak that lie above the limit, so the
cone of a fan beam is one lobe. Samples seldom fall into a null, and errors fill it, so a sidelobe
could seem joined to the main lobe. A valley therefore also parts two lobes if the ports cancel in
it: if the array factor there is 10 dB below that at the peak.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from bbcompiler.util.ndtypes import Index, Mask, Real

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_VALLEY = 0.1
_INDEX_BITS = 0xFFFFFFFF


@dataclass(frozen=True, eq=False)
class Mesh:
    """M samples of one array, and which of them are neighbours.

    `adjacency` (M, M) includes the diagonal. `beside` (2, 2, M) are the samples before and after
    each one along θ and along φ, or itself. `same` (M,) gives all samples of a pole one number.
    `port_gain` (M,) is the sum of the ports' own gains: gain divided by it is the array factor.
    """

    adjacency: "csr_array"
    beside: Index
    same: Index
    port_gain: Real

    @classmethod
    def of(cls, edges: Index, beside: Index, same: Index, port_gain: Real) -> Self:
        """`edges` (2, E) are pairs of neighbours, in either order."""
        from scipy.sparse import csr_array

        own = np.arange(len(same))
        pairs = np.hstack([same[edges], [own, own], [own, same]])
        pairs = np.hstack([pairs, pairs[::-1]])
        adjacency = csr_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (len(own), len(own)))
        return cls(adjacency, beside, same, port_gain)

    def summits(self, gain: Real, samples: Index) -> Index:
        """For `samples` (n,), the local maximum (n,) that the steepest ascent leads to.

        They must be all the samples above some level. Ties go to the lowest index, and single
        precision keeps rounding noise from breaking them.
        """
        rank = gain[self.same].astype(np.float32).view(np.int32).astype(np.int64) << 32
        rank |= _INDEX_BITS - np.arange(len(gain))
        rows = self.adjacency[samples]
        uphill = np.arange(len(gain))
        highest = np.maximum.reduceat(rank[rows.indices], rows.indptr[:-1])
        uphill[samples] = _INDEX_BITS - (highest & _INDEX_BITS)
        while not np.array_equal(further := uphill[uphill[samples]], uphill[samples]):
            uphill[samples] = further
        return uphill[samples]

    def joined(self, passable: Mask, start: int) -> Mask:
        """The samples (M,) that a path through `passable` ones joins to `start`."""
        from scipy.sparse.csgraph import breadth_first_order

        nodes = np.union1d(np.flatnonzero(passable), [start])
        graph = self.adjacency[nodes][:, nodes]
        order = breadth_first_order(graph, np.searchsorted(nodes, start), True, False)
        reached = np.zeros(len(passable), bool)
        reached[nodes[order]] = True
        return reached

    def tops(self, gain: Real, samples: Index) -> Real:
        """The gain (n,) at `samples`, or that of the lobe's top where it lies just beside one.

        The top is the vertex of a parabola through three amplitudes, along θ or along φ.
        """
        near = self.beside[:, :, samples]
        middle, (before, after) = np.sqrt(gain[samples]), np.sqrt(gain[near]).transpose(1, 0, 2)
        is_top = (middle >= np.maximum(before, after)) & (near != samples).all(axis=1)
        bend = np.maximum(2 * middle - before - after, 1e-300)
        return (middle + np.where(is_top, (after - before) ** 2 / bend / 8, 0).max(axis=0)) ** 2


@dataclass(frozen=True)
class Lobes:
    """The lobes of one pattern, down to a floor.

    `samples` (n,) lie on sidelobes, each below its local maximum in `summits` (n,), and `main` are
    the others. `level` is the highest sidelobe over the `peak`, on the samples, and
    `level_between` is the same for the tops between them.
    """

    peak: int
    main: Index
    samples: Index
    summits: Index
    level: float
    level_between: float


def find_lobes(mesh: Mesh, gain: Real, limit: float, floor: float = 0.0) -> Lobes:
    """`limit` and `floor` are ratios to the peak of the linear `gain` (M,)."""
    gain = gain[mesh.same]
    peak = int(gain.astype(np.float32).argmax())
    is_seen = gain > floor * gain[peak]
    if not len(seen := np.flatnonzero(is_seen)):  # a beam that radiates nothing is all sidelobe
        return Lobes(peak, seen, seen, seen, 1.0, 1.0)
    summits = mesh.summits(gain, seen)
    in_phase = is_seen & (gain * mesh.port_gain[peak] >= _VALLEY * gain[peak] * mesh.port_gain)
    is_above = gain > limit * gain[peak]
    # Where the ridge of a fan beam fades below the limit, its ripples are no sidelobes either.
    is_main = mesh.joined(in_phase & is_above, peak) | (mesh.joined(in_phase, peak) & ~is_above)
    aside = ~is_main[summits]
    highest = np.unique(summits[aside])
    level = gain[highest].max(initial=floor * gain[peak]) / gain[peak]
    tops = mesh.tops(gain, np.append(highest, peak))
    between = tops[:-1].max(initial=0) / tops[-1]
    return Lobes(peak, seen[~aside], seen[aside], summits[aside], level, max(between, level))

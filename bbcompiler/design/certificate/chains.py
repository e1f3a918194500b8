"""The reduced costs of an array's codewords, and bounds on them that take its chains apart.

With gains gᵢ and a load d, a codeword's reduced cost is above T just if

    Σᵢ max(gᵢ − d·uᵢ, 0) − T·d > 0.

The gain is a sum over the chains, and so is a lower bound on d. So gᵢ − d·uᵢ is at most a sum of
terms xᵢ, one for each chain. For any offsets vᵢ that add up to zero over the chains,

    max(Σ xᵢ, 0) ≤ Σ max(xᵢ + vᵢ, 0),

which gives a *score* to each *part*, the codes of one chain. A codeword whose parts score zero or
less in all cannot beat T. The bound is tight where the chains agree on the sign of xᵢ + vᵢ. No
offsets achieve that for all codewords, but they nearly can within a small group.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.certificate.load import Load
from bbcompiler.design.certificate.pricing import rounded_up
from bbcompiler.design.gains import as_features, weight_features
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.parallel import blocks

_BALANCING_STEPS, _MOMENTUM, _STRIDE = 50, 0.85, 2
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.02, 0.004  # as shares of the target
_SHARE_STEPS = 1 << 12  # shares are multiples of its inverse, so that their sums are exact
_BLOCK_VALUES = 1 << 16


@dataclass(frozen=True, eq=False)
class Costs:
    """One array's reduced costs, on samples with these `matrices` (n, L, L) and `duals` (n,)."""

    alphabet: Alphabet
    load: Load
    matrices: Complex
    duals: Real

    @cached_property
    def features(self) -> Real:
        return as_features(self.matrices)

    @cached_property
    def chain_matrices(self) -> list[Complex]:
        return [self.matrices[:, chain][:, :, chain] for chain in map(list, self.alphabet.chains)]

    @cached_property
    def chain_features(self) -> list[Real]:
        """For each chain (n, l² + 1), what turns a part's features and load into xᵢ."""
        return [np.column_stack([as_features(own), -self.duals]) for own in self.chain_matrices]

    def of(self, codes: Index, samples: Index | slice = slice(None)) -> Real:
        """Reduced costs (B,) of codewords (B, L), if only these `samples` can add to them."""
        weights = self.alphabet.weights_of(codes)
        features, duals = self.features[samples], self.duals[samples]
        shares, costs = 1 / self.load.at(weights), np.empty(len(codes))
        for block in blocks(len(codes), len(duals) + features.shape[1], _BLOCK_VALUES):
            gains = (weight_features(weights[block]) * shares[block, None]) @ features.T
            costs[block] = (np.maximum(gains, duals) - duals).sum(axis=1)
        return rounded_up(costs)

    def joined(self, parts: Sequence[Index]) -> Index:
        """The codewords (B, L) that have these codes (B, l) on each chain."""
        codes = np.empty((len(parts[0]), len(self.alphabet.sizes)), int)
        for chain, own in zip(self.alphabet.chains, parts, strict=True):
            codes[:, list(chain)] = own
        return codes


class Split:
    """Scores that are nearly tight for a group: all ways to join the `parts` (B, l) of each chain.

    The load is at least the sum over the chains of wᴴFw + `constant`, with F from `forms`. These
    terms are the `loads` (B,) of the parts. `offsets` and `spreads` (n,) are for each chain too;
    the spread is the standard deviation of xᵢ over the chain's parts.
    """

    def __init__(
        self, costs: Costs, parts: Sequence[Index], typical: Index, samples: Index
    ) -> None:
        """The bound on the load is to be tight at the `typical` codewords (B, L)."""
        alphabet = costs.alphabet
        forms, constants = costs.load.tangents(alphabet.weights_of(typical))
        self.forms = [forms.mean(axis=0)[np.ix_(chain, chain)] for chain in alphabet.chains]
        self.constant = constants.mean() / len(parts)
        self._samples = [own[samples] for own in costs.chain_features]
        self._parts, self.loads, self.spreads, means = [], [], [], []
        for chain, codes, form, own in zip(
            alphabet.parts, parts, self.forms, self._samples, strict=True
        ):
            features = weight_features(chain.weights_of(codes))
            self.loads.append(features @ as_features(form[None])[0] + self.constant)
            self._parts.append(np.column_stack([features, self.loads[-1]]))
            centred = self._parts[-1] - (mean := self._parts[-1].mean(axis=0))
            variances = np.vecdot(own @ (centred.T @ centred), own) / len(codes)
            self.spreads.append(np.sqrt(variances + 100))  # the floor outweighs rounding
            means.append(own @ mean)
        # The chains share a sample's mean excess by their spreads, so that they cross zero alike.
        excess = sum(means) / sum(self.spreads)
        self.offsets = [
            spread * excess - mean for spread, mean in zip(self.spreads, means, strict=True)
        ]

    def terms(self, chain: int, rows: Index | slice, columns: Index | slice = slice(None)) -> Real:
        """xᵢ (B, n) of some parts of one chain, on some of the samples."""
        return self._parts[chain][rows] @ self._samples[chain][columns].T

    def balance(self, target: float) -> None:
        """Move the offsets to lower the sum of the chains' highest scores.

        As in `dual.descend`, each maximum is smoothed, and an offset falls where its chain's best
        parts exceed zero more often than those of the other chains.
        """
        chains = range(len(self.loads))
        terms = [np.rint(self.terms(each, slice(None))).astype(np.float32) for each in chains]
        charges = [np.rint(target * own) for own in self.loads]
        scale, stride = max(1.0, sum(own.mean() for own in charges)), np.rint(sum(self.spreads))
        offsets, lowest = np.array(self.offsets), np.inf
        velocity = np.zeros(offsets.shape)
        for temperature in np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, _BALANCING_STEPS):
            offsets = np.rint(offsets + velocity)
            offsets[-1] -= offsets.sum(axis=0)
            total, covers = 0.0, np.empty(offsets.shape)
            for chain, own in enumerate(offsets.astype(np.float32)):
                excess = np.maximum(terms[chain] + own, np.zeros_like(own))
                scores = excess.sum(axis=1) - charges[chain]
                odds = np.exp((scores - scores.max()) / (temperature * scale))
                shares = np.rint(odds / odds.sum() * _SHARE_STEPS) / _SHARE_STEPS
                covers[chain] = shares[shares > 0] @ (excess[shares > 0] > 0)
                total += scores.max()
            if total < lowest:
                self.offsets, lowest = list(offsets), total
            covers -= covers.mean(axis=0)
            velocity = _MOMENTUM * velocity - _STRIDE * temperature * stride * covers

    def scores(self, target: float) -> tuple[list[Real], Index]:
        """Each chain's scores (B,) for T = `target`, and which samples the group can serve."""
        scores, reach = [], np.zeros(len(self.offsets[0]))
        for chain, (offsets, loads) in enumerate(zip(self.offsets, self.loads, strict=True)):
            sums, highest = np.empty(len(loads)), np.full(len(offsets), -np.inf)
            for block in blocks(len(loads), len(offsets), _BLOCK_VALUES):
                terms = self.terms(chain, block)
                highest = np.maximum(highest, terms.max(axis=0))
                sums[block] = np.maximum(terms, -offsets, out=terms) @ np.ones(len(offsets))
            scores.append(rounded_up(sums + offsets.sum() - target * loads))
            reach += highest
        return scores, np.flatnonzero(rounded_up(reach) > 0)

"""Lower the certificate's bound on a working set of codewords.

For any dual variables u, no codebook of K beams has a mean above Σuᵢ + K·(highest reduced cost).
The maximum is smoothed into a log-sum-exp at some temperature (Nesterov 2005), whose gradient
spreads K beams over the codewords as a fractional codebook. Where that covers a sample more than
once, the sample's dual variable rises; where less, it falls.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.design.certificate.pricing import Pricer
from bbcompiler.design.quota import Quota
from bbcompiler.util.ndtypes import Index, Real

_MOMENTUM = 0.9
_OVERSHOOT = 2.0  # if the bound rises by more than this times K·temperature, halve the steps
_SHARE_STEPS = 1 << 12  # shares are multiples of its inverse, so that their sums are exact
_PARTS = 1024  # a codebook is cut into this many parts, to share it among arrays under a quota


@dataclass(frozen=True)
class Descent:
    """Integer `duals` (N,) and the `bound` that they give on the working set.

    `shares` holds, for each array, the average share of its codewords in the fractional codebook.
    """

    duals: Real
    bound: float
    shares: tuple[Real, ...]


def codebook_cost(quota: Quota, size: int, highest: Sequence[float]) -> float:
    """The highest total reduced cost of an allowed codebook, from each array's highest."""
    counts = quota.shares(np.repeat(np.array(highest)[:, None], size, axis=1), size)
    return float((counts * highest).sum())


def descend(
    pricers: Sequence[Pricer],
    working: Sequence[Index],
    quota: Quota,
    size: int,
    duals: Real,
    floor: Real,
    temperatures: Real,
) -> Descent:
    """Take accelerated gradient steps from `duals`, one at each of the `temperatures`.

    No dual variable falls below `floor` (N,), so the samples on which no codeword exceeds the floor
    can be left out.
    """
    ceiling = np.ceil(np.max([each.ceiling for each in pricers], axis=0))
    blocks = [_Block(*pair, duals, floor) for pair in zip(pricers, working, strict=True)]
    stride = ceiling * size / ceiling.sum()
    totals = [np.zeros(len(codes)) for codes in working]
    best, lowest = duals, np.inf
    position, velocity = duals, np.zeros(len(duals))
    for temperature in temperatures:
        trial = np.rint(np.clip(position + _MOMENTUM * velocity, floor, ceiling))
        costs = [block.reduced_costs(trial) for block in blocks]
        bound = trial.sum() + codebook_cost(quota, size, [each.max() for each in costs])
        if bound < lowest:
            best, lowest = trial, bound
        elif bound > lowest + _OVERSHOOT * size * temperature:
            position, velocity, stride = best, np.zeros(len(duals)), stride / 2
            continue
        cover = np.zeros(len(duals))
        for block, shares, total in zip(
            blocks, _fractional_codebook(costs, quota, size, temperature), totals, strict=True
        ):
            cover[block.samples] += block.cover(trial, shares)
            total += shares
        velocity = _MOMENTUM * velocity + temperature * stride * np.minimum(cover - 1, 2)
        position = np.clip(position + velocity, floor, ceiling)
    return Descent(best, float(lowest), tuple(total / len(temperatures) for total in totals))


class _Block:
    """The gains of one array's working set, on the samples where they can exceed the floor."""

    def __init__(self, pricer: Pricer, codes: Index, duals: Real, floor: Real) -> None:
        samples = np.flatnonzero(pricer.ceiling > floor)
        gains = pricer.gains(codes, samples)
        live = gains.max(axis=0) > floor[samples]
        self.samples = samples[live]
        # Measured from the first dual variables, the sums stay small and precise.
        self._origin = duals[self.samples]
        self._gains = np.ascontiguousarray(gains[:, live]) - self._origin.astype(np.float32)
        self._scratch = np.empty_like(self._gains)

    def reduced_costs(self, duals: Real) -> Real:
        own = duals[self.samples] - self._origin
        np.maximum(self._gains, own.astype(np.float32), out=self._scratch)
        return self._scratch.sum(axis=1) - own.sum()

    def cover(self, duals: Real, shares: Real) -> Real:
        """For each sample, the sum of the shares of the codewords that exceed its dual variable."""
        own = (duals[self.samples] - self._origin).astype(np.float32)
        rows = np.flatnonzero(shares)
        above = np.greater(self._gains[rows], own, out=self._scratch[: len(rows)])
        return shares[rows].astype(np.float32) @ above


def _fractional_codebook(
    costs: list[Real], quota: Quota, size: int, temperature: float
) -> list[Real]:
    """Each codeword's share, in proportion to exp(reduced cost / temperature) within the quota."""
    tops = np.array([each.max() for each in costs])
    odds = [np.exp((each - top) / temperature) for each, top in zip(costs, tops, strict=True)]
    sums = np.array([each.sum() for each in odds])
    logs = (tops - tops.max()) / temperature + np.log(sums)
    if quota.binds(size):
        parts = max(1, _PARTS // size)
        values = logs[:, None] - np.log(np.arange(size * parts) + 0.5)
        counts = quota.shares(values.round(9), size, parts) / parts
    else:
        counts = size * np.exp(logs) / np.exp(logs).sum()
    return [
        np.rint(each * (count / total * _SHARE_STEPS)) / _SHARE_STEPS
        for each, count, total in zip(odds, counts, sums, strict=True)
    ]

"""Split the codebooks in two, so that neither half holds the fractional codebook.

The bound is that of a relaxation in which beams can be divided, which gains most where they are
few. So the proof branches, as in branch and price: on how many beams an array has, or on whether
one of its beams exceeds some gain on some sample. The second kind of split divides the array's
codewords into *sectors*, each of which then counts as an array with a quota of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.design.certificate.enumeration import Enumerator
from bbcompiler.design.certificate.pricing import Pricer
from bbcompiler.design.quota import Quota
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.util.ties import first_best

_FRACTIONAL, _NEARLY_WHOLE = 0.25, 0.05  # how far a number of beams is from an integer
_SHARED = 0.3  # a sector shares a sample with others if it serves a half of it, give or take this
_WITHIN_A_SECTOR = 0.3  # such a split lowers the bound less than one between sectors


@dataclass(frozen=True)
class Sector:
    """Some or all codewords of one array, with a `working` set (B, L) of them.

    `shares` are those of the first of them in the fractional codebook.
    """

    array: int
    pricer: Pricer
    working: Index
    shares: Real


Half = tuple[list[Sector], Quota]


def halves(
    sectors: list[Sector], quota: Quota, size: int, duals: Real, weights: Real
) -> list[Half]:
    """Sectors and quotas that allow, between them, all codebooks of this size that these allow.

    There are none if the fractional codebook gives no reason for a split.
    """
    counts = np.array([sector.shares.sum() for sector in sectors])
    fractions = np.abs(counts - np.rint(counts)).round(6)
    found = []
    if fractions.max() < _FRACTIONAL:
        found = _by_sample(sectors, quota, duals, weights)
    if not found and fractions.max() >= _NEARLY_WHOLE:
        index = int(np.argmax(fractions))
        found = [(sectors, half) for half in quota.split(index, int(counts[index]))]
    return [_without_empty(own, half) for own, half in found if half.fits(size)]


def _by_sample(sectors: list[Sector], quota: Quota, duals: Real, weights: Real) -> list[Half]:
    """The codebooks with no beam of one sector above some level on one sample, and the rest."""
    levels, doubts = np.swapaxes([_doubts(sector, duals) for sector in sectors], 0, 1)
    if not doubts.any():
        return []
    index, sample = divmod(int(first_best((doubts / weights).ravel())), len(duals))
    whole, level = sectors[index], levels[index, sample]
    assert isinstance(whole.pricer, Enumerator)
    is_above = whole.pricer.gains(whole.working, np.array([sample]))[:, 0] > level
    below, above = (
        Sector(
            whole.array,
            whole.pricer.sector(sample, level, side),
            whole.working[is_above == side],
            np.zeros(0),
        )
        for side in (False, True)
    )
    return [
        ([*sectors[:index], below, *sectors[index + 1 :]], quota),
        ([*sectors, above], quota.with_one_apart(index)),
    ]


def _doubts(sector: Sector, duals: Real) -> tuple[Real, Real]:
    """A level of gain (N,) for each sample, and how undecided the fractional codebook is about it.

    The doubt is the lesser of the changes in gain that would put a whole beam of the sector above
    the level, or none. The level is the dual variable where other sectors share the sample, and
    else the mean gain of the codewords that serve it.
    """
    if not isinstance(sector.pricer, Enumerator):
        return duals, np.zeros(len(duals))
    shares = sector.shares
    gains = sector.pricer.gains(sector.working[: len(shares)], np.arange(len(duals))).astype(float)
    excess = np.maximum(gains - duals, 0)
    served, unserved = (shares @ (excess > 0)).round(6), (shares @ (excess == 0)).round(6)
    shortfall = shares @ np.maximum(duals - gains, 0) / unserved.clip(1e-6)
    is_shared = np.abs(served - 0.5) < _SHARED
    means = np.ceil(shares @ excess / served.clip(1e-6) + 0.25)
    doubts = np.where(
        is_shared,
        np.minimum(shares @ excess, shortfall * (1 - served)),
        _WITHIN_A_SECTOR * shares @ np.maximum(excess - means, 0),
    )
    return np.where(is_shared, duals, duals + means), doubts


def _without_empty(sectors: Sequence[Sector], quota: Quota) -> Half:
    kept = np.flatnonzero(quota.limits[: len(sectors)] > 0)
    return [sectors[index] for index in kept.tolist()], quota.of_arrays(kept)

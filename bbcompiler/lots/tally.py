"""What the rows of a lot add up to: its yield, the spread of its figures, and its outliers."""

import heapq
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.lots.ledger import FAILED, MALFORMED, PASSED, LedgerRow
from bbcompiler.util.ndtypes import Real

MOST_LISTED = 50
FENCE_RANGES = 3
"""An outlier lies this many interquartile ranges beyond a quartile: Tukey's "far out"."""
LEAST_FENCE_DB = 0.1
"""And at least this far, since refitted units may differ only by their rounding."""

Rows = Iterable[tuple[int, Sequence[LedgerRow]]]


@dataclass(frozen=True)
class Spread:
    """One codebook in the U units that were judged: `mean_dbi` (U,) and `margins_db` (U,).

    There are no margins without a requirement. `limits` counts by the tightest requirement, and
    `misses` does so where that is missed. `outliers` are the farthest, at most `MOST_LISTED`.
    """

    mean_dbi: Real
    margins_db: Real
    limits: Counter[str]
    misses: Counter[str]
    outlier_count: int
    outliers: tuple[LedgerRow, ...]


@dataclass(frozen=True)
class Tally:
    """`rejected` has the line and the first row of the first units that have no blob.

    `warned` has the same of the first unit with a warning, and the number of such units.
    """

    passed: int
    failed: int
    malformed: int
    rejected: tuple[tuple[int, LedgerRow], ...]
    warned: tuple[int, LedgerRow, int] | None
    spreads: tuple[Spread, ...]

    @property
    def units(self) -> int:
        return self.passed + self.failed + self.malformed

    @property
    def yield_percent(self) -> float:
        return 100 * self.passed / self.units


def tally(rows: Callable[[], Rows], codebooks: int) -> Tally:
    """`rows` gives each unit's first line and its row for each codebook, anew on every call."""
    statuses: Counter[str] = Counter()
    rejected: list[tuple[int, LedgerRow]] = []
    warned = None
    for line, (first, *_) in rows():
        statuses[first.status] += 1
        if first.status != PASSED and len(rejected) < MOST_LISTED:
            rejected.append((line, first))
        if first.warning:
            warned = (*warned[:2], warned[2] + 1) if warned else (line, first, 1)
    spreads = tuple(_spread(rows, index) for index in range(codebooks))
    counts = statuses[PASSED], statuses[FAILED], statuses[MALFORMED]
    return Tally(*counts, tuple(rejected), warned, spreads)


def _spread(rows: Callable[[], Rows], codebook: int) -> Spread:
    def judged() -> Iterable[LedgerRow]:
        return (own[codebook] for _, own in rows() if own[codebook].status != MALFORMED)

    means, margins = array("d"), array("d")
    limits: Counter[str] = Counter()
    misses: Counter[str] = Counter()
    for row in judged():
        means.append(float(row.mean_dbi))
        if row.least_margin_db:
            margins.append(float(row.least_margin_db))
            limits[row.limited_by] += 1
            misses[row.limited_by] += margins[-1] < 0
    mean_dbi, margins_db = np.array(means), np.array(margins)
    beyond_db = np.zeros(len(means))
    for values_db in filter(len, (mean_dbi, margins_db)):
        beyond_db = np.maximum(beyond_db, _beyond_fences_db(values_db))
    found = ((db, row) for db, row in zip(beyond_db, judged(), strict=True) if db > 0)
    farthest = tuple(row for _, row in heapq.nlargest(MOST_LISTED, found, key=lambda it: it[0]))
    return Spread(mean_dbi, margins_db, limits, misses, int((beyond_db > 0).sum()), farthest)


def without_outliers(values_db: Real) -> Real:
    return values_db[_beyond_fences_db(values_db) <= 0]


def _beyond_fences_db(values_db: Real) -> Real:
    """How far (U,) each value lies outside the fences; negative between them."""
    low, high = np.percentile(values_db, [25, 75])
    reach = max(FENCE_RANGES * (high - low), LEAST_FENCE_DB)
    return np.maximum(low - values_db, values_db - high) - reach

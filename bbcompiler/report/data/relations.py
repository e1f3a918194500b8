"""Where, in one case, the beams of a related codebook serve: its original's, or its children's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.problem_setup.context import Related
from bbcompiler.util.ndtypes import Index, Mask, Real
from bbcompiler.util.stats import to_db
from bbcompiler.validate import Coverage
from bbcompiler.validate.coverage import serving_in
from bbcompiler.validate.relations import levels_in


@dataclass(frozen=True)
class Families:
    """In each direction, the `child` (N,) that a search in two stages ends on, or -1 without data.

    `loss_db` (N,) is how far that child lies below the best of all narrow beams.
    """

    child: Index
    loss_db: Real


def families(parents: Coverage, narrow: Related, children: Sequence[Sequence[int]]) -> Families:
    levels = levels_in(parents.case, narrow)
    is_listed = np.array([np.isin(range(len(levels)), own) for own in children])
    tried = np.where(is_listed[parents.serving].T, levels, -1)
    loss_db = to_db(levels.max(axis=0).round(12)) - to_db(tried.max(axis=0).round(12))
    return Families(serving_in(parents.case, tried), loss_db)


def picks_same_id(coverage: Coverage, original: Related) -> Mask:
    """The directions (N,) in which a codebook and the one that it is `like` pick the same ID."""
    return np.equal(serving_in(coverage.case, levels_in(coverage.case, original)), coverage.serving)

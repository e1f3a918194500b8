"""How one codebook works with another: IDs that match, and a search in two stages."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.fields import Case
from bbcompiler.model.excitation import gains, serving_levels
from bbcompiler.problem_setup.context import CodebookContext, Related
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import to_db
from bbcompiler.util.ties import TIE
from bbcompiler.validate.coverage import Coverage, serving_in


@dataclass(frozen=True)
class Matching:
    """The share of the region in which a codebook and its original pick the same ID, and the mean
    gain of the codebook if every direction uses the ID that the original picks.
    """

    matching_percent: float
    same_id_mean_dbi: float


@dataclass(frozen=True)
class TwoStage:
    """The best child of the best parent, against the best of all narrow beams, over the region.

    A search takes at most `measurements`: one for each parent, and one for each child of the best.
    """

    mean_loss_db: float
    worst_loss_db: float
    lossless_percent: float
    measurements: int
    mean_measurements: float


def levels_in(case: Case, other: Related) -> Real:
    """The gain or the EIRP (K, N) by which the beams of another codebook serve in this case."""
    gain = gains(case.responses, other.beams, case.frequency_hz)
    return serving_levels(gain, other.beams, other.by_eirp)


def matching(context: CodebookContext, original: Related, cases: Sequence[Coverage]) -> Matching:
    share, gain = 0.0, 0.0
    for coverage, shares in zip(
        cases, context.region.shares().reshape(len(cases), -1), strict=True
    ):
        picked = serving_in(coverage.case, levels_in(coverage.case, original))
        share += float(shares @ (picked == coverage.serving))
        gain += float(shares @ coverage.beam_gain[picked, np.arange(len(picked))])
    return Matching(100 * share, float(to_db(gain)))


def two_stage(
    context: CodebookContext,
    cases: Sequence[Coverage],
    narrow: Related,
    children: Sequence[Sequence[int]],
) -> TwoStage:
    """`cases` are those of the parents."""
    losses_db, lengths = [], np.array([len(each) for each in children])
    for coverage in cases:
        levels, found = levels_in(coverage.case, narrow), np.zeros(len(coverage.serving))
        for parent, own in enumerate(children):
            cell = coverage.serving == parent
            found[cell] = levels[list(own)][:, cell].max(axis=0)
        best = levels.max(axis=0)
        losses_db.append(np.where(found >= best * (1 - TIE), 0, to_db(best) - to_db(found)))
    shares, loss_db = context.region.shares(), np.concatenate(losses_db)
    serving = np.concatenate([coverage.serving for coverage in cases])
    return TwoStage(
        float(shares @ loss_db),
        float(loss_db[shares > 0].max()),
        100 * float(1 - shares @ (loss_db > 0)),
        len(children) + int(lengths.max()),
        len(children) + float(shares @ lengths[serving]),
    )

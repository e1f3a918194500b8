"""What a table is compared with: the paper's baselines, and tables of other sizes."""

from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.design import Design, Problem, Settings, baselines, design
from bbcompiler.design.problem import DesignError
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.problem_setup.problem import designs_for_tolerances, set_up_problem
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import to_db
from bbcompiler.validate.coverage import (
    Envelope,
    Metrics,
    beam_patterns,
    envelope,
    excite,
    measure,
)

_LEAST_MORE_BEAMS = 8


@dataclass(frozen=True)
class Baseline:
    """A model-based table of the same size: its reach in each case, and its pooled metrics."""

    cases: tuple[Envelope, ...]
    metrics: Metrics


@dataclass(frozen=True)
class Comparisons:
    """`baselines` are by method, and `absent` says why the others do not apply.

    `size_curve_dbi` is the mean gain of Greedy's table with 1, 2, ... beams. With `expected_gain`,
    it is the gain expected under the tolerances.
    """

    baselines: dict[str, Baseline]
    absent: dict[str, str]
    size_curve_dbi: Real
    expected_gain: bool


def compare(context: CodebookContext, beams: int) -> Comparisons:
    problem = set_up_problem(replace(context, requirements=()))
    found = baselines(problem, beams)
    return Comparisons(
        {name: _measure(context, each) for name, each in found.items() if isinstance(each, Design)},
        {name: each for name, each in found.items() if isinstance(each, str)},
        _size_curve_dbi(problem, beams),
        designs_for_tolerances(context),
    )


def _size_curve_dbi(problem: Problem, beams: int) -> Real:
    """Each point is a real table, measured on all samples, so none can lie above a certificate."""
    free = replace(problem, arrays=tuple(replace(a, min_beams=0) for a in problem.arrays))
    more = Settings("greedy", beams + max(beams // 2, _LEAST_MORE_BEAMS), candidates="eigen")
    try:
        return to_db(design(free, more).history)
    except DesignError:  # the arrays do not have that many codewords
        return to_db(design(free, replace(more, beams=beams)).history)


def _measure(context: CodebookContext, found: Design) -> Baseline:
    """With the validation's arithmetic, as the table that it stands beside."""
    beams = excite(context, found.beams)
    drives = [beam.drive for beam in beams]
    cases = tuple(
        envelope(beam_patterns(case.responses, beams), drives) for case in context.field_set.cases
    )
    gain = np.concatenate([case.gain for case in cases])
    return Baseline(cases, measure(gain, context.field_set.pooled(context.weights)))

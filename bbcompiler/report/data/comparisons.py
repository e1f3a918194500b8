"""What a codebook is compared with: the paper's baselines, and codebooks of other sizes."""

from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.design import Problem, Settings, baselines, design
from bbcompiler.design.problem import DesignError
from bbcompiler.model import Codebook
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.problem_setup.problem import set_up_problem
from bbcompiler.util.ndtypes import Real
from bbcompiler.validate.coverage import Envelope, Metrics, envelopes, measure_gain

_LEAST_MORE_BEAMS = 8


@dataclass(frozen=True)
class Baseline:
    """A model-based codebook of the same size: its envelope in each case, and its metrics."""

    cases: tuple[Envelope, ...]
    metrics: Metrics


@dataclass(frozen=True)
class Comparisons:
    """`baselines` are by method, and `absent` says why the other baselines do not apply.

    `size_curve_dbi` is the mean gain of Greedy's codebook with 1, 2, ... beams, or None where that
    says nothing of this codebook. With `expected_gain`, it is the gain expected under tolerances.
    """

    baselines: dict[str, Baseline]
    absent: dict[str, str]
    size_curve_dbi: Real | None
    expected_gain: bool


def compare(context: CodebookContext, size: int) -> Comparisons:
    """Codebooks for coverage are no yardstick where each ID has a task of its own."""
    if context.spec.has_fixed_ids:
        return Comparisons({}, {}, None, False)
    problem = set_up_problem(context.for_mean_gain())
    found = baselines(problem, size)
    has_curve = not (
        context.spec.objective == "min"
        or context.certifies_eirp
        or any(array.waves_by_frequency for array in problem.arrays)  # which Greedy does not see
    )
    return Comparisons(
        {
            name: _measure(context, each)
            for name, each in found.items()
            if isinstance(each, Codebook)
        },
        {name: each for name, each in found.items() if isinstance(each, str)},
        _size_curve_dbi(problem, size) if has_curve else None,
        problem.expected_gain,
    )


def _size_curve_dbi(problem: Problem, size: int) -> Real:
    """Each point is a real codebook, measured on all samples."""
    free = problem.unrestricted()
    larger = Settings("greedy", size + max(size // 2, _LEAST_MORE_BEAMS), candidates="eigen")
    try:
        return np.array(design(free, larger).history_dbi)
    except DesignError:  # the arrays do not have that many codewords
        return np.array(design(free, replace(larger, beams=size)).history_dbi)


def _measure(context: CodebookContext, baseline: Codebook) -> Baseline:
    """With validation's arithmetic, like the codebook that the baseline stands beside."""
    cases = envelopes(context, context.excite(baseline.beams))
    return Baseline(cases, measure_gain(context, cases))

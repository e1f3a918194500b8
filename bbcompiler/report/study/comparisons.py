"""What a table is compared with: the paper's baselines, and tables of other sizes."""

from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.design import Design, Problem, Settings, baselines, design
from bbcompiler.design.model import DesignError
from bbcompiler.job import Job
from bbcompiler.ndtypes import Real
from bbcompiler.pose.problem import designs_for_tolerances, pose
from bbcompiler.stats import to_db
from bbcompiler.validate.coverage import (
    Metrics,
    Reach,
    beam_patterns,
    best_of,
    excite,
    measure,
)

_LEAST_MORE_BEAMS = 8


@dataclass(frozen=True)
class Baseline:
    """A model-based table of the same size: its reach in each case, and its pooled metrics."""

    cases: tuple[Reach, ...]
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


def compare(job: Job, beams: int) -> Comparisons:
    problem = pose(replace(job, requirements=()))
    found = baselines(problem, beams)
    return Comparisons(
        {name: _measure(job, each) for name, each in found.items() if isinstance(each, Design)},
        {name: each for name, each in found.items() if isinstance(each, str)},
        _size_curve_dbi(problem, beams),
        designs_for_tolerances(job),
    )


def _size_curve_dbi(problem: Problem, beams: int) -> Real:
    """Each point is a real table, measured on all samples, so none can lie above a certificate."""
    free = replace(problem, apertures=tuple(replace(a, min_beams=0) for a in problem.apertures))
    more = Settings("greedy", beams + max(beams // 2, _LEAST_MORE_BEAMS), candidates="eigen")
    try:
        return to_db(design(free, more).history)
    except DesignError:  # the arrays do not have that many codewords
        return to_db(design(free, replace(more, beams=beams)).history)


def _measure(job: Job, found: Design) -> Baseline:
    """With the validation's arithmetic, as the table that it stands beside."""
    beams = excite(job, found.beams)
    drives = [beam.drive for beam in beams]
    cases = tuple(best_of(beam_patterns(case.responses, beams), drives) for case in job.scene.cases)
    gain = np.concatenate([case.gain for case in cases])
    return Baseline(cases, measure(gain, job.scene.pooled(job.weights)))

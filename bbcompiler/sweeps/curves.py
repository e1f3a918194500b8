"""Design each size with each method, and judge it as a build would."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from bbcompiler.design import Design, design
from bbcompiler.design.model import DesignError, Progress
from bbcompiler.diagnostics import Findings
from bbcompiler.job import Job
from bbcompiler.pose.capacity import capacities
from bbcompiler.pose.problem import designs_for_tolerances, pose
from bbcompiler.pose.settings import settings_of
from bbcompiler.stats import to_db
from bbcompiler.validate.coverage import cover, excite, measure


@dataclass(frozen=True)
class Point:
    """One method at one size. `bound_*` is the eigenvalue bound, which no size reaches.

    `certified_mean_dbi` is what no table of this size exceeds, where that is proved on all samples.
    """

    codebook: str
    method: str
    beams: int
    mean_dbi: float
    median_dbi: float
    certified_mean_dbi: float | None
    bound_mean_dbi: float
    bound_median_dbi: float


def sweep_job(
    job: Job, sizes: Sequence[int], methods: Sequence[str], findings: Findings, progress: Progress
) -> list[Point]:
    """Requirements do not steer these designs. What a method cannot do is left out, with a note."""
    problem = pose(replace(job, requirements=()), capacities(job))
    points, refused = [], set()
    for done, (size, method) in enumerate(product(sizes, methods)):
        progress(f"{job.name}: {size} beams", done / (len(sizes) * len(methods)))
        try:
            found = design(problem, replace(settings_of(job.spec), method=method, beams=size))
        except DesignError as error:
            if method not in refused:
                message = f"'{job.name}' has no {method} table of {size} beams: {error.message}"
                findings.note("left-out", message, error.remedy, job.at())
            refused.add(method)
        else:
            points.append(_judged(job, method, found))
    return points


def _judged(job: Job, method: str, found: Design) -> Point:
    beams = excite(job, found.beams)
    cases = [cover(job, case, beams) for case in job.scene.cases]
    shares = job.scene.pooled(job.weights)
    reached = measure(np.concatenate([case.best.gain for case in cases]), shares)
    bound = measure(np.concatenate([case.bound.gain for case in cases]), shares)
    proof = None if designs_for_tolerances(job) else found.certificate
    return Point(
        job.name,
        method,
        len(beams),
        reached.mean_dbi,
        reached.percentiles_dbi["50"],
        float(to_db(proof.bound)) if proof and not proof.subset else None,
        bound.mean_dbi,
        bound.percentiles_dbi["50"],
    )

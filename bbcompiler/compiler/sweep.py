"""`bbcompile sweep`: design each size with each method, and measure it as a build would."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from bbcompiler.design import design
from bbcompiler.design.problem import DesignError
from bbcompiler.model import Codebook
from bbcompiler.problem_setup.capacity import capacities, restrictions
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.problem_setup.problem import set_up_problem, settings_of
from bbcompiler.util.diagnostics import Findings, Progress
from bbcompiler.validate.coverage import cover, pooled


@dataclass(frozen=True)
class Point:
    """One method at one size. `bound_*` is the eigenvalue bound, which no size reaches.

    No codebook of this size exceeds `certified_mean_dbi`, where that is proved on all samples.
    The proof holds under the `restrictions`, which are keys of the description joined by spaces.
    """

    codebook: str
    method: str
    beams: int
    mean_dbi: float
    median_dbi: float
    certified_mean_dbi: float | None
    bound_mean_dbi: float
    bound_median_dbi: float
    restrictions: str = ""


def sweep_codebook(
    context: CodebookContext,
    sizes: Sequence[int],
    methods: Sequence[str],
    findings: Findings,
    progress: Progress,
) -> list[Point]:
    """Requirements play no part here. What a method cannot do is left out, with a note."""
    spec = context.spec
    if spec.has_fixed_ids:
        message = f"'{context.name}' has no size to sweep, since each of its IDs has a task"
        findings.note("left-out", message, "Sweep a codebook that has 'beams'.", context.at())
        return []
    if spec.amplitude or context.designs_for_eirp:
        message = f"the sweep designs '{context.name}' for gain, with phases alone"
        findings.note("left-out", message, "Build a size to see its tapers or EIRP.", context.at())
    problem = set_up_problem(context.for_mean_gain(), capacities(context))
    points, refused = [], set()
    for done, (size, method) in enumerate(product(sizes, methods)):
        progress(f"{context.name}: {size} beams", done / (len(sizes) * len(methods)))
        try:
            found = design(problem, replace(settings_of(context.spec), method=method, beams=size))
        except DesignError as error:
            if method not in refused:
                message = (
                    f"'{context.name}' has no {method} codebook of {size} beams: {error.message}"
                )
                findings.note("left-out", message, error.remedy, context.at())
            refused.add(method)
        else:
            points.append(_measured(context, method, found))
    return points


def _measured(context: CodebookContext, method: str, found: Codebook) -> Point:
    beams = context.excite(found.beams)
    reached, bound = pooled(context, cover(context, beams), "gain")
    certified_dbi = found.certificate.reported_bound_dbi if found.certificate else None
    figures_dbi = reached.mean_db, reached.median_db, certified_dbi, bound.mean_db, bound.median_db
    keys = " ".join(each.key for each in restrictions(context, len(beams), ()))
    return Point(context.name, method, len(beams), *figures_dbi, keys)

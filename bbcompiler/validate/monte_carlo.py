"""A Monte Carlo study of random port errors, and the cost of one dead port."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.description.requirements import TolerancesSpec
from bbcompiler.model import Excitation
from bbcompiler.model.excitation import gains
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import statistic, to_db
from bbcompiler.validate.coverage import Coverage, envelope
from bbcompiler.validate.verdicts import CaseResults, highest_trp_mw, is_met, margin_db, worst_value

_Z_95 = 1.959963984540054


@dataclass(frozen=True)
class DeadPort:
    """The fall in mean and median gain, and so in EIRP, if this port radiates nothing."""

    array: str
    port: int
    mean_loss_db: float
    median_loss_db: float


@dataclass(frozen=True)
class MonteCarlo:
    """T simulated units: their `mean_dbi` (T,), and `margins_db` (T, requirements)."""

    mean_dbi: Real
    margins_db: Real
    dead_ports: tuple[DeadPort, ...]

    @property
    def trials(self) -> int:
        return len(self.mean_dbi)

    @property
    def has_limits(self) -> bool:
        """Whether any requirement applies, without which a yield means nothing."""
        return bool(self.margins_db.shape[1])

    @property
    def least_margins_db(self) -> Real:
        """The worst margin (T,) of each unit."""
        return self.margins_db.min(axis=1, initial=np.inf)

    @property
    def yield_percent(self) -> float:
        return 100 * float(np.mean([is_met(margin) for margin in self.least_margins_db]))

    @property
    def yield_interval_percent(self) -> tuple[float, float]:
        """Wilson's 95 % score interval, which stays valid at a yield of 0 or 100 %."""
        share, pull = self.yield_percent / 100, _Z_95**2 / self.trials
        half = math.sqrt(pull * share * (1 - share) + pull**2 / 4)
        low, high = ((share + pull / 2 + side) / (1 + pull) for side in (-half, half))
        return 100 * max(low, 0.0), 100 * min(high, 1.0)


def summarize(values: Real) -> dict[str, float]:
    """The spread of one figure (T,) over the units."""
    results = np.percentile(values, [0, 5, 50, 95, 100]).tolist()
    moments = {"mean": float(values.mean()), "std": float(values.std(ddof=1))}
    return moments | dict(zip(("min", "p5", "median", "p95", "max"), results, strict=True))


def simulate(
    context: CodebookContext,
    spec: TolerancesSpec,
    beams: Sequence[Excitation],
    cases: Sequence[Coverage],
) -> MonteCarlo:
    """Each unit has its own error on each port, the same in all of its beams."""
    generator, field_set = np.random.default_rng(spec.seed), context.field_set
    pooled, input_mw = field_set.pooled(context.weights), [beam.input_mw for beam in beams]
    means, margins = np.empty(spec.trials), np.empty((spec.trials, len(context.requirements)))
    for trial in range(spec.trials):
        errors = {}
        for array in field_set.arrays:
            gain, phase = generator.standard_normal((2, len(array.ports)))
            phasors = np.exp(1j * np.radians(spec.phase_rms_deg * phase))
            errors[array.name] = 10 ** (spec.gain_rms_db * gain / 20) * phasors
        unit = [replace(beam, waves=beam.waves * errors[beam.array]) for beam in beams]
        best, trp = [], []
        for case in field_set.cases:
            patterns = gains(case.responses, unit)
            best.append(envelope(patterns, input_mw))
            trp.append(highest_trp_mw(field_set.sphere, patterns, unit))
        results = CaseResults.of(best, trp)
        means[trial] = results.gain.ravel() @ pooled
        margins[trial] = [
            margin_db(need, worst_value(need, results)[0]) for need in context.requirements
        ]
    return MonteCarlo(to_db(means), margins, tuple(_dead_ports(context, beams, cases)))


def _dead_ports(
    context: CodebookContext, beams: Sequence[Excitation], cases: Sequence[Coverage]
) -> Iterator[DeadPort]:
    pooled = context.field_set.pooled(context.weights)

    def mean_and_median_db(by_case: list[Real]) -> Real:
        gain = np.concatenate(by_case)
        return to_db([statistic(gain, pooled, percent) for percent in (None, 50)])

    intact_db = mean_and_median_db([coverage.best.gain for coverage in cases])
    for array in context.field_set.arrays:
        is_own = np.array([beam.array == array.name for beam in beams])
        others = [coverage.beam_gain[~is_own].max(axis=0, initial=0) for coverage in cases]
        for port in range(len(array.ports)):
            alive = np.arange(len(array.ports)) != port
            damaged = [replace(b, waves=b.waves * alive) for b in beams if b.array == array.name]
            best = [
                np.maximum(rest, gains(coverage.case.responses, damaged).max(axis=0, initial=0))
                for coverage, rest in zip(cases, others, strict=True)
            ]
            yield DeadPort(array.name, port, *(intact_db - mean_and_median_db(best)).tolist())

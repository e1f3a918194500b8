"""A Monte Carlo study of random port errors, and the cost of one dead port."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import cycle

import numpy as np

from bbcompiler.description.requirements import TolerancesSpec
from bbcompiler.fields import Case
from bbcompiler.model import Excitation
from bbcompiler.model.excitation import eirp_mw, weight_gains
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.diagnostics import Progress
from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.parallel import blocks
from bbcompiler.util.stats import statistic, to_db
from bbcompiler.validate.coverage import Coverage
from bbcompiler.validate.masks import beam_rules, levels
from bbcompiler.validate.maxima import Unseen
from bbcompiler.validate.perturbed import Contest
from bbcompiler.validate.verdicts import CaseResults, is_met, margin_db, worst_value

_Z_95 = 1.959963984540054
_BATCH_VALUES = 1 << 21  # units or dead ports, times samples
_SEEN_BELOW_DB = 10.0  # tracing lower sidelobes would take most of the time


@dataclass(frozen=True)
class DeadPort:
    """The fall in mean and median gain, and so in EIRP, if this port radiates nothing."""

    array: str
    port: int
    mean_loss_db: float
    median_loss_db: float


@dataclass(frozen=True)
class MonteCarlo:
    """T simulated units: their `mean_dbi` (T,), and `margins_db` (T, limits)."""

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
    progress: Progress,
) -> MonteCarlo:
    """Each unit has its own error on each port, the same in all of its beams."""
    groups = [_groups(context, coverage, beams) for coverage in cases]
    generator, shares = np.random.default_rng(spec.seed), context.region.shares()
    ports = {array.name: len(array.ports) for array in context.field_set.arrays}
    count = len(context.requirements)
    means, margins = (
        np.empty(spec.trials),
        np.empty((spec.trials, count + len(beam_rules(context)))),
    )
    for batch in blocks(spec.trials, len(shares) + sum(ports.values()), _BATCH_VALUES):
        progress(f"{context.name}: Simulating {spec.trials} units", batch.start / spec.trials)
        trials = range(spec.trials)[batch]
        draws = generator.standard_normal((len(trials), 2 * sum(ports.values())))
        errors: dict[str, Complex] = {}
        ends = 2 * np.cumsum(list(ports.values()))
        for array, own in zip(ports, np.split(draws, ends[:-1], axis=1), strict=True):
            gain, phase = np.split(own, 2, axis=1)
            phasors: Complex = np.exp(1j * np.radians(spec.phase_rms_deg * phase))
            errors[array] = np.multiply(phasors, 10 ** (spec.gain_rms_db * gain / 20))
        by_case = [_highest(group.results(errors) for group in case) for case in groups]
        parts = [np.stack(part, axis=1) for part in zip(*by_case, strict=True)]
        for trial, unit in zip(trials, zip(*parts, strict=True), strict=True):
            results = CaseResults(*unit)
            means[trial] = results.gain.ravel() @ shares
            margins[trial, :count] = [
                margin_db(need, worst_value(need, results)[0]) for need in context.requirements
            ]
        margins[batch, count:] = _beam_margins_db(context, beams, errors)
    return MonteCarlo(to_db(means), margins, tuple(_dead_ports(context, groups, progress)))


def _beam_margins_db(
    context: CodebookContext, beams: Sequence[Excitation], errors: Mapping[str, Complex]
) -> Real:
    """The worst margin (T, limits) of any beam, in units with these port `errors` (T, L)."""
    limits = beam_rules(context)
    worst = np.full((len(errors[beams[0].array]), len(limits)), -np.inf)
    for case in context.field_set.weighted_cases if limits else ():
        for k, beam in enumerate(beams):
            weights = errors[beam.array] * beam.at(case.frequency_hz).weights
            patterns = weight_gains(case.own[beam.array].response, weights)
            worst = np.maximum(
                worst, levels(context, case, beam, k, weights, patterns, _SEEN_BELOW_DB)
            )
    for column, limit in enumerate(limits):
        worst[:, column] = limit.margins_db(worst[:, column])
    return worst


class _Group:
    """In one case, the beams that share an array and an input power."""

    def __init__(
        self, context: CodebookContext, case: Case, beams: Sequence[Excitation], patterns: Real
    ) -> None:
        self.array, self._input_mw = beams[0].array, beams[0].input_mw
        self._weights = np.array([beam.at(case.frequency_hz).weights for beam in beams])
        self.best = patterns.max(axis=0)
        self.contest = Contest(case.responses[self.array], self._weights, patterns)
        self._has_maxima = any(
            need.is_maximum and need.regions[0].scenario == case.scenario
            for need in context.requirements
        )
        if self._has_maxima:
            own, self._own_contest = case.own[self.array], None
            if own.response is not case.responses[self.array]:
                own_patterns = weight_gains(own.response, self._weights)
                self._own_contest = Contest(own.response, self._weights, own_patterns)
            self._radiation = own.radiation
            self._unseen = Unseen(own, context.field_set.array(self.array).ports_by_chain)

    def results(self, errors: Mapping[str, Complex]) -> list[Real]:
        """The fields of `CaseResults`, with a unit in place of a case, for `errors` (T, L)."""
        gain = self.contest.with_errors(errors[self.array])
        peak, highest, efficiency = np.zeros((3, len(gain)))
        if self._has_maxima:
            own = self._own_contest.with_errors(errors[self.array]) if self._own_contest else gain
            peak = highest = own.max(axis=1)
            for nominal in self._weights:
                weights = errors[self.array] * nominal
                radiated = np.vecdot(weights, weights @ self._radiation.T).real
                highest = np.maximum(highest, self._unseen.gain(weights))
                efficiency = np.max(
                    [efficiency, radiated, self._unseen.efficiency(weights)], axis=0
                )
        return [
            gain,
            *(eirp_mw(each, self._input_mw) for each in (gain, peak, highest, efficiency)),
        ]


def _groups(
    context: CodebookContext, coverage: Coverage, beams: Sequence[Excitation]
) -> list[_Group]:
    members: dict[tuple[str, float], list[int]] = {}
    for k, beam in enumerate(beams):
        members.setdefault((beam.array, beam.input_mw), []).append(k)
    return [
        _Group(context, coverage.case, [beams[k] for k in own], coverage.beam_gain[own])
        for own in members.values()
    ]


def _highest(results: Iterable[list[Real]]) -> list[Real]:
    return reduce(lambda one, other: list(map(np.maximum, one, other)), results)


def _dead_ports(
    context: CodebookContext, groups: Sequence[Sequence[_Group]], progress: Progress
) -> Iterator[DeadPort]:
    shares = context.region.shares()

    def mean_and_median_db(gain: Real) -> Real:
        return to_db([statistic(gain, shares, percent) for percent in (None, 50)])

    def best(case: Sequence[_Group], array: str | None, ports: slice) -> Real:
        each = (g.contest.with_one_dead(ports) if g.array == array else g.best for g in case)
        return np.atleast_2d(reduce(np.maximum, each))

    intact_db = mean_and_median_db(np.hstack([best(case, None, slice(0)) for case in groups])[0])
    for array in context.field_set.arrays:
        count, step = len(array.ports), f"{context.name}: Dead ports of {array.name}"
        for ports in blocks(count, len(shares), _BATCH_VALUES):
            progress(step, ports.start / count)
            damaged = np.hstack([best(case, array.name, ports) for case in groups])
            # An array without beams gives one row, which holds for all its ports.
            for port, gain in zip(range(count)[ports], cycle(damaged)):
                yield DeadPort(array.name, port, *(intact_db - mean_and_median_db(gain)).tolist())

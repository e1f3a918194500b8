"""The verdict on one table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.description.codebooks import CodebookSpec
from bbcompiler.fields import Scene
from bbcompiler.ndtypes import Real
from bbcompiler.stats import statistic, to_db
from bbcompiler.validate.coverage import Coverage, Excitation, Metrics, cover, measure


@dataclass(frozen=True)
class Verdict:
    name: str
    percentile: float | None
    value: float
    limit: float

    @property
    def margin_db(self) -> float:
        return self.value - self.limit

    @property
    def passed(self) -> bool:
        return self.margin_db >= 0


@dataclass(frozen=True)
class BeamFacts:
    phase_deg: tuple[float, ...]
    peak_theta_deg: float
    peak_phi_deg: float
    peak_gain_dbi: float


@dataclass(frozen=True)
class Validation:
    """`weights` (N,) are the shares of the region. The metrics pool the cases by weight."""

    weights: Real
    cases: tuple[Coverage, ...]
    metrics: Metrics
    bound_metrics: Metrics
    beams: tuple[BeamFacts, ...]
    verdicts: tuple[Verdict, ...]

    @property
    def passed(self) -> bool:
        return all(verdict.passed for verdict in self.verdicts)


def validate(
    spec: CodebookSpec, scene: Scene, weights: Real, beams: Sequence[Excitation]
) -> Validation:
    cases = tuple(cover(case, beams, weights) for case in scene.cases)
    pooled = scene.pooled(weights)
    gain = np.concatenate([case.gain for case in cases])
    bound = np.concatenate([case.bound for case in cases])

    limits: dict[float | None, float | None] = {None: spec.requirements.min_mean_gain_dbi}
    limits.update(spec.requirements.min_percentile_gain_dbi.items())
    verdicts = tuple(
        Verdict(
            "min_mean_gain" if percent is None else "min_percentile_gain",
            percent,
            float(to_db(statistic(gain, pooled, percent))),
            limit_dbi,
        )
        for percent, limit_dbi in limits.items()
        if limit_dbi is not None
    )
    patterns = cases[len(cases) // 2].beam_gain
    facts = tuple(_facts(scene, *pair) for pair in zip(beams, patterns, strict=True))
    return Validation(
        weights, cases, measure(gain, pooled), measure(bound, pooled), facts, verdicts
    )


def _facts(scene: Scene, beam: Excitation, pattern: Real) -> BeamFacts:
    peak = np.argmax(pattern >= pattern.max() * (1 - 1e-9))
    phase_deg = np.round(np.degrees(np.angle(beam.weights)), 6) % 360
    return BeamFacts(
        tuple(phase_deg.tolist()),
        float(scene.sphere.theta_deg[peak]),
        float(scene.sphere.phi_deg[peak]),
        float(to_db(pattern[peak])),
    )

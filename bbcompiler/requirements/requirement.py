"""A requirement: a statistic of one quantity, over some samples, against a limit."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from bbcompiler.description.region import Region
from bbcompiler.fields import Case, FieldSet
from bbcompiler.fields.sphere.overlap import overlap, within
from bbcompiler.util.ndtypes import Mask, Real
from bbcompiler.util.stats import statistic


@dataclass(frozen=True)
class WeightedRegion:
    """The samples that a statistic is taken over: a region, in some of the cases.

    `case_weights` (C,) sum to 1. `weights` (N,) are the samples' shares of the region, and
    `lacking` (M,) those of its cells without a sample; together they sum to 1. `within` (N,) marks
    the samples that lie in the region themselves, and `has_data` (C, N) those with data in a case.
    """

    case_weights: Real
    weights: Real
    lacking: Real
    within: Mask
    has_data: Mask
    scenario: str | None = None
    frequency_hz: float | None = None

    @classmethod
    def of(cls, field_set: FieldSet, regions: tuple[Region, ...]) -> Self:
        """The union of `regions`, with all cases counted by their weights."""
        sphere = field_set.sphere
        weights, lacking = overlap(sphere, regions)
        total = weights.sum() + lacking.sum() or 1.0
        case_weights = np.array([case.weight for case in field_set.cases])
        return cls(
            case_weights / case_weights.sum(),
            weights / total,
            lacking / total,
            within(sphere.theta_deg, sphere.phi_deg, regions) & (weights > 0),
            np.array([case.has_data for case in field_set.cases]),
        )

    def in_scenario(
        self, cases: Sequence[Case], scenario: str, frequency_hz: float | None = None
    ) -> Self:
        """The region in one scenario: at one frequency, or at all of them alike."""
        chosen = np.array(
            [c.scenario == scenario and frequency_hz in (None, c.frequency_hz) for c in cases]
        )
        return replace(
            self, case_weights=chosen / chosen.sum(), scenario=scenario, frequency_hz=frequency_hz
        )

    def of_case(self, index: int) -> Self:
        """The region as if the field set had only this case."""
        return replace(self, case_weights=np.ones(1), has_data=self.has_data[[index]])

    @property
    def is_empty(self) -> bool:
        """Whether no sample with data lies in the region."""
        return not (self.has_data & self.within)[self.case_weights > 0].any()

    @cached_property
    def covered(self) -> float:
        """The share of the region that has data."""
        return float(1 - self.lacking.sum() - self.case_weights @ (~self.has_data @ self.weights))

    def shares(self, percent: float | None = None) -> Real:
        """The weights (C·N,) of the samples with data, case after case. They sum to 1.

        A cell on the edge may have its sample outside the region, and that one cannot be the peak.
        """
        weights = self.weights * self.within if percent == 100 else self.weights
        shares = (np.outer(self.case_weights, weights) * self.has_data).ravel()
        return shares / (shares.sum() or 1.0)

    def percent_of_data(self, percent: float) -> float:
        """A percentile of the region as one of its samples alone; negative if it has no data."""
        return 100 - (100 - percent) / self.covered

    def statistic(self, values: Real, percent: float | None) -> float:
        """A statistic of linear `values` (C, N). Directions without data count as zero."""
        cases = np.flatnonzero(self.case_weights)
        if percent == 100:
            return float(values[cases][:, self.within].max(initial=0))
        padded = np.pad(values[cases], ((0, 0), (0, len(self.lacking))))
        weights = np.outer(self.case_weights[cases], np.concatenate([self.weights, self.lacking]))
        return statistic(padded.ravel(), weights.ravel(), percent)


@dataclass(frozen=True)
class Requirement:
    """In the worst of its `regions`, a statistic must reach `limit`, or stay below a maximum.

    Gain is in dBi. EIRP and TRP are in dBm, and are judged less `loss_db`. `percent` is None for
    the mean, 0 for the least value and 100 for the peak. `basis` says where the limit comes from.
    """

    name: str
    quantity: Literal["gain", "eirp", "trp"]
    percent: float | None
    limit: float
    regions: tuple[WeightedRegion, ...]
    is_maximum: bool = False
    loss_db: float = 0.0
    region_name: str | None = None
    basis: dict[str, str | float] = field(default_factory=dict)

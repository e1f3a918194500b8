"""A requirement: a statistic of one quantity, over some samples, against a limit."""

from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from bbcompiler.description.region import Region
from bbcompiler.fields import FieldSet
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import statistic


@dataclass(frozen=True)
class WeightedRegion:
    """The samples that a statistic is taken over: a region, in some of the cases.

    `case_weights` (C,) sum to 1. `weights` (N,) are the samples' shares of the region, and
    `lacking` (M,) those of its cells without data; together they sum to 1.
    """

    case_weights: Real
    weights: Real
    lacking: Real
    scenario: str | None = None
    frequency_hz: float | None = None

    @classmethod
    def of(
        cls,
        field_set: FieldSet,
        regions: tuple[Region, ...],
        scenario: str | None = None,
        frequency_hz: float | None = None,
    ) -> Self:
        """The union of `regions`. Without a scenario, all cases count by their weights."""
        sphere, grid = field_set.sphere, field_set.sphere.grid
        cells = np.meshgrid(grid.theta_deg, grid.phi_deg, indexing="ij")
        cells_deg = [angle[grid.sample < 0] for angle in cells]
        inside = np.any([r.contains(sphere.theta_deg, sphere.phi_deg) for r in regions], axis=0)
        empty = np.any([region.contains(*cells_deg) for region in regions], axis=0)
        weights, lacking = sphere.weights * inside, grid.weights[grid.sample < 0][empty]
        total = weights.sum() + lacking.sum() or 1.0
        case_weights = np.array(
            [
                (case.weight if scenario is None else case.scenario == scenario)
                * (frequency_hz in (None, case.frequency_hz))
                for case in field_set.cases
            ]
        )
        case_weights = case_weights / case_weights.sum()
        return cls(case_weights, weights / total, lacking / total, scenario, frequency_hz)

    @property
    def covered(self) -> float:
        """The share of the region that has data."""
        return float(1 - self.lacking.sum())

    def percent_of_data(self, percent: float) -> float:
        """A percentile of the region as one of its samples alone; negative if it has no data."""
        return 100 - (100 - percent) / self.covered

    def statistic(self, values: Real, percent: float | None) -> float:
        """A statistic of linear `values` (C, N). Cells without data count as zero."""
        cases = np.flatnonzero(self.case_weights)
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

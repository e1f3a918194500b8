"""What only the report needs, as plain data. It draws nothing and knows no HTML."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbcompiler.compiler.result import ImportedCodebook, PackedCodebook
from bbcompiler.description.codebooks import CodebookSpec
from bbcompiler.fields.sphere.overlap import within
from bbcompiler.problem_setup.context import Related
from bbcompiler.report.data.cells import Cells
from bbcompiler.report.data.comparisons import Comparisons, compare
from bbcompiler.report.data.cuts import Cut, find_cuts
from bbcompiler.report.data.densities import DensityPlane, density_planes
from bbcompiler.report.data.distributions import Distribution, distribution
from bbcompiler.report.data.holes import Hole, find_holes, hole_level_dbi
from bbcompiler.report.data.masks import MaskedBeam, masked_beams
from bbcompiler.report.data.optimality import Optimality, optimality
from bbcompiler.report.data.relations import Families, families, picks_same_id
from bbcompiler.report.data.scan import Scan, scan_of
from bbcompiler.report.data.thinning import Drawn, choose_drawn
from bbcompiler.util.ndtypes import Mask, Real
from bbcompiler.validate import Coverage, Validation


@dataclass(frozen=True)
class CaseData:
    """One drawn case. Its `holes` are the deepest patches below `hole_level_dbi`.

    Pointed beams are not meant to cover the region, and have no holes.
    """

    coverage: Coverage
    hole_level_dbi: float
    holes: tuple[Hole, ...]


@dataclass(frozen=True)
class ReportData:
    """The report data of one codebook, which may take this `share` of the file's size.

    `cases` are by index. `weights` (N,) are the samples' shares of the region, and `in_region` (T,
    P) marks the region among `drawn.case_cells`.

    The fields from `scan` on are None or empty unless the codebook is of their kind. `masked` is
    by beam, the least margin first. `families` and `same_id` (N,) are for the worst case.
    """

    spec: CodebookSpec
    validation: Validation
    share: float
    arrays: tuple[str, ...]
    word_bits: dict[str, int]
    region: str
    weights: Real
    in_region: Mask
    drawn: Drawn
    cuts: tuple[Cut, ...]
    cases: dict[int, CaseData]
    worst_case: int
    comparisons: Comparisons
    gain: Distribution
    eirp: Distribution | None
    serves_by_eirp: bool
    optimality: Optimality
    scan: Scan | None
    masked: dict[int, MaskedBeam]
    families: Families | None
    same_id: Mask | None
    densities: tuple[DensityPlane, ...]

    @property
    def eirp_is_mapped(self) -> bool:
        return self.serves_by_eirp and self.eirp is not None

    @property
    def first_beam(self) -> int:
        """The beam that the page opens on: that of the least margin, or the lowest power limit."""
        return next(iter(self.masked or (self.densities[0].maps if self.densities else [0])))

    @property
    def is_tapered(self) -> bool:
        """Whether any beam has an amplitude other than 0 and 1."""
        return not self._amplitudes <= {0, 1}

    @property
    def has_ports_off(self) -> bool:
        return 0 in self._amplitudes

    @cached_property
    def _amplitudes(self) -> set[float]:
        return {a for beam in self.validation.excitations for a in beam.amplitude.round(3).tolist()}

    @property
    def unit_margins(self) -> list[Real]:
        """For the first verdicts, the margin (T,) of each simulated unit in their `margin_unit`."""
        units = self.validation.monte_carlo
        return [
            # An angle's margin in dB is the ratio of its limit to it, as that of two amplitudes.
            rule.limit * (1 - 10 ** (-margins_db / 20)) if rule.unit == "deg" else margins_db
            for rule, margins_db in zip(
                self.validation.verdicts, units.margins_db.T if units else (), strict=False
            )
        ]

    @property
    def has_lacking(self) -> bool:
        has_data = [case.coverage.case.has_data for case in self.cases.values()]
        return bool((self.drawn.case_cells.sample < 0).any()) or not np.all(has_data)


def report_data(
    codebook: PackedCodebook | ImportedCodebook, share: float, related: Mapping[str, Related]
) -> ReportData:
    """`related` are the module's codebooks by name, among which this one may have its children."""
    context, validation, spec = codebook.context, codebook.validation, codebook.context.spec
    hierarchy = codebook.hierarchy if isinstance(codebook, PackedCodebook) else None
    whole = Cells.of(context.field_set.sphere.grid)
    cuts = find_cuts(whole, context.region.weights > 0)
    drawn = choose_drawn(validation, whole, share, cuts)
    centres_deg = np.meshgrid(drawn.case_cells.theta_deg, drawn.case_cells.phi_deg, indexing="ij")
    comparisons = compare(context, len(validation.beams))
    curves = context, validation, comparisons.baselines, drawn.cases
    coverages = {index: validation.cases[index] for index in drawn.cases}
    return ReportData(
        spec=spec,
        validation=validation,
        share=share,
        arrays=tuple(array.name for array in context.field_set.arrays),
        word_bits={array: board.word.bits for array, board in context.hardware.boards.items()},
        region=spec.region.describe(),
        weights=context.region.weights,
        in_region=within(*centres_deg, [spec.region]),
        drawn=drawn,
        cuts=cuts,
        cases={
            index: CaseData(
                each, hole_level_dbi(each), () if spec.directions else find_holes(context, each)
            )
            for index, each in coverages.items()
        },
        worst_case=next(index for index, each in coverages.items() if each is validation.worst),
        comparisons=comparisons,
        gain=distribution("gain", *curves),
        eirp=None if spec.element_power_dbm is None else distribution("eirp", *curves),
        serves_by_eirp=context.serves_by_eirp,
        optimality=optimality(codebook),
        scan=scan_of(spec, validation.shapes) if spec.directions else None,
        masked=masked_beams(context, validation, share) if context.masks else {},
        families=families(validation.worst, related[spec.children], hierarchy.children)
        if hierarchy and spec.children
        else None,
        same_id=picks_same_id(validation.worst, context.original) if context.original else None,
        densities=density_planes(validation.exposure.limits, spec.exposure.area_m2, share)
        if validation.exposure and spec.exposure
        else (),
    )

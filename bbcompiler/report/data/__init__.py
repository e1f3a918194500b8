"""What only the report needs, as plain data. It draws nothing and knows no HTML."""

from dataclasses import dataclass

import numpy as np

from bbcompiler.compiler.result import ImportedCodebook, PackedCodebook
from bbcompiler.description.requirements import TolerancesSpec
from bbcompiler.fields.sphere.overlap import within
from bbcompiler.report.data.cells import Cells
from bbcompiler.report.data.comparisons import Comparisons, compare
from bbcompiler.report.data.cuts import Cut, find_cuts
from bbcompiler.report.data.distributions import Distribution, distribution
from bbcompiler.report.data.holes import Hole, find_holes, hole_level_dbi
from bbcompiler.report.data.thinning import Drawn, choose_drawn
from bbcompiler.util.ndtypes import Mask, Real
from bbcompiler.validate import Coverage, Validation

_SAME_LEVEL_DB = 1e-3  # a lock rounds the history


@dataclass(frozen=True)
class CaseData:
    """One drawn case. Its `holes` are the deepest patches below `hole_level_dbi`."""

    coverage: Coverage
    hole_level_dbi: float
    holes: tuple[Hole, ...]


@dataclass(frozen=True)
class Search:
    """The objective after each step, and the certified bound if that is on the same quantity."""

    history_dbi: tuple[float, ...]
    bound_dbi: float | None


@dataclass(frozen=True)
class ReportData:
    """The report data of one codebook, which may take this `share` of the file's size.

    `cases` are by index. `weights` (N,) are the samples' shares of the region, and `in_region` (T,
    P) marks the region among `drawn.case_cells`. `search` is None if there are no steps to show.
    """

    validation: Validation
    share: float
    arrays: tuple[str, ...]
    word_bits: dict[str, int]
    tolerances: TolerancesSpec | None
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
    search: Search | None

    @property
    def is_tapered(self) -> bool:
        """Whether any beam has an amplitude other than 0 and 1."""
        amplitude = np.concatenate([beam.amplitude for beam in self.validation.excitations])
        return not np.isin(amplitude.round(3), (0, 1)).all()

    @property
    def has_lacking(self) -> bool:
        has_data = [case.coverage.case.has_data for case in self.cases.values()]
        return bool((self.drawn.case_cells.sample < 0).any()) or not np.all(has_data)


def report_data(codebook: PackedCodebook | ImportedCodebook, share: float) -> ReportData:
    context, validation = codebook.context, codebook.validation
    whole = Cells.of(context.field_set.sphere.grid)
    cuts = find_cuts(whole, context.region.weights > 0)
    drawn = choose_drawn(validation, whole, share, cuts)
    centres_deg = np.meshgrid(drawn.case_cells.theta_deg, drawn.case_cells.phi_deg, indexing="ij")
    comparisons = compare(context, len(validation.beams))
    curves = context, validation, comparisons.baselines, drawn.cases
    coverages = {index: validation.cases[index] for index in drawn.cases}
    return ReportData(
        validation=validation,
        share=share,
        arrays=tuple(array.name for array in context.field_set.arrays),
        word_bits={array: board.word.bits for array, board in context.hardware.boards.items()},
        tolerances=context.spec.tolerances,
        region=context.spec.region.describe(),
        weights=context.region.weights,
        in_region=within(*centres_deg, [context.spec.region]),
        drawn=drawn,
        cuts=cuts,
        cases={
            index: CaseData(coverage, hole_level_dbi(coverage), find_holes(context, coverage))
            for index, coverage in coverages.items()
        },
        worst_case=next(index for index, each in coverages.items() if each is validation.worst),
        comparisons=comparisons,
        gain=distribution("gain", *curves),
        eirp=None if context.spec.element_power_dbm is None else distribution("eirp", *curves),
        search=_search(codebook),
    )


def _search(codebook: PackedCodebook | ImportedCodebook) -> Search | None:
    if isinstance(codebook, ImportedCodebook) or len(codebook.codebook.history_dbi) < 2:
        return None
    history_dbi, certificate = codebook.codebook.history_dbi, codebook.validation.certificate
    is_mean = abs(history_dbi[-1] - codebook.validation.metrics.mean_db) < _SAME_LEVEL_DB
    return Search(history_dbi, certificate.reported_bound_dbi if certificate and is_mean else None)

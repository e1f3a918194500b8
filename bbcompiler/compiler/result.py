"""A finished design: all that the emitters, the report and the firmware check may read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from bbcompiler.description.outputs import OutputsSpec
from bbcompiler.hardware import StoredBeam, Table
from bbcompiler.lock import Lock, LockedCodebook
from bbcompiler.model import Beam, Certificate, Codebook, Excitation
from bbcompiler.problem_setup.context import CodebookContext, Related
from bbcompiler.problem_setup.load import LoadedModule
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.reading import BOARDS
from bbcompiler.validate import Metrics, Validation
from bbcompiler.validate.beam_metrics import BeamMetrics
from bbcompiler.validate.masks import Shape
from bbcompiler.validate.objective import Objective, measure_objective
from bbcompiler.validate.relations import TwoStage


@dataclass(frozen=True)
class BeamResult:
    """All that is known of one beam.

    An imported beam has the `label` of its file and is not `stored`. Its `states` are None unless
    the board can set them. `children` are IDs in the codebook that the description's `children`
    names, and `power_limit_dbm` is the highest drive that the `exposure` limit allows.
    """

    id: int
    excitation: Excitation
    metrics: BeamMetrics
    shape: Shape
    states: Beam | None
    stored: StoredBeam | None = None
    label: str | None = None
    children: tuple[int, ...] | None = None
    power_limit_dbm: float | None = None


def _results(validation: Validation, states: Sequence[Beam | None]) -> list[BeamResult]:
    parts = zip(validation.excitations, validation.beams, validation.shapes, states, strict=True)
    limits_dbm = validation.power_limits_dbm or [None] * len(states)
    return [BeamResult(k, *part, power_limit_dbm=limits_dbm[k]) for k, part in enumerate(parts)]


@dataclass(frozen=True)
class Hierarchy:
    """The `children` of each beam, and what a search through them costs."""

    children: tuple[tuple[int, ...], ...]
    two_stage: TwoStage


@dataclass(frozen=True)
class PackedCodebook:
    """A codebook designed here: its beams, their stored words, and how those words perform.

    `inputs` are the digests of what decided the beams.
    """

    context: CodebookContext
    inputs: Mapping[str, str]
    codebook: Codebook
    table: Table
    validation: Validation
    hierarchy: Hierarchy | None = None

    @cached_property
    def beams(self) -> tuple[BeamResult, ...]:
        return tuple(
            replace(
                beam,
                stored=self.table.beams[beam.id],
                children=self.hierarchy.children[beam.id] if self.hierarchy else None,
            )
            for beam in _results(self.validation, self.codebook.beams)
        )

    @cached_property
    def objective(self) -> Objective | None:
        """None where the objective is the mean, or each ID has its task."""
        return measure_objective(
            self.context, self.validation.cases, self.codebook.objective_bound_dbi
        )

    @property
    def related(self) -> Related:
        """The beams as another codebook refers to them."""
        return Related(self.validation.excitations, self.context.serves_by_eirp)

    @property
    def locked(self) -> LockedCodebook:
        metrics = self.validation.metrics
        coverage_dbi = {"mean": metrics.mean_db, "peak": metrics.peak_db}
        coverage_dbi |= {str(percent): level for percent, level in metrics.percentiles_db.items()}
        counts = {a: self.context.beamformer(a).state_count for a in self.context.arrays}
        return LockedCodebook(self.inputs, counts, self.codebook, coverage_dbi)


@dataclass(frozen=True)
class ImportedCodebook:
    """A codebook from a CSV file, beside the best one found of its size.

    `labels` are the beams' IDs in that file. `states` is None unless the board can store them all.
    """

    context: CodebookContext
    validation: Validation
    labels: tuple[str, ...]
    states: tuple[Beam, ...] | None
    best_metrics: Metrics
    best_certificate: Certificate | None

    @cached_property
    def beams(self) -> tuple[BeamResult, ...]:
        beams = _results(self.validation, self.states or [None] * len(self.labels))
        return tuple(replace(beam, label=self.labels[beam.id]) for beam in beams)

    @property
    def gap_to_best_db(self) -> float:
        return self.best_metrics.mean_db - self.validation.metrics.mean_db


@dataclass(frozen=True)
class Validated:
    """Validated codebooks. `changes` says why and how they differ from the earlier lock."""

    module: LoadedModule
    codebooks: Sequence[PackedCodebook | ImportedCodebook]
    changes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.module.description.module.name

    @property
    def passed(self) -> bool:
        return all(codebook.validation.passed for codebook in self.codebooks)

    @property
    def notes(self) -> tuple[Diagnostic, ...]:
        """What was assumed or noticed, in the inputs and then in the validation."""
        found = (note for codebook in self.codebooks for note in codebook.validation.notes)
        return (*self.module.notes, *found)

    def misses(self) -> tuple[Diagnostic, ...]:
        """An error for each requirement that is not met."""
        return tuple(
            Diagnostic(
                "requirement-missed",
                f"{verdict.label} of '{codebook.context.name}' is {verdict.value:.2f} "
                f"{verdict.unit} against a limit of {verdict.limit:.2f} {verdict.unit}",
                verdict.remedy,
                codebook.context.at("requirements", verdict.name),
            )
            for codebook in self.codebooks
            for verdict in codebook.validation.verdicts
            if not verdict.passed
        )

    def input_name(self, path: Path) -> str:
        """A name for an input file that is the same on every machine."""
        folder = self.module.description.folder.absolute()
        if path.parent == BOARDS or not path.absolute().is_relative_to(folder):
            return path.name
        return path.absolute().relative_to(folder).as_posix()


@dataclass(frozen=True)
class Compiled(Validated):
    """The codebooks of a build, which all have stored words."""

    codebooks: Sequence[PackedCodebook]

    @property
    def outputs(self) -> OutputsSpec:
        return self.module.description.module.outputs

    @cached_property
    def lock(self) -> Lock:
        return Lock(self.name, {each.context.name: each.locked for each in self.codebooks})

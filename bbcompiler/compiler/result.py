"""A finished design: all that the emitters, the report and the firmware check may read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bbcompiler.description.outputs import OutputsSpec
from bbcompiler.hardware import StoredBeam, Table
from bbcompiler.lock import Lock, LockedCodebook
from bbcompiler.model import Beam, Certificate, Codebook, Excitation
from bbcompiler.problem_setup.context import CodebookContext, LoadedModule
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.reading import BOARDS
from bbcompiler.validate import Metrics, Validation
from bbcompiler.validate.beam_metrics import BeamMetrics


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
    states: Beam | None
    stored: StoredBeam | None = None
    label: str | None = None
    children: tuple[int, ...] | None = None
    power_limit_dbm: float | None = None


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

    @cached_property
    def beams(self) -> tuple[BeamResult, ...]:
        found = self.validation
        parts = zip(
            found.excitations, found.beams, self.codebook.beams, self.table.beams, strict=True
        )
        return tuple(BeamResult(k, *part) for k, part in enumerate(parts))

    @property
    def locked(self) -> LockedCodebook:
        metrics = self.validation.metrics
        coverage_dbi = {"mean": metrics.mean_db, "peak": metrics.peak_db}
        coverage_dbi |= {str(percent): level for percent, level in metrics.percentiles_db.items()}
        state_count = self.context.hardware.state_count
        return LockedCodebook(self.inputs, state_count, self.codebook, coverage_dbi)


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
        found, states = self.validation, self.states or [None] * len(self.labels)
        parts = zip(found.excitations, found.beams, states, strict=True)
        return tuple(BeamResult(k, *part, label=self.labels[k]) for k, part in enumerate(parts))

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

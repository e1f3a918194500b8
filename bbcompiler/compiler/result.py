"""A finished design: all that the emitters, the report and the gate may read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bbcompiler.description.outputs import OutputsSpec
from bbcompiler.hardware import Table
from bbcompiler.lock import Entry, Lock, LockedCertificate
from bbcompiler.problem_setup.context import CodebookContext, LoadedModule
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.reading import BOARDS
from bbcompiler.validate import Validation


@dataclass(frozen=True)
class PackedCodebook:
    """A codebook designed here: as the lock has it, as it is stored, and as it performs."""

    context: CodebookContext
    entry: Entry
    table: Table
    validation: Validation

    @property
    def certificate(self) -> LockedCertificate | None:
        """With its gap measured anew where it can be, so that it is true of the words that ship."""
        certificate = self.entry.certificate
        if certificate is None or self.entry.certified_mean_dbi is None:
            return certificate
        gap_db = certificate.bound_dbi - self.validation.metrics.mean_dbi
        return certificate.model_copy(update={"gap_db": gap_db})


@dataclass(frozen=True)
class ImportedCodebook:
    """A codebook from a CSV file, beside the `best` one of its size.

    `labels` are the beams' IDs in that file. `states` is None unless the board can store them all;
    only then does the certificate of the best table speak of this one too.
    """

    context: CodebookContext
    validation: Validation
    labels: tuple[str, ...]
    states: tuple[tuple[int, ...], ...] | None
    best: PackedCodebook

    @property
    def gap_to_best_db(self) -> float:
        return self.best.validation.metrics.mean_dbi - self.validation.metrics.mean_dbi

    @property
    def certificate(self) -> LockedCertificate | None:
        certificate = self.best.certificate
        if not (certificate and self.states) or self.best.entry.certified_mean_dbi is None:
            return None
        return certificate.model_copy(update={"gap_db": certificate.gap_db + self.gap_to_best_db})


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
                f"{verdict.label} of '{codebook.context.name}' is {verdict.value:.2f} {verdict.unit} "
                f"against a limit of {verdict.limit:.2f} {verdict.unit}",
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
    """The codebooks of a build, which all have tables."""

    codebooks: Sequence[PackedCodebook]

    @property
    def outputs(self) -> OutputsSpec:
        return self.module.description.module.outputs

    @cached_property
    def lock(self) -> Lock:
        return Lock.of(
            self.name, {codebook.context.name: codebook.entry for codebook in self.codebooks}
        )

"""`sweep`: coverage against the size of each codebook, for each method."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Integral
from pathlib import Path

from bbcompiler.api import StrPath
from bbcompiler.api.build import output_folder
from bbcompiler.compiler.sweep import Point, sweep_codebook
from bbcompiler.description import load_description
from bbcompiler.design.methods import METHODS
from bbcompiler.model import MAX_BEAMS
from bbcompiler.problem_setup.load import load_module
from bbcompiler.report.sweep import sweep_csv, sweep_png
from bbcompiler.util.diagnostics import (
    Diagnostic,
    Findings,
    InputError,
    Position,
    Progress,
    no_progress,
    refuse,
    suggest,
)
from bbcompiler.util.writing import write_files

MAX_SIZES = 256


@dataclass(frozen=True)
class SweepResult:
    """`points` are the rows of the CSV file."""

    points: tuple[Point, ...]
    files: tuple[Path, ...]
    diagnostics: tuple[Diagnostic, ...]


def sweep(
    module: StrPath,
    beams: Iterable[int],
    output: StrPath | None = None,
    *,
    methods: Iterable[str] | None = None,
    codebook: str | None = None,
    progress: Progress = no_progress,
) -> SweepResult:
    """Design each codebook, or just `codebook`, at each size in `beams` with each of the `methods`.

    Writes NAME.sweep.csv and NAME.sweep.png to `output` (default: `build/`), and no lock.
    """
    sizes = _sizes(beams)
    chosen = _known([methods] if isinstance(methods, str) else methods, METHODS, "method", None)
    description = load_description(Path(module))
    wanted = None if codebook is None else [codebook]
    names = _known(wanted, description.module.codebooks, "codebook", Position(Path(module)))
    loaded, findings = load_module(description), Findings()
    points = [
        point
        for context in loaded.contexts
        if context.name in names
        for point in sweep_codebook(context, sizes, chosen, findings, progress)
    ]
    notes = findings.conclude()
    if not points:
        raise InputError(*(replace(note, code="cannot-design", severity="error") for note in notes))

    folder = output_folder(description, output)
    stem = f"{description.module.name}.sweep"
    files = {folder / f"{stem}.csv": sweep_csv(points), folder / f"{stem}.png": sweep_png(points)}
    write_files(files, spare=[Path(module), *(file.path for file in loaded.inputs)])
    return SweepResult(tuple(points), tuple(files), loaded.notes + notes)


def _sizes(beams: Iterable[int]) -> list[int]:
    sizes = list(islice(beams, MAX_SIZES + 1))
    remedy = f"Give 1 to {MAX_SIZES} sizes, each from 1 to {MAX_BEAMS} beams."
    if not 1 <= len(sizes) <= MAX_SIZES:
        raise refuse("out-of-range", f"the sweep has {'too many' if sizes else 'no'} sizes", remedy)
    for size in sizes:
        if not isinstance(size, Integral) or not 1 <= size <= MAX_BEAMS:
            raise refuse("out-of-range", f"a codebook cannot have {size} beams", remedy)
    return sorted(set(map(int, sizes)))


def _known(
    wanted: Iterable[str] | None, known: Iterable[str], kind: str, position: Position | None
) -> list[str]:
    names = list(dict.fromkeys(wanted or known))
    for name in names:
        if name not in known:
            raise refuse(
                "bad-value", f"there is no {kind} '{name}'", suggest(name, known), position
            )
    return names

"""The whole flow: description → fields → design → rfic → validate → emit."""

from collections import Counter
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from bbcompiler import emit
from bbcompiler.compiled import Codebook, Compiled
from bbcompiler.description import Description, load_description
from bbcompiler.design import Beam, Problem, design
from bbcompiler.diagnostics import Diagnostic, Position, refuse
from bbcompiler.digest import digest
from bbcompiler.fields import Scene, load_fields
from bbcompiler.files.writing import write_files
from bbcompiler.lock import Entry, Lock, LockedBeam, default_lock_path, read_lock
from bbcompiler.ndtypes import Real
from bbcompiler.pose.problem import pose, region_weights
from bbcompiler.pose.settings import settings_of
from bbcompiler.rfic import Radio, load_radio
from bbcompiler.stats import to_db
from bbcompiler.validate import validate
from bbcompiler.validate.coverage import Excitation

StrPath = str | PathLike[str]


@dataclass(frozen=True)
class BuildResult:
    """`summary` is the content of NAME.json. `changes` says why the lock was rewritten."""

    passed: bool
    summary: dict[str, Any]
    files: tuple[Path, ...]
    changes: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...]


class StaleLockError(Exception):
    """The lock does not hold the design, and searching was not allowed."""

    def __init__(self, path: Path, reasons: list[str]) -> None:
        remedy = "Run a build, review what changed, and commit the lock."
        self.diagnostic = Diagnostic("lock-stale", "; ".join(reasons), remedy, Position(path))
        super().__init__(str(self.diagnostic))


def build(
    module: StrPath,
    output: StrPath | None = None,
    *,
    lock: StrPath | None = None,
    redesign: bool = False,
    locked: bool = False,
    report: bool = True,
) -> BuildResult:
    """Compile a module description into `output` (default: `build/` beside it).

    A design that misses a requirement writes only the JSON and the report. Bad input raises
    `InputError` and writes nothing.
    """
    description = load_description(Path(module))
    lock_path = Path(lock) if lock else default_lock_path(Path(module))
    earlier = read_lock(lock_path) if lock_path.exists() else None
    try:
        compiled = compile_module(description, earlier, lock_path, redesign=redesign, locked=locked)
    except StaleLockError as stale:
        return BuildResult(False, {}, (), (), (stale.diagnostic,))

    folder = output_folder(description, output)
    files = {folder / name: content for name, content in emit.files(compiled, report).items()}
    if compiled.passed and compiled.changes:
        files[lock_path] = emit.lock_file(compiled)
    write_files(files)
    changes = compiled.changes if compiled.passed else ()
    return BuildResult(
        compiled.passed, emit.summary(compiled), tuple(files), changes, compiled.notes
    )


def load_problems(description: Description) -> dict[str, Problem]:
    """The design problem of each codebook, for studies that write no firmware."""
    fields = load_fields(description)
    radio = load_radio(description, fields.arrays)
    return {
        name: pose(scene, region_weights(description, name, scene), radio)
        for name, scene in fields.scenes.items()
    }


def output_folder(description: Description, output: StrPath | None) -> Path:
    return Path(output) if output else description.folder / "build"


def compile_module(
    description: Description, lock: Lock | None, lock_path: Path, *, redesign: bool, locked: bool
) -> Compiled:
    """Run every stage short of writing. Codebooks that the lock still holds are not searched."""
    fields = load_fields(description)
    radio = load_radio(description, fields.arrays)
    entries = lock.codebooks if lock else {}
    changes = [f"codebook '{name}' is gone" for name in entries if name not in fields.scenes]
    taken: Counter[int] = Counter()
    codebooks = []
    for name, spec in description.module.codebooks.items():
        scene = fields.scenes[name]
        weights = region_weights(description, name, scene)
        inputs = {
            "settings": digest(spec.settings("requirements")),
            "phase states": digest(radio.state_count),
            **scene.digests,
        }
        entry = entries.get(name)
        reason = "a redesign was asked for" if redesign else _why_stale(entry, inputs)
        if reason or entry is None:
            changes.append(f"codebook '{name}': {reason}")
            if locked:
                continue
            entry = _search(description, name, scene, weights, radio, inputs)
        table = radio.pack(name, _beams(entry, radio, lock_path), taken)
        decoded = [Excitation(beam.array, radio.decode(beam)) for beam in table.beams]
        validation = validate(spec, scene, weights, decoded)
        codebooks.append(Codebook(name, spec, scene, entry, table, validation))
    if locked and changes:
        raise StaleLockError(lock_path, changes)
    notes = description.notes + fields.notes
    inputs_read = fields.inputs + radio.inputs
    return Compiled(description, radio, tuple(codebooks), inputs_read, notes, tuple(changes))


def _why_stale(entry: Entry | None, inputs: dict[str, str]) -> str | None:
    if entry is None:
        return "no lock holds it yet"
    changed = entry.changed_inputs(inputs)
    return f"{' and '.join(changed)} changed since the lock" if changed else None


def _search(
    description: Description,
    name: str,
    scene: Scene,
    weights: Real,
    radio: Radio,
    inputs: dict[str, str],
) -> Entry:
    found = design(pose(scene, weights, radio), settings_of(description.module.codebooks[name]))
    beams = tuple(
        LockedBeam(id=k, array=scene.arrays[beam.array].name, states=beam.states)
        for k, beam in enumerate(found.beams)
    )
    history_dbi = tuple(to_db(found.history).round(4).tolist())
    return Entry(inputs=inputs, state_count=radio.state_count, beams=beams, history_dbi=history_dbi)


def _beams(entry: Entry, radio: Radio, lock_path: Path) -> list[Beam]:
    ports = {array.name: len(array.ports) for array in radio.arrays}
    for k, beam in enumerate(entry.beams):
        fits = len(beam.states) == ports.get(beam.array) and max(beam.states) < radio.state_count
        if beam.id != k or not fits:
            message = f"beam {k} of the lock does not fit the arrays"
            raise refuse("lock-invalid", message, "Build with --redesign.", Position(lock_path))
    return [Beam(list(ports).index(beam.array), beam.states) for beam in entry.beams]

"""`check`: do these files hold this design, and does it still meet its requirements?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

from bbcompiler import emit
from bbcompiler.compiled import Compiled
from bbcompiler.description import load_description
from bbcompiler.description.module import c_name
from bbcompiler.diagnostics import Diagnostic, InputError, Position
from bbcompiler.emit.sections import flatten
from bbcompiler.files.reading import MIB, decode, read_bytes
from bbcompiler.gate.blob_reader import read_blob
from bbcompiler.gate.c_reader import initializer, tokenize
from bbcompiler.gate.compare import differences, integers
from bbcompiler.lock import default_lock_path, read_lock
from bbcompiler.pipeline import StaleLockError, StrPath, compile_module, output_folder

MAX_BYTES = 512 * MIB
_MOST_DIFFERENCES = 20


@dataclass(frozen=True)
class CheckResult:
    """`failures` maps each thing that was checked to what is wrong with it."""

    failures: dict[str, tuple[Diagnostic, ...]]

    @property
    def passed(self) -> bool:
        return not any(self.failures.values())


def check(
    module: StrPath,
    files: Sequence[StrPath] = (),
    *,
    output: StrPath | None = None,
    lock: StrPath | None = None,
) -> CheckResult:
    """Compare `files` (default: the firmware files in `output`) with the locked design."""
    description = load_description(Path(module))
    lock_path = Path(lock) if lock else default_lock_path(Path(module))
    try:
        earlier = read_lock(lock_path) if lock_path.exists() else None
        compiled = compile_module(description, earlier, lock_path, redesign=False, locked=True)
    except StaleLockError as stale:
        return CheckResult({"lock": (stale.diagnostic,)})

    folder = output_folder(description, output)
    paths = [Path(f) for f in files] or [folder / (compiled.name + s) for s in emit.FIRMWARE]
    failures = {"lock": (), "requirements": tuple(_missed(compiled))}
    return CheckResult(failures | {str(path): _check_file(compiled, path) for path in paths})


def _missed(compiled: Compiled) -> Iterator[Diagnostic]:
    for codebook in compiled.codebooks:
        position = compiled.description.source.at("codebooks", codebook.name, "requirements")
        for verdict in codebook.validation.verdicts:
            if not verdict.passed:
                message = f"{verdict.name} is missed by {-verdict.margin_db:.2f} dB"
                yield Diagnostic("requirement-missed", message, "Use more beams.", position)


def _check_file(compiled: Compiled, path: Path) -> tuple[Diagnostic, ...]:
    compare = _compare_header if path.suffix.lower() == ".h" else _compare_blob
    try:
        found = list(
            islice(compare(compiled, read_bytes(path, MAX_BYTES), path), _MOST_DIFFERENCES)
        )
    except InputError as error:
        return error.diagnostics
    return tuple(
        Diagnostic("table-differs", text, "Build again.", Position(path)) for text in found
    )


def _compare_blob(compiled: Compiled, data: bytes, path: Path) -> Iterator[str]:
    blob = read_blob(data, path)
    for codebook in compiled.codebooks:
        sections = blob.tables[codebook.name].sections if codebook.name in blob.tables else {}
        found = {section: integers(items) for section, items in sections.items()}
        yield from differences(compiled.radio, codebook.table, found)
    if data != emit.FIRMWARE[".bin"](compiled):
        yield "the blob is not the one that this design gives"


def _compare_header(compiled: Compiled, data: bytes, path: Path) -> Iterator[str]:
    tokens = tokenize(decode(data, path).content)
    for codebook in compiled.codebooks:
        groups = initializer(tokens, f"{c_name(compiled.name)}_{c_name(codebook.name)}_table")
        found = dict(zip(flatten(codebook.table), groups, strict=False))
        yield from differences(compiled.radio, codebook.table, found)
    for wanted, token in zip_longest(tokenize(emit.FIRMWARE[".h"](compiled).decode()), tokens):
        if wanted != token:
            yield f"the header first differs on line {token.line}" if token else "it is cut short"
            return

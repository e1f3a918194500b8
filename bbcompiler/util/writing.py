"""Write a set of files so that each is whole, old or new, whatever happens."""

import errno
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from bbcompiler.util.diagnostics import Findings, Position, refuse
from bbcompiler.util.signatures import kind_of, kind_of_file


def write_files(
    contents: Mapping[Path, bytes | None] | Iterable[tuple[Path, bytes | None]],
    spare: Iterable[Path] = (),
) -> None:
    """Write all the files or none, and never one of `spare`. The content None removes a file.

    An output that has a signature replaces only a file with that signature, or an empty one.

    Each is written beside its target, and they are renamed, in order, once all are on disk. So a
    full disk replaces nothing. If a rename fails or is interrupted, earlier ones are undone.
    """
    files = list(contents.items() if isinstance(contents, Mapping) else contents)
    targets = _targets([path for path, _ in files], spare)
    refuse_to_overwrite([path for path, content in files if content and _is_foreign(path, content)])
    replaced: list[Path] = []
    path = Path()
    try:
        for path, content in files:
            _stage(targets[path], content)
        for path, content in files:
            replaced.append(targets[path])
            if content is None:
                targets[path].unlink(missing_ok=True)
            else:
                _beside(targets[path], "new").replace(targets[path])
    except BaseException as error:
        _undo(replaced)
        if not isinstance(error, OSError):
            raise
        remedy = "Free some space, close programs that hold it open, or write to another place."
        message = f"cannot write the file: {error.strerror}"
        raise refuse("write-failed", message, remedy, Position(path)) from None
    finally:
        for leftover in (_beside(t, kind) for t in targets.values() for kind in ("new", "old")):
            with suppress(OSError):
                leftover.unlink()


def refuse_to_overwrite(paths: Iterable[Path]) -> None:
    """Raise an error for each of these files, if there are any."""
    findings = Findings()
    for path in paths:
        message = "this output would overwrite a file that is not as bbcompile wrote it"
        remedy = "Move or delete that file, or write to another place."
        findings.error("output-clash", message, remedy, Position(path))
    findings.conclude()


def _is_foreign(path: Path, content: bytes) -> bool:
    kind = kind_of(content)
    # Path.is_file raises on a name that is too long, which `_stage` reports.
    if not kind or not os.path.isfile(path) or not path.stat().st_size:  # noqa: PTH113
        return False
    return kind_of_file(path) != kind


def _targets(paths: list[Path], spare: Iterable[Path]) -> dict[Path, Path]:
    """Where each path really leads: a symbolic link is written through, not replaced."""
    roles = {os.path.realpath(path): "an input" for path in spare}
    targets = {}
    for path in paths:
        if (real := os.path.realpath(path)) in roles:
            message = f"this output would overwrite {roles[real]}"
            raise refuse("output-clash", message, "Give one of them another place.", Position(path))
        roles[real], targets[path] = "another output", Path(real)
    return targets


def _beside(target: Path, kind: str) -> Path:
    return target.parent / f".{target.name}.{os.getpid()}.{kind}"


def _stage(target: Path, content: bytes | None) -> None:
    if target.exists() and not target.is_file():
        raise OSError(errno.EEXIST, "a folder or a device has that name")
    target.parent.mkdir(parents=True, exist_ok=True)
    if content is not None:
        with _beside(target, "new").open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    if target.exists():
        try:
            _beside(target, "old").hardlink_to(target)
        except OSError:  # FAT and some network shares have no hard links
            shutil.copy2(target, _beside(target, "old"))


def _undo(replaced: list[Path]) -> None:
    for target in reversed(replaced):
        with suppress(OSError):
            if _beside(target, "old").exists():
                _beside(target, "old").replace(target)
            else:
                target.unlink()

"""Write a set of files so that each is whole, old or new, whatever happens."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from bbcompiler.diagnostics import Position, refuse


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its target first, and rename them only once all are on disk.

    A full disk or a missing permission therefore replaces nothing.
    """
    staged: dict[Path, Path] = {}
    path = Path()
    try:
        for path, content in contents.items():
            if path.is_dir():
                raise IsADirectoryError(0, "a folder has that name")
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{path.name}.{os.getpid()}.tmp")
            with staged[path].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, temporary in staged.items():
            temporary.replace(path)
    except OSError as error:
        raise refuse(
            "write-failed",
            f"cannot write the file: {error.strerror}",
            "Free some space, or choose another place with -o or --lock.",
            Position(path),
        ) from None
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.unlink()

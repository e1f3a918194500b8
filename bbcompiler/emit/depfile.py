"""A dependency file that both Make and Ninja read rightly."""

import hashlib
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from bbcompiler.util.diagnostics import Findings, Position, refuse

# Ninja 1.11 ends a name at any of these, and no escape prevents that.
_ENDS_A_NAME = re.compile(r"""[&'"`*?<>^]""")


def depfile_text(
    depfile: Path, targets: Sequence[Path], inputs: Sequence[Path], findings: Findings
) -> bytes:
    """Each input also gets an empty rule, so that deleting one rebuilds rather than stops Make.

    An input that cannot be spelled for both tools is listed by a symbolic link, which is made here.
    """
    for path in (*targets, *inputs):
        if bad := re.search(r"[\x00-\x1f;|\\]", path.as_posix()):
            message = f"Make cannot take a path with {bad[0]!r} in it"
            raise refuse("depfile-path", message, "Rename the file or its folder.", Position(path))
    # Ninja keeps the backslash of `\=`. Make needs none, except in the first input.
    listed = [
        path if _is_plain(path, is_first=not index) else _linked(path, depfile, findings)
        for index, path in enumerate(inputs)
    ]
    # The header comes last among the outputs, but build tools match their rule on the first target.
    names = " ".join(_escaped(path, "[ #:%]") for path in reversed(targets))
    names = names.replace("=", "$(or =)")  # in a target, only a function can hide it from Make
    first, *others = listed
    words = [_escaped(first, "[ #:=]"), *(_escaped(path, "[ #:]|^=") for path in others)]
    lines = [f"{names}:" + "".join(f" \\\n  {word}" for word in words)]
    lines += [f"{_escaped(path, '[ #:%]')}:" for path in listed if "=" not in str(path)]
    return ("\n\n".join(lines) + "\n").encode(errors="surrogateescape")


def _is_plain(path: Path, is_first: bool) -> bool:
    text = path.as_posix()
    return not _ENDS_A_NAME.search(text) and not ("=" in text if is_first else text[0] == "=")


def _linked(path: Path, depfile: Path, findings: Findings) -> Path:
    """A link to `path` beside the depfile. Both tools take the time of the file behind a link."""
    folder = depfile.with_name(f"{depfile.name}.links")
    with suppress(OSError, ValueError):  # Windows may allow no links, or have no relative path
        target = os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
        link = folder / hashlib.sha256(os.fsencode(target)).hexdigest()[:16]
        for spelling in (link, Path(os.path.relpath(link))):
            if _is_plain(spelling, is_first=True):
                if not link.is_symlink():
                    folder.mkdir(parents=True, exist_ok=True)
                    link.symlink_to(target)
                return spelling
    message = f"Ninja may misread the path of '{path.name}', and then builds every time"
    remedy = "Rename the file or its folder, or put the depfile where links can be made."
    findings.warn("depfile-path", message, remedy, Position(path))
    return path


def _escaped(path: Path, special: str) -> str:
    text = path.as_posix()[len(path.drive) :]
    return path.drive + re.sub(special, r"\\\g<0>", text).replace("$", "$$")

"""A dependency file for Make and Ninja."""

import re
from collections.abc import Sequence
from pathlib import Path

from bbcompiler.util.diagnostics import Position, refuse


def depfile_text(targets: Sequence[Path], inputs: Sequence[Path]) -> bytes:
    """Each input also gets an empty rule, so that deleting one rebuilds rather than stops Make."""
    # The header comes last among the outputs, but build tools match their rule on the first target.
    names = " ".join(_escaped(path, is_target=True) for path in reversed(targets))
    lines = [f"{names}:" + "".join(f" \\\n  {_escaped(path, is_target=False)}" for path in inputs)]
    lines += [f"{_escaped(path, is_target=True)}:" for path in inputs if "=" not in str(path)]
    return ("\n\n".join(lines) + "\n").encode(errors="surrogateescape")


def _escaped(path: Path, is_target: bool) -> str:
    text = path.as_posix()[len(path.drive) :]
    if bad := re.search(r"[\x00-\x1f;|\\]", text):
        message = f"Make cannot take a path with {bad[0]!r} in it"
        raise refuse("depfile-path", message, "Rename the file or its folder.", Position(path))
    special = r"[ #:=%]" if is_target else r"[ #:=]"
    return path.drive + re.sub(special, r"\\\g<0>", text).replace("$", "$$")

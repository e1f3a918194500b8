"""From the patterns in a description to a list of files."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from bbcompiler.description import Description
from bbcompiler.description.source import Key
from bbcompiler.diagnostics import Findings


def find_files(description: Description, patterns: Sequence[str], *keys: Key) -> list[Path]:
    """The files that `patterns`, found under `keys`, name. Only `*` and `?` are wildcards."""
    findings = Findings()
    files: list[Path] = []
    for index, pattern in enumerate(patterns):
        # Brackets stay literal: CST names its ports [1], [2], ...
        escaped = pattern.replace("\\", "/").replace("[", "[[]")
        names = glob.glob(escaped, root_dir=description.folder)  # noqa: PTH207
        files += [description.folder / name for name in sorted(names, key=natural_order)]
        if not names:
            findings.error(
                "no-such-file",
                f"no file matches '{pattern}'",
                "Check the path; it is relative to the description.",
                description.source.at(*keys, *([index] if len(patterns) > 1 else [])),
            )
    findings.conclude()
    return files


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts 2 before 10."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name

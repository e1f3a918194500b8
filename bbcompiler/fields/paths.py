"""From the patterns in a description to a list of files."""

import glob
import re
from pathlib import Path


def find_files(folder: Path, pattern: str) -> list[Path]:
    """The files that match, in natural order. Only `*` and `?` are wildcards.

    A pattern that matches nothing is tried in any letter case, as Windows would take it.
    """
    if "\0" in pattern:
        return []
    # Brackets stay literal: CST names its ports [1], [2], ...
    exact = pattern.replace("\\", "/").replace("[", "[[]")
    any_case = re.sub("[A-Za-z]", lambda letter: f"[{letter[0]}{letter[0].swapcase()}]", exact)
    for escaped in (exact, any_case):
        if names := glob.glob(escaped, root_dir=folder):  # noqa: PTH207
            return [folder / name for name in sorted(names, key=natural_order)]
    return []


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts 2 before 10."""
    parts = re.split(r"(\d{1,100})", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name

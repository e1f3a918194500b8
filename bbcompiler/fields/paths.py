"""From the patterns in a description to a list of files."""

import glob
import re
from collections.abc import Sequence
from itertools import pairwise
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


def numbering_gap(paths: Sequence[Path]) -> tuple[Path, Path] | None:
    """Two files between which one seems to be missing, where names differ in one number only."""
    keys = [natural_order(path.name)[0] for path in paths]
    if len(paths) < 3 or len({len(key) for key in keys}) > 1:
        return None
    varying = [parts for parts in zip(*keys, strict=True) if len(set(parts)) > 1]
    if len(varying) != 1 or isinstance(varying[0][0], str):
        return None
    steps = [int(after) - int(before) for before, after in pairwise(varying[0])]
    k = steps.index(max(steps))
    return (paths[k], paths[k + 1]) if max(steps) > min(steps) else None

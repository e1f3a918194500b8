"""Find the planes of each array among the near-field files of a folder, for a first description."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Self

from bbcompiler.fields import names as naming
from bbcompiler.fields.near.plane import AXES, Plane, flux_along_axis_w
from bbcompiler.fields.paths import match_files
from bbcompiler.fields.readers import open_document
from bbcompiler.fields.readers.document import Document
from bbcompiler.fields.readers.near import Kind, read_near_fields

LIKELY_NAME = re.compile(r"\.(nfd|fld)(\.gz)?$|near|\b[eh][ _-]?field", re.I)
"""The files that are looked into even where they lie below the far fields."""

_NOT_A_NAME = {"e", "h", "efield", "hfield", "field", "near", "nf", "port", "p"}


@dataclass(frozen=True)
class NearFile:
    """`held` lists E or H with its frequency, which is None where not even the name gives one."""

    plane: Plane
    held: tuple[tuple[Kind, float | None], ...]

    @classmethod
    def of(cls, document: Document, name: str) -> Self:
        samples = read_near_fields(document)
        held = ((each.kind, each.frequency_hz or naming.named_hz(name)) for each in samples)
        return cls(samples[0].plane, tuple(held))


@dataclass(frozen=True)
class FoundPlane:
    """An entry of `near_fields`. Its `normal` is the way in which the first port's power flows."""

    name: str
    files: tuple[str, ...]
    fields: tuple[str, ...]
    normal: str
    frequencies_hz: frozenset[float]


def find_planes(
    root: Path, files: Mapping[str, NearFile], ports: Mapping[str, int]
) -> dict[str, list[FoundPlane]]:
    """The planes that have E and H of every port, by array. `ports` counts those of each array."""
    groups: dict[tuple[str, Plane], list[str]] = {}
    for name, file in files.items():
        if array := _array_of(name, list(ports)):
            groups.setdefault((array, file.plane), []).append(name)
    found: dict[str, list[FoundPlane]] = {array: [] for array in ports}
    for (array, plane), names in groups.items():
        counts = Counter(each for name in names for each in files[name].held)
        frequencies_hz = {hz for _, hz in counts}
        if set(counts.values()) != {ports[array]} or len(counts) != 2 * len(frequencies_hz):
            continue
        label = _label(names[0], array)
        if label in [other.name for other in found[array]]:
            label += f"_{len(found[array]) + 1}"
        normal = _flow(root, names, files) + AXES[plane.axis]
        named_hz = frozenset(filter(None, frequencies_hz))
        found[array].append(
            FoundPlane(label, tuple(names), _entries(root, names), normal, named_hz)
        )
    return found


def _array_of(name: str, arrays: Sequence[str]) -> str | None:
    """The only array, or else the one that the file's own name, and then its path, gives first."""
    if len(arrays) == 1:
        return arrays[0]
    spelled = " ".join(["", *naming.tokens(PurePosixPath(name).name), *naming.tokens(name), ""])
    places = {array: spelled.find(f" {' '.join(naming.tokens(array))} ") for array in arrays}
    named = [array for array in arrays if places[array] >= 0]
    return min(named, key=lambda array: (places[array], -len(array)), default=None)


def _label(name: str, array: str) -> str:
    words = naming.tokens(PurePosixPath(name.removesuffix(".gz")).stem)
    for word in naming.tokens(array):
        if word in words:
            words.remove(word)
    return "_".join(w for w in words if w.isalpha() and w not in _NOT_A_NAME)[:48] or "plane"


def _entries(root: Path, names: Sequence[str]) -> tuple[str, ...]:
    """One pattern if that stands for just these files, or else the files."""
    pattern = naming.as_pattern(names, dict.fromkeys(naming.varying(names), "*"))
    matches = match_files(root, pattern)
    is_exact = list(matches.paths) == [root / name for name in names] and not matches.remarks
    return (pattern,) if is_exact else tuple(names)


def _flow(root: Path, names: Sequence[str], files: Mapping[str, NearFile]) -> str:
    """The sign of the flux of the first port, at the first frequency."""
    frequency_hz = files[names[0]].held[0][1]
    first = []
    for kind in ("E", "H"):
        name = next(name for name in names if (kind, frequency_hz) in files[name].held)
        samples = zip(files[name].held, read_near_fields(open_document(root / name)), strict=True)
        first += [each for held, each in samples if held == (kind, frequency_hz)][:1]
    return (
        "+" if flux_along_axis_w(first[0].plane, first[0].vectors, first[1].vectors) >= 0 else "-"
    )

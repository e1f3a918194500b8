"""Find the arrays in a folder of exports, for a first description."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bbcompiler.fields.array_config import listed
from bbcompiler.fields.paths import find_files, natural_order
from bbcompiler.fields.ports import by_port
from bbcompiler.fields.readers import open_document, read_fields
from bbcompiler.fields.readers.conversions import HERTZ
from bbcompiler.fields.readers.document import Document
from bbcompiler.fields.readers.index import PortIndex, is_index, read_index
from bbcompiler.util.diagnostics import Findings, InputError, Position

# As CST names its monitors, "farfield (f=28) [1]", or as people name their files.
_FREQUENCY = re.compile(r"f=(\d+(?:\.\d+)?)\s*([mg]hz)?|(\d+(?:[.p]\d+)?)[ _]?([mg]hz)", re.I)
_MODULE = re.compile(r"(?:module|array|panel|aip)[ _-]?\d{1,3}(?=\D+\d)", re.I)  # then the port
_NEVER_FIELDS = (".yaml", ".yml", ".md", ".py", ".html", ".png", ".pdf", ".aedt", ".cst", ".obj")
_NOT_FIELDS = ("format-unknown", "file-too-large", "file-encoding")


@dataclass(frozen=True)
class Found:
    """An array that the survey found. Paths are relative to the folder; `fields` are wildcards.

    `named_hz` are frequencies that only the names of the files give: one for each of `fields`.
    `sets` counts the data sets of a file that names no frequency. `pairs` are the two ports at each
    position, if every position has two.
    """

    name: str
    format: str
    ports: int
    frequencies_hz: tuple[float, ...] = ()
    index: str = ""
    fields: tuple[str, ...] = ()
    named_hz: tuple[float, ...] = ()
    sets: int = 0
    states_power: bool = False
    swept_ports: tuple[str, ...] = ()
    pairs: tuple[tuple[int, ...], ...] = ()


def survey(folder: Path, findings: Findings) -> list[Found]:
    """The arrays in a folder, or else in the folders directly below it."""
    if arrays := _arrays_in(folder, folder, findings):
        return arrays
    for below in _listing(folder):
        if below.is_dir() and below.name != "build":
            taken = {array.name for array in arrays}
            found = _arrays_in(below, folder, findings)
            if taken & {array.name for array in found}:
                message = f"'{below.name}' has arrays of the same names, and is left out"
                remedy = "If it shows them in other surroundings, add it under 'scenarios'."
                findings.warn("file-skipped", message, remedy, None)
            else:
                arrays += found
    return arrays


def _listing(folder: Path) -> list[Path]:
    return [path for path in find_files(folder, "*") if path.suffix.lower() not in _NEVER_FIELDS]


def _arrays_in(folder: Path, root: Path, findings: Findings) -> list[Found]:
    files: dict[Path, Found] = {}
    indexes: list[PortIndex] = []
    failed: dict[Path, InputError] = {}
    for path in filter(Path.is_file, _listing(folder)):
        try:
            document = open_document(path)
            if is_index(document.data):
                indexes.append(read_index(path))
            else:
                files[path] = _look_into(document, root)
        except InputError as error:
            failed[path] = error

    arrays = list(_indexed(indexes, files, root, findings))
    families: dict[tuple[str, str], list[Path]] = {}
    for path, found in files.items():
        families.setdefault((_family(path), found.format), []).append(path)
    for path, failure in failed.items():
        # Leaving out a damaged port would quietly give a smaller array.
        if any(_family(path) == family for family, _ in families):
            findings.add(*failure.diagnostics)
        elif (first := failure.diagnostics[0]).code not in _NOT_FIELDS:
            message = f"'{path.name}' is left out: {first.message}"
            findings.warn("file-skipped", message, first.remedy, Position(path))
    loose: dict[tuple[str, str], list[Path]] = {}
    for (family, format_name), paths in families.items():
        if len(paths) == 1 and files[paths[0]].ports == 1:  # ports may go by letter
            lettered = re.sub(r"(?<![a-z])[a-z](?![a-z])", "0", family)
            loose.setdefault((lettered, format_name), []).extend(paths)
        else:
            arrays.append(_array(paths, files, root))
    return arrays + [_array(paths, files, root) for paths in loose.values()]


def _pairs(index: PortIndex) -> tuple[tuple[int, ...], ...]:
    places: dict[object, list[int]] = {}
    for port, entry in enumerate(index.entries):
        places.setdefault(entry.position_m, []).append(port)
    paired = len(places) > 1 and all(len(ports) == 2 for ports in places.values())
    return tuple(map(tuple, places.values())) if paired else ()


def _look_into(document: Document, root: Path) -> Found:
    path, file = document.path, read_fields(document)
    groups = by_port(file)
    patterns = next(iter(groups.values()))
    frequencies_hz = tuple(pattern.frequency_hz for pattern in patterns if pattern.frequency_hz)
    return Found(
        _array_name(path),
        file.format,
        len(groups),
        frequencies_hz,
        fields=(path.relative_to(root).as_posix(),),
        sets=0 if frequencies_hz else len(patterns),
        states_power=patterns[0].power_w is not None,
        swept_ports=tuple(groups) if file.swept else (),
    )


def _indexed(
    indexes: Sequence[PortIndex], files: dict[Path, Found], root: Path, findings: Findings
) -> Iterator[Found]:
    """The arrays of the indexes, whose files leave `files`. One that lists powers goes first."""
    claimed: set[Path] = set()
    for index in sorted(indexes, key=lambda index: not index.entries[0].incident_w):
        paths = [path for entry in index.entries if (path := index.find(entry))]
        if not paths:
            message = f"'{index.path.name}' is left out: none of its field files is there"
            findings.warn("file-skipped", message, "Keep them beside it.", Position(index.path))
        elif not claimed & set(paths):
            claimed |= set(paths)
            first = _look_into(open_document(paths[0]), root)
            yield Found(
                "panel",
                index.format,
                len(index.entries),
                first.frequencies_hz or tuple(index.entries[0].incident_w)[:1],
                index=index.path.relative_to(root).as_posix(),
                states_power=first.states_power or bool(index.entries[0].incident_w),
                pairs=_pairs(index),
            )
    for path in claimed:
        files.pop(path, None)


def _family(path: Path) -> str:
    """What the files of one array have in common: all but the numbers of the ports."""
    name = _FREQUENCY.sub("", path.name.casefold().removesuffix(".gz"))
    module = _MODULE.search(name)
    return re.sub(r"\d+", "0", name) + (module[0] if module else "")


def _array_name(path: Path) -> str:
    stem = _FREQUENCY.sub("", Path(path.name.removesuffix(".gz")).stem)
    module = _MODULE.search(stem)
    return module[0] if module else "_".join(re.findall(r"[^\W\d_]+", stem))[:48] or "array"


def _named_hz(path: Path) -> float | None:
    match = _FREQUENCY.search(path.name)
    if not match:
        return None
    number, unit = float((match[1] or match[3]).lower().replace("p", ".")), match[2] or match[4]
    return number * HERTZ[(unit or ("ghz" if number < 300 else "mhz")).lower()] or None


def _array(paths: list[Path], files: dict[Path, Found], root: Path) -> Found:
    first = files[paths[0]]
    by_frequency: dict[float | None, list[Path]] = {}
    for path in paths:
        held_hz = files[path].frequencies_hz
        single_hz = (
            held_hz[0] if len(held_hz) == 1 else _named_hz(path) if files[path].sets == 1 else None
        )
        by_frequency.setdefault(single_hz, []).append(path)
    patterns = [_patterns(group, root) for group in by_frequency.values()]
    named_hz = tuple(hz for hz in by_frequency if hz)
    even = len({len(group) for group in by_frequency.values()}) == 1
    if len(named_hz) == len(patterns) == sum(map(len, patterns)) and even:
        fields, paths = [group[0] for group in patterns], next(iter(by_frequency.values()))
        frequencies_hz = named_hz
    else:
        fields, named_hz = _patterns(paths, root), named_hz[: len(by_frequency) == 1]
        shared = set.intersection(*(set(files[path].frequencies_hz) for path in paths))
        frequencies_hz = tuple(shared) or first.frequencies_hz or named_hz
    return Found(
        first.name,
        first.format,
        sum(files[path].ports for path in paths),
        tuple(sorted(frequencies_hz)),
        fields=tuple(fields),
        named_hz=named_hz if first.sets or len(named_hz) > 1 else (),
        sets=first.sets,
        states_power=first.states_power,
        swept_ports=first.swept_ports if len(paths) == 1 else (),
    )


def _patterns(paths: list[Path], root: Path) -> list[str]:
    """One pattern that matches just these files, or else their names."""
    names = sorted((path.relative_to(root).as_posix() for path in paths), key=natural_order)
    pieces = [re.split(r"(\d+)", name) for name in names]
    if len({tuple(parts[::2]) for parts in pieces}) == 1:
        pattern = "".join(
            parts[0] if len(set(parts)) == 1 else "*" for parts in zip(*pieces, strict=True)
        )
        if find_files(root, pattern) == [root / name for name in names]:
            return [pattern]
    return names


def described(array: Found) -> str:
    source = array.index or listed(array.fields)
    return f"{array.ports} port{'s' * (array.ports != 1)} from {source} ({array.format})"

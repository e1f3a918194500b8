"""Find the arrays in a folder of exports, for a first description."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import get_args

from bbcompiler.description.arrays import PORT_WILDCARD, Part
from bbcompiler.fields import names as naming
from bbcompiler.fields.array_config import listed
from bbcompiler.fields.near.survey import LIKELY_NAME, FoundPlane, NearFile, find_planes
from bbcompiler.fields.paths import copies, find_files, match_files, natural_order
from bbcompiler.fields.ports import by_port
from bbcompiler.fields.readers import open_document, read_fields
from bbcompiler.fields.readers.document import Document
from bbcompiler.fields.readers.index import PortIndex, is_index, read_index
from bbcompiler.fields.readers.near import near_format
from bbcompiler.util.diagnostics import Diagnostic, Findings, InputError, Position, refuse

MAX_DEPTH = 6
"""The levels of folders that are searched. pyaedt's own layout has two."""
MAX_FILES = 20_000

_MODULE = re.compile(r"(?:module|array|panel|aip)[ _-]?\d{1,3}(?=\D+\d)", re.I)  # then the port
_NEVER_FIELDS = (".yaml", ".yml", ".lock.json", ".md", ".py", ".html", ".png", ".pdf", ".obj")
_PROJECTS = (".aedt", ".aedtz", ".cst", ".cfx")
_RESULTS = re.compile(r"build|.*\.aedtresults", re.I)


@dataclass(frozen=True)
class Found:
    """An array that the survey found. Paths are relative to the folder; `fields` are wildcards.

    `named_hz` are frequencies that only the names of the files give. `sets` counts the data sets of
    a file that names no frequency. `pairs` are the two ports at each position, if every position
    has two. `files` are all that the array reads, besides those of its `planes` of near fields.
    """

    name: str
    format: str
    ports: int
    files: tuple[str, ...]
    frequencies_hz: tuple[float, ...] = ()
    index: tuple[str, ...] = ()
    fields: tuple[str, ...] = ()
    join: tuple[Part, ...] = ()
    named_hz: tuple[float, ...] = ()
    sets: int = 0
    states_power: bool = False
    swept_ports: tuple[str, ...] = ()
    pairs: tuple[tuple[int, ...], ...] = ()
    planes: tuple[FoundPlane, ...] = ()


@dataclass(frozen=True)
class _File:
    """A field file: the array that it would be on its own, and what it holds."""

    alone: Found
    contents: naming.Contents


@dataclass
class _Folder:
    """What has been read so far, by path from the `root`. `skipped` says why a file is left out."""

    root: Path
    files: dict[str, _File] = field(default_factory=dict)
    indexes: dict[str, PortIndex] = field(default_factory=dict)
    near: dict[str, NearFile] = field(default_factory=dict)
    failed: dict[str, InputError] = field(default_factory=dict)
    skipped: dict[str, tuple[str, str]] = field(default_factory=dict)

    def read(self, name: str) -> None:
        path = self.root / name
        if name.lower().endswith(_PROJECTS):
            remedy = "Export the far field of each port from it."
            self.failed[name] = refuse("format-unsupported", "it is a solver's project", remedy)
            return
        try:
            document = open_document(path, halves=True)
            if is_index(document.data):
                self.indexes[name] = read_index(path)
            elif near_format(document):
                self.near[name] = NearFile.of(document, name)
            else:
                self.files[name] = _look_into(document, name)
        except InputError as error:
            self.failed[name] = error

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix() if path.is_relative_to(self.root) else ""


def survey(root: Path, findings: Findings) -> list[Found]:
    """The arrays in a folder, or else in the folders below it. Every other file is named."""
    folder, every = _Folder(root), list(_walk(root))
    others = [name for name in every if name.lower().endswith(_NEVER_FIELDS) or name[-1] == "/"]
    candidates = sorted(set(every) - set(others), key=natural_order)
    for copy, original in copies(candidates).items():
        folder.skipped[copy] = f"a copy of '{original}'", "If it is the newer one, swap the names."
    arrays: list[Found] = []
    for below in (False, True):
        if not arrays:
            for name in candidates:
                if ("/" in name) == below and name not in folder.skipped:
                    folder.read(name)
            arrays = _indexed(folder)
            arrays += _grouped(folder, {name for array in arrays for name in array.files})
    arrays = _with_planes(_of_distinct_names(arrays, folder), candidates, folder)

    if candidates and not arrays:
        message = "no file here could be read as the fields of a port"
        remedy = "Mend that, or run init in an empty folder to start with ideal elements."
        findings.error("no-fields", message, remedy, Position(root))
    used = {name for array in arrays for name in array.files}
    used |= {name for array in arrays for plane in array.planes for name in plane.files}
    _report(folder, [name for name in candidates if name not in used], used, findings)
    if others:
        message = f"passed over, as holding no fields: {', '.join(others)}"
        findings.note("file-skipped", message, "Nothing is needed of them.", None)
    return arrays


def described(array: Found) -> str:
    source = listed(array.index or array.fields)
    return f"{array.ports} port{'s' * (array.ports != 1)} from {source} ({array.format})"


def _walk(root: Path) -> Iterator[str]:
    """The files below a folder. A folder that is not entered stands for its own, and ends in /."""
    folders, count = [root], 0
    for folder in folders:
        for path in find_files(folder, "*"):
            name = path.relative_to(root).as_posix()
            if (count := count + 1) > MAX_FILES:
                message = f"the folder holds more than {MAX_FILES} files"
                raise refuse("file-too-large", message, "Name that of the exports.", Position(root))
            if not path.is_dir():
                yield name
            elif _RESULTS.fullmatch(path.name) or name.count("/") >= MAX_DEPTH:
                yield f"{name}/"
            elif not root.resolve().is_relative_to(path.resolve()):  # a link may lead back
                folders.append(path)


def _with_planes(arrays: list[Found], candidates: Sequence[str], folder: _Folder) -> list[Found]:
    """The arrays with their near fields, and at the frequencies that those have too."""
    seen = {*folder.files, *folder.indexes, *folder.near, *folder.failed, *folder.skipped}
    below = _Folder(folder.root, near=folder.near)
    for name in candidates:
        if name not in seen and LIKELY_NAME.search(name):
            below.read(name)
    why = "near fields, but not E and H of each port of one array"
    remedy = "Export them for every port, and start their names with that of the array."
    folder.skipped |= dict.fromkeys(folder.near, (why, remedy))
    folder.failed |= below.failed
    planes = find_planes(folder.root, folder.near, {array.name: array.ports for array in arrays})
    result = []
    for array in arrays:
        own = tuple(planes[array.name])
        held = [plane.frequencies_hz for plane in own if plane.frequencies_hz]
        shared_hz = tuple(hz for hz in array.frequencies_hz if all(hz in each for each in held))
        result.append(replace(array, planes=own, frequencies_hz=shared_hz or array.frequencies_hz))
    return result


def _report(folder: _Folder, unused: Sequence[str], used: set[str], findings: Findings) -> None:
    """Name each unused file, together with those that are left out for the same reason."""
    families = {_family(name) for name in used & folder.files.keys()}
    by_reason: dict[tuple[str, str], list[str]] = {}
    for name in unused:
        reason = folder.skipped.get(name, ("below the arrays found", "Run init on that folder."))
        if failure := folder.failed.get(name):
            if _family(name) in families:  # leaving out a port would quietly give a smaller array
                findings.add(*failure.diagnostics)
                continue
            reason = _reason(failure.diagnostics[0])
        by_reason.setdefault(reason, []).append(name)
    for (why, remedy), names in by_reason.items():
        findings.warn("file-skipped", f"left out: {', '.join(names)} ({why})", remedy, None)


def _reason(fault: Diagnostic) -> tuple[str, str]:
    line = fault.position and fault.position.line
    return f"line {line}: " * bool(line) + fault.message, fault.remedy


def _look_into(document: Document, name: str) -> _File:
    file = read_fields(document)
    groups = by_port(file)
    patterns = next(iter(groups.values()))
    contents = naming.Contents.of(patterns)
    sets = 0 if contents.frequencies_hz else len(patterns)
    named_hz = tuple(filter(None, [naming.named_hz(name)])) if sets == 1 else ()
    alone = Found(
        _array_name(name),
        file.format,
        len(groups),
        (name,),
        contents.frequencies_hz or named_hz,
        fields=(name,),
        named_hz=named_hz,
        sets=sets,
        states_power=patterns[0].power_w is not None,
        swept_ports=tuple(groups) if file.swept else (),
    )
    return _File(alone, contents)


def _indexed(folder: _Folder) -> list[Found]:
    """The arrays of the indexes. Those of the same ports at other frequencies make one array."""
    arrays: list[tuple[object, Found]] = []
    # Of two indexes of the same files, one that lists powers goes first.
    for name, index in sorted(folder.indexes.items(), key=lambda i: not i[1].entries[0].incident_w):
        paths = [path for entry in index.entries if (path := index.find(entry))]
        if not paths:
            folder.skipped[name] = "an index without its field files", "Keep them beside it."
            continue
        files = name, *map(folder.name_of, paths)
        if any(set(files) & set(array.files) - {""} for _, array in arrays):
            folder.skipped[name] = "a second index of the same files", "One index is enough."
            continue
        first = _look_into(open_document(paths[0]), name).alone
        stated_hz = tuple(index.entries[0].incident_w)[:1]
        new = replace(
            first,
            name="panel",
            format=index.format,
            ports=len(index.entries),
            files=files,
            frequencies_hz=first.frequencies_hz or stated_hz,
            index=(name,),
            fields=(),
            sets=first.sets * (bool(first.named_hz) or not stated_hz),
            states_power=first.states_power or bool(stated_hz),
            pairs=_pairs(index),
        )
        ports = sorted((entry.name, entry.position_m) for entry in index.entries)
        key = naming.shape(name), _module(name), ports
        for k, (other, old) in enumerate(arrays):
            held_hz = set(old.frequencies_hz)
            if other == key and new.frequencies_hz and held_hz.isdisjoint(new.frequencies_hz):
                arrays[k] = key, _with_index(old, new)
                break
        else:
            arrays.append((key, new))
    return [array for _, array in arrays]


def _with_index(array: Found, more: Found) -> Found:
    return replace(
        array,
        files=array.files + more.files,
        frequencies_hz=tuple(sorted(array.frequencies_hz + more.frequencies_hz)),
        index=array.index + more.index,
        named_hz=array.named_hz + more.named_hz,
    )


def _pairs(index: PortIndex) -> tuple[tuple[int, ...], ...]:
    places: dict[object, list[int]] = {}
    for port, entry in enumerate(index.entries):
        places.setdefault(entry.position_m, []).append(port)
    paired = len(places) > 1 and all(len(ports) == 2 for ports in places.values())
    return tuple(map(tuple, places.values())) if paired else ()


def _grouped(folder: _Folder, claimed: set[str]) -> list[Found]:
    """The arrays of the files that no index has claimed."""
    families: dict[object, list[str]] = {}
    for name, file in folder.files.items():
        if name not in claimed:
            families.setdefault((_family(name), file.alone.format), []).append(name)
    arrays: list[Found] = []
    loose: dict[object, list[str]] = {}
    for names in (own for family in families.values() for own in _split(family, folder.files)):
        first, parts = folder.files[names[0]], _parts(names, folder.files)
        if first.contents.half and "quantity" not in parts.values():
            for name in names:
                _fail_as_half(folder, name)
        elif len(names) == 1 and first.alone.ports == 1:  # ports may go by letter
            lettered = tuple("0" if len(word) == 1 else word for word in naming.shape(names[0]))
            key = PurePosixPath(names[0]).parent, lettered, _module(names[0]), first.alone.format
            loose.setdefault(key, []).extend(names)
        else:
            arrays.append(_array(names, parts, folder))
    return arrays + [_array(names, _parts(names, folder.files), folder) for names in loose.values()]


def _fail_as_half(folder: _Folder, name: str) -> None:
    try:
        read_fields(open_document(folder.root / name))
    except InputError as error:
        folder.failed[name] = error


def _family(name: str) -> tuple[object, ...]:
    """What the files of one array have in common: all but numbers, and the words for parts."""
    return naming.shape(name, get_args(Part)), _module(name), name.count("/")


def _module(name: str) -> str:
    match = _MODULE.search(naming.FREQUENCY.sub("", name))
    return match[0] if match else ""


def _parts(names: Sequence[str], files: Mapping[str, _File]) -> dict[int, Part]:
    """The columns of the names that tell apart the parts of a port."""
    first = files[names[0]]
    possible = first.contents.may_lack - ({"frequency"} if first.alone.sets != 1 else set())
    held = naming.held_parts(names, [files[name].contents for name in names])
    return naming.named_parts(names, possible) | held


def _split(names: Sequence[str], files: Mapping[str, _File]) -> list[list[str]]:
    """A family by the words that name no parts, and by folder if the files number the ports."""
    parts = _parts(names, files)
    columns = {k: own for k, own in naming.varying(names).items() if k not in parts}
    first_of_file = len(naming.tokens(names[0].rpartition("/")[0]))
    numbered = any(k >= first_of_file for k in columns)
    telling = [
        column
        for k, column in columns.items()
        if column[0].isalpha() or (numbered and k < first_of_file)
    ]
    groups: dict[object, list[str]] = {}
    for row, name in enumerate(names):
        groups.setdefault(tuple(column[row] for column in telling), []).append(name)
    return list(groups.values())


def _array_name(name: str) -> str:
    stem = naming.FREQUENCY.sub("", PurePosixPath(name.removesuffix(".gz")).stem)
    return _module(name) or "_".join(re.findall(r"[^\W\d_]+", stem))[:48] or "array"


def _array(names: Sequence[str], parts: Mapping[int, Part], folder: _Folder) -> Found:
    members = [folder.files[name].alone for name in names]
    first, held_hz = members[0], [set(member.frequencies_hz) for member in members]
    array = replace(
        first,
        ports=sum(member.ports for member in members),
        files=tuple(names),
        frequencies_hz=tuple(sorted(set.intersection(*held_hz))) or first.frequencies_hz,
        fields=tuple(names),
        states_power=any(member.states_power for member in members),
        swept_ports=first.swept_ports if len(names) == 1 else (),
    )
    columns = naming.varying(names)
    if not parts:
        pattern = naming.as_pattern(names, dict.fromkeys(columns, "*"))
        return replace(array, fields=(pattern,)) if _match([pattern], names, folder) else array

    # A wildcard for the parts may match other files too; then each part has an entry.
    ports = {k: PORT_WILDCARD for k in columns if k not in parts}
    each = list(dict.fromkeys(naming.as_pattern([name], ports) for name in names))
    for entries in ([naming.joining_pattern(names, parts)], each):
        if _match(entries, names, folder):
            count = len({tuple(columns[k][row] for k in ports) for row in range(len(names))})
            array = replace(
                array,
                name=_array_name(naming.as_pattern(names, dict.fromkeys(parts, ""))),
                ports=count * first.ports,
                fields=tuple(entries),
                join=tuple(dict.fromkeys(parts.values())),
            )
            break
    if "frequency" in array.join:  # `join` reads the frequencies in the names by itself
        return replace(
            array, frequencies_hz=tuple(sorted(set.union(*held_hz))), named_hz=(), sets=0
        )
    return array


def _match(entries: Sequence[str], names: Sequence[str], folder: _Folder) -> bool:
    """Whether these entries of `fields` stand for just these files."""
    found = [match_files(folder.root, entry) for entry in entries]
    matched = [folder.name_of(path) for matches in found for path in matches.paths]
    return sorted(matched) == sorted(names) and not any(matches.remarks for matches in found)


def _of_distinct_names(arrays: Sequence[Found], folder: _Folder) -> list[Found]:
    """Arrays of one name in several folders may well be one array, so only the first is kept."""
    homes: dict[str, PurePosixPath] = {}
    kept = []
    for array in arrays:
        home = PurePosixPath(array.files[0]).parent
        if homes.setdefault(array.name, home) == home:
            kept.append(array)
        else:
            remedy = "Add it under 'arrays', or under 'scenarios' if its surroundings differ."
            why = f"another array '{array.name}' is in '{homes[array.name]}'"
            folder.skipped |= dict.fromkeys(array.files, (why, remedy))
    return kept

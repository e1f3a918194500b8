"""The ports of an array: from its `fields`, its `index` or its `model`."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise, zip_longest
from pathlib import Path

from bbcompiler.description.arrays import ArraySpec
from bbcompiler.fields.analytic import port_positions_m
from bbcompiler.fields.array_config import ArrayConfig, choose_ports, listed
from bbcompiler.fields.joining import join_patterns, placed_cut
from bbcompiler.fields.names import named_hz
from bbcompiler.fields.paths import match_files, oddities, port_of
from bbcompiler.fields.pattern import FieldFile, Pattern, Vector, in_ghz, same_frequency
from bbcompiler.fields.readers import open_document, read_fields
from bbcompiler.fields.readers.document import Document
from bbcompiler.fields.readers.index import IndexedPort, is_index, read_index
from bbcompiler.util.diagnostics import Findings, InputError, Position, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.reading import InputFile

_LIST_THE_FILES = "Check that each port has one file. A list under 'fields' is taken as it is."


@dataclass(frozen=True)
class Port:
    """One port's patterns. Its `name` is its position among all ports where nothing names it.

    `content` is a digest of its fields, and `digest` also covers what an index says of them.
    `held_hz` are all the frequencies of its files; `patterns` has only those that a codebook needs.
    `names_frequency` is false where the frequencies are the description's alone. `place` is its
    position among all ports of the files and their number, of which the array may use fewer.
    """

    name: str
    content: str
    digest: str
    position_m: Vector | None = None
    patterns: tuple[Pattern, ...] = ()
    held_hz: tuple[float, ...] = ()
    names_frequency: bool = True
    place: tuple[int, int] = (0, 1)

    @property
    def file(self) -> Path:
        return self.patterns[0].path

    def at(self, frequency_hz: float) -> Pattern | None:
        for pattern in self.patterns:
            if same_frequency(pattern.frequency_hz or frequency_hz, frequency_hz):
                return pattern
        return None


@dataclass
class PortReader:
    """Opens arrays, and remembers the files that it read."""

    wanted_hz: Collection[float]
    findings: Findings
    inputs: dict[Path, InputFile] = field(default_factory=dict)

    def open(self, config: ArrayConfig) -> list[Port]:
        """The ports that the array uses, in its order."""
        if config.spec.index:
            return self._from_indexes(config, config.spec.index)
        if config.spec.model:
            positions_m = port_positions_m(config.spec.model).tolist()
            ports = [Port(str(k), "", str(k), tuple(place)) for k, place in enumerate(positions_m)]
        else:
            ports = _placed(config, self._from_fields(config, config.spec.fields or ()))
        chosen = choose_ports(config, [port.name for port in ports])
        return [replace(ports[k], place=(k, len(ports))) for k in chosen]

    def _from_indexes(self, config: ArrayConfig, entries: Sequence[str]) -> list[Port]:
        paths = [path for k in range(len(entries)) for path in self._matches(config, k)]
        labels_hz = config.spec.frequencies_hz or ()
        own_hz = labels_hz if len(labels_hz) == len(paths) else ()
        groups = [self._from_index(config, *pair) for pair in zip_longest(paths, own_hz)]
        return groups[0] if len(groups) == 1 else _joined(config, _in_one_order(groups))

    def _from_index(self, config: ArrayConfig, path: Path, own_hz: float | None) -> list[Port]:
        index = read_index(path)
        self.inputs[path] = InputFile(path, "index", index.digest)
        if index.is_shuffled and all(map(str.isdecimal, config.spec.ports or ())):
            names = listed([entry.name for entry in index.entries])
            message = f"the ports are in the order of the keys of '{path.name}': {names}"
            remedy = "Programs reorder the keys of JSON. List the ports by name under 'ports'."
            self.findings.add(config.finding("port-order", message, remedy, "warning"))
        positions_m = _given_positions(config, len(index.entries))
        findings, ports = Findings(), []
        for k in choose_ports(config, [entry.name for entry in index.entries]):
            entry = index.entries[k]
            with findings.attempt():
                port, *more = self._read(config, index.locate(entry), own_hz)
                if more:
                    message = f"the file of port '{entry.name}' holds several ports"
                    raise refuse("index-invalid", message, "Use 'fields'.", config.at("index"))
                position_m = positions_m[k] if positions_m else entry.position_m
                whole = digest([port.content, position_m, entry.incident_w])
                patterns = tuple(with_powers(pattern, entry) for pattern in port.patterns)
                # A bare number would be mistaken for a position, so it gets its mode.
                name = entry.name + ":1" * entry.name.isdecimal()
                port = Port(name, port.content, whole, position_m, patterns, port.held_hz)
                ports.append(replace(port, place=(k, len(index.entries))))
        findings.conclude()
        return ports

    def _from_fields(self, config: ArrayConfig, entries: Sequence[str]) -> list[Port]:
        labels_hz, join = config.spec.frequencies_hz or (), config.spec.join
        by_frequency = len(entries) == len(labels_hz) > 1 and (not join or "frequency" in join)
        findings = Findings()
        groups: list[dict[Path, list[Port]]] = [{} for _ in entries]
        for k, group in enumerate(groups):
            with findings.attempt():
                paths = self._matches(config, k)
                if not join:
                    self._remark(config, oddities([config.relative(path) for path in paths]))
                for path in paths:
                    with findings.attempt():
                        own_hz = labels_hz[k] if by_frequency else _joined_hz(config, path)
                        group[path] = self._read(config, path, own_hz)
        findings.conclude()
        by_entry = [[port for held in group.values() for port in held] for group in groups]
        ports = [port for group in by_entry for port in group]
        if join:
            ports = self._from_parts(config, groups)
        elif by_frequency and all(len(port.held_hz) == 1 for port in ports):
            ports = _joined(config, by_entry)
            message = f"each entry of 'fields' is one frequency of the same {len(ports)} port(s)"
            remedy = "If the entries are ports, give 'frequencies' a single value."
            self.findings.add(config.finding("frequency-assumed", message, remedy, "note"))
        names = [port.name for port in ports]
        named = all(names) and len(set(names)) == len(names)
        if all(names) and 1 < len(set(names)) < len(names):
            message = f"several files each hold the ports {listed(list(dict.fromkeys(names)))}"
            remedy = "If the files hold parts of those ports, say how they differ with 'join'."
            self.findings.add(config.finding("ports-repeated", message, remedy))
        return [replace(port, name=port.name if named else str(k)) for k, port in enumerate(ports)]

    def _from_parts(
        self, config: ArrayConfig, groups: Sequence[Mapping[Path, Sequence[Port]]]
    ) -> list[Port]:
        """Join the files of each `{port}`. `groups` holds each entry's files, with their ports."""
        files: dict[tuple[str | int, ...], list[Sequence[Port]]] = {}
        for entry, group in zip(config.spec.fields or (), groups, strict=True):
            for path, held in group.items():
                name = path.as_posix() if Path(entry).is_absolute() else config.relative(path)
                files.setdefault(port_of(name, entry) or (), []).append(held)
        by_port = [files[key] for key in sorted(files)]
        self._remark(config, oddities([config.relative(own[0][0].file) for own in by_port]))
        most = max(by_port, key=len)
        ports = []
        for own in by_port:
            if len(own) < len(most):
                few, many = (listed([held[0].file.name for held in each]) for each in (own, most))
                message = f"one port has the files {few}, but another has {many}"
                remedy = "Give every port the same parts."
                raise refuse("parts-mismatch", message, remedy, config.at("fields"))
            for held in own:
                _check_same_ports(config, held, own[0])
            ports += [self._whole(config, parts) for parts in zip(*own, strict=True)]
        return ports

    def _whole(self, config: ArrayConfig, parts: Sequence[Port]) -> Port:
        """One port from its parts."""
        held_hz: list[float] = []
        for hz in sorted(hz for part in parts for hz in part.held_hz):
            if not (held_hz and same_frequency(hz, held_hz[-1])):
                held_hz.append(hz)
        counts = {sum(_holds(part, hz) for part in parts) for hz in held_hz}
        if counts - {len(parts)} and ("frequency" not in config.spec.join or len(counts) > 1):
            files = listed([f"{p.file.name} ({in_ghz(*p.held_hz) or 'none'})" for p in parts])
            message = f"the files of one port differ in their frequencies: {files}"
            remedy = "Export every part at every frequency, and add 'frequency' to 'join'."
            raise refuse("parts-mismatch", message, remedy, config.at("join"))
        groups = [
            [pattern for part in parts if (pattern := part.at(hz))]
            for hz in held_hz
            if any(same_frequency(hz, wanted_hz) for wanted_hz in self.wanted_hz)
        ]
        if not held_hz:
            groups = [[part.patterns[0] for part in parts]]
        patterns = tuple(join_patterns(config, group) for group in groups) or parts[0].patterns
        content = digest([[part.content, part.held_hz] for part in parts])
        return replace(
            parts[0], content=content, digest=content, patterns=patterns, held_hz=tuple(held_hz)
        )

    def _matches(self, config: ArrayConfig, k: int) -> Sequence[Path]:
        """The files of one entry of `fields` or `index`."""
        entries = config.spec.fields or config.spec.index or ()
        matches = match_files(config.description.folder, entries[k])
        if not matches.paths:
            position = config.at(config.source_key, *([k] if len(entries) > 1 else []))
            remedy = "Check the path; it is relative to the description."
            raise refuse("no-such-file", f"no file matches '{entries[k]}'", remedy, position)
        self._remark(config, matches.remarks)
        return matches.paths

    def _remark(self, config: ArrayConfig, remarks: Iterable[str]) -> None:
        for remark in remarks:
            self.findings.add(config.finding("port-order", remark, _LIST_THE_FILES, "warning"))

    def _read(self, config: ArrayConfig, path: Path, own_hz: float | None) -> list[Port]:
        """The ports of one file. `own_hz` is the frequency of a file with a single data set."""
        document = open_document(path, config.spec.columns, halves="quantity" in config.spec.join)
        if not config.spec.index and is_index(document.data):
            message = f"'{path.name}' is an index of field files"
            remedy = "Name it under 'index', or narrow the pattern."
            raise refuse("format-unknown", message, remedy, config.at("fields"))
        file = _read_or_offer_join(document)
        self.inputs[path] = InputFile(path, "fields", file.digest)
        file = placed_cut(file, config.relative(path)) if "cut" in config.spec.join else file
        file = _in_stated_unit(file, config.spec) if "field_unit" in config.spec.given() else file
        self.findings.add(*map(config.adopt, file.notes))
        groups = by_port(file)
        if file.swept and len(groups) > 1 and not config.spec.ports:
            message = f"'{path.name}' holds {len(groups)} patterns that differ in {file.swept}"
            remedy = f"Pick with 'ports', by position or by name, among: {listed(list(groups))}."
            raise refuse("ports-ambiguous", message, remedy, config.at())
        ports = []
        for k, (name, patterns) in enumerate(groups.items()):
            named = bool(patterns[0].frequency_hz)
            labels = [own_hz] if own_hz and len(patterns) == 1 else config.spec.frequencies_hz
            patterns = _labelled(config, patterns, labels)
            held_hz = tuple(pattern.frequency_hz for pattern in patterns if pattern.frequency_hz)
            kept = tuple(filter(self._is_wanted, patterns)) or (patterns[0],)
            content = file.digest if len(groups) == 1 else digest([file.digest, k])
            ports.append(Port(name, content, content, None, kept, held_hz, named))
        return ports

    def _is_wanted(self, pattern: Pattern) -> bool:
        return any(same_frequency(pattern.frequency_hz or hz, hz) for hz in self.wanted_hz)


def by_port(file: FieldFile) -> dict[str, list[Pattern]]:
    groups: dict[str, list[Pattern]] = {}
    for pattern in file.patterns:
        # A bare number would be mistaken for a position.
        name = f"port{pattern.port}" if pattern.port.isdecimal() else pattern.port
        groups.setdefault(name, []).append(pattern)
    for patterns in groups.values():
        if _has_repeats(pattern.frequency_hz for pattern in patterns if pattern.frequency_hz):
            message = "the file holds one port twice at the same frequency"
            remedy = "Export each port into a file of its own."
            raise refuse("ports-ambiguous", message, remedy, Position(patterns[0].path))
    return groups


def with_powers(pattern: Pattern, entry: IndexedPort) -> Pattern:
    """A pattern with the powers that the index lists for its frequency."""

    def look_up(powers_w: Mapping[float, float]) -> float | None:
        for frequency_hz, watts in powers_w.items():
            if same_frequency(frequency_hz, pattern.frequency_hz or 0):
                return watts
        return None

    if pattern.power_w:
        return pattern
    drives_w = set(entry.incident_w.values())
    power_w = drives_w.pop() if len(drives_w) == 1 else look_up(entry.incident_w)
    return replace(pattern, power_w=power_w, radiated_w=look_up(entry.radiated_w))


def _read_or_offer_join(document: Document) -> FieldFile:
    """Where a table is refused for holding half of each value, say how to give it the other."""
    try:
        return read_fields(document)
    except InputError as error:
        first = error.diagnostics[0]
        if first.code == "column-missing" and not document.halves:
            with suppress(InputError):
                read_fields(replace(document, halves=True))
                remedy = f"{first.remedy} If another file has the rest, add 'join: quantity'."
                error = InputError(replace(first, remedy=remedy))
        raise error from None


def _in_stated_unit(file: FieldFile, spec: ArraySpec) -> FieldFile:
    """A file without the notes on its unit that the description's `field_unit` answers."""
    guesses = [note for note in file.notes if note.code == "unit-assumed"]
    as_gain = [note for note in guesses if re.search("√gain|dBi", note.message)]
    answered = [note for note in guesses if "peak volts" in note.message]
    if spec.field_unit == "root_gain" and as_gain:
        # The reader has taken these as gain already, so they must not be scaled again.
        patterns = tuple(replace(each, power_w=each.power_w or 1.0) for each in file.patterns)
        file = replace(file, patterns=patterns)
        answered += [note for note in as_gain if note.message.endswith("is assumed")]
    return replace(file, notes=tuple(note for note in file.notes if note not in answered))


def _joined_hz(config: ArrayConfig, path: Path) -> float | None:
    """The frequency in a file's name. It counts where the files of a port differ in frequency."""
    return named_hz(config.relative(path)) if "frequency" in config.spec.join else None


def _holds(port: Port, frequency_hz: float) -> bool:
    return any(same_frequency(hz, frequency_hz) for hz in port.held_hz)


def _labelled(
    config: ArrayConfig, patterns: list[Pattern], labels_hz: Sequence[float] | None
) -> list[Pattern]:
    """Give the description's frequencies to data sets that name none."""
    if patterns[0].frequency_hz or (len(patterns) == 1 and not labels_hz):
        return patterns
    if len(patterns) != len(labels_hz or ()):
        raise refuse(
            "frequency-missing",
            f"'{patterns[0].path.name}' holds {len(patterns)} data set(s) and names no frequency",
            f"Give the array 'frequencies' with {len(patterns)} value(s), in the file's order.",
            config.at("frequencies"),
        )
    pairs = zip(patterns, labels_hz or (), strict=True)
    return [replace(pattern, frequency_hz=label_hz) for pattern, label_hz in pairs]


def _joined(config: ArrayConfig, groups: Sequence[Sequence[Port]]) -> list[Port]:
    """Join lists of the same ports, one list for each frequency, into one list."""
    position = config.at(config.source_key)
    for group in groups:
        _check_same_ports(config, group, groups[0])
    ports = []
    for parts in zip(*groups, strict=True):
        held_hz = tuple(hz for part in parts for hz in part.held_hz)
        if not all(part.held_hz for part in parts) or _has_repeats(held_hz):
            message = f"'{parts[-1].file.name}' has no frequency, or that of an earlier entry"
            remedy = "List one entry for each frequency, and name them in 'frequencies'."
            raise refuse("frequency-missing", message, remedy, position)
        content, whole = (
            digest([getattr(part, key) for part in parts]) for key in ("content", "digest")
        )
        patterns = tuple(pattern for part in parts for pattern in part.patterns)
        ports.append(
            replace(parts[0], content=content, digest=whole, patterns=patterns, held_hz=held_hz)
        )
    return ports


def _in_one_order(groups: Sequence[Sequence[Port]]) -> list[list[Port]]:
    """The ports of several indexes, each in the order of the first."""
    place = {port.name: k for k, port in enumerate(groups[0])}
    return [sorted(group, key=lambda port: place.get(port.name, -1)) for group in groups]


def _check_same_ports(config: ArrayConfig, ports: Sequence[Port], first: Sequence[Port]) -> None:
    if [(p.name, p.position_m) for p in ports] != [(p.name, p.position_m) for p in first]:
        message = (
            f"the {len(ports)} ports that start with '{ports[0].file.name}' are not the "
            f"{len(first)} that start with '{first[0].file.name}'"
        )
        remedy = "Export the same ports for every frequency and every part."
        raise refuse("ports-mismatch", message, remedy, config.at(config.source_key))


def _has_repeats(frequencies_hz: Iterable[float]) -> bool:
    return any(same_frequency(*pair) for pair in pairwise(sorted(frequencies_hz)))


def _given_positions(config: ArrayConfig, count: int) -> Sequence[Vector] | None:
    positions_m = config.spec.positions_m
    if positions_m and len(positions_m) != count:
        message = f"there are {len(positions_m)} positions for the {count} ports of {config.label}"
        remedy = "Give one for every port of the files, also for those that 'ports' leaves out."
        raise refuse("ports-mismatch", message, remedy, config.at("positions"))
    return positions_m


def _placed(config: ArrayConfig, ports: list[Port]) -> list[Port]:
    """The ports with the description's positions, or else the origins that their files record."""
    positions_m: Sequence[Vector | None] | None = _given_positions(config, len(ports))
    if not positions_m and config.spec.phase_reference == "element":
        positions_m = [port.patterns[0].origin_m for port in ports]
        if None in positions_m or len(set(positions_m)) < min(2, len(ports)):
            message = f"the files of {config.label} do not say where its elements are"
            remedy = "Add 'positions', or use the HFSS 'index'."
            raise refuse("missing-key", message, remedy, config.at("phase_reference"))
    if not positions_m:
        return ports
    return [replace(port, position_m=at) for port, at in zip(ports, positions_m, strict=True)]

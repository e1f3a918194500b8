"""The codebook CSV of the Ansys 5G Wizard.

Its first layout has a row for each beam, with lists joined by ";". Its second, which is only read,
has a row that names a file of HFSS's Edit Sources for each beam, and a row such as 0_5 for a pair.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bbcompiler.codebook_io.wizard_feeds import feed_names, match_feeds, named_ports
from bbcompiler.compiler.result import Compiled, PackedCodebook
from bbcompiler.description.module import c_name
from bbcompiler.fields import ArrayInfo
from bbcompiler.model import MAX_BEAMS, Excitation
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.columns import MAX_BYTES, NamedRow, as_text, column_names, named_rows
from bbcompiler.util.delimited import Row, csv_bytes, parse_number, read_rows, split_rows
from bbcompiler.util.diagnostics import Findings, InputError, Position, refuse, suggest
from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.stats import from_db, to_db

UNPAIRED = -1

_FILE_COLUMN = "pd_char_codebook_name"
_LISTS = ("beam_id", "ant_feed", "amplitude", "phase"), ("module_name", "paired_with")
_FILES = ("beam_id", _FILE_COLUMN), ("module_name",)
_SOURCES = ("source", "magnitude", "phase"), ()
"""The required and the optional columns of the two layouts, and of the second one's files."""

_TITLE = r"(?:ant[_ ]feed|pd[_ ]char[_ ]codebook[_ ]name)"
_HEADER = re.compile(rf'{_TITLE}"? *([,;\t])|([,;\t]) *"?{_TITLE}', re.IGNORECASE)
_WATTS = {"": 1.0, "w": 1.0, "mw": 1e-3, "uw": 1e-6}
_VOLTS = {"v": 1.0, "mv": 1e-3}
_DEGREES = {"": 1.0, "deg": 1.0, "rad": 180 / np.pi}
_SAME_LEVEL_DB = 0.05

_WRITTEN_COLUMNS = ("Beam_ID", "Module_Name", "Ant_Feed", "Amplitude", "Phase", "Paired_With")

_Pairs = dict[tuple[int, int], Position]
"""The IDs of each pair, and the row that makes it."""


@dataclass(frozen=True)
class _Listed:
    """A beam as a file gives it: each feed that is on, with its wave in √W."""

    module: str
    waves: Mapping[str, complex]
    position: Position


@dataclass(frozen=True)
class _Placed:
    """A beam on the ports of an array: `waves` (L,) are in √W."""

    array: ArrayInfo
    waves: Complex


def rows_of(text: str, path: Path) -> list[Row]:
    """The file's rows; none for another format. Only the header shows the separator."""
    header = _HEADER.search(text)
    return list(split_rows(text, header[1] or header[2], path)) if header else []


def read(
    rows: Sequence[Row], path: Path, context: CodebookContext, notes: Findings
) -> dict[str, Excitation]:
    """The beams by label. A pair of rows becomes one beam."""
    listed, pairs = _read_layout(rows, path, notes)
    placed = _on_ports(listed, context, path, notes)
    paired = {label for pair in pairs for label in pair}
    beams: dict[tuple[int, ...], _Placed] = {(k,): placed[k] for k in placed.keys() - paired}
    findings = Findings()
    for pair, position in pairs.items():
        with findings.attempt():
            beams[tuple(sorted(pair))] = _paired(pair, placed, position, notes)
    findings.conclude()
    _check_levels(list(beams.values()), context, notes)
    return {"+".join(map(str, ids)): _excitation(context, beams[ids]) for ids in sorted(beams)}


def _read_layout(
    rows: Sequence[Row], path: Path, notes: Findings
) -> tuple[dict[int, _Listed], _Pairs]:
    titles = next((row for row in rows if _HEADER.search(row.text)), rows[0])
    in_files = _FILE_COLUMN in column_names(titles)
    required, optional = _FILES if in_files else _LISTS
    entries = named_rows(rows, path, required, optional, others=True)
    if len(entries) > 3 * MAX_BEAMS:  # two beams and their pair
        message = f"a codebook has more than the limit of {MAX_BEAMS} beams"
        raise refuse("too-many-beams", message, "Split it.", Position(path))
    for name, title in zip(column_names(titles), titles.cells, strict=True):
        if name and name not in required + optional:
            remedy = "Beams follow from the feeds, and levels from 'element_power' and the fields."
            notes.warn("column-ignored", f"the column {title} is not used", remedy, None)

    findings = Findings()
    beams: dict[int, _Listed] = {}
    pairs: _Pairs = {}
    for entry in entries:
        with findings.attempt():
            pair = re.fullmatch(r"(\d{1,9})_(\d{1,9})", entry.cells["beam_id"])
            if pair and in_files:
                pairs[int(pair[1]), int(pair[2])] = entry.position
                continue
            if (label := entry.index("beam_id", 1 << 30)) in beams:
                message = f"an earlier row has the ID {label}"
                raise refuse("row-repeated", message, "Number each row once.", entry.position)
            beams[label] = _from_file(entry) if in_files else _from_lists(entry)
            if entry.cells.get("paired_with") and entry.number("paired_with") != UNPAIRED:
                pairs[label, int(entry.number("paired_with"))] = entry.position
    findings.conclude()
    return beams, pairs


def _from_lists(entry: NamedRow) -> _Listed:
    feeds, powers, phases = (
        entry.cells[column].strip("; ").split(";") for column in ("ant_feed", "amplitude", "phase")
    )
    if not len(feeds) == len(powers) == len(phases):
        message = f"there are {len(feeds)} feeds, {len(powers)} amplitudes and {len(phases)} phases"
        raise refuse("bad-row", message, "Give one of each per feed.", entry.position)
    return _listed(
        entry, [(*cells, entry.position) for cells in zip(feeds, powers, phases, strict=True)]
    )


def _from_file(entry: NamedRow) -> _Listed:
    path = entry.position.file.parent / entry.cells[_FILE_COLUMN].replace("\\", "/")
    if not path.is_file():
        message = f"the file '{entry.cells[_FILE_COLUMN]}' of this beam is not there"
        raise refuse("no-such-file", message, "Keep it beside the list of beams.", entry.position)
    rows = named_rows(read_rows(path, MAX_BYTES), path, *_SOURCES, others=True)
    return _listed(
        entry,
        [
            (row.cells["source"], row.cells["magnitude"], row.cells["phase"], row.position)
            for row in rows
        ],
    )


def _listed(entry: NamedRow, feeds: Sequence[tuple[str, str, str, Position]]) -> _Listed:
    """A beam from the name, magnitude and phase of each feed. A terminal's is in volts."""
    in_volts = any(magnitude.strip().lower().endswith("v") for _, magnitude, _, _ in feeds)
    waves: dict[str, complex] = {}
    for feed, magnitude, phase, position in feeds:
        level = _quantity(magnitude, _VOLTS if in_volts else _WATTS, position)
        if feed.strip().casefold() in waves or not (level == 0 or 1e-30 < level < 1e30):
            message = f"feed '{feed}' is listed twice, or its amplitude is no power"
            remedy = "List each feed once, with a power in watts of 0 or more."
            raise refuse("bad-row", message, remedy, position)
        phasor = np.exp(1j * np.radians(_quantity(phase, _DEGREES, position)))
        waves[feed.strip().casefold()] = (level if in_volts else np.sqrt(level)) * phasor
    if not any(waves.values()):
        raise refuse("bad-row", "no feed of this beam is on", "Remove it.", entry.position)
    # Edit Sources lists every port of the design, with no power on those of other modules.
    on = {feed: wave for feed, wave in waves.items() if wave}
    return _Listed(entry.cells.get("module_name", ""), on, entry.position)


def _quantity(cell: str, units: Mapping[str, float], position: Position) -> float:
    unit = re.search(r"(?<=[\d. ])[a-z]*$|$", cell.strip().lower())
    assert unit is not None
    if unit[0] not in units:
        remedy = f"Give all of a beam's in {' or '.join(filter(None, units))}."
        raise refuse("bad-unit", f"'{cell}' has a unit that does not fit", remedy, position)
    return parse_number(cell.strip()[: unit.start()].strip(), position) * units[unit[0]]


def _on_ports(
    beams: Mapping[int, _Listed], context: CodebookContext, path: Path, notes: Findings
) -> dict[int, _Placed]:
    arrays, findings = context.field_set.arrays, Findings()
    is_lone = len(arrays) == len({beam.module for beam in beams.values()}) == 1
    known = {array: named_ports(array) for array in arrays}
    by_array: dict[ArrayInfo, list[int]] = {}
    for label, beam in beams.items():
        with findings.attempt():
            by_array.setdefault(arrays[0] if is_lone else _array_of(beam, known), []).append(label)
    placed = {}
    for array, labels in by_array.items():
        feeds = {feed for label in labels for feed in beams[label].waves}
        ports = match_feeds(array, feeds, path, notes)
        for label in labels:
            with findings.attempt():
                placed[label] = _Placed(array, _waves(beams[label], array, ports))
    findings.conclude()
    return placed


def _array_of(beam: _Listed, known: Mapping[ArrayInfo, Mapping[str, int]]) -> ArrayInfo:
    """The array that the beam names, or else the only one of several that has all its feeds."""
    by_name = {array.name: array for array in known}
    try:
        return by_name[
            NamedRow({"Module_Name": beam.module}, beam.position).choice("Module_Name", by_name)
        ]
    except InputError:
        fitting = [array for array, ports in known.items() if ports.keys() >= beam.waves.keys()]
        if len(fitting) == 1 < len(known):
            return fitting[0]
        if beam.module:
            raise
    message = "the beam names no module, and its feeds do not tell which array it is on"
    remedy = f"Add a column Module_Name with one of: {', '.join(by_name)}."
    raise refuse("column-missing", message, remedy, beam.position)


def _waves(beam: _Listed, array: ArrayInfo, ports: Mapping[str, int]) -> Complex:
    waves = np.zeros(len(array.ports), complex)
    for feed, wave in beam.waves.items():
        if feed not in ports:
            remedy = (
                f"Feeds are port names, or numbers from 1. {suggest(feed, feed_names(array, ()))}"
            )
            message = f"'{array.name}' has no feed '{feed}'"
            raise refuse("unknown-name", message, remedy, beam.position)
        if waves[ports[feed]]:
            message = f"feed '{feed}' is listed under another name too"
            raise refuse("bad-row", message, "List each feed once.", beam.position)
        waves[ports[feed]] = wave
    return waves


def _paired(
    pair: tuple[int, int], beams: Mapping[int, _Placed], position: Position, notes: Findings
) -> _Placed:
    row, other = map(beams.get, pair)
    if not row or not other or other.array != row.array or (other.waves * row.waves).any():
        message = f"beam {pair[0]} cannot be paired with {pair[1]}"
        remedy = f"Name a row on other feeds of the same module, or {UNPAIRED} for none."
        raise refuse("bad-row", message, remedy, position)
    array, chains = row.array, row.array.ports_by_chain
    if any(row.waves[list(chain)].any() and other.waves[list(chain)].any() for chain in chains):
        message = f"paired beams on '{array.name}' are summed coherently, as the Wizard sums them"
        remedy = "If they carry independent signals, declare them as 'chains' of the array."
    else:
        message = (
            f"paired beams on '{array.name}' are on separate chains, so their powers are summed"
        )
        remedy = "The Wizard sums them coherently, so its figures can differ."
    notes.note("pair-sum", message, remedy, None)
    return _Placed(array, row.waves + other.waves)


def _amplitude(context: CodebookContext, beam: _Placed) -> Real:
    """What must drive each port (L,) for these waves to reach it."""
    return np.abs(beam.waves) / context.beamformer(beam.array.name).losses(beam.waves)


def _check_levels(beams: Sequence[_Placed], context: CodebookContext, notes: Findings) -> None:
    """Warn where the file states powers of its own. 1 W is only the Wizard's way to say "on"."""
    drive_dbm = context.spec.element_power_dbm
    stated = [beam for beam in beams if not np.isclose(np.abs(beam.waves).max(), 1)]
    levels_dbm = np.array([30 + to_db(_amplitude(context, beam).max() ** 2) for beam in stated])
    if drive_dbm is not None and (np.abs(levels_dbm - drive_dbm) > _SAME_LEVEL_DB).any():
        span = " to ".join(dict.fromkeys(f"{dbm:.2f}" for dbm in np.sort(levels_dbm)[[0, -1]]))
        message = (
            f"read as watts, the amplitudes drive a beam's strongest port with {span} dBm, but "
            f"every beam is judged at {drive_dbm:g} dBm"
        )
        notes.warn("power-assumed", message, "Set 'element_power' to the drive.", None)


def _excitation(context: CodebookContext, beam: _Placed) -> Excitation:
    """The ratios of the waves are the file's. The port driven hardest gets the amplitude 1."""
    amplitude, drive_dbm = _amplitude(context, beam), context.spec.element_power_dbm
    scale = 1 / amplitude.max()
    return Excitation(beam.array.name, beam.waves * scale, amplitude * scale, drive_dbm)


def wizard_csv(compiled: Compiled) -> dict[str, bytes]:
    """The Wizard knows one list of beams, so each of several codebooks gets a file of its own."""
    several = len(compiled.codebooks) > 1
    return {
        f".{c_name(codebook.context.name)}" * several: csv_bytes(
            [_WRITTEN_COLUMNS, *sorted(_rows(codebook))]
        )
        for codebook in compiled.codebooks
    }


def _rows(codebook: PackedCodebook) -> Iterator[tuple[int, str, str, str, str, int]]:
    """The second chain of a beam is a row of its own, paired with the first."""
    spare_id, arrays = len(codebook.beams), codebook.context.field_set.arrays
    feeds_of = {array.name: feed_names(array, arrays) for array in arrays}
    for k, beam in enumerate(codebook.validation.excitations):
        array = codebook.context.field_set.array(beam.array)
        drive_w = 1.0 if beam.drive_dbm is None else from_db(beam.drive_dbm - 30)
        power_w = drive_w * np.abs(beam.waves) ** 2
        names, phase_deg = feeds_of[array.name], beam.phase_deg
        groups = array.chains if len(array.chains) == 2 else [range(len(array.ports))]
        chains = [ports for group in groups if (ports := [p for p in group if beam.amplitude[p]])]
        ids = [k, spare_id if len(chains) == 2 else UNPAIRED]
        spare_id += len(chains) - 1
        for index, ports in enumerate(chains):
            feeds = ";".join(names[port] for port in ports)
            powers = ";".join(f"{power_w[port]:.7g}" for port in ports)
            phases = ";".join(f"{phase_deg[port]:.8g}" for port in ports)
            yield ids[index], as_text(array.name), as_text(feeds), powers, phases, ids[1 - index]

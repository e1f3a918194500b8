"""The codebook CSV of the Ansys 5G Wizard: one row for each beam, with lists joined by ";"."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bbcompiler.compiler.result import Compiled, PackedCodebook
from bbcompiler.description.module import c_name
from bbcompiler.fields import ArrayInfo
from bbcompiler.model import Excitation
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.columns import NamedRow, as_text
from bbcompiler.util.delimited import Row, csv_bytes, parse_number, split_rows
from bbcompiler.util.diagnostics import Findings, Position, refuse, suggest
from bbcompiler.util.jsontext import rounded
from bbcompiler.util.ndtypes import Complex

COLUMNS = (
    ("beam_id", "module_name", "ant_feed", "amplitude", "phase"),
    ("paired_with", "prad_renorm"),
)
"""The required and the optional columns."""

_HEADER = re.compile(r'ant[_ ]feed"? *([,;\t])|([,;\t]) *"?ant[_ ]feed', re.IGNORECASE)

_WRITTEN_COLUMNS = ("Beam_ID", "Module_Name", "Ant_Feed", "Amplitude", "Phase", "Paired_With")
UNPAIRED = -1


@dataclass(frozen=True)
class _WizardRow:
    """`waves` (L,) is the square root of each port's power, with its phase."""

    array: ArrayInfo
    waves: Complex
    partner: int
    position: Position


def rows_of(text: str, path: Path) -> list[Row]:
    """The file's rows; none for another format. Only the header shows the separator."""
    header = _HEADER.search(text)
    return list(split_rows(text, header[1] or header[2], path)) if header else []


def read(
    entries: Sequence[NamedRow], context: CodebookContext, notes: Findings
) -> dict[str, Excitation]:
    """The beams by label. A pair of rows becomes one beam."""
    findings = Findings()
    rows: dict[int, _WizardRow] = {}
    lone_module = (
        len(context.field_set.arrays) == len({e.cells["module_name"] for e in entries}) == 1
    )
    for entry in entries:
        with findings.attempt():
            if (label := entry.index("beam_id", 1 << 30)) in rows:
                message = f"an earlier row has the ID {label}"
                raise refuse("row-repeated", message, "Number each row once.", entry.position)
            rows[label] = _beam(entry, context, lone_module, notes)
    findings.conclude()

    beams = {}
    partners = {row.partner for row in rows.values()}
    for label, row in sorted(rows.items()):
        if row.partner == UNPAIRED and label not in partners:
            beams[str(label)] = _excitation(context, row.array, row.waves)
        elif row.partner != UNPAIRED:
            with findings.attempt():
                pair = "+".join(map(str, sorted((label, row.partner))))
                beams[pair] = _excitation(context, row.array, _paired(label, rows, notes))
    findings.conclude()
    if "prad_renorm" in entries[0].cells:
        remedy = "Levels follow from 'element_power' and the field data."
        notes.warn("column-ignored", "the column Prad_Renorm is not used", remedy, None)
    return beams


def _beam(
    entry: NamedRow, context: CodebookContext, lone_module: bool, notes: Findings
) -> _WizardRow:
    name = context.arrays[0] if lone_module else entry.choice("module_name", context.arrays)
    array = context.field_set.array(name)
    feeds, powers, phases = (
        entry.cells[column].strip("; ").split(";") for column in ("ant_feed", "amplitude", "phase")
    )
    if not len(feeds) == len(powers) == len(phases):
        message = f"there are {len(feeds)} feeds, {len(powers)} amplitudes and {len(phases)} phases"
        raise refuse("bad-row", message, "Give one of each per feed.", entry.position)
    ports = [_port(feed.strip(), array, entry.position, notes) for feed in feeds]
    power = np.array([parse_number(cell, entry.position) for cell in powers])
    if len(set(ports)) < len(ports) or power.min() < 0 or not 1e-30 < power.max() < 1e30:
        message = "a feed is listed twice, or the amplitudes are no powers"
        remedy = "List each feed once, with a power in watts of 0 or more."
        raise refuse("bad-row", message, remedy, entry.position)
    waves = np.zeros(len(array.ports), complex)
    phase_deg = np.array([parse_number(cell, entry.position) for cell in phases])
    waves[ports] = np.sqrt(power) * np.exp(1j * np.radians(phase_deg))
    partner = int(entry.number("paired_with")) if entry.cells.get("paired_with") else UNPAIRED
    return _WizardRow(array, waves, partner, entry.position)


def _port(feed: str, array: ArrayInfo, position: Position, notes: Findings) -> int:
    names = feed_names(array)
    for port, name in enumerate(names):
        if feed.casefold() in (name.casefold(), as_text(name).casefold()):
            return port
    is_named = not any(name.isdecimal() for name in names)
    if is_named and feed in map(str, range(1, len(names) + 1)):
        message = f"feeds are counted from 1, so feed 1 of '{array.name}' is '{names[0]}'"
        notes.warn(
            "feeds-by-number", message, "Use the ports' names to be sure.", Position(position.file)
        )
        return int(feed) - 1
    remedy = f"Feeds are port names, or numbers from 1. {suggest(feed, names)}"
    raise refuse("unknown-name", f"'{array.name}' has no feed '{feed}'", remedy, position)


def _paired(label: int, rows: dict[int, _WizardRow], notes: Findings) -> Complex:
    row = rows[label]
    other = rows.get(row.partner)
    if other is None or other.array != row.array or (other.waves * row.waves).any():
        message = f"beam {label} cannot be paired with {row.partner}"
        remedy = f"Name a row on other feeds of the same module, or {UNPAIRED} for none."
        raise refuse("bad-row", message, remedy, row.position)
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
    return row.waves + other.waves


def _excitation(context: CodebookContext, array: ArrayInfo, waves: Complex) -> Excitation:
    """The ratios of the waves are the file's. The port driven hardest gets the amplitude 1."""
    amplitude = np.abs(waves) / context.hardware.beamformers[array.name].losses(waves)
    scale = 1 / amplitude.max()
    return Excitation(array.name, waves * scale, amplitude * scale, context.spec.element_power_dbm)


def wizard_csv(compiled: Compiled) -> dict[str, bytes]:
    """The Wizard knows one list of beams, so each of several codebooks gets a file of its own."""
    several = len(compiled.codebooks) > 1
    return {
        f".{c_name(codebook.context.name)}" * several: csv_bytes(
            [_WRITTEN_COLUMNS, *sorted(_rows(codebook))]
        )
        for codebook in compiled.codebooks
    }


def feed_names(array: ArrayInfo) -> list[str]:
    """The solver's names for the ports, or else their positions in the field data, from 1."""
    return [str(int(port) + 1) if port.isdecimal() else port for port in array.ports]


def _rows(codebook: PackedCodebook) -> Iterator[tuple[int, str, str, str, str, int]]:
    """The second chain of a beam is a row of its own, paired with the first."""
    spare_id = len(codebook.beams)
    for k, beam in enumerate(codebook.validation.excitations):
        array = codebook.context.field_set.array(beam.array)
        names, power, phase_deg = feed_names(array), np.abs(beam.waves) ** 2, beam.phase_deg
        groups = array.chains if len(array.chains) == 2 else [range(len(array.ports))]
        chains = [ports for group in groups if (ports := [p for p in group if beam.amplitude[p]])]
        ids = [k, spare_id if len(chains) == 2 else UNPAIRED]
        spare_id += len(chains) - 1
        for index, ports in enumerate(chains):
            feeds = ";".join(names[port] for port in ports)
            powers = ";".join(f"{rounded(power[port]):g}" for port in ports)
            phases = ";".join(f"{phase_deg[port]:.8g}" for port in ports)
            yield ids[index], as_text(array.name), as_text(feeds), powers, phases, ids[1 - index]

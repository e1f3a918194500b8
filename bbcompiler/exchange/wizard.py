"""The codebook CSV of the Ansys 5G Wizard: one row a beam, with lists joined by semicolons."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bbcompiler.diagnostics import Findings, Position, refuse, suggest
from bbcompiler.emit.wizard_csv import UNPAIRED, feed_names
from bbcompiler.exchange.losses import port_amplitudes
from bbcompiler.files.columns import Entry, as_text
from bbcompiler.files.table import Row, parse_number, split_rows
from bbcompiler.job import Job
from bbcompiler.ndtypes import Complex
from bbcompiler.validate import Excitation

COLUMNS = (
    ("beam_id", "module_name", "ant_feed", "amplitude", "phase"),
    ("paired_with", "prad_renorm"),
)
"""The required and the optional ones."""

_HEADER = re.compile(r'ant[_ ]feed"? *([,;\t])|([,;\t]) *"?ant[_ ]feed', re.IGNORECASE)


@dataclass(frozen=True)
class _Beam:
    """`volts` (L,) is the square root of each port's power, with its phase."""

    array: int
    volts: Complex
    partner: int
    position: Position


def rows_of(text: str, path: Path) -> list[Row]:
    """Empty for another format. The header tells the separator, as the lists hold semicolons."""
    header = _HEADER.search(text)
    return list(split_rows(text, header[1] or header[2], path)) if header else []


def read(entries: Sequence[Entry], job: Job, notes: Findings) -> dict[str, Excitation]:
    """A pair of rows becomes one beam."""
    findings = Findings()
    rows: dict[int, _Beam] = {}
    lone_module = len(job.scene.arrays) == len({e.cells["module_name"] for e in entries}) == 1
    for entry in entries:
        with findings.attempt():
            if (label := entry.index("beam_id", 1 << 30)) in rows:
                message = f"an earlier row has the ID {label}"
                raise refuse("row-repeated", message, "Number each row once.", entry.position)
            rows[label] = _beam(entry, job, lone_module, notes)
    findings.conclude()

    beams = {}
    partners = {row.partner for row in rows.values()}
    for label, row in sorted(rows.items()):
        if row.partner == UNPAIRED and label not in partners:
            beams[str(label)] = _excitation(job, row.array, row.volts)
        elif row.partner != UNPAIRED:
            with findings.attempt():
                pair = "+".join(map(str, sorted((label, row.partner))))
                beams[pair] = _excitation(job, row.array, _paired(label, rows, job, notes))
    findings.conclude()
    if "prad_renorm" in entries[0].cells:
        remedy = "Levels follow from 'element_power' and the field data."
        notes.warn("column-ignored", "the column Prad_Renorm is not used", remedy, None)
    return beams


def _beam(entry: Entry, job: Job, lone_module: bool, notes: Findings) -> _Beam:
    names = [array.name for array in job.scene.arrays]
    array = 0 if lone_module else names.index(entry.choice("module_name", names))
    feeds, powers, phases = (
        entry.cells[column].strip("; ").split(";") for column in ("ant_feed", "amplitude", "phase")
    )
    if not len(feeds) == len(powers) == len(phases):
        message = f"there are {len(feeds)} feeds, {len(powers)} amplitudes and {len(phases)} phases"
        raise refuse("bad-row", message, "Give one of each per feed.", entry.position)
    ports = [_port(feed.strip(), job, array, entry.position, notes) for feed in feeds]
    power = np.array([parse_number(cell, entry.position) for cell in powers])
    if len(set(ports)) < len(ports) or power.min() < 0 or not 1e-30 < power.max() < 1e30:
        message = "a feed is listed twice, or the amplitudes are no powers"
        remedy = "List each feed once, with a power in watts of 0 or more."
        raise refuse("bad-row", message, remedy, entry.position)
    volts = np.zeros(len(job.scene.arrays[array].ports), complex)
    phase_deg = np.array([parse_number(cell, entry.position) for cell in phases])
    volts[ports] = np.sqrt(power) * np.exp(1j * np.radians(phase_deg))
    partner = int(entry.number("paired_with")) if entry.cells.get("paired_with") else UNPAIRED
    return _Beam(array, volts, partner, entry.position)


def _port(feed: str, job: Job, array: int, position: Position, notes: Findings) -> int:
    info = job.scene.arrays[array]
    names = feed_names(info)
    for port, name in enumerate(names):
        if feed.casefold() in (name.casefold(), as_text(name).casefold()):
            return port
    is_named = not any(name.isdecimal() for name in names)
    if is_named and feed in map(str, range(1, len(names) + 1)):
        message = f"feeds are counted from 1, so feed 1 of '{info.name}' is '{names[0]}'"
        notes.warn(
            "feeds-by-number", message, "Use the ports' names to be sure.", Position(position.file)
        )
        return int(feed) - 1
    remedy = f"Feeds are port names, or numbers from 1. {suggest(feed, names)}"
    raise refuse("unknown-name", f"'{info.name}' has no feed '{feed}'", remedy, position)


def _paired(label: int, rows: dict[int, _Beam], job: Job, notes: Findings) -> Complex:
    row = rows[label]
    other = rows.get(row.partner)
    if other is None or other.array != row.array or (other.volts * row.volts).any():
        message = f"beam {label} cannot be paired with {row.partner}"
        remedy = f"Name a row on other feeds of the same module, or {UNPAIRED} for none."
        raise refuse("bad-row", message, remedy, row.position)
    info = job.scene.arrays[row.array]
    chains = info.chains or [range(len(info.ports))]
    if any(row.volts[list(chain)].any() and other.volts[list(chain)].any() for chain in chains):
        message = f"paired beams on '{info.name}' are summed coherently, as the Wizard sums them"
        remedy = "If they carry independent signals, declare them as 'chains' of the array."
    else:
        message = (
            f"paired beams on '{info.name}' are on separate chains, so their powers are summed"
        )
        remedy = "The Wizard sums them coherently, so its figures can differ."
    notes.note("pair-sum", message, remedy, None)
    return row.volts + other.volts


def _excitation(job: Job, array: int, volts: Complex) -> Excitation:
    """The ratios are the file's. The port that has to be driven hardest gets `element_power`."""
    drives = np.abs(volts) / port_amplitudes(job, array, volts)
    drive = float(np.sum((drives / drives.max()) ** 2))
    return Excitation(array, volts / drives.max() * np.sqrt(len(volts) / drive), drive)

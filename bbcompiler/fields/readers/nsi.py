"""The far-field listing of NSI2000.

Prose about the measurement, with a table of beams that gives the frequency, stands above a block
of rows for the principal polarization and one for the cross polarization. A row is two angles,
the amplitude in dB and the phase in degrees.
"""

import re

import numpy as np

from bbcompiler.fields.pattern import SPHERICAL, FieldFile, Pattern
from bbcompiler.fields.readers.conversions import HERTZ, from_azimuth_elevation, from_polar
from bbcompiler.fields.readers.document import HEAD, NUMBER, Document
from bbcompiler.model.excitation import VOLTS_AT_UNIT_GAIN
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Real

NAME = "NSI2000 text"

_SIGNS = re.compile(r"nsi ?2000 v\d|far-field display setup|-pol data starts on next line")
_AXIS = r"([a-z]{1,12})[ \t]*(?:\([^()\n]{0,12}\))?[ \t]+"
_TITLES = re.compile(rf'\n[ \t"]*{_AXIS}{_AXIS}amp[ \t]+phase\b[ \t]*(x-pol)?.*', re.I)
_PROSE = re.compile(r"\n[ \t]*(?!nan|inf)[a-z]", re.I)
_TWO_ROWS = re.compile(rf"(?:\n[ \t]*{NUMBER}(?:[ \t]+{NUMBER}){{3}}[ \t]*){{2}}", re.I)
_BEAMS = re.compile(r"\bbeam\b.*frequency.*\n\s*-[- \t]*((?:\n+[ \t]*\d.*)+)")


def recognises(document: Document) -> bool:
    head = document.text[:HEAD].lower()
    return _SIGNS.search(head) is not None and _TITLES.search(head) is not None


def read(document: Document) -> FieldFile:
    """A further block of the principal polarization begins a further beam."""
    beams: list[tuple[str, re.Match[str], list[Real]]] = []
    text, stop = document.plain, 0
    while titles := _TITLES.search(text, stop):
        _check_prose(document, stop, titles.start())
        if not (titles[3] and beams and len(beams[-1][2]) == 1):
            beams.append((text[stop : titles.start()].lower(), titles, []))
        header, _, tables = beams[-1]
        after = _PROSE.search(text, titles.end())
        stop = after.start() if after else len(text)
        tables.append(document.rows(titles.end(), stop, 4))
        found, due = len(tables[-1]), max(_announced(header), len(tables[0]))
        if found < due:
            raise document.miscounted("rows", due, found, titles.end(), not after)
        if not np.array_equal(tables[0][:, :2], tables[-1][:, :2]):
            message = "the two polarizations are not listed for the same directions"
            raise document.fault("count-mismatch", message, titles.end())
    _check_prose(document, stop, len(text))
    patterns, notes, parsed = [], [], []
    for header, titles, tables in beams:
        offset_db, note = _calibration(header, tables[0][:, 2])
        pattern = _pattern(document, header, titles, tables, offset_db)
        patterns.append(pattern)
        notes.append(note)
        system = _system(header)
        parsed.append([pattern.frequency_hz, pattern.basis, system, offset_db or 0.0, tables])
    return FieldFile(NAME, tuple(patterns), digest(parsed), notes=tuple(dict.fromkeys(notes)))


def _check_prose(document: Document, start: int, stop: int) -> None:
    if rows := _TWO_ROWS.search(document.plain, start, stop):
        message = "these rows do not follow a line of titles"
        raise document.fault("bad-row", message, rows.start() + 1)


def _announced(header: str) -> int:
    setup = header.partition("far-field display setup")[2].partition("coordinate system")[0]
    counts = re.findall(r"#pts *= *(\d{1,9})", setup)
    return int(counts[0]) * int(counts[1]) if len(counts) == 2 else 0


def _value(header: str, label: str) -> float | None:
    match = re.search(rf"{label} *= *({NUMBER})", header)
    return float(match[1]) if match else None


def _system(header: str) -> str:
    match = re.search(r"coordinate system: *(az|el)\w* ?(?:/|over) ?(az|el)", header)
    return f"{match[1]}/{match[2]}" if match else ""


def _calibration(header: str, amplitudes_db: Real) -> tuple[float | None, Diagnostic]:
    """What turns the amplitudes into dBi, if the header tells, and what is assumed."""
    offset_db, gain_dbi = None, _value(header, r"\bgain")
    message = "the listing states no gain, so its amplitudes are taken as dBi"
    if gain_dbi is not None:
        peaks_db = [_value(header, rf"max far-field \({where}\)") for where in ("global", "plot")]
        beyond_db = peaks_db[0] - peaks_db[1] if peaks_db[0] and peaks_db[1] else 0
        offset_db = gain_dbi - beyond_db - np.fmax.reduce(amplitudes_db, initial=-np.inf)
        message = "the gain in the header is taken as the peak of the principal polarization"
    elif re.search(r"normalization: *+(?!none)", header):
        message += ", though they are normalized"
    remedy = "List every port with its gain calibration, and with no normalization."
    return offset_db, Diagnostic("unit-assumed", message, remedy, severity="warning")


def _pattern(
    document: Document,
    header: str,
    titles: re.Match[str],
    tables: list[Real],
    offset_db: float | None,
) -> Pattern:
    axes = {titles[k + 1].lower()[:2]: tables[0][:, k].copy() for k in range(2)}
    if axes.keys() == {"th", "ph"}:
        theta_deg, phi_deg = axes["th"], axes["ph"]
    elif axes.keys() == {"az", "el"} and (system := _system(header)):
        theta_deg, phi_deg = from_azimuth_elevation(axes["az"], axes["el"], system == "az/el")
    else:
        message = f"an NSI2000 listing over {titles[1]} and {titles[2]} is not supported"
        remedy = "List the far field in the coordinate system Th-Phi, Az/El or El/Az."
        raise document.fault("grid-unsupported", message, titles.end(), remedy)
    volts = np.zeros((len(theta_deg), 2), complex)
    for k, table in enumerate(tables):
        root_gain = 10 ** ((table[:, 2] + (offset_db or 0)) / 20)
        volts[:, k] = from_polar(root_gain * VOLTS_AT_UNIT_GAIN, table[:, 3])
    basis = "co/cross" if len(tables) == 2 else "cross" if titles[3] else "co"
    is_upright = re.search(r"eprincipal: *linear", header) and _value(header, r"\btau") == 0
    if basis == "co/cross" and "eth-eph" in header and is_upright and "th" in axes:
        basis = SPHERICAL
    beams = _BEAMS.search(header)
    listed = set(re.findall(rf"({NUMBER})[ \t]*([kmg]?hz)", beams[1] if beams else ""))
    frequencies_hz = [float(value) * HERTZ[unit] for value, unit in listed]
    return Pattern(
        document.path,
        theta_deg,
        phi_deg,
        volts,
        frequencies_hz[0] if len(frequencies_hz) == 1 else None,
        power_w=None if offset_db is None else 1.0,
        basis=basis,
    )

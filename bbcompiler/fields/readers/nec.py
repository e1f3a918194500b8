"""The printed output of NEC-2, as nec2c, nec2++ and the Fortran program write it.

A solution prints its frequency and input power, and then a table for each RP card: θ, φ, three
gains, axial ratio, tilt, a word for the sense, and magnitude and phase of Eθ and of Eφ.

NEC has no ports. One is modelled as a voltage source and a resistor on one segment, and the input
power then counts what that resistor burns. The incident power is the source's available power.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from bbcompiler.fields.pattern import FieldFile, Pattern
from bbcompiler.fields.readers.conversions import from_polar
from bbcompiler.fields.readers.document import HEAD, NUMBER, Document
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Real

NAME = "NEC-2 output"

_BANNER = re.compile(r"numerical electromagnetics code|- radiation patterns -", re.I)
_EVENTS = re.compile(
    rf"frequency[ \t]*[:=][ \t]*(?P<mhz>{NUMBER})[ \t]*mhz"
    rf"|input power[ \t]*=[ \t]*(?P<watts>{NUMBER})"
    rf"|range[ \t]*[:=][ \t]*(?P<range>{NUMBER})[ \t]*meters"
    r"|rp[ \t]+\d[ \t]+(?P<thetas>\d{1,9})[ \t]+(?P<phis>\d{1,9})"
    r"|card no[.:][ \t]*(?P<card>\d{1,9})[ \t]+ld(?P<load>.*)"
    r"|- antenna environment -.*\s*(?P<environment>.*)"
    r"|(?P<sources>- antenna input parameters -)"
    r"|(?P<wave>plane wave[- \t]+theta[:=])"
    r"|(?P<table>degrees[ \t]+degrees[ \t]+db[ \t]+db.*)",  # normalized gains have one dB
    re.I,
)
_TEXT_LINE = re.compile(r"\n[ \t]*(?![+-]?\.?\d)\S")
_SENSE = re.compile(r"linear|right|left", re.I)
_ROWS = re.compile(r"(?:\n+[ \t]*\d.*)+")
_SERIES, _PARALLEL, _IMPEDANCE = 0, 1, 4
_LEAST_SOURCE_OHM = 20  # less is taken for the loss of a coil or a joint
_TERMINATED = Diagnostic(
    "power-assumed",
    "the resistor on a driven segment is taken as the impedance of its source, and the source's "
    "available power as the incident power",
    "If it is a loss of the antenna, move it to the next segment.",
    severity="note",
)


@dataclass
class _Solution:
    input_w: float | None = None
    available_w: float | None = None
    over_ground: bool = False
    tables: list[Real] = field(default_factory=list)


def recognises(document: Document) -> bool:
    return _BANNER.search(document.text, 0, HEAD) is not None


def read(document: Document) -> FieldFile:
    """Several excitations at one frequency become ports, in their order."""
    found = {hz: [run for run in runs if run.tables] for hz, runs in _solutions(document).items()}
    several = any(len(runs) > 1 for runs in found.values())
    patterns, parsed = [], []
    for frequency_hz, runs in found.items():
        for k, run in enumerate(runs):
            table = np.concatenate(run.tables)
            pattern = Pattern(
                document.path,
                table[:, 0].copy(),
                table[:, 1].copy(),
                np.ascontiguousarray(from_polar(table[:, [2, 4]], table[:, [3, 5]])),
                frequency_hz,
                f"excitation{k + 1}" * several,
                run.available_w or run.input_w,
                "incident" if run.available_w else "accepted",
                over_ground=run.over_ground,
            )
            patterns.append(pattern)
            parsed.append([frequency_hz, pattern.power_w, table, *["ground"] * run.over_ground])
    if not patterns:
        message = "the output has no radiation pattern"
        raise document.fault("format-unsupported", message, 0, "Run it with an RP card.")
    notes = (_TERMINATED,) * any(pattern.power_is == "incident" for pattern in patterns)
    return FieldFile(NAME, tuple(patterns), digest(parsed), notes=notes)


def _solutions(document: Document) -> dict[float, list[_Solution]]:
    text, solutions = document.plain, dict[float, list[_Solution]]()
    frequency_hz, range_m, requested, over_ground = 0.0, 1.0, 0, False
    loads: list[list[float]] = []
    available_w, last_card, offset = None, 0, 0
    while event := _EVENTS.search(text, offset):
        offset = event.end()
        if event["mhz"]:
            frequency_hz = float(event["mhz"]) * 1e6
        elif event["card"]:  # a run of LD cards replaces the one before
            if int(event["card"]) != last_card + 1:
                loads = []
            loads.append(_numbers(event["load"]))
            last_card = int(event["card"])
        elif event["environment"]:
            over_ground = "ground" in event["environment"].lower()
        elif event["sources"]:
            available_w = _available_w(text, offset, loads)
        elif event["wave"]:
            message = "this run is lit by a plane wave, so its pattern is a scattered field"
            remedy = "Drive the antenna with a voltage source: an EX card of type 0."
            raise document.fault("format-unsupported", message, event.start(), remedy)
        elif event["watts"]:
            solution = _Solution(float(event["watts"]), available_w)
            solutions.setdefault(frequency_hz, []).append(solution)
        elif event["range"]:
            range_m = float(event["range"])
        elif event["thetas"]:
            requested = int(event["thetas"]) * int(event["phis"])
        elif event["table"]:
            table, offset = _table(document, offset, requested)
            table[:, [2, 4]] *= range_m  # with a range the table holds E there, and not r·E
            solution = solutions.setdefault(frequency_hz, [_Solution()])[-1]
            solution.tables.append(table)
            solution.over_ground, range_m = over_ground, 1.0
    return solutions


def _numbers(line: str) -> list[float]:
    return [float(number) for number in re.findall(NUMBER, line, re.I)]


def _rows_after(text: str, offset: int) -> list[list[float]]:
    rows = _ROWS.search(text, offset)
    return [_numbers(line) for line in rows[0].split("\n") if line] if rows else []


def _available_w(text: str, offset: int, loads: list[list[float]]) -> float | None:
    """The available power of the sources listed after `offset`, if each has a resistor."""
    geometry = loads and re.search("- segmentation data -", text, re.I)
    if not geometry:
        return None
    tags = [row[-1] for row in _rows_after(text, geometry.end())]
    available_w = 0.0
    for source in _rows_after(text, offset):
        if len(source) < 4 or not 0 < source[1] <= len(tags):
            return None
        tag, segment, real, imag = source[:4]
        places = (
            (0, segment),
            (tag, tags[: int(segment)].count(tag)),
        )  # by number, or within its tag
        ohm = sum(_lumped_ohm(load) for load in loads if _place(load, tags) in places)
        if ohm < _LEAST_SOURCE_OHM:
            return None
        available_w += (real * real + imag * imag) / (8 * ohm)
    return available_w


def _place(load: list[float], tags: list[float]) -> tuple[float, float] | None:
    """The tag and segment of an LD card that loads a single segment."""
    if len(load) < 7:
        return None
    _, tag, first, last = load[:4]
    if first == last == 0 and tags.count(tag) == 1:
        return tag, 1
    return (tag, first) if last in (0, first) else None


def _lumped_ohm(load: list[float]) -> float:
    kind, _, _, _, ohm, *reactive = load
    is_series = kind in (_SERIES, _IMPEDANCE) or (kind == _PARALLEL and not any(reactive))
    return ohm if is_series else 0.0


def _table(document: Document, start: int, requested: int) -> tuple[Real, int]:
    """The angles and fields (N, 6), and where they end. Over ground, rows below it are left out."""
    after = _TEXT_LINE.search(document.plain, start)
    stop = after.start() if after else len(document.plain)
    table = document.rows(start, stop, 11, without=_SENSE)
    filled = len(table) >= len(np.unique(table[:, 0])) * len(np.unique(table[:, 1])) > 0
    if not filled or (not after and len(table) < requested):
        raise document.miscounted("rows", requested, len(table), start, not after)
    return table[:, [0, 1, 7, 8, 9, 10]], stop

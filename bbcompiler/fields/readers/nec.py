"""The printed output of NEC-2, as nec2c, nec2++ and the Fortran program write it.

A solution prints its frequency and input power, and then a table for each RP card: θ, φ, three
gains, axial ratio, tilt, a word for the sense, and magnitude and phase of Eθ and of Eφ.
"""

import re

import numpy as np

from bbcompiler.fields.pattern import FieldFile, Pattern
from bbcompiler.fields.readers.conversions import from_polar
from bbcompiler.fields.readers.document import HEAD, NUMBER, Document
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Real

NAME = "NEC-2 output"

_BANNER = re.compile(r"numerical electromagnetics code|- radiation patterns -", re.I)
_EVENTS = re.compile(
    rf"frequency[ \t]*[:=][ \t]*(?P<mhz>{NUMBER})[ \t]*mhz"
    rf"|input power[ \t]*=[ \t]*(?P<watts>{NUMBER})"
    rf"|range[ \t]*[:=][ \t]*(?P<range>{NUMBER})[ \t]*meters"
    r"|rp[ \t]+\d[ \t]+(?P<thetas>\d{1,9})[ \t]+(?P<phis>\d{1,9})"
    r"|(?P<table>degrees[ \t]+degrees[ \t]+db.*)",
    re.I,
)
_TEXT_LINE = re.compile(r"\n[ \t]*(?![+-]?\.?\d)\S")
_SENSE = re.compile(r"linear|right|left", re.I)


def recognises(document: Document) -> bool:
    return _BANNER.search(document.text, 0, HEAD) is not None


def read(document: Document) -> FieldFile:
    """Several excitations at one frequency become ports, in their order."""
    text = document.plain
    solutions: dict[float, list[tuple[float | None, list[Real]]]] = {}
    frequency_hz, range_m, requested = 0.0, 1.0, 0
    offset = 0
    while event := _EVENTS.search(text, offset):
        offset = event.end()
        if event["mhz"]:
            frequency_hz = float(event["mhz"]) * 1e6
        elif event["watts"]:
            solutions.setdefault(frequency_hz, []).append((float(event["watts"]), []))
        elif event["range"]:
            range_m = float(event["range"])
        elif event["thetas"]:
            requested = int(event["thetas"]) * int(event["phis"])
        else:
            table, offset = _table(document, offset, requested)
            table[:, [2, 4]] *= range_m  # with a range the table holds E there, and not r·E
            solutions.setdefault(frequency_hz, [(None, [])])[-1][1].append(table)
            range_m = 1.0

    patterns, parsed = [], []
    found = {hz: [run for run in runs if run[1]] for hz, runs in solutions.items()}
    several = any(len(runs) > 1 for runs in found.values())
    for frequency_hz, runs in found.items():
        for k, (power_w, tables) in enumerate(runs):
            table = np.concatenate(tables)
            volts = np.ascontiguousarray(from_polar(table[:, [2, 4]], table[:, [3, 5]]))
            port = f"excitation{k + 1}" * several
            angles_deg = table[:, 0].copy(), table[:, 1].copy()
            patterns.append(
                Pattern(document.path, *angles_deg, volts, frequency_hz, port, power_w, "accepted")
            )
            parsed.append([frequency_hz, power_w, table])
    if not patterns:
        message = "the output has no radiation pattern"
        raise document.fault("format-unsupported", message, 0, "Run it with an RP card.")
    return FieldFile(NAME, tuple(patterns), digest(parsed))


def _table(document: Document, start: int, requested: int) -> tuple[Real, int]:
    """The angles and fields (N, 6), and where they end. Over ground, rows below it are left out."""
    after = _TEXT_LINE.search(document.plain, start)
    stop = after.start() if after else len(document.plain)
    table = document.rows(start, stop, 11, without=_SENSE)
    filled = len(table) >= len(np.unique(table[:, 0])) * len(np.unique(table[:, 1])) > 0
    if not filled or (not after and len(table) < requested):
        raise document.miscounted("rows", requested, len(table), start, not after)
    return table[:, [0, 1, 7, 8, 9, 10]], stop

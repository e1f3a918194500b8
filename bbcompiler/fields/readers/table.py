"""Tables with titled columns: HFSS report CSV, long or wide, and chamber data.

Angles, frequency, port and polarization each come from a column or from the titles of the field
columns. Every layout thus comes down to runs of samples of one port, frequency and component.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bbcompiler.fields.paths import natural_order
from bbcompiler.fields.pattern import SPHERICAL, FieldFile, Pattern, Power
from bbcompiler.fields.readers.conversions import HERTZ, from_ludwig3
from bbcompiler.fields.readers.document import Document
from bbcompiler.fields.readers.sheet import Sheet, find_sheet
from bbcompiler.fields.readers.titles import COMPONENTS, VARIABLES, parse_unit
from bbcompiler.fields.readers.traces import Trace, find_traces, is_unmeasured, to_degrees
from bbcompiler.fields.sphere.cells import SAME_ANGLE_DEG
from bbcompiler.util.delimited import to_number
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Complex, Real

NAME = "a table with titles (HFSS report CSV or chamber data)"
MAX_GROUPS = 1 << 16
"""Combinations of port, frequency and polarization in one table."""

_ANGLES = ("theta", "phi", "elevation")
_JITTER_DEG = 0.1
_HFSS = re.compile(r"\(re(?:theta|phi|l3|[lr]hcp)", re.I)
_QUANTITY = re.compile(r"\s*([-+.,\de]{1,40}(?:d[-+]?\d+)?)\s*([a-z]*)\s*", re.I)
_BASES = [{"theta", "phi"}, {"x", "y"}, {"h", "v"}, {"co", "cross"}, {"left", "right"}]
_POWERS: dict[str, Power] = {"realized": "incident", "gain": "accepted", "directivity": "radiated"}
_ASSUMED = {
    "bare": "the field columns name no unit, so r·E in peak volts is assumed",
    "dB": "the magnitudes are in dB of no stated reference, so dBi is assumed",
}


@dataclass(frozen=True)
class _Run:
    """Samples of one component. `parsed` (N, 4) are the angles and values as they were written."""

    angles_deg: Real
    volts: Complex
    parsed: Real


_Runs = dict[tuple[str, float | None], dict[str, list[_Run]]]
"""By port and frequency, and then by component."""


def recognises(document: Document) -> bool:
    return find_sheet(document) is not None


def read(document: Document) -> FieldFile:
    sheet = find_sheet(document)
    assert sheet is not None
    traces, variables = find_traces(sheet), _variables(sheet)
    fixed = {VARIABLES.get(name.lower()) for trace in traces for name, _ in trace.first.fixed}
    if not traces or not set(_ANGLES) & (fixed | set(variables)):
        message = f"no column is known as {'an angle' if traces else 'a field with its phase'}"
        remedy = (
            "Use titles such as theta, phi, e_theta_re, e_theta_im, or map yours with 'columns'."
        )
        raise sheet.fault("column-missing", message, remedy)

    is_hfss = any(_HFSS.search(trace.first.text + trace.second.text) for trace in traces)
    runs, swept, moved_deg = _runs(sheet, traces, variables, is_hfss)
    level = traces[0].level
    patterns, parsed = [], []
    for port, frequency_hz in sorted(runs, key=lambda key: (_port_order(key[0]), key[1] or 0)):
        components = {
            name: _joined(found) for name, found in sorted(runs[port, frequency_hz].items())
        }
        basis, angles_deg, volts = _paired(sheet, components, traces[0].half)
        volts[is_unmeasured(volts)] = np.nan
        patterns.append(
            Pattern(
                document.path,
                angles_deg[:, 0].copy(),
                angles_deg[:, 1].copy(),
                volts,
                frequency_hz,
                port,
                1.0 if level in _POWERS else None,
                _POWERS.get(level, "incident"),
                per_metre=level == "V/m",
                basis=basis,
                part=traces[0].half,
                gaps_expected=True,
            )
        )
        parsed.append([frequency_hz, {name: run.parsed for name, run in components.items()}])
    titles = [sheet.titles[variables[name]] for name in _ANGLES if name in variables]
    titles += [title for trace in traces for title in (trace.first, trace.second)]
    meaning = sorted({(t.variable, t.part, t.component, t.unit.replace("deg", "")) for t in titles})
    notes = tuple(_notes(level, set(variables) | fixed, runs, moved_deg))
    if document.decoded.guessed and not all(port.isascii() for port, _ in runs):
        message = "the table is not UTF-8, so the names of its ports were read as Windows-1252"
        remedy = "If their spelling is wrong, save the file as UTF-8."
        notes += (Diagnostic("encoding-assumed", message, remedy, severity="warning"),)
    name = "HFSS report CSV" if is_hfss else "table"
    return FieldFile(name, tuple(patterns), digest([level, meaning, parsed]), swept, notes)


def _variables(sheet: Sheet) -> dict[str, int]:
    found: dict[str, int] = {}
    for column, title in enumerate(sheet.titles):
        name = "theta" if title.variable == "elevation" and "theta" in found else title.variable
        if name in found or (name == "theta" and "elevation" in found):
            first = sheet.titles[found.get(name, found.get("elevation", 0))]
            message = f"'{first.text}' and '{title.text}' both give the {name}"
            raise sheet.fault("column-ambiguous", message, "Map one to 'ignore' with 'columns'.")
        if name:
            found[name] = column
    return found


def _runs(
    sheet: Sheet, traces: list[Trace], variables: dict[str, int], is_hfss: bool
) -> tuple[_Runs, str, float]:
    """Also returns any further variables that the table sweeps, and how far angles were moved."""
    angles = [name for name in _ANGLES if name in variables]
    named = {name: column for name, column in variables.items() if name not in angles}
    if is_hfss:  # its sweeps stand before its traces
        first = min(column for trace in traces for column in trace.columns)
        others = [(title, k) for k, title in enumerate(sheet.titles[:first]) if not title.variable]
        named |= {
            title.text.split(" [")[0]: k for title, k in others if title.text and not title.part
        }
    numeric = [variables[name] for name in angles] + [k for trace in traces for k in trace.columns]
    numbers, groups, group = sheet.read(numeric, list(named.values()))
    if len(groups) * len({(t.first.label, t.first.component) for t in traces}) > MAX_GROUPS:
        message = f"the table has more than {MAX_GROUPS} ports × frequencies × components"
        raise sheet.fault("grid-too-large", message, "Check the port and frequency columns.")
    rows_of = (
        np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
        if groups
        else []
    )
    written = numbers[:, : len(angles)]
    read_deg = {
        name: to_degrees(sheet, sheet.titles[variables[name]], written[:, k], written, name)
        for k, name in enumerate(angles)
    }
    columns_deg = {name: _as_commanded(angle_deg) for name, angle_deg in read_deg.items()}
    moves_deg = [np.abs(columns_deg[name] - read_deg[name]).max(initial=0) for name in angles]
    units = {name: sheet.titles[column].unit for name, column in named.items()}
    settings = [[_setting(named, cells) | _fixed(trace) for cells in groups] for trace in traces]
    swept = _swept([setting for own in settings for setting in own])

    runs: _Runs = {}
    for k, trace in enumerate(traces):
        pair = numbers[:, len(angles) + 2 * k :][:, :2]
        volts = trace.values(sheet, pair)
        for rows, setting in zip(rows_of, settings[k], strict=True):
            angles_deg = _angles(
                sheet, {n: a[rows] for n, a in columns_deg.items()}, setting, len(rows)
            )
            names = [setting.get("port", ""), trace.first.label]
            names += [f"{name}={setting.get(name, '')}" for name in swept]
            key = " ".join(filter(None, names)), _frequency_hz(sheet, setting, units)
            run = _Run(angles_deg, volts[rows], np.column_stack([angles_deg, pair[rows]]))
            runs.setdefault(key, {}).setdefault(_component(sheet, trace, setting), []).append(run)
    return runs, ", ".join(swept), max(moves_deg, default=0.0)


def _as_commanded(angle_deg: Real) -> Real:
    """Snap angles onto their steps. A positioner reads them back a little off for each port."""
    nearest_deg = np.round(2 * angle_deg) / 2
    on_steps = np.abs(angle_deg - nearest_deg).max(initial=0) <= _JITTER_DEG
    return nearest_deg if on_steps and len(np.unique(nearest_deg)) > 2 else angle_deg


def _setting(named: Iterable[str], cells: tuple[str, ...]) -> dict[str, str]:
    """The named values of one group of rows. A frequency column overrides a stated frequency."""
    *own, stated = cells
    setting = ({"frequency": stated} if stated else {}) | dict(zip(named, own, strict=True))
    number = to_number(setting.get("port", ""))
    if number is not None and number.is_integer():
        setting["port"] = str(int(number))
    return setting


def _port_order(name: str) -> tuple[float, object]:
    """Natural order, in which a name that is a number goes by its value."""
    number = to_number(name)
    return (math.inf if number is None else number), natural_order(name)


def _fixed(trace: Trace) -> dict[str, str]:
    return {VARIABLES.get(name.lower(), name): value for name, value in trace.first.fixed}


def _swept(settings: list[dict[str, str]]) -> list[str]:
    values: dict[str, set[str]] = {}
    for setting in settings:
        for name, value in setting.items():
            values.setdefault(name, set()).add(value)
    return [name for name in values if len(values[name]) > 1 and name not in VARIABLES.values()]


def _quantity(sheet: Sheet, text: str, units: dict[str, float], unit: str) -> tuple[float, str]:
    """A number and its unit, from a cell or a title: 28, or 28GHz."""
    match = _QUANTITY.fullmatch(text)
    number = to_number(match[1]) if match else None
    unit = (parse_unit(match[2]) or "?") if match and match[2] else unit
    if number is None or (unit and unit not in units):
        message = f"'{text[:40]}' is not a number in {' or '.join(units)}"
        raise sheet.fault("bad-number", message, "Correct the value or its column's title.")
    return number * units.get(unit, 1.0), unit


def _angles(sheet: Sheet, given: dict[str, Real], setting: dict[str, str], count: int) -> Real:
    """θ and φ (N, 2). A cut that names one angle lies at θ = 90°, or at φ = 0."""
    for name in set(_ANGLES) & set(setting):
        angle_deg, _ = _quantity(sheet, setting[name], {"deg": 1.0, "rad": 180 / np.pi}, "deg")
        given[name] = np.full(count, angle_deg)
    if "elevation" in given:
        if np.abs(given["elevation"]).max() > 90.01:
            message = "the elevation goes beyond ±90°, so it is not measured from the horizon"
            remedy = "If it is measured from the z axis, map it to 'theta' with 'columns'."
            raise sheet.fault("column-ambiguous", message, remedy)
        given["theta"] = 90 - given["elevation"]
    return np.column_stack(
        [given.get("theta", np.full(count, 90.0)), given.get("phi", np.zeros(count))]
    )


def _frequency_hz(sheet: Sheet, setting: dict[str, str], units: dict[str, str]) -> float | None:
    if "frequency" not in setting:
        return None
    value, unit = _quantity(sheet, setting["frequency"], HERTZ, units.get("frequency", ""))
    # A wrong guess cannot pass: the result must be a frequency that the description asks for.
    return value if unit or value >= 3e5 else value * (1e9 if value < 300 else 1e6)


def _component(sheet: Sheet, trace: Trace, setting: dict[str, str]) -> str:
    if trace.first.component or "polarization" not in setting:
        return trace.first.component or "field"
    word = re.sub(r"\W|_", "", setting["polarization"].lower())
    return COMPONENTS.get(word) or COMPONENTS.get(word.removeprefix("e"), word)


def _joined(runs: list[_Run]) -> _Run:
    """Join runs in order of angle, so that the order of the file's rows does not count."""
    parsed = np.concatenate([run.parsed for run in runs])
    order = np.lexsort(parsed.T[::-1])
    return _Run(
        parsed[order, :2], np.concatenate([run.volts for run in runs])[order], parsed[order]
    )


def _paired(sheet: Sheet, components: dict[str, _Run], half: str) -> tuple[str, Real, Complex]:
    """The basis, angles (N, 2) and volts (N, 2) of one port's one or two components.

    Any orthogonal pair gives the same gains, so a pair without a fixed definition is kept as it is.
    """
    names = sorted(components, reverse="theta" in components)
    related = [basis for basis in _BASES if basis & set(names)]
    if len(names) > 1 and (len(names) > 2 or "field" in names or related not in ([], [set(names)])):
        message = f"the components {', '.join(names)} are not one orthogonal pair"
        raise sheet.fault("column-ambiguous", message, "Map the others to 'ignore' with 'columns'.")
    runs = [components[name] for name in names]
    angles_deg = runs[0].angles_deg
    volts = np.zeros((len(angles_deg), 2), complex)
    if np.array_equal(angles_deg, runs[-1].angles_deg):
        volts[:, : len(runs)] = np.column_stack([run.volts for run in runs])
    else:
        both = np.concatenate([run.angles_deg for run in runs])
        angles_deg, row = np.unique(both, axis=0, return_inverse=True)
        volts = np.full((len(angles_deg), 2), np.nan, complex)
        for k, rows in enumerate(np.split(row.ravel(), [len(runs[0].volts)])):
            volts[rows, k] = runs[k].volts
    if names == ["x", "y"] and not half:
        return (
            SPHERICAL,
            angles_deg,
            np.column_stack(from_ludwig3(volts[:, 0], volts[:, 1], angles_deg[:, 1])),
        )
    return "/".join(names), angles_deg, volts


def _notes(
    level: str, variables: set[str | None], runs: _Runs, moved_deg: float
) -> Iterator[Diagnostic]:
    remedy = "If that is wrong, say what the columns hold with 'columns'."
    assumed = [_ASSUMED[level]] if level in _ASSUMED else []
    if "elevation" in variables:
        assumed.append("the elevation is taken from the x-y plane, as 90° - θ")
    if "phi" not in variables or not {"theta", "elevation"} & variables:
        assumed.append(f"the cut is taken to lie at {'θ = 90°' if 'phi' in variables else 'φ = 0'}")
    if moved_deg > SAME_ANGLE_DEG:
        assumed.append(f"angles within {_JITTER_DEG}° of a half degree are taken to lie on it")
    for message in assumed:
        yield Diagnostic("unit-assumed", message, remedy, severity="warning")
    ports = list(dict.fromkeys(port for port, _ in runs))
    if ports != sorted(ports, key=_port_order):
        message = "the ports of the table are taken in the natural order of their names"
        yield Diagnostic(
            "port-order", message, "Give another order with 'ports'.", severity="warning"
        )

"""Tables with titled columns: HFSS report CSV, long or wide, and chamber data.

Angles, frequency, port and polarization each come from a column or from the titles of the field
columns. Every layout thus comes down to runs of samples of one port, frequency and component.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.fields.paths import natural_order
from bbcompiler.fields.pattern import FieldFile, Pattern, Power
from bbcompiler.fields.readers import satenv
from bbcompiler.fields.readers.body import Body, Group, read_body
from bbcompiler.fields.readers.conversions import HERTZ
from bbcompiler.fields.readers.document import Document
from bbcompiler.fields.readers.gains import gain_columns, gain_kind, implied_power_w, is_normalized
from bbcompiler.fields.readers.runs import Run, aligned, as_written, joined, paired
from bbcompiler.fields.readers.sheet import Sheet, find_sheet
from bbcompiler.fields.readers.titles import COMPONENTS, VARIABLES, parse_unit
from bbcompiler.fields.readers.traces import Trace, find_traces, is_unmeasured, to_degrees
from bbcompiler.fields.sphere.cells import SAME_ANGLE_DEG
from bbcompiler.model.excitation import VOLTS_AT_UNIT_GAIN
from bbcompiler.util.delimited import to_number
from bbcompiler.util.diagnostics import Diagnostic, Position
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Real

NAME = "a table with titles (HFSS report CSV or chamber data)"
MAX_GROUPS = 1 << 16
"""Combinations of port, frequency and polarization in one table."""

_ANGLES = ("theta", "phi", "elevation")
_JITTER_DEG = 0.1
_LEAST_ACCEPTED_W, _MOST_ACCEPTED_W = 0.55, 1.1  # of 1 W incident; 0.5 W is a usual drive
_HFSS = re.compile(r"\(re(?:theta|phi|l3|[lr]hcp)", re.I)
_QUANTITY = re.compile(r"\s*([-+.,\de]{1,40}(?:d[-+]?\d+)?)\s*([a-z]*)\s*", re.I)
_POWERS: dict[str, Power] = {"realized": "incident", "gain": "accepted", "directivity": "radiated"}
_ASSUMED = {
    "bare": "the field columns name no unit, so r·E in peak volts is assumed",
    "dB": "the magnitudes are in dB of no stated reference, so dBi is assumed",
    "satenv": "the fields have no unit and no gain column, so SatEnv's √gain is assumed",
}

_Runs = dict[tuple[str, float | None], dict[str, list[Run]]]
"""By port and frequency, and then by component."""


@dataclass(frozen=True)
class _Layout:
    """The columns that are read: angles, other `named` variables, fields and gains."""

    angles: dict[str, int]
    named: dict[str, int]
    traces: list[Trace]
    gains: dict[Trace, int]
    is_hfss: bool

    @property
    def numeric(self) -> list[int]:
        fields = (column for trace in self.traces for column in trace.columns)
        return [*self.angles.values(), *fields, *self.gains.values()]


def recognises(document: Document) -> bool:
    return find_sheet(document) is not None


def read(document: Document) -> FieldFile:
    sheet = find_sheet(document)
    assert sheet is not None
    has_layers = satenv.has_layers(sheet)
    sheet = satenv.without_derived(sheet) if has_layers else sheet
    layout = _layout(sheet)
    body = read_body(sheet, layout.numeric, list(layout.named.values()))
    if has_layers:
        sheet = satenv.as_exported(sheet, body.numbers[:, : len(layout.angles)])
    gains = body.numbers[:, len(layout.numeric) - len(layout.gains) :]
    if layout.gains and is_normalized(sheet.titles[layout.gains[layout.traces[0]]], gains):
        layout = replace(layout, gains={})
    notes = list(_passed_over(sheet, layout, body))
    runs, swept = _runs(sheet, layout, body, notes)

    by_frequency: dict[float | None, list[Pattern]] = {}
    parsed = []
    for port, frequency_hz in sorted(runs, key=lambda key: (_port_order(key[0]), key[1] or 0)):
        components = {name: joined(own) for name, own in sorted(runs[port, frequency_hz].items())}
        pattern, scale = _pattern(sheet, layout, components, notes)
        pattern = replace(pattern, port=port, frequency_hz=frequency_hz)
        by_frequency.setdefault(frequency_hz, []).append(pattern)
        written = {name: as_written(run) for name, run in components.items()}
        parsed.append([frequency_hz, written, *([f"{scale:.6g}"] if scale != 1 else [])])
    patterns = [pattern for ports in by_frequency.values() for pattern in aligned(ports, notes)]
    patterns.sort(key=lambda pattern: (_port_order(pattern.port), pattern.frequency_hz or 0))
    notes += _on_names(document, list(dict.fromkeys(port for port, _ in runs)))

    titles = [sheet.titles[column] for column in layout.angles.values()]
    titles += [title for trace in layout.traces for title in (trace.first, trace.second)]
    meaning = sorted({(t.variable, t.part, t.component, t.unit.replace("deg", "")) for t in titles})
    name = "HFSS report CSV" if layout.is_hfss else "table"
    if sheet.is_satenv:
        name, patterns = satenv.NAME, satenv.with_one_back_pole(patterns)
        if len({trace.first.label for trace in layout.traces}) > 1:  # it measures a single port
            swept = swept or "their titles"
    content = digest([layout.traces[0].level, meaning, parsed])
    return FieldFile(name, tuple(patterns), content, swept, tuple(dict.fromkeys(notes)))


def _layout(sheet: Sheet) -> _Layout:
    traces, variables = find_traces(sheet), _variables(sheet)
    fixed = {name for trace in traces for name in _fixed(trace)}
    if not traces or not set(_ANGLES) & (fixed | set(variables)):
        message = f"no column is known as {'an angle' if traces else 'a field with its phase'}"
        remedy = (
            "Use titles such as theta, phi, e_theta_re, e_theta_im, or map yours with 'columns'."
        )
        raise sheet.fault("column-missing", message, remedy)
    angles = {name: variables[name] for name in _ANGLES if name in variables}
    named = {name: column for name, column in variables.items() if name not in angles}
    is_hfss = any(_HFSS.search(trace.first.text + trace.second.text) for trace in traces)
    if is_hfss:  # its sweeps stand before its traces
        first = min(column for trace in traces for column in trace.columns)
        others = [(title, k) for k, title in enumerate(sheet.titles[:first]) if not title.variable]
        named |= {
            title.text.split(" [")[0]: k for title, k in others if title.text and not title.part
        }
    return _Layout(angles, named, traces, gain_columns(sheet, traces), is_hfss)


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


def _runs(sheet: Sheet, layout: _Layout, body: Body, notes: list[Diagnostic]) -> tuple[_Runs, str]:
    """Also returns any further variables that the table sweeps."""
    traces, count = layout.traces, len(layout.angles)
    if len(body.groups) * len({(t.first.label, t.first.component) for t in traces}) > MAX_GROUPS:
        message = f"the table has more than {MAX_GROUPS} ports × frequencies × components"
        raise sheet.fault("grid-too-large", message, "Check the port and frequency columns.")
    columns_deg = _angle_columns(sheet, layout, body.numbers[:, :count], notes)
    order = np.lexsort([*reversed(columns_deg.values()), body.group])  # once for all traces
    rows_of = np.split(order, np.cumsum(np.bincount(body.group)))[:-1]
    units = {name: sheet.titles[column].unit for name, column in layout.named.items()}
    of_groups = [_setting(sheet, layout.named, group) for group in body.groups]
    settings = [[setting | _fixed(trace) for setting in of_groups] for trace in traces]
    swept = _swept([setting for own in settings for setting in own])
    given = {*layout.angles, *(name for own in settings for setting in own for name in setting)}
    notes += _on_angles(sheet, given)

    runs: _Runs = {}
    for k, trace in enumerate(traces):
        pair = body.numbers[:, count + 2 * k :][:, :2]
        volts = trace.values(sheet, pair)
        gains = body.numbers[:, count + 2 * len(traces) + k] if layout.gains else pair[:, 0]
        for rows, setting in zip(rows_of, settings[k], strict=True):
            own_deg = {name: angle_deg[rows] for name, angle_deg in columns_deg.items()}
            angles_deg = _angles(sheet, own_deg, setting, len(rows))
            names = [setting.get("port", ""), trace.first.label]
            names += [f"{name}={setting.get(name, '')}" for name in swept]
            key = " ".join(filter(None, names)), _frequency_hz(sheet, setting, units)
            written = np.array([column[rows] for column in pair.T]).T
            run = Run(angles_deg, volts[rows], written, body.lines[rows], gains[rows])
            runs.setdefault(key, {}).setdefault(_component(sheet, trace, setting), []).append(run)
    return runs, ", ".join(swept)


def _angle_columns(
    sheet: Sheet, layout: _Layout, written: Real, notes: list[Diagnostic]
) -> dict[str, Real]:
    columns_deg = {}
    for k, (name, column) in enumerate(layout.angles.items()):
        read_deg = to_degrees(sheet, sheet.titles[column], written[:, k], written, name)
        columns_deg[name] = _as_commanded(read_deg)
        if np.abs(columns_deg[name] - read_deg).max(initial=0) > SAME_ANGLE_DEG:
            notes.append(
                _assumed(f"angles within {_JITTER_DEG}° of a half degree are taken to lie on it")
            )
    return columns_deg


def _pattern(
    sheet: Sheet, layout: _Layout, components: dict[str, Run], notes: list[Diagnostic]
) -> tuple[Pattern, float]:
    """One port at one frequency, and the factor by which fields of no stated unit were scaled."""
    level, half = layout.traces[0].level, layout.traces[0].half
    basis, angles_deg, volts = paired(sheet, components, half)
    volts[is_unmeasured(volts)] = np.nan
    is_open, scale = level in _ASSUMED, 1.0
    if layout.gains:
        title = sheet.titles[layout.gains[layout.traces[0]]]
        runs, kind = list(components.values()), gain_kind(title)
        power_w = implied_power_w(sheet, title, runs)
        # A solver's volts hold the mismatch and the loss that these two leave out.
        holds_less = not is_open and (kind == "directivity" or (kind == "gain" and layout.is_hfss))
        if power_w and (is_open or (power_w != 1 and not holds_less)):
            level, scale = kind, power_w**-0.5
            if not is_open:
                message = f"the level is taken from '{title.text}': the volts are not for 1 W"
                remedy = "To go by the volts, map that column to 'ignore' with 'columns'."
                notes.append(Diagnostic("power-assumed", message, remedy, severity="note"))
        elif power_w and not _LEAST_ACCEPTED_W < power_w < _MOST_ACCEPTED_W:
            message = f"by '{title.text}', the fields are for {power_w:.2g} W {_POWERS[kind]}"
            remedy = "Check that 'incident_power' agrees."
            notes.append(Diagnostic("power-assumed", message, remedy, severity="note"))
    if level in _ASSUMED:
        is_root_gain = sheet.is_satenv and level == "bare"
        notes.append(_assumed(_ASSUMED["satenv" if is_root_gain else level]))
        if is_root_gain:
            level, scale = "realized", VOLTS_AT_UNIT_GAIN
    pattern = Pattern(
        sheet.document.path,
        angles_deg[:, 0].copy(),
        angles_deg[:, 1].copy(),
        volts * scale if scale != 1 else volts,
        power_w=1.0 if level in _POWERS else None,
        power_is=_POWERS.get(level, "incident"),
        per_metre=level == "V/m",
        basis=basis,
        part=half,
        gaps_expected=True,
    )
    return pattern, scale if is_open else 1.0


def _as_commanded(angle_deg: Real) -> Real:
    """Snap angles onto their steps. A positioner reads them back a little off for each port."""
    nearest_deg = np.round(2 * angle_deg) / 2
    on_steps = np.abs(angle_deg - nearest_deg).max(initial=0) <= _JITTER_DEG
    return nearest_deg if on_steps and _has_three_values(nearest_deg) else angle_deg


def _has_three_values(values: Real) -> bool:
    return bool(len(values)) and bool(((values > values.min()) & (values < values.max())).any())


def _setting(sheet: Sheet, named: Iterable[str], group: Group) -> dict[str, str]:
    """The named values of one group of rows. A frequency column overrides a stated frequency."""
    cells, state = group
    setting = sheet.stated[state] | dict(zip(named, cells, strict=True))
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
        angle_deg, _ = _quantity(
            sheet, setting[name], {"deg": 1.0, "rad": 180 / np.pi}, sheet.angle_unit or "deg"
        )
        given[name] = np.full(count, angle_deg)
    if "elevation" in given and sheet.is_satenv:
        given["theta"] = given["elevation"]
    elif "elevation" in given:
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


def _assumed(message: str) -> Diagnostic:
    remedy = "If that is wrong, say what the columns hold with 'columns'."
    return Diagnostic("unit-assumed", message, remedy, severity="warning")


def _on_angles(sheet: Sheet, given: set[str]) -> Iterator[Diagnostic]:
    if "elevation" in given and sheet.is_satenv:
        yield _assumed("SatEnv's elevation is taken from the z axis, as θ")
    elif "elevation" in given:
        yield _assumed("the elevation is taken from the x-y plane, as 90° - θ")
    if "phi" not in given or not {"theta", "elevation"} & given:
        yield _assumed(f"the cut is taken to lie at {'θ = 90°' if 'phi' in given else 'φ = 0'}")


def _on_names(document: Document, ports: list[str]) -> Iterator[Diagnostic]:
    if ports != sorted(ports, key=_port_order):
        message = "the ports of the table are taken in the natural order of their names"
        remedy = "Give another order with 'ports'."
        yield Diagnostic("port-order", message, remedy, severity="warning")
    if document.decoded.guessed and not all(port.isascii() for port in ports):
        message = "the table is not UTF-8, so the names of its ports were read as Windows-1252"
        remedy = "If their spelling is wrong, save the file as UTF-8."
        yield Diagnostic("encoding-assumed", message, remedy, severity="warning")


def _passed_over(sheet: Sheet, layout: _Layout, body: Body) -> Iterator[Diagnostic]:
    path = sheet.document.path
    if body.commented:
        message = (
            f"{len(body.commented)} row(s) of {path.name} start with # and are taken for "
            f"comments, first line {body.commented[0]}"
        )
        position = Position(path, body.commented[0])
        yield Diagnostic("row-ignored", message, "Delete them, or their #.", position, "warning")
    used = {*layout.numeric, *layout.named.values()}
    # A magnitude or a phase beside a whole pair only says the same in another way.
    labels = {"", *(trace.first.label for trace in layout.traces)}
    unknown = [
        f"'{title.text[:40]}'"
        for column, title in enumerate(sheet.titles)
        if title.text
        and column not in used
        and not (title.ignored or (title.part and title.label in labels))
    ]
    if unknown:
        listed = ", ".join(unknown[:8]) + ", ..." * (len(unknown) > 8)
        message = f"no use is made of the column(s) {listed}"
        remedy = "Say what they hold with 'columns', or map them to 'ignore'."
        yield Diagnostic("column-ignored", message, remedy, severity="note")

"""The pairs of a table's columns that hold one complex field component, and their units."""

import re
from dataclasses import dataclass

import numpy as np

from bbcompiler.fields.readers.conversions import FIELD_UNIT, from_polar, to_volts
from bbcompiler.fields.readers.sheet import Sheet
from bbcompiler.fields.readers.titles import Title
from bbcompiler.model.excitation import VOLTS_AT_UNIT_GAIN
from bbcompiler.util.diagnostics import InputError
from bbcompiler.util.ndtypes import Complex, Mask, Real

_PAIRS = (("re", "im"), ("magnitude", "phase"))
_FIELDS = ("volts", "field")  # where a table has these and gains too, they go first
_NOT_MEASURED = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99)
_NOTHING_DB = -999
_CARTESIAN = {prefix + axis for prefix in ("", "e", "re") for axis in "xyz"}
_NAME_THE_UNIT = "Add the unit to the title, or map the column with 'columns', such as '{}: {}'."


@dataclass(frozen=True)
class Trace:
    """Two columns: real and imaginary part, or magnitude and phase. A half has one twice."""

    columns: tuple[int, int]
    first: Title
    second: Title

    @property
    def half(self) -> str:
        return self.first.part if self.columns[0] == self.columns[1] else ""

    @property
    def level(self) -> str:
        """V, V/m, realized, gain or directivity; `bare` or `dB` where the title leaves it open."""
        unit, quantity = self.first.unit, self.first.quantity
        if self.half == "phase":
            return "V"
        if FIELD_UNIT.fullmatch(unit):
            return "V/m" if unit.endswith("/m") else "V"
        if quantity in ("realized", "gain", "directivity"):
            return quantity
        if unit == "dbi":
            return "realized"
        if unit == "db":
            return "V" if quantity == "volts" else "dB"
        return "bare"

    def values(self, sheet: Sheet, numbers: Real) -> Complex:
        """Volts (rows,) from the two columns (rows, 2); NaN where either has no value."""
        first, second = numbers.T
        values: Complex
        if self.half == "phase":
            values = from_polar(
                np.ones(len(first)), to_degrees(sheet, self.first, first, first, "phase")
            )
        elif self.half:
            values = self._volts(self.first, first) * (1j if self.half == "im" else 1 + 0j)
        elif self.first.part == "re":
            values = np.empty(len(numbers), complex)
            values.real, values.imag = (
                self._volts(self.first, first),
                self._volts(self.second, second),
            )
        else:
            phase_deg = to_degrees(sheet, self.second, second, second, "phase")
            values = from_polar(self._volts(self.first, first), phase_deg)
        if numbers.min(initial=0) > max(_NOT_MEASURED) and numbers.max(initial=0) < np.inf:
            return values
        is_marked = np.isin(numbers, _NOT_MEASURED)  # no phase has such a value, but a part may
        is_gap = np.isnan(first) | np.isnan(second)
        values[np.isposinf(first)] = np.inf
        if self.half != "magnitude":
            values[np.isinf(second)] = np.inf
            is_gap |= is_marked[:, 1] & (is_marked[:, 0] | (self.first.part != "re"))
        values[is_gap] = np.nan
        return values

    def _volts(self, title: Title, values: Real) -> Real:
        if FIELD_UNIT.fullmatch(title.unit):
            return to_volts(values, title.unit)
        is_gain = self.level not in ("V", "bare")
        if title.unit.startswith("db"):
            values = 10 ** (np.where(np.isfinite(values), values.clip(_NOTHING_DB), values) / 20)
        elif is_gain and title.part == "magnitude":
            values = np.sqrt(values)
        return values * VOLTS_AT_UNIT_GAIN if is_gain else values


def is_unmeasured(volts: Complex) -> Mask:
    """Where all of (N, 2) was written as -999 dB. In one component alone, that is a true null."""
    strongest = np.maximum(*np.abs(volts.T))
    return (strongest > 0) & (strongest < 1e3 * 10 ** (_NOTHING_DB / 20))


def find_traces(sheet: Sheet) -> list[Trace]:
    groups: dict[tuple[object, ...], dict[str, int]] = {}
    for column, title in enumerate(sheet.titles):
        if not title.part or title.component == "total":
            continue
        parts = groups.setdefault((title.label, title.fixed, title.component), {})
        other = sheet.titles[parts[title.part]] if title.part in parts else None
        if other and other.quantity == title.quantity and other.unit == title.unit:
            message = f"'{other.text}' and '{title.text}' stand for the same value"
            raise sheet.fault("column-ambiguous", message, "Tell them apart with 'columns'.")
        if other is None or (title.quantity in _FIELDS and other.quantity not in _FIELDS):
            parts[title.part] = column

    traces = _halves(sheet, list(groups.values())) if sheet.document.halves else []
    for parts in () if traces else groups.values():
        pair = next((pair for pair in _PAIRS if set(pair) <= set(parts)), None)
        title = sheet.titles[min(parts.values())]
        if pair:
            columns = parts[pair[0]], parts[pair[1]]
            traces.append(Trace(columns, *(sheet.titles[column] for column in columns)))
        elif title.component or set(parts) != {"magnitude"}:  # a total gain may stand alone
            raise _without_partner(sheet, title)
    _check_lone_ports(sheet, list(groups.values()), traces)
    for trace in traces:
        _check_units(sheet, trace, traces[0])
    _check_labels(sheet, [trace.first for trace in traces])
    return traces


def _without_partner(sheet: Sheet, title: Title) -> InputError:
    message = f"'{title.text}' has no partner, so the field is not complex"
    remedy = "Give real and imaginary part, or magnitude and phase; see 'columns'."
    return sheet.fault("column-missing", message, remedy)


def _check_lone_ports(sheet: Sheet, groups: list[dict[str, int]], traces: list[Trace]) -> None:
    """`p3_mag` beside whole pairs of `p1` and `p2` is a port that lacks its phase."""
    ports = {(trace.first.label, trace.first.fixed) for trace in traces}
    families = {re.sub(r"\d+", "0", label) for label, _ in ports}
    for title in (sheet.titles[min(parts.values())] for parts in groups):
        is_port = (title.label or title.fixed) and re.sub(r"\d+", "0", title.label) in families
        if is_port and (title.label, title.fixed) not in ports:
            raise _without_partner(sheet, title)


def _halves(sheet: Sheet, groups: list[dict[str, int]]) -> list[Trace]:
    """The columns of a table that holds the same half of every value, or else none."""
    if len({part for parts in groups for part in parts}) != 1:
        return []
    columns = [column for parts in groups for column in parts.values()]
    named = [column for column in columns if sheet.titles[column].component]
    return [Trace((k, k), sheet.titles[k], sheet.titles[k]) for k in named or columns]


def _check_labels(sheet: Sheet, titles: list[Title]) -> None:
    """What a title says beyond the known words names a port, unless it plainly means more."""
    lettered = any(len(title.label) == 1 and title.label.isalpha() for title in titles)
    for title in titles:
        words = set(title.label.split("_"))
        if "rms" in words:
            message = f"'{title.text}' is an RMS value, and fields are read as peak values"
            remedy = "Map it to a standard title with 'columns', and halve 'incident_power'."
            raise sheet.fault("bad-unit", message, remedy)
        if words & _CARTESIAN and not title.component:
            message = f"'{title.text}' is a Cartesian component"
            remedy = (
                "Export the θ and φ components. If x and y are Ludwig 3, map them to L3X and L3Y."
            )
            raise sheet.fault("format-unsupported", message, remedy)
        if lettered and not title.label:
            message = f"other ports go by letter, but that of '{title.text}' reads as a quantity"
            raise sheet.fault("column-ambiguous", message, "Number the ports in the titles.")


def _check_units(sheet: Sheet, trace: Trace, first: Trace) -> None:
    if trace.half == "phase":
        return
    is_polar = trace.first.part == "magnitude"
    for title in [trace.first] if is_polar else [trace.first, trace.second]:
        known = title.unit in ("", "linear", "db", "dbi") or FIELD_UNIT.fullmatch(title.unit)
        if not known or (title.unit.startswith("db") and not is_polar):
            message = f"'{title.text}' cannot be in {title.unit}"
            raise sheet.fault("bad-unit", message, "Use V, mV, V/m, or dBi for a magnitude.")
    if trace.level != first.level or (
        not is_polar and bool(trace.first.unit) != bool(trace.second.unit)
    ):
        other = first.first if trace.level != first.level else trace.second
        message = f"'{trace.first.text}' and '{other.text}' are in different kinds of unit"
        raise sheet.fault("bad-unit", message, "Give all field columns as volts, or all as gain.")


def to_degrees(sheet: Sheet, title: Title, values: Real, related: Real, standard: str) -> Real:
    """An angle without a unit is in degrees, unless all `related` angles could be radians."""
    if title.unit not in ("", "deg", "rad"):
        raise sheet.fault(
            "bad-unit", f"'{title.text}' cannot be in {title.unit}", "Use deg or rad."
        )
    if title.unit:
        return np.degrees(values) if title.unit == "rad" else values
    finite = related[np.isfinite(related)]
    if sheet.angle_unit == "rad" and np.abs(finite).max(initial=0) < 6.3:
        return np.degrees(values)
    if 0.5 < np.abs(finite).max(initial=0) < 6.3 and (finite % 0.25).any():
        remedy = _NAME_THE_UNIT.format(f"{standard}_rad", title.text)
        raise sheet.fault("missing-unit", f"'{title.text}' may be in degrees or in radians", remedy)
    return values

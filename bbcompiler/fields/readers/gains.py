"""A table's gain columns, which settle the scale of its fields and check them."""

from collections.abc import Sequence

import numpy as np

from bbcompiler.fields.readers.runs import Run
from bbcompiler.fields.readers.sheet import Sheet
from bbcompiler.fields.readers.titles import Title
from bbcompiler.fields.readers.traces import Trace
from bbcompiler.model.excitation import VOLTS_AT_UNIT_GAIN
from bbcompiler.util.ndtypes import Index, Real

_KINDS = ("realized", "gain", "directivity")  # the one that leaves out least comes first
_COMPARED_DB = 15  # below the peak; further down, rounding and noise floors take over
_TOLERANCE_DB = 0.5
_ROUNDING_DB = 0.02


def gain_kind(title: Title) -> str:
    """What a column of gains holds, or nothing for any other column."""
    if title.part != "magnitude" or title.unit not in ("", "linear", "db", "dbi"):
        return ""
    return title.quantity if title.quantity in _KINDS else "realized" * (title.unit == "dbi")


def gain_columns(sheet: Sheet, traces: Sequence[Trace]) -> dict[Trace, int]:
    """For each trace of fields, the column of its port's total gain, or else of its own gain."""
    used = {column for trace in traces for column in trace.columns}
    spare: dict[tuple[object, ...], list[int]] = {}
    for column, title in enumerate(sheet.titles):
        if column not in used and gain_kind(title):
            key = title.label, title.fixed, title.component or "total"
            spare.setdefault(key, []).append(column)
    found = {}
    for trace in traces:
        title = trace.first
        keys = [(title.label, title.fixed, name) for name in ("total", title.component)]
        columns = [column for key in keys for column in spare.get(key, ())]
        if columns and not trace.half and trace.level not in _KINDS:
            found[trace] = min(columns, key=lambda k: _KINDS.index(gain_kind(sheet.titles[k])))
    kinds = {(gain_kind(sheet.titles[k]), _is_total(sheet.titles[k])) for k in found.values()}
    return found if len(found) == len(traces) and len(kinds) == 1 else {}


def is_normalized(title: Title, gains: Real) -> bool:
    """Whether gains peak at exactly 0 dB or 1, so that they say nothing of the level."""
    peak = np.fmax.reduce(gains, axis=None, initial=-np.inf)
    return peak == 0 or (peak == 1 and not title.unit.startswith("db"))


def _is_total(title: Title) -> bool:
    return title.component in ("", "total")


def implied_power_w(sheet: Sheet, title: Title, runs: Sequence[Run]) -> float | None:
    """The power for which the components of a port have the gains that stand beside them."""
    is_partial = _is_total(title) and len(runs) == 1  # the other component may be in the gain
    intensity = [np.abs(run.volts / VOLTS_AT_UNIT_GAIN) ** 2 for run in runs]
    # With a row for each component, a plain "gain" is the total only if both rows repeat it.
    if _is_total(title) and all(np.array_equal(run.gains, runs[0].gains, True) for run in runs):
        intensity, runs = [np.sum(intensity, axis=0)], runs[:1]
    field_db = 10 * np.log10(np.concatenate(intensity))
    stated = np.concatenate([run.gains for run in runs])
    offset_db, rows = _offsets_db(
        field_db, stated if title.unit[:2] == "db" else 10 * np.log10(stated)
    )
    if not title.unit:  # which may also be dB
        in_db = _offsets_db(field_db, stated)
        offset_db, rows = min((offset_db, rows), in_db, key=lambda found: _spread_db(found[0]))
    if not len(rows):
        return None
    typical_db = float(np.median(offset_db))
    worst = np.argmax(np.abs(offset_db - typical_db))
    if (misfit_db := abs(offset_db[worst] - typical_db)) > _TOLERANCE_DB:
        if is_partial:
            return None
        line = np.concatenate([run.lines for run in runs])[rows[worst]]
        message = (
            f"the fields of this row are {misfit_db:.3g} dB off '{title.text}', next to other rows"
        )
        remedy = (
            "Check that the table has both components, and that each title says what its column "
            f"holds. To go by the fields alone, add 'columns: {{ignore: {title.text}}}'."
        )
        raise sheet.fault("gain-mismatch", message, remedy, sheet.row_at(line))
    for power_w in (1.0, VOLTS_AT_UNIT_GAIN**-2):  # volts for 1 W, and √gain
        if abs(typical_db - 10 * np.log10(power_w)) < _ROUNDING_DB:
            return power_w
    return 10 ** (typical_db / 10)


def _offsets_db(field_db: Real, gain_db: Real) -> tuple[Real, Index]:
    """How far the fields lie above the gains where either is strong, and those rows."""
    known = (field_db < np.inf) & (np.abs(gain_db) < 900)  # -999 marks a gap
    strong = np.zeros(len(known), bool)
    if np.isfinite(field_db[known]).any():
        for level_db in (field_db, gain_db):
            strong |= level_db > level_db[known].max() - _COMPARED_DB
    rows = np.flatnonzero(known & strong)
    return (field_db - gain_db)[rows].clip(-999, 999), rows


def _spread_db(offset_db: Real) -> float:
    return float(np.ptp(offset_db)) if len(offset_db) else np.inf

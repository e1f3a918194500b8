"""What a field file or an index holds, as plain data for `bbcompile inspect`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bbcompiler.fields.checks.assumptions import assumptions
from bbcompiler.fields.near.describe import describe_near_fields
from bbcompiler.fields.pattern import Pattern
from bbcompiler.fields.ports import by_port, with_powers
from bbcompiler.fields.readers import open_document, read_fields
from bbcompiler.fields.readers.index import PortIndex, is_index, read_index
from bbcompiler.fields.readers.near import near_format
from bbcompiler.fields.sampling import is_faulty, to_response, usable
from bbcompiler.fields.sphere.folding import folding_of
from bbcompiler.util.diagnostics import Findings, Position, refuse
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import to_db


def describe_fields(path: Path) -> dict[str, Any]:
    """Lists hold one value per frequency: at the top level, the highest of any port.

    `radiated_power_w` is for 1 W incident, through the part of the sphere that has data.
    """
    document = open_document(path)
    if is_index(document.data):
        return _describe_index(read_index(path))
    if near_format(document):
        return describe_near_fields(document)
    file = read_fields(document)
    groups = by_port(file)
    ports = [_describe_port(name or str(k), groups[name]) for k, name in enumerate(groups)]
    notes = [note.message for note in (*file.notes, *assumptions(file.patterns))]
    if (sets := len(ports[0]["frequencies_hz"])) > 1 and not file.patterns[0].frequency_hz:
        peaks = ", ".join(f"{peak_dbi:.2f}" for peak_dbi in ports[0]["peak_gain_dbi"])
        notes.append(
            f"the file holds {sets} data sets that name no frequency, with peaks of {peaks} dBi"
        )
    return _summary(file.format, ports, notes)


def _describe_index(index: PortIndex) -> dict[str, Any]:
    """An index can be looked into without its field files."""
    findings = Findings()
    ports, notes = [], ["each port's phase is referred to its own position"]
    absent = 0
    for entry in index.entries:
        port = {"name": entry.name, "file": entry.file, "position_m": list(entry.position_m)}
        ports.append(port)
        if not (path := index.find(entry)):
            absent += 1
            port["frequencies_hz"] = list(entry.incident_w)
            port["reference_power_w"] = list(entry.incident_w.values())
            continue
        with findings.attempt():
            file = read_fields(open_document(path))
            patterns = [with_powers(pattern, entry) for pattern in file.patterns]
            port |= _describe_port(entry.name, patterns)
            notes += [note.message for note in assumptions(patterns)]
    findings.conclude()
    if absent:
        notes.append(f"the field files of {absent} of the {len(ports)} ports are not there")
    return _summary(index.format, ports, notes)


def _describe_port(name: str, patterns: Sequence[Pattern]) -> dict[str, Any]:
    peaks_dbi, radiated_w, missing = [], [], []
    for pattern in patterns:
        folding = folding_of(pattern)
        with np.errstate(all="ignore"):
            volts = folding.apply(pattern.volts)
        valid = usable(volts)
        if is_faulty(pattern) or not valid.any():
            message = f"{np.count_nonzero(~usable(pattern.volts))} samples are NaN or infinite"
            raise refuse("not-finite", message, "Export it again.", Position(pattern.path))
        scale = to_response(pattern, None, None)
        gain = (np.abs(volts[valid] * scale) ** 2).sum(axis=1)
        # Where a file holds a direction twice, its peak may be in either copy.
        peak = (np.abs(pattern.volts[usable(pattern.volts)] * scale) ** 2).sum(axis=1).max()
        peaks_dbi.append(round(float(to_db(peak)), 4))
        radiated_w.append(float(f"{gain @ folding.sphere.weights[valid]:.5g}"))
        missing.append(int(np.count_nonzero(~valid)))
    sphere = folding.sphere.only(valid)
    return {
        "name": name,
        "grid": {
            "samples": len(sphere.weights),
            "theta_deg": _span(sphere.theta_deg),
            "phi_deg": _span(sphere.phi_deg),
            "share_of_sphere": round(1 - sphere.lacking, 6),
        },
        "frequencies_hz": [pattern.frequency_hz for pattern in patterns],
        "peak_gain_dbi": peaks_dbi,
        "radiated_power_w": radiated_w,
        "reference_power_w": [
            pattern.power_w and float(f"{pattern.power_w:.6g}") for pattern in patterns
        ],
        "missing_samples": missing,
    }


def _span(angle_deg: Real) -> dict[str, float]:
    angles = np.unique(angle_deg).round(4).tolist()
    return {"from": angles[0], "to": angles[-1], "count": len(angles)}


def _summary(name: str, ports: list[dict[str, Any]], notes: list[str]) -> dict[str, Any]:
    """Data sets that name no frequency share one entry."""
    rows: dict[float | None, list[tuple[float, float]]] = {}
    for port in ports:
        for k, frequency_hz in enumerate(port["frequencies_hz"]):
            found = rows.setdefault(frequency_hz, [])
            if "grid" in port:
                found.append((port["peak_gain_dbi"][k], port["radiated_power_w"][k]))
    highest = [np.max(found, axis=0).tolist() if found else [None, None] for found in rows.values()]
    return {
        "format": name,
        "grid": next((port["grid"] for port in ports if "grid" in port), None),
        "frequencies_hz": list(rows),
        "peak_gain_dbi": [peak_dbi for peak_dbi, _ in highest],
        "radiated_power_w": [watts for _, watts in highest],
        "assumptions": list(dict.fromkeys(notes)),
        "ports": ports,
    }

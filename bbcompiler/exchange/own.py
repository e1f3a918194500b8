"""This tool's CSV: one row for each active port of each beam."""

from collections.abc import Sequence

import numpy as np

from bbcompiler.diagnostics import Findings, refuse
from bbcompiler.exchange.losses import port_amplitudes
from bbcompiler.files.columns import Entry
from bbcompiler.job import Job
from bbcompiler.ndtypes import Complex
from bbcompiler.validate import Excitation

COLUMNS = ("beam", "array", "port", "phase_deg"), ("codebook", "gain_db")
"""The required and the optional ones."""

_MOST_GAIN_DB = 100


def read(entries: Sequence[Entry], job: Job) -> dict[str, Excitation]:
    """A port without a row is off. Without `gain_db`, the calibrated losses apply."""
    findings = Findings()
    names = [array.name for array in job.scene.arrays]
    beams: dict[int, tuple[int, Complex]] = {}
    for entry in entries:
        with findings.attempt():
            label, array = entry.index("beam", 1 << 30), names.index(entry.choice("array", names))
            count = len(job.scene.arrays[array].ports)
            first, weights = beams.setdefault(label, (array, np.zeros(count, complex)))
            if first != array:
                message = f"beam {label} is on '{names[first]}' too"
                raise refuse("bad-row", message, "One array is active at a time.", entry.position)
            if weights[port := entry.index("port", count)]:
                message = f"an earlier row already gave port {port} of beam {label}"
                raise refuse("row-repeated", message, "Keep one of the two.", entry.position)
            gain_db = entry.number("gain_db", _MOST_GAIN_DB) if "gain_db" in entry.cells else 0
            phase = np.radians(entry.number("phase_deg"))
            weights[port] = 10 ** (gain_db / 20) * np.exp(1j * phase)
    findings.conclude()
    if "gain_db" not in entries[0].cells:
        for array, weights in beams.values():
            weights *= port_amplitudes(job, array, weights)
    return {str(label): _shared_among_active(*beams[label]) for label in sorted(beams)}


def _shared_among_active(array: int, weights: Complex) -> Excitation:
    active = int(np.count_nonzero(weights))
    return Excitation(array, weights * np.sqrt(len(weights) / active), active)

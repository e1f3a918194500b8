"""This tool's CSV: one row for each active port of each beam."""

from collections.abc import Iterator, Sequence

import numpy as np

from bbcompiler.compiler.result import Compiled, PackedCodebook
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.columns import NamedRow, as_text
from bbcompiler.util.delimited import csv_bytes
from bbcompiler.util.diagnostics import Findings, refuse
from bbcompiler.util.jsontext import rounded
from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.stats import to_db
from bbcompiler.validate import Excitation

COLUMNS = ("beam", "array", "port", "phase_deg"), ("codebook", "gain_db")
"""The required and the optional ones."""

_MOST_GAIN_DB = 100

_WRITTEN_COLUMNS = ("codebook", "beam", "array", "port", "phase_deg", "gain_db")


def read(entries: Sequence[NamedRow], context: CodebookContext) -> dict[str, Excitation]:
    """A port without a row is off. Without `gain_db`, the calibrated losses apply."""
    findings = Findings()
    names = [array.name for array in context.field_set.arrays]
    beams: dict[int, tuple[int, Complex]] = {}
    for entry in entries:
        with findings.attempt():
            label, array = entry.index("beam", 1 << 30), names.index(entry.choice("array", names))
            count = len(context.field_set.arrays[array].ports)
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
            weights *= port_amplitudes(context, array, weights)
    return {str(label): _shared_among_active(*beams[label]) for label in sorted(beams)}


def _shared_among_active(array: int, weights: Complex) -> Excitation:
    active = int(np.count_nonzero(weights))
    return Excitation(array, weights * np.sqrt(len(weights) / active), active)


def port_amplitudes(context: CodebookContext, array: int, weights: Complex) -> Real:
    """What each port (L,) passes of `element_power`, in the state that is nearest in phase."""
    states = context.hardware.state_weights(context.arrays[array])
    nearest = np.argmin(np.abs(np.angle(states * weights[:, None].conj())), axis=1)
    amplitudes = np.abs(states[np.arange(len(states)), nearest])
    amplitudes *= np.sqrt(context.drives[array] / len(states))
    return np.where(amplitudes > 0, amplitudes, 1)  # a file may use a port that the codes turn off


def codebook_csv(compiled: Compiled) -> bytes:
    return csv_bytes(
        [_WRITTEN_COLUMNS, *(row for book in compiled.codebooks for row in _rows(book))]
    )


def _rows(codebook: PackedCodebook) -> Iterator[Sequence[object]]:
    validation = codebook.validation
    for k, (beam, facts) in enumerate(zip(validation.excitations, validation.beams, strict=True)):
        names = (
            as_text(codebook.context.name),
            k,
            as_text(codebook.context.field_set.arrays[beam.array].name),
        )
        gain_db = to_db(np.abs(beam.weights) ** 2 * beam.drive / len(beam.weights))
        for port in np.flatnonzero(beam.weights).tolist():
            yield (*names, port, *rounded([facts.phase_deg[port], gain_db[port]]))

"""This tool's codebook CSV, NAME.csv: one row for each port that is on in each beam."""

from collections.abc import Iterator, Sequence

import numpy as np

from bbcompiler.compiler.result import Compiled, PackedCodebook
from bbcompiler.model import Excitation
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.columns import NamedRow, as_text
from bbcompiler.util.delimited import csv_bytes
from bbcompiler.util.diagnostics import Findings, refuse
from bbcompiler.util.jsontext import rounded
from bbcompiler.util.ndtypes import Complex
from bbcompiler.util.stats import to_db

COLUMNS = ("beam", "array", "port", "phase_deg"), ("codebook", "gain_db")
"""The required and the optional columns."""

_MOST_GAIN_DB = 100

_WRITTEN_COLUMNS = ("codebook", "beam", "array", "port", "phase_deg", "gain_db")


def read(rows: Sequence[NamedRow], context: CodebookContext) -> dict[str, Excitation]:
    """The beams by label. A port without a row is off.

    `gain_db` is the wave that reaches the port, calibrated losses included, so the amplitude is
    that wave less those losses. Without the column, every listed port has the amplitude 1.
    """
    findings = Findings()
    beams: dict[int, tuple[str, Complex]] = {}
    for row in rows:
        with findings.attempt():
            label, array = row.index("beam", 1 << 30), row.choice("array", context.arrays)
            count = len(context.field_set.array(array).ports)
            first, waves = beams.setdefault(label, (array, np.zeros(count, complex)))
            if first != array:
                message = f"beam {label} is on '{first}' too"
                raise refuse("bad-row", message, "One array is active at a time.", row.position)
            if waves[port := row.index("port", count)]:
                message = f"an earlier row already gave port {port} of beam {label}"
                raise refuse("row-repeated", message, "Keep one of the two.", row.position)
            gain_db = row.number("gain_db", _MOST_GAIN_DB) if "gain_db" in row.cells else 0
            waves[port] = 10 ** (gain_db / 20) * np.exp(1j * np.radians(row.number("phase_deg")))
    findings.conclude()

    found = {}
    for label, (array, waves) in sorted(beams.items()):
        losses = context.beamformer(array).losses(waves)
        if "gain_db" not in rows[0].cells:
            waves = waves * losses
        amplitude = np.abs(waves) / losses
        found[str(label)] = Excitation(array, waves, amplitude, context.spec.element_power_dbm)
    return found


def codebook_csv(compiled: Compiled) -> bytes:
    return csv_bytes(
        [_WRITTEN_COLUMNS, *(row for book in compiled.codebooks for row in _rows(book))]
    )


def _rows(codebook: PackedCodebook) -> Iterator[Sequence[object]]:
    for k, beam in enumerate(codebook.validation.excitations):
        names = as_text(codebook.context.name), k, as_text(beam.array)
        phase_deg, gain_db = beam.phase_deg, to_db(np.abs(beam.waves) ** 2)
        for port in np.flatnonzero(beam.amplitude).tolist():
            yield (*names, port, *rounded([phase_deg[port], gain_db[port]]))

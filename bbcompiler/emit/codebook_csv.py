"""NAME.csv: what each beam applies to each active port. `bbcompile evaluate` reads it."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bbcompiler.compiled import Codebook, Compiled
from bbcompiler.files.columns import as_text
from bbcompiler.jsontext import rounded
from bbcompiler.stats import to_db

COLUMNS = ("codebook", "beam", "array", "port", "phase_deg", "gain_db")


def codebook_csv(compiled: Compiled) -> bytes:
    return csv_bytes([COLUMNS, *(row for book in compiled.codebooks for row in _rows(book))])


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _rows(codebook: Codebook) -> Iterator[Sequence[object]]:
    validation = codebook.validation
    for k, (beam, facts) in enumerate(zip(validation.excitations, validation.beams, strict=True)):
        names = as_text(codebook.job.name), k, as_text(codebook.job.scene.arrays[beam.array].name)
        gain_db = to_db(np.abs(beam.weights) ** 2 * beam.drive / len(beam.weights))
        for port in np.flatnonzero(beam.weights).tolist():
            yield (*names, port, *rounded([facts.phase_deg[port], gain_db[port]]))

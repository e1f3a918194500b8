"""A table as flat arrays of integers. The header and the blob hold these same arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbcompiler.rfic import Table

BEAM = np.dtype(
    [
        ("array", "u2"),
        ("chip", "u2"),
        ("slot", "u2"),
        ("record_count", "u2"),
        ("first_record", "u4"),
    ]
)
RECORD = np.dtype([("chip", "u2"), ("word_count", "u2"), ("first_word", "u4")])

Sections = dict[str, NDArray[Any]]


def section_types(word_bits: int) -> dict[str, np.dtype[Any]]:
    """The item type of each section, in the order of the blob's directory."""
    word = np.min_scalar_type((1 << word_bits) - 1)
    return {"beams": BEAM, "records": RECORD, "words": word}


def flatten(table: Table) -> Sections:
    types = section_types(table.word_bits)
    items: dict[str, list[Any]] = {name: [] for name in types}
    for beam in table.beams:
        place = (beam.array, beam.records[0].chip, beam.slot)
        items["beams"].append((*place, len(beam.records), len(items["records"])))
        for record in beam.records:
            items["records"].append((record.chip, len(record.words), len(items["words"])))
            items["words"] += record.words
    return {name: np.array(items[name], dtype) for name, dtype in types.items()}

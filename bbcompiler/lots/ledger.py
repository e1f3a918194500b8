"""lot.csv: one row for each unit and codebook, which says what was flashed and why, or why not."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import groupby
from pathlib import Path
from typing import Self

from bbcompiler.util.delimited import csv_bytes
from bbcompiler.util.digest import digest

FOLDER, LEDGER = "lot", "lot.csv"
PASSED, FAILED, MALFORMED = "passed", "failed", "malformed"


@dataclass(frozen=True)
class LedgerRow:
    """The cells of one row, as they are written. docs/lots.md describes them."""

    unit: str
    codebook: str
    passed: str = "false"
    mean_dbi: str = ""
    least_margin_db: str = ""
    crc: str = ""
    loss_db: str = ""
    mean_eirp_dbm: str = ""
    limited_by: str = ""
    status: str = MALFORMED
    fault: str = ""
    warning: str = ""
    file: str = ""
    sha256: str = ""
    module: str = ""
    measurement: str = ""
    seal: str = ""

    @property
    def cells(self) -> list[str]:
        return [getattr(self, name) for name in COLUMNS]

    def sealed(self, design_key: str) -> Self:
        """The seal ties the other cells to each other, and to all that the design depends on."""
        return replace(self, seal=digest([design_key, *self.cells[:-1]])[:16])


COLUMNS = [field.name for field in fields(LedgerRow)]
HEADER = csv_bytes([COLUMNS])


def ledger_lines(rows: Sequence[LedgerRow]) -> bytes:
    return csv_bytes(row.cells for row in rows)


def rows_of(lines: bytes) -> list[LedgerRow]:
    """The inverse of `ledger_lines`. A line that was cut short or garbled is left out."""
    try:
        table = list(csv.reader(lines.decode(errors="replace").split("\n")))
    except csv.Error:
        return []
    return [LedgerRow(*cells) for cells in table if len(cells) == len(COLUMNS)]


def is_ledger(path: Path) -> bool:
    """Of any release: later ones may add columns."""
    with path.open("rb") as file:
        titles = file.readline(4096).decode(errors="replace").rstrip().split(",")
    return titles[:3] == COLUMNS[:3] and titles[-1] == COLUMNS[-1]


def read_ledger(path: Path) -> Iterator[list[LedgerRow]]:
    """The rows of each unit in turn."""
    with path.open("rb") as file:
        file.readline()
        rows = (row for line in file for row in rows_of(line))
        for _, own in groupby(rows, key=lambda row: (row.unit, row.measurement)):
            yield list(own)

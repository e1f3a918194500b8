"""NAME_power_limits.csv: the power limit and the drive of each beam, as the firmware has them."""

from decimal import Decimal

from bbcompiler.compiler.result import Compiled
from bbcompiler.emit.sections import NO_POWER_LIMIT, has_power_limits, stored_power
from bbcompiler.util.columns import as_text
from bbcompiler.util.delimited import csv_bytes

_COLUMNS = ("codebook", "beam", "array", "power_limit_dbm", "element_power_dbm")


def power_limits_csv(compiled: Compiled) -> bytes:
    rows = [
        (
            as_text(codebook.context.name),
            beam.id,
            as_text(beam.excitation.array),
            *map(dbm_text, stored_power(beam)),
        )
        for codebook in filter(has_power_limits, compiled.codebooks)
        for beam in codebook.beams
    ]
    return csv_bytes([_COLUMNS, *rows])


def dbm_text(centi_dbm: int) -> str:
    """A stored power in dBm; empty where there is no limit."""
    return "" if centi_dbm == NO_POWER_LIMIT else str(Decimal(centi_dbm).scaleb(-2))

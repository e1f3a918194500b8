"""Stage 4: phase states to register words and back, driven by a board file."""

from bbcompiler.rfic.radio import Radio, load_radio
from bbcompiler.rfic.table import Record, StoredBeam, Table

__all__ = ["Radio", "Record", "StoredBeam", "Table", "load_radio"]

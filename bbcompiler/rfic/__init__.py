"""Stage 4: phase states to register words and back, driven by a board file."""

from bbcompiler.rfic.memory import Memory
from bbcompiler.rfic.radio import Radio, load_radio
from bbcompiler.rfic.table import Frame, Pulse, Record, Step, StoredBeam, Table

__all__ = [
    "Frame",
    "Memory",
    "Pulse",
    "Radio",
    "Record",
    "Step",
    "StoredBeam",
    "Table",
    "load_radio",
]

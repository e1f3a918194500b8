"""Stage 4: phase states to register words and back, driven by a board file."""

from bbcompiler.hardware.load import Hardware, load_hardware
from bbcompiler.hardware.memory import BeamMemory
from bbcompiler.hardware.table import Frame, Pulse, Record, Step, StoredBeam, Table

__all__ = [
    "BeamMemory",
    "Frame",
    "Hardware",
    "Pulse",
    "Record",
    "Step",
    "StoredBeam",
    "Table",
    "load_hardware",
]

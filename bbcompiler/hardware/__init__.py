"""The beamformer hardware: beams to register words and back, as a board file describes it."""

from bbcompiler.hardware.load import OFFSET_COLUMNS, Hardware, load_hardware
from bbcompiler.hardware.memory import BeamMemory
from bbcompiler.hardware.rfic import Rfic
from bbcompiler.hardware.table import Frame, Pulse, Record, Step, Storage, StoredBeam, Table, Wait

__all__ = [
    "OFFSET_COLUMNS",
    "BeamMemory",
    "Frame",
    "Hardware",
    "Pulse",
    "Record",
    "Rfic",
    "Step",
    "Storage",
    "StoredBeam",
    "Table",
    "Wait",
    "load_hardware",
]

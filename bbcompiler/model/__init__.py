"""The plain types that every stage shares, and the definitions of gain, EIRP and TRP."""

from bbcompiler.model.beam import DEFAULT_GAIN, MAX_BEAMS, OFF, Beam, Codebook, PortStates
from bbcompiler.model.certificate import Certificate, Restriction
from bbcompiler.model.excitation import Excitation

__all__ = [
    "DEFAULT_GAIN",
    "MAX_BEAMS",
    "OFF",
    "Beam",
    "Certificate",
    "Codebook",
    "Excitation",
    "PortStates",
    "Restriction",
]

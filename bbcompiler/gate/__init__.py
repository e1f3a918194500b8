"""The CI gate: read firmware files back and compare them with the design."""

from bbcompiler.gate.checks import check

__all__ = ["check"]

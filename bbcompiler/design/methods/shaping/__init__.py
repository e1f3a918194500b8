"""Shape beams one at a time: for a direction or a cell, with tapers, and under masks."""

from bbcompiler.design.methods.shaping.codebooks import design_tasks, needs_shaping, shaped

__all__ = ["design_tasks", "needs_shaping", "shaped"]

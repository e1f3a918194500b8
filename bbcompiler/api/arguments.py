"""Checking the arguments of the functions that work on NumPy arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from bbcompiler.description.schema import SectionT
from bbcompiler.model.excitation import VOLTS_AT_UNIT_GAIN, unit_power_weights
from bbcompiler.util.diagnostics import Diagnostic, InputError, refuse
from bbcompiler.util.ndtypes import Complex

MAX_PHASE_BITS = 12


def bad(message: str, remedy: str) -> InputError:
    return refuse("bad-argument", message, remedy)


def numbers(value: ArrayLike, name: str, kind: type = float) -> Any:
    """`value` as a non-empty array of finite numbers."""
    try:
        array = np.asarray(value)
        array = array.astype(kind, casting="same_kind")
    except (TypeError, ValueError):
        raise bad(f"{name} is not an array of {kind.__name__}", "Pass a NumPy array.") from None
    if not array.size or not np.isfinite(array).all():
        raise bad(f"{name} is empty, or holds NaN or infinity", "Pass finite numbers.")
    return array


def response_of(volts: Complex) -> Complex:
    """Fields (..., L), as r·E in peak volts for 1 W, in the units of a response."""
    return volts / VOLTS_AT_UNIT_GAIN


def even_states(ports: int, phase_bits: int) -> Complex:
    """The weights (L, 2^bits) of an ideal phase shifter on each port, for 1 W of input."""
    if phase_bits not in range(1, MAX_PHASE_BITS + 1):
        remedy = f"Use 1 to {MAX_PHASE_BITS}, or None for continuous phases."
        raise bad(f"phase_bits cannot be {phase_bits!r}", remedy)
    waves = np.exp(2j * np.pi * np.arange(2**phase_bits) / 2**phase_bits)
    return np.tile(unit_power_weights(waves, ports), (ports, 1))


def checked(model: type[SectionT], **keys: object) -> SectionT:
    """The keys that are not None, by the rules of the same keys in a description."""
    try:
        return model.model_validate({key: v for key, v in keys.items() if v is not None})
    except ValidationError as error:
        found = []
        for details in error.errors():
            own = details.get("ctx", {}).get("diagnostic")
            message = own.message if own else details["msg"]
            remedy = own.remedy if own else "It takes what a description takes there."
            place = ".".join(map(str, details["loc"])) or "options"
            found.append(Diagnostic("bad-argument", f"{place}: {message}", remedy))
        raise InputError(*found) from None

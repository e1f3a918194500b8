"""JSON that diffs well and has the same bytes on every machine."""

import json
from collections.abc import Mapping
from typing import Any

_DECIMALS = 5  # enough for 1.40625°, and far above the rounding of any BLAS kernel
_LINE = 100


def rounded(value: Any) -> Any:
    """`value` in JSON's own types, with floats cut to the digits that are reproducible."""
    if isinstance(value, float):
        return round(float(value), _DECIMALS) + 0.0
    if isinstance(value, Mapping):
        return {str(key): rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [rounded(item) for item in value]
    return value


def dumps(value: Any) -> str:
    """Indented JSON in which a list of scalars, or anything short, stays on one line."""
    return _format(rounded(value), "") + "\n"


def _format(value: Any, indent: str) -> str:
    line = json.dumps(value, allow_nan=False)
    nested = isinstance(value, dict) or (
        isinstance(value, list) and any(isinstance(item, dict | list) for item in value)
    )
    if not nested or len(indent) + len(line) <= _LINE:
        return line
    inner = indent + "  "
    if isinstance(value, dict):
        items = [f"{json.dumps(key)}: {_format(item, inner)}" for key, item in value.items()]
    else:
        items = [_format(item, inner) for item in value]
    return f"{line[0]}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{line[-1]}"

"""Compile antenna field data into beam firmware tables.

The names in `__all__` are the public API. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = ["Diagnostic", "InputError", "build", "check"]

if TYPE_CHECKING:
    from bbcompiler.diagnostics import Diagnostic, InputError
    from bbcompiler.gate import check
    from bbcompiler.pipeline import build

# Imported on first use, so that `bbcompile --help` does not wait for NumPy.
_HOMES = {
    "Diagnostic": "diagnostics",
    "InputError": "diagnostics",
    "build": "pipeline",
    "check": "gate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

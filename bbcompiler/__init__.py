"""Compile antenna field data into beam firmware tables.

The names in `__all__` are the public API. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = ["Diagnostic", "InputError", "build", "check", "diff", "evaluate", "inspect"]

if TYPE_CHECKING:
    from bbcompiler.api.build import build
    from bbcompiler.api.check import check
    from bbcompiler.api.diff import diff
    from bbcompiler.api.evaluate import evaluate
    from bbcompiler.api.inspect import inspect
    from bbcompiler.diagnostics import Diagnostic, InputError

# Imported on first use, so that `bbcompile --help` does not wait for NumPy.
_HOMES = {
    "Diagnostic": "diagnostics",
    "InputError": "diagnostics",
    "build": "api.build",
    "check": "api.check",
    "diff": "api.diff",
    "evaluate": "api.evaluate",
    "inspect": "api.inspect",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

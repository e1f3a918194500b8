"""Compile antenna field data into beam firmware tables.

The names in `__all__` are the public API; docs/api.md describes it. Every submodule is internal.
"""

from bbcompiler.util.version import __version__ as __version__

TYPE_CHECKING = False  # importing `typing` would delay the command's handling of Ctrl-C
if TYPE_CHECKING:
    from typing import Any

    from bbcompiler.api.build import build
    from bbcompiler.api.check import check
    from bbcompiler.api.design_beam import design_beam
    from bbcompiler.api.design_codebook import design_codebook
    from bbcompiler.api.diff import diff
    from bbcompiler.api.evaluate import evaluate
    from bbcompiler.api.init import init
    from bbcompiler.api.inspect import inspect
    from bbcompiler.api.lot import lot
    from bbcompiler.api.sweep import sweep
    from bbcompiler.util.diagnostics import Diagnostic, InputError

__all__ = [
    "Diagnostic",
    "InputError",
    "build",
    "check",
    "design_beam",
    "design_codebook",
    "diff",
    "evaluate",
    "init",
    "inspect",
    "lot",
    "sweep",
]


def __getattr__(name: str) -> "Any":
    """Import each name on first use, so that `bbcompile --help` does not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    home = "util.diagnostics" if name in ("Diagnostic", "InputError") else f"api.{name}"
    return getattr(import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

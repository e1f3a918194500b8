"""The jobs of the commands as functions, one file each. The package exports them by name."""

from os import PathLike

StrPath = str | PathLike[str]

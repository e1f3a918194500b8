"""Judge one file, whatever its kind."""

from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path

from bbcompiler.compiled import Compiled
from bbcompiler.diagnostics import Diagnostic, InputError, Position
from bbcompiler.files.reading import MIB, decode, read_bytes
from bbcompiler.gate.image_reader import read_image
from bbcompiler.gate.images import blob_faults, image_faults
from bbcompiler.gate.texts import c_differences, line_differences

MAX_BYTES = 1024 * MIB
MAX_TEXT_BYTES = 64 * MIB

_MOST_FAULTS = 20
_REBUILD = "Build again, and make sure that the firmware uses the new files."
_REMEDIES = {
    "table-absent": "Link the header's table or the blob. A table that no code uses may be dropped."
}
_KINDS = {".hpp": ".h", ".hh": ".h", ".cc": ".c", ".cpp": ".c", ".txt": ".spi.txt"}


def check_file(
    compiled: Compiled, outputs: Mapping[str, bytes], path: Path
) -> tuple[Diagnostic, ...]:
    """What is wrong with a file. `outputs` is what a build gives, by file name."""
    try:
        faults = list(islice(_faults(compiled, outputs, path), _MOST_FAULTS))
    except InputError as error:
        return error.diagnostics
    return tuple(
        Diagnostic(code, message, _REMEDIES.get(code, _REBUILD), Position(path))
        for code, message in faults
    )


def counterpart(compiled: Compiled, outputs: Mapping[str, bytes], path: Path) -> str | None:
    """The output that a file is, or is a renamed copy of. None for an image."""
    suffix = _KINDS.get(path.suffix.lower(), path.suffix.lower())
    if suffix in (".hex", ".srec"):
        return None
    if path.name in outputs:
        return path.name
    return compiled.name + suffix if suffix in (".h", ".c", ".spi.txt") else None


def _faults(
    compiled: Compiled, outputs: Mapping[str, bytes], path: Path
) -> Iterable[tuple[str, str]]:
    name = counterpart(compiled, outputs, path)
    if name == f"{compiled.name}.bin":
        return blob_faults(compiled, read_bytes(path, MAX_BYTES), path)
    if name is None:
        data = read_bytes(path, MAX_BYTES)
        return [*image_faults(compiled, data, path)] or _misplaced(
            data, outputs.get(path.name), path
        )
    if name not in outputs:
        return [("table-stale", f"the design gives no {name}, so this is left from an earlier one")]

    expected = outputs[name].decode()
    found = decode(read_bytes(path, MAX_TEXT_BYTES), path).content
    if name.endswith((".h", ".c")):
        texts = c_differences(compiled, expected, found)
    else:
        texts = line_differences(expected, found, "#" if name.endswith(".spi.txt") else None)
    return (("table-differs", text) for text in texts)


def _misplaced(data: bytes, expected: bytes | None, path: Path) -> list[tuple[str, str]]:
    """The build's own record files must also put the blob at the load address, and nothing else."""
    if expected is None or read_image(data, path) == (due := read_image(expected, path)):
        return []
    return [("table-differs", f"it should hold the blob alone, at {due[0].address:#x}")]

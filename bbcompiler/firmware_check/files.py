"""Check one file, whatever its kind."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from bbcompiler.compiler.result import Compiled
from bbcompiler.firmware_check.compare import MOST_FAULTS
from bbcompiler.firmware_check.image_reader import read_image
from bbcompiler.firmware_check.images import blob_faults, image_faults
from bbcompiler.firmware_check.texts import c_differences, line_differences
from bbcompiler.util.diagnostics import Diagnostic, InputError, Position
from bbcompiler.util.reading import MIB, decode, read_bytes

MAX_BYTES = 1024 * MIB
MAX_TEXT_BYTES = 64 * MIB

_REBUILD = "Build again, and make sure that the firmware uses the new files."
_REMEDIES = {
    "table-absent": "Link the header's table or the blob. Linkers drop a table that no code uses.",
    "table-leftover": "Delete it.",
}
_TEXT_KINDS = {".h": ".h", ".hh": ".h", ".hpp": ".h", ".c": ".c", ".cpp": ".c", ".txt": ".spi.txt"}
_BINARY_SUFFIXES = (".bin", ".hex", ".srec")
_LEFTOVER_SUFFIXES = (".c", ".spi.txt", ".hex", ".srec", "_loader.c", "_loader.h")


@dataclass(frozen=True)
class FirmwareCheck:
    """A design, the `outputs` that it gives by file name, and the `folder` they go to."""

    compiled: Compiled
    outputs: Mapping[str, bytes]
    folder: Path

    def built_files(self) -> list[Path]:
        """The build's outputs, and any that an earlier description left beside them."""
        others = (self.folder / (self.compiled.name + suffix) for suffix in _LEFTOVER_SUFFIXES)
        leftovers = [path for path in others if path.is_file() and _is_generated(path)]
        return [*(self.folder / name for name in reversed(list(self.outputs))), *leftovers]

    def with_sources(self, paths: Sequence[Path]) -> list[Path]:
        """Add NAME.c to a header whose tables are split off, which proves nothing alone."""
        kinds = {self._counterpart(path): path for path in paths}
        header, source = f"{self.compiled.name}.h", f"{self.compiled.name}.c"
        if source in self.outputs and header in kinds and not {source, None} & kinds.keys():
            return [*paths, kinds[header].with_suffix(".c")]
        return list(paths)

    def check(self, path: Path) -> tuple[Diagnostic, ...]:
        """What is wrong with a file."""
        try:
            faults = list(islice(self._faults(path), MOST_FAULTS))
        except InputError as error:
            return error.diagnostics
        return tuple(
            Diagnostic(code, message, _REMEDIES.get(code, _REBUILD), Position(path))
            for code, message in faults
        )

    def _counterpart(self, path: Path) -> str | None:
        """The text output that a file is, or is a renamed copy of. None for a blob or an image."""
        is_binary = path.stem == self.compiled.name and path.suffix in _BINARY_SUFFIXES
        if path.name in self.outputs and not is_binary:
            return path.name
        if path.stem == f"{self.compiled.name}_loader":
            return path.name
        kind = _TEXT_KINDS.get(path.suffix.lower())
        return kind and self.compiled.name + kind

    def _faults(self, path: Path) -> Iterator[tuple[str, str]]:
        if (name := self._counterpart(path)) is None:
            yield from self._binary_faults(read_bytes(path, MAX_BYTES), path)
        elif name not in self.outputs and not _is_generated(path):
            yield "table-absent", "this is no file that bbcompile wrote, and no linked image"
        elif name not in self.outputs:
            yield "table-leftover", f"the description calls for no {name}"
        else:
            expected = self.outputs[name].decode()
            found = decode(read_bytes(path, MAX_TEXT_BYTES), path).content
            if name.endswith((".h", ".c")):
                texts = c_differences(self.compiled, expected, found)
            else:
                texts = line_differences(expected, found, spi=name.endswith(".spi.txt"))
            yield from (("table-differs", text) for text in texts)

    def _binary_faults(self, data: bytes, path: Path) -> Iterable[tuple[str, str]]:
        """The build's own files must hold the blob and nothing else. Any other file is an image."""
        is_own = path.name in self.outputs and path.parent.resolve() == self.folder.resolve()
        if is_own and path.suffix == ".bin":
            return blob_faults(self.compiled, data, path)
        faults = list(islice(image_faults(self.compiled, data, path), MOST_FAULTS))
        if is_own and not faults:
            due = read_image(self.outputs[path.name], path)
            if read_image(data, path) != due:
                return [("table-differs", f"it should hold the blob alone, at {due[0].address:#x}")]
        return faults


def _is_generated(path: Path) -> bool:
    """A C or text file with the name of an output may be the user's own."""
    return path.suffix in _BINARY_SUFFIXES or b"by bbcompile" in read_bytes(path, MAX_BYTES)[:400]

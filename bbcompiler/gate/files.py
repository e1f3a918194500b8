"""Judge one file, whatever its kind."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from bbcompiler.compiled import Compiled
from bbcompiler.diagnostics import Diagnostic, InputError, Position
from bbcompiler.files.reading import MIB, decode, read_bytes
from bbcompiler.gate.compare import MOST_FAULTS
from bbcompiler.gate.image_reader import read_image
from bbcompiler.gate.images import blob_faults, image_faults
from bbcompiler.gate.texts import c_differences, line_differences

MAX_BYTES = 1024 * MIB
MAX_TEXT_BYTES = 64 * MIB

_REBUILD = "Build again, and make sure that the firmware uses the new files."
_REMEDIES = {
    "table-absent": "Link the header's table or the blob. Linkers drop a table that no code uses.",
    "table-leftover": "Delete it.",
}
_TEXT_KINDS = {".h": ".h", ".hh": ".h", ".hpp": ".h", ".c": ".c", ".cpp": ".c", ".txt": ".spi.txt"}
_BINARY_SUFFIXES = (".bin", ".hex", ".srec")


@dataclass(frozen=True)
class Gate:
    """A design, the `outputs` that it gives by file name, and the `folder` they go to."""

    compiled: Compiled
    outputs: Mapping[str, bytes]
    folder: Path

    def built_files(self) -> list[Path]:
        """The outputs, and tables that an earlier description left beside them to be flashed."""
        others = (
            self.folder / f"{self.compiled.name}{s}" for s in (".c", ".spi.txt", ".hex", ".srec")
        )
        return [self.folder / name for name in reversed(list(self.outputs))] + list(
            filter(_is_leftover, others)
        )

    def with_sources(self, paths: Sequence[Path]) -> list[Path]:
        """A header whose tables are split off proves nothing alone, so its source file joins it."""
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
        if path.name in self.outputs and path.suffix not in _BINARY_SUFFIXES:
            return path.name
        kind = _TEXT_KINDS.get(path.suffix.lower())
        return kind and self.compiled.name + kind

    def _faults(self, path: Path) -> Iterator[tuple[str, str]]:
        if (name := self._counterpart(path)) is None:
            yield from self._binary_faults(read_bytes(path, MAX_BYTES), path)
        elif name not in self.outputs:
            yield "table-leftover", f"the description calls for no {name}"
        else:
            expected = self.outputs[name].decode()
            found = decode(read_bytes(path, MAX_TEXT_BYTES), path).content
            if name.endswith((".h", ".c")):
                texts = c_differences(self.compiled, expected, found)
            else:
                texts = line_differences(
                    expected, found, "#" if name.endswith(".spi.txt") else None
                )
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


def _is_leftover(path: Path) -> bool:
    """A C or text file of that name may be the user's own."""
    if not path.is_file():
        return False
    return path.suffix in _BINARY_SUFFIXES or b"by bbcompile" in read_bytes(path, MAX_BYTES)[:400]

"""Check one file, whatever its kind."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

from bbcompiler import emit
from bbcompiler.compiler.result import Compiled
from bbcompiler.emit.legacy import as_legacy
from bbcompiler.emit.loader import earlier_loader
from bbcompiler.firmware_check.compare import MOST_FAULTS
from bbcompiler.firmware_check.image_reader import read_image
from bbcompiler.firmware_check.images import blob_faults, image_faults
from bbcompiler.firmware_check.output_folder import leftovers
from bbcompiler.firmware_check.texts import c_differences, line_differences
from bbcompiler.util.diagnostics import Diagnostic, InputError, Position, Severity
from bbcompiler.util.reading import MIB, decode, read_bytes
from bbcompiler.util.signatures import kind_of_file

MAX_BYTES = 1024 * MIB
MAX_TEXT_BYTES = 64 * MIB

_REBUILD = "Build again, and make sure that the firmware uses the new files."
_REMEDIES = {
    "table-absent": "Link the header's table or the blob. Linkers drop a table that no code uses.",
    "table-leftover": "Delete it.",
    "code-stale": "Compile all that includes the header again, libraries too.",
    "loader-stale": "Compile the loader of this build, and link that.",
    "blob-misplaced": "Place the blob there, or correct 'load_address'.",
    "not-loaded": "Join the parts with a linker or a tool for record files.",
    "not-checked": "See 'What check cannot see' in docs/build-chains.md.",
}
_WARNINGS = ("not-loaded", "not-checked")
_TEXT_KINDS = {".h": ".h", ".hh": ".h", ".hpp": ".h", ".c": ".c", ".cpp": ".c", ".txt": ".spi.txt"}
_BINARY_SUFFIXES = (".bin", ".hex", ".srec")


@dataclass(frozen=True)
class FirmwareCheck:
    """A design, the `outputs` that it gives by file name, and the `folder` they go to."""

    compiled: Compiled
    outputs: Mapping[str, bytes]
    folder: Path

    def built_files(self) -> list[Path]:
        """The build's outputs, and any that an earlier description left beside them."""
        others = leftovers(self.folder, self.compiled.name, self.outputs)
        return [*(self.folder / name for name in reversed(list(self.outputs))), *others]

    def with_sources(self, paths: Sequence[Path]) -> list[Path]:
        """Add NAME.c to a header whose tables are split off, which proves nothing alone."""
        kinds = {self._counterpart(path): path for path in paths}
        header, source = f"{self.compiled.name}.h", f"{self.compiled.name}.c"
        if source in self.outputs and header in kinds and not {source, None} & kinds.keys():
            return [*paths, kinds[header].with_suffix(".c")]
        return list(paths)

    def check(self, path: Path) -> tuple[Diagnostic, ...]:
        """What is wrong with a file, and warnings of what could not be checked."""
        found: list[Diagnostic] = []
        try:
            for code, message in self._faults(path):
                severity: Severity = "warning" if code in _WARNINGS else "error"
                remedy = _REMEDIES.get(code, _REBUILD)
                found.append(Diagnostic(code, message, remedy, Position(path), severity))
                if len(found) > MOST_FAULTS:
                    break
        except InputError as error:
            return error.diagnostics
        return tuple(found)

    @cached_property
    def _legacy_outputs(self) -> Mapping[str, bytes]:
        try:
            return emit.firmware(as_legacy(self.compiled))
        except InputError:  # a user's template needs a later key, so that release built nothing
            return self.outputs

    def _is_legacy(self, name: str, path: Path, found: str) -> bool:
        """Tables of release 0.1.0 do not fit a later header, which may declare more of them."""
        if name == f"{self.compiled.name}.c":
            header = path.with_name(f"{self.compiled.name}.h")
            if header.is_file() and b"_FIRMWARE_DIGEST" in read_bytes(header, MAX_TEXT_BYTES):
                return False
        return not self._text_differences(name, self._legacy_outputs[name], found)

    def _is_earlier_loader(self, name: str, found: str) -> bool:
        earlier = earlier_loader(self.compiled).get(name)
        return earlier is not None and not self._text_differences(name, earlier, found)

    def _counterpart(self, path: Path) -> str | None:
        """The text output that a file is, or is a renamed copy of. None for a blob or an image."""
        is_binary = path.stem == self.compiled.name and path.suffix in _BINARY_SUFFIXES
        if path.name in self.outputs and not is_binary:
            return path.name
        if path.stem in (f"{self.compiled.name}_loader", f"{self.compiled.name}_switch"):
            return path.name
        kind = _TEXT_KINDS.get(path.suffix.lower())
        return kind and self.compiled.name + kind

    def _faults(self, path: Path) -> Iterator[tuple[str, str]]:
        if (name := self._counterpart(path)) is None:
            yield from self._binary_faults(read_bytes(path, MAX_BYTES), path)
        elif name not in self.outputs and not kind_of_file(path):
            yield "table-absent", "this is no file that bbcompile wrote, and no linked image"
        elif name not in self.outputs:
            yield "table-leftover", f"the description calls for no {name}"
        else:
            found = decode(read_bytes(path, MAX_TEXT_BYTES), path).content
            texts = self._text_differences(name, self.outputs[name], found)
            if texts and self._is_legacy(name, path, found):
                yield "not-checked", "release 0.1.0 wrote it, so it lacks the later safeguards"
            elif texts and not self._is_earlier_loader(name, found):
                yield from (("table-differs", text) for text in texts)

    def _text_differences(self, name: str, expected: bytes, found: str) -> list[str]:
        if name.endswith((".h", ".c")):
            return list(c_differences(self.compiled, expected.decode(), found))
        return list(line_differences(expected.decode(), found, spi=name.endswith(".spi.txt")))

    def _binary_faults(self, data: bytes, path: Path) -> Iterable[tuple[str, str]]:
        """The build's own files must hold the blob and nothing else. Any other file is an image."""
        is_own = path.name in self.outputs and path.parent.resolve() == self.folder.resolve()
        if is_own and path.suffix == ".bin":
            return blob_faults(self.compiled, data, path)
        faults = image_faults(self.compiled, data, path)
        if is_own and read_image(data, path) not in (
            read_image(outputs[path.name], path) for outputs in (self.outputs, self._legacy_outputs)
        ):
            message = f"it should hold the blob alone, at {self.compiled.outputs.load_address:#x}"
            return chain(faults, [("table-differs", message)])
        return faults

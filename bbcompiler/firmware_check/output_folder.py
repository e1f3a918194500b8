"""What earlier builds left in the output folder: whose each file is, and whether it still holds.

Most outputs show by their content that they are ours (`util.signatures`). Codebook CSV files and
the outputs of users' templates cannot, so NAME.json lists their digests under `files`.
"""

import hashlib
import json
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from bbcompiler.compiler.result import Compiled
from bbcompiler.emit.blob import blob, stored_crc
from bbcompiler.emit.legacy import as_legacy
from bbcompiler.emit.user_templates import output_name, render_user_templates
from bbcompiler.util import jsontext
from bbcompiler.util.diagnostics import Diagnostic, InputError, Position, Severity
from bbcompiler.util.reading import MIB, read_bytes
from bbcompiler.util.signatures import kind_of, kind_of_file
from bbcompiler.util.writing import refuse_to_overwrite

_MAX_BYTES = 512 * MIB
_OPTIONAL_SUFFIXES = (
    *(".c", ".spi.txt", ".hex", ".srec"),
    *("_loader.c", "_loader.h", "_switch.c", "_switch.h"),
)
_LEGACY_CSV_HEADERS = (
    b"codebook,beam,array,port,phase_deg,gain_db",
    b"Beam_ID,Module_Name,Ant_Feed,Amplitude,Phase,Paired_With",
)

Changes = dict[Path, bytes | None]
"""Files to write, in this order. None removes one."""


@dataclass(frozen=True)
class OutputFolder:
    """The folder at `path`, before a build of the module `name` writes into it."""

    path: Path
    name: str

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of the earlier NAME.json; empty if there is none."""
        content = self._read(f"{self.name}.json")
        with suppress(ValueError, RecursionError):
            summary: dict[str, Any] = json.loads(content) if kind_of(content) == "JSON" else {}
            books = summary.get("codebooks")
            parts = [
                summary.get("blob") or {},
                *(books.values() if isinstance(books, dict) else [0]),
            ]
            return summary if all(isinstance(part, dict) for part in parts) else {}
        return {}

    @cached_property
    def report(self) -> bytes:
        """The earlier NAME.html; empty if there is none."""
        content = self._read(f"{self.name}.html")
        return content if kind_of(content) == "report" else b""

    def listing(self, compiled: Compiled, firmware: Mapping[str, bytes]) -> dict[str, Any]:
        """The key `files` of the new JSON. A failed build hands on the earlier one."""
        if not firmware:
            return {"files": self._listed} if "files" in self.summary else {}
        return {"files": {name: _digest(firmware[name]) for name in _unsigned(compiled, firmware)}}

    def update(
        self, compiled: Compiled, firmware: Mapping[str, bytes], reports: Mapping[str, bytes]
    ) -> Changes:
        """All that a build writes and removes. It is refused if that would lose a user's file."""
        unsigned = {name: firmware[name] for name in _unsigned(compiled, firmware)}
        refuse_to_overwrite(
            self.path / name
            for name, content in unsigned.items()
            if self._read(name) not in (b"", content) and not self._wrote(name, compiled)
        )
        gone = [name for name in self._listed if firmware and name not in firmware]
        removed = dict.fromkeys(name for name in gone if self._is_as_listed(name))
        # Whatever the JSON vouches for goes before it, so an interrupted build can be run again.
        return (
            self._placed(removed | unsigned) | self.update_reports(reports) | self._placed(firmware)
        )

    def update_reports(self, reports: Mapping[str, bytes]) -> Changes:
        """Without a new report, the earlier one stays only if the JSON comes out the same."""
        summary, report = f"{self.name}.json", f"{self.name}.html"
        changes: Changes = {}
        if report in reports or (self.report and reports[summary] != self._read(summary)):
            changes[self.path / report] = reports.get(report)
        return changes | {self.path / summary: reports[summary]}

    def withdrawn(self, reason: Diagnostic) -> Changes:
        """Take back the earlier verdict, for a build that a stale lock has stopped."""
        changes: Changes = {self.path / f"{self.name}.html": None} if self.report else {}
        if self.summary:
            note = {key: getattr(reason, key) for key in ("severity", "code", "message", "remedy")}
            books = self.summary.get("codebooks", {})
            books = {name: codebook | {"passed": False} for name, codebook in books.items()}
            summary = self.summary | {"passed": False, "codebooks": books, "diagnostics": [note]}
            changes[self.path / f"{self.name}.json"] = jsontext.dumps(summary).encode()
        return changes

    def notes(self, firmware: Collection[str], changes: Changes) -> Iterator[Diagnostic]:
        """What the user should know of the folder after these changes."""
        for path in (path for path, content in changes.items() if content is None):
            message = f"{path.name} was of an earlier build, and is removed"
            remedy = "A build that asks for it writes it anew."
            yield Diagnostic("output-removed", message, remedy, Position(path), "note")
        for path in leftovers(self.path, self.name, firmware) if firmware else ():
            message = f"the description no longer calls for {path.name}, so it is not updated"
            yield Diagnostic("table-leftover", message, "Delete it.", Position(path), "warning")

    @cached_property
    def _listed(self) -> dict[str, str]:
        files = self.summary.get("files")
        entries = files.items() if isinstance(files, dict) else ()
        return {name: digest for name, digest in entries if Path(name).name == name}

    def _placed(self, contents: Mapping[str, bytes | None]) -> Changes:
        return {self.path / name: content for name, content in contents.items()}

    def _is_as_listed(self, name: str) -> bool:
        content = self._read(name)
        return self._listed.get(name) == _digest(content) and bool(content)

    def _wrote(self, name: str, compiled: Compiled) -> bool:
        if "files" in self.summary:
            return self._is_as_listed(name)
        # Release 0.1.0 listed nothing, so its files are known by what they hold.
        content, earlier_blob = self._read(name), self._read(f"{self.name}.bin")
        if kind_of(earlier_blob) != "blob":
            return False
        if name.endswith(".csv") and content.startswith(_LEGACY_CSV_HEADERS):
            return True
        with suppress(InputError):
            context = {**self.summary, "blob_bytes": list(earlier_blob)}
            again = render_user_templates(compiled, context=context).get(name, b"")
            if _digest(again) == _digest(content):
                return True
        # If the template has changed since, the times tell: it was written just before the blob.
        times = [(self.path / each).stat().st_mtime for each in (name, f"{self.name}.bin")]
        summary = self.path / f"{self.name}.json"
        return bool(self.summary) and summary.stat().st_mtime <= times[0] <= times[1]

    def _read(self, name: str) -> bytes:
        """Empty if there is no such file. One that cannot be read is refused, and so not lost."""
        path = self.path / name
        return read_bytes(path, _MAX_BYTES) if os.path.isfile(path) else b""  # noqa: PTH113


def leftovers(folder: Path, name: str, outputs: Collection[str]) -> list[Path]:
    """The firmware files of an earlier description, for which this one does not call."""
    paths = (folder / (name + suffix) for suffix in _OPTIONAL_SUFFIXES)
    return [path for path in paths if path.name not in outputs and kind_of_file(path)]


def stale_reports(path: Path, compiled: Compiled) -> Iterator[tuple[Path, Diagnostic]]:
    """The JSON and the report, if not of this firmware. That is an error where they say PASS."""
    folder = OutputFolder(path, compiled.name)
    crcs = [stored_crc(blob(form)) for form in (compiled, as_legacy(compiled))]
    summary, report = folder.summary, folder.report
    is_same = summary.get("digest") == compiled.lock.digest
    stale = {}
    if summary and not (is_same and (summary.get("blob") or {}).get("crc") in crcs):
        stale[".json"] = bool(summary.get("passed"))
    if report and not any(b"0x%08X" % crc in report for crc in crcs):
        stale[".html"] = b".bin, CRC" in report
    for suffix, says_pass in stale.items():
        file = path / (compiled.name + suffix)
        severity: Severity = "error" if says_pass else "warning"
        message, remedy = "it does not describe this firmware", "Build again, or delete it."
        yield file, Diagnostic("report-stale", message, remedy, Position(file), severity)


def _unsigned(compiled: Compiled, firmware: Mapping[str, bytes]) -> list[str]:
    templates = {output_name(Path(template)) for template in compiled.outputs.templates}
    return [name for name in firmware if name in templates or name.endswith(".csv")]


def _digest(content: bytes) -> str:
    """Line ends do not count, since version control may change them."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()

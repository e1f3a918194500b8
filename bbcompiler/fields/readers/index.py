"""HFSS's indexes of element patterns: the text file, the XML and pyaedt's JSON."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bbcompiler.description.analytic_array import MAX_PORTS
from bbcompiler.fields.paths import find_files, natural_order
from bbcompiler.fields.pattern import Vector
from bbcompiler.fields.readers.conversions import HERTZ
from bbcompiler.util.delimited import find_separator, split_rows, to_number
from bbcompiler.util.diagnostics import InputError, Position, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.reading import MIB, read_text

MAX_BYTES = 64 * MIB

_JSON = "pyaedt JSON index"
_TITLE = re.compile(r"source[\W_]{0,2}name\W{1,200}file[\W_]{0,2}name", re.I)


@dataclass(frozen=True)
class IndexedPort:
    """One port as an index lists it. The powers are keyed by frequency in Hz."""

    name: str
    file: str
    position_m: Vector
    incident_w: Mapping[float, float] = field(default_factory=dict)
    radiated_w: Mapping[float, float] = field(default_factory=dict)
    line: int | None = None


@dataclass(frozen=True)
class PortIndex:
    path: Path
    format: str
    entries: tuple[IndexedPort, ...]

    @property
    def digest(self) -> str:
        return digest([[entry.name, entry.position_m, entry.incident_w] for entry in self.entries])

    @property
    def is_shuffled(self) -> bool:
        """Whether the order of the ports may be an accident: JSON does not keep that of its keys.

        pyaedt numbers the files in its own order, so either they or the names should be in order.
        """
        columns = [entry.name for entry in self.entries], [entry.file for entry in self.entries]
        in_order = any(column == sorted(column, key=natural_order) for column in columns)
        return self.format == _JSON and not in_order

    def find(self, entry: IndexedPort) -> Path | None:
        """The field file of an entry: beside the index, or in a folder that it does not name."""
        name = entry.file.replace("\\", "/").rpartition("/")[2]
        for stem in (entry.file, name, f"*/{name}"):
            for suffix in (".ffd", ".ffd.gz", "", ".gz"):
                found = list(filter(Path.is_file, find_files(self.path.parent, stem + suffix)))
                if len(found) > 1:
                    message = f"several files could be '{name}' of port '{entry.name}'"
                    remedy = "Move the index into the folder of the right files."
                    raise refuse("index-invalid", message, remedy, Position(self.path, entry.line))
                if found:
                    return found[0]
        return None

    def locate(self, entry: IndexedPort) -> Path:
        if path := self.find(entry):
            return path
        message = f"the field file '{entry.file}' of port '{entry.name}' is not there"
        remedy = "Keep the index beside the .ffd files that were exported with it."
        raise refuse("no-such-file", message, remedy, Position(self.path, entry.line))


def is_index(data: bytes) -> bool:
    """Whether a file is an index, in any encoding."""
    head = data[:4096].replace(b"\0", b"").decode("ascii", "ignore").lower()
    # In XML and JSON the design's variables may stand first, and there is no limit to them.
    reach = MAX_BYTES if head.lstrip()[:1] in _READERS else 4096
    text = data[:reach].replace(b"\0", b"").lower()
    return b"<elementpatterns" in text or b'"element_pattern"' in text or bool(_TITLE.search(head))


def read_index(path: Path) -> PortIndex:
    text = read_text(path, MAX_BYTES).content.replace("\xa0", " ")
    start = text[:4096].lstrip()[:1]
    name, reader = _READERS.get(start, ("HFSS text index", _from_text))
    entries = reader(text, path)
    if not 0 < len(entries) <= 8 * MAX_PORTS:
        raise _invalid(f"the index lists {len(entries)} ports", path)
    if len({entry.name for entry in entries}) < len(entries):
        raise _invalid("the index lists a port's name twice", path)
    return PortIndex(path, name, tuple(entries))


def _invalid(message: str, path: Path, line: int | None = None, text: str = "") -> InputError:
    remedy = "Give the index that HFSS or pyaedt wrote with the element patterns."
    return refuse("index-invalid", message, remedy, Position(path, line, line and 1, text[:200]))


def _from_text(text: str, path: Path) -> list[IndexedPort]:
    """After a title, lines of port name, file stem, x, y and z. A name may hold blanks."""
    title = _TITLE.search(text, 0, 4096)
    separator = (find_separator(title[0]) if title else None) or " "
    title_line = text.count("\n", 0, title.start()) + 1 if title else 0
    entries = []
    for row in split_rows(text, separator, path):
        cells = [cell for cell in row.cells if cell]
        position_m = _vector(cells[-3:]) if len(cells) >= 5 else None
        if position_m:
            name = (" " if separator == "\t" else separator).join(cells[:-4])
            entries.append(IndexedPort(name, cells[-4], position_m, line=row.line))
        elif row.line > title_line and (title or entries):
            message = "a line must hold a port's name, its file, and x, y and z in metres"
            raise _invalid(message, path, row.line, row.text)
    return entries


def _from_xml(text: str, path: Path) -> list[IndexedPort]:
    from xml.etree import ElementTree

    if "<!entity" in text.lower():
        raise _invalid("the XML defines entities, which an index does not", path)
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise _invalid(f"not valid XML: {error}", path, error.position[0]) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {key.lower(): value for key, value in element.attrib.items()}
    entries = []
    for source in root.iter("source"):
        powers = [
            {power.get("freq", ""): power.findtext(tag) for power in source.iter("power")}
            for tag in ("incidentpower", "radiatedpower")
        ]
        location = source.findtext("referencelocation", "")
        cells = location.split(";" if ";" in location else ",")
        entries.append(
            _entry(path, source.get("name"), source.findtext("filename"), cells, *powers)
        )
    return entries


def _from_json(text: str, path: Path) -> list[IndexedPort]:
    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise _invalid("the JSON gives a key twice", path)
        return dict(pairs)

    try:
        ports = _lowered(json.loads(text, object_pairs_hook=distinct)).get("element_pattern")
    except (ValueError, RecursionError) as error:
        raise _invalid(f"not valid JSON: {error}", path, getattr(error, "lineno", None)) from None
    keys = ("file_name", "location", "incident_power", "radiated_power")
    return [
        _entry(path, name, *map(_lowered(port).get, keys))
        for name, port in (ports.items() if isinstance(ports, dict) else ())
    ]


_READERS = {"<": ("HFSS XML index", _from_xml), "{": (_JSON, _from_json)}


def _lowered(value: Any) -> dict[str, Any]:
    return {key.lower(): item for key, item in value.items()} if isinstance(value, dict) else {}


def _entry(path: Path, name: Any, file: Any, location: Any, *powers: Any) -> IndexedPort:
    position_m = _vector(location) if isinstance(location, list) else None
    if not (name and isinstance(file, str) and file.strip() and position_m):
        raise _invalid(f"port '{name}' needs a name, a file and a location of three numbers", path)
    incident_w, radiated_w = (_powers(table or {}, name, path) for table in powers)
    if not all(1e-30 < watts < 1e30 for watts in incident_w.values()):
        raise _invalid(f"port '{name}' has no positive incident power", path)
    return IndexedPort(name.strip(), file.strip(), position_m, incident_w, radiated_w)


def _vector(cells: list[Any]) -> Vector | None:
    numbers = [to_number(str(cell)) for cell in cells]
    valid = tuple(number for number in numbers if number is not None and abs(number) < 1e6)
    return valid if len(valid) == len(numbers) == 3 else None


def _powers(table: Any, name: str, path: Path) -> dict[float, float]:
    if not isinstance(table, dict):
        raise _invalid(f"the powers of port '{name}' are not listed by frequency", path)
    powers = {}
    for frequency, power in table.items():
        if power is not None:
            spelled = re.fullmatch(r"(.*?)([kmgt]?)(?:hz)?", frequency.strip().lower(), re.S)
            assert spelled is not None
            number, watts = to_number(spelled[1]), to_number(str(power))
            if number is None or watts is None:
                raise _invalid(f"port '{name}' has no valid power at '{frequency}'", path)
            powers[number * HERTZ[f"{spelled[2]}hz"]] = watts
    return powers

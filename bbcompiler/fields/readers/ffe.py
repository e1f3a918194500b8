"""FEKO far field (.ffe).

Each block is `#Key: value` lines, a line of column titles, and rows of θ, φ, Re Eθ, Im Eθ, Re Eφ,
Im Eφ and levels in dB. There is a block for each configuration, request and frequency.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bbcompiler.fields.pattern import FieldFile, Pattern, Power, Vector
from bbcompiler.fields.readers.conversions import as_complex
from bbcompiler.fields.readers.document import HEAD, NUMBER, Document
from bbcompiler.model.excitation import VOLTS_AT_UNIT_GAIN
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Real

NAME = "FEKO .ffe"

_FILE_TYPE = re.compile(r"##[ \t]*file type[ \t]*:[ \t]*(.*)", re.I)
_HEADER_LINE = re.compile(r"#(.*)")
_COLUMNS = ["theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)"]
_LEVELS: dict[str, Power] = {
    "directivity(total)": "radiated",
    "gain(total)": "accepted",
    "realizedgain(total)": "incident",
    "realisedgain(total)": "incident",
}
_UPRIGHT = (1, 0, 0, 0, 1, 0)


@dataclass(frozen=True)
class _Block:
    """`start` and `stop` are the offsets of its rows."""

    keys: dict[str, str]
    titles: list[str]
    start: int
    stop: int

    def numbers(self, key: str) -> Vector:
        return tuple(map(float, re.findall(NUMBER, self.keys.get(key, ""), re.I)))


def recognises(document: Document) -> bool:
    return _FILE_TYPE.search(document.text, 0, HEAD) is not None


def read(document: Document) -> FieldFile:
    kind = _FILE_TYPE.search(document.plain)
    if kind is None or not re.match("far[ -]?field", kind[1], re.I):
        message = "this FEKO file holds no far field"
        raise document.fault("format-unsupported", message, 0, "Export a far-field request.")
    blocks = list(_blocks(document))
    names = [
        (block.keys.get("configuration name", ""), block.keys.get("request name", ""))
        for block in blocks
    ]
    configurations = {configuration for configuration, _ in names}
    several_requests = len(set(names)) > len(configurations)
    patterns, parsed = [], []
    for block, (configuration, request) in zip(blocks, names, strict=True):
        port = f"{configuration * (len(configurations) > 1)} {request * several_requests}".strip()
        table = _table(document, block)
        patterns.append(_pattern(document, block, table, port))
        parsed.append([block.numbers("frequency"), block.numbers("origin"), block.titles, table])
    return FieldFile(NAME, tuple(patterns), digest(parsed), "their request" * several_requests)


def _blocks(document: Document) -> Iterator[_Block]:
    text = document.plain
    keys: dict[str, str] = {}
    titles: list[str] = []
    start = 0
    for line in _HEADER_LINE.finditer(text):
        key, colon, value = line[1].partition(":")
        if titles and colon:
            yield _Block(keys, titles, start, line.start())
            keys, titles = {}, []
        if colon:
            keys[key.strip().lower()] = value.strip()
        elif "re(" in line[1].lower():
            spelled = re.sub(r"(reali[sz]ed) ", r"\1", line[1].lower())
            titles, start = re.findall(r"[a-z]+(?:\([a-z_]+\))?", spelled), line.end()
    if titles:
        yield _Block(keys, titles, start, len(text))
    elif "frequency" in keys:
        raise document.fault("file-truncated", "the last block has no rows", len(text) - 1)


def _table(document: Document, block: _Block) -> Real:
    system = block.keys.get("coordinate system", "spherical")
    if system.lower() != "spherical":
        remedy = "Request the far field in spherical coordinates."
        message = f"the grid is {system}, which is not supported"
        raise document.fault("grid-unsupported", message, block.start, remedy)
    if block.titles[:6] != _COLUMNS or any(title.startswith("rcs") for title in block.titles):
        message = "the columns are not the θ and φ components of a radiated field"
        raise document.fault(
            "format-unsupported", message, block.start, "Export gain, with fields."
        )
    keys = ("frequency", "no. of theta samples", "no. of phi samples")
    for key in keys:
        if len(block.numbers(key)) != 1 or not 0 < block.numbers(key)[0] < 1e15:
            raise document.fault("bad-number", f"this block has no valid '{key}'", block.start)
    count = int(block.numbers(keys[1])[0]) * int(block.numbers(keys[2])[0])
    return document.counted_rows(block.start, block.stop, len(block.titles), count)


def _pattern(document: Document, block: _Block, table: Real, port: str) -> Pattern:
    """The fields are for the drive as set; the level in dB tells what power that was."""
    volts = as_complex(table[:, 2:6])
    power_w: float | None = None
    level = next((title for title in block.titles if title in _LEVELS), None)
    intensity = np.nan_to_num((np.abs(volts) ** 2).sum(axis=1), posinf=0)
    if level and intensity.any():
        peak = np.argmax(intensity)
        gain = 10 ** (table[peak, block.titles.index(level)] / 10)
        power_w = float(intensity[peak] / VOLTS_AT_UNIT_GAIN**2 / gain)
    origin_m, axes = block.numbers("origin"), block.numbers("u-vector") + block.numbers("v-vector")
    return Pattern(
        document.path,
        table[:, 0].copy(),
        table[:, 1].copy(),
        volts,
        block.numbers("frequency")[0],
        port,
        power_w,
        _LEVELS[level] if level else "incident",
        origin_m=origin_m if len(origin_m) == 3 else (0.0, 0.0, 0.0),
        axes=axes if len(axes) == 6 and not np.allclose(axes, _UPRIGHT, atol=1e-5) else None,
    )

"""Remcom's user-defined antenna (.uan), as XFdtd writes it.

Lines of a key and its value stand between `begin_<parameters>` and `end_<parameters>`. A row is
θ, φ, the gains of Eθ and Eφ, and their phases. Gain is for the power that the port accepts.
"""

import re
from collections.abc import Iterator

import numpy as np

from bbcompiler.fields.pattern import FieldFile, Pattern, Vector
from bbcompiler.fields.readers.conversions import from_polar
from bbcompiler.fields.readers.document import HEAD, NUMBER, Document
from bbcompiler.model.excitation import VOLTS_AT_UNIT_GAIN
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Real

NAME = "Remcom .uan"

_BEGIN, _END = (re.compile(f"{word}_<parameters>", re.I) for word in ("begin", "end"))
_CHOICES = {  # the default comes first
    "pattern": ("gain",),
    "polarization": ("theta_phi",),
    "magnitude": ("db", "linear"),
    "phase": ("degrees", "radians"),
    "direction": ("degrees", "radians"),
}

_Keys = dict[str, str]


def recognises(document: Document) -> bool:
    return _BEGIN.search(document.text, 0, HEAD) is not None


def read(document: Document) -> FieldFile:
    end = _END.search(document.plain)
    if end is None:
        raise document.fault("file-truncated", "the parameters do not end", len(document.plain))
    keys = _keys(document, end.start())
    table = document.rows(end.end(), len(document.plain), 6)
    angles_deg, phase_deg = (
        np.degrees(values) if keys[key] == "radians" else values
        for key, values in (("direction", table[:, :2]), ("phase", table[:, 4:]))
    )
    _check_count(document, keys, len(table), end.start())
    gains = 10 ** (table[:, 2:4] / 10) if keys["magnitude"] == "db" else table[:, 2:4]
    frequency_hz = next(iter(_numbers(keys, "frequencyhz")), 0) or None
    origin_m = _numbers(keys, "referencepoint")
    pattern = Pattern(
        document.path,
        angles_deg[:, 0].copy(),
        angles_deg[:, 1].copy(),
        np.ascontiguousarray(from_polar(np.sqrt(gains) * VOLTS_AT_UNIT_GAIN, phase_deg)),
        frequency_hz,
        power_w=1.0,
        power_is="accepted",
        origin_m=origin_m if len(origin_m) == 3 else None,
    )
    content = digest([[keys[key] for key in _CHOICES], frequency_hz, origin_m, table])
    return FieldFile(NAME, (pattern,), content, notes=tuple(_notes(keys, gains)))


def _keys(document: Document, stop: int) -> _Keys:
    lines = (line.partition("//")[0].split() for line in document.plain[:stop].lower().split("\n"))
    keys = {key: choices[0] for key, choices in _CHOICES.items()}
    keys |= {words[0]: " ".join(words[1:]) for words in lines if words}
    unknown = [f"{key} {keys[key]}" for key in _CHOICES if keys[key] not in _CHOICES[key]]
    if unknown := unknown + [key for key in ("real", "real_imag") if key in keys]:
        message = f"a Remcom .uan file with '{unknown[0]}' is not supported"
        remedy = "Export complex gain as mag_phase, with the polarization theta_phi."
        raise document.fault("format-unsupported", message, stop, remedy)
    return keys


def _numbers(keys: _Keys, key: str) -> Vector:
    return tuple(map(float, re.findall(NUMBER, keys.get(key, ""))))


def _check_count(document: Document, keys: _Keys, found: int, offset: int) -> None:
    counts = []
    for angle in ("theta", "phi"):
        limits = [x for end in ("min", "max", "inc") for x in _numbers(keys, f"{angle}_{end}")]
        if len(limits) != 3 or not limits[2] > 1e-9 or not 0 <= limits[1] - limits[0] < 1e4:
            return
        counts.append(int((limits[1] - limits[0]) / limits[2] + 1.01))
    thetas, phis = counts
    if found < thetas * phis and not (
        found == thetas * (phis - 1) and limits[1] - limits[0] == 360
    ):
        raise document.miscounted("rows", thetas * phis, found, offset, last=True)


def _notes(keys: _Keys, gains: Real) -> Iterator[Diagnostic]:
    remedy = "If that is wrong, export the gains in dBi."
    if keys["magnitude"] == "linear":
        message = "linear magnitudes are taken as gain, and not as its square root"
        yield Diagnostic("unit-assumed", message, remedy, severity="warning")
    stated_db = next(iter(_numbers(keys, "maximum_gain")), 0)
    peaks_db = 10 * np.log10([gains.max(initial=0), gains.sum(axis=1).max(initial=0)])
    if stated_db and np.abs(peaks_db - stated_db).min() > 0.5:
        message = (
            f"the rows peak at {peaks_db[1]:.1f} dB and are taken as dBi, though the header has a "
            f"maximum_gain of {stated_db:g}"
        )
        yield Diagnostic("unit-assumed", message, remedy, severity="warning")

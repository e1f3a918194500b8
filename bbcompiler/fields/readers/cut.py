"""TICRA GRASP cuts (.cut).

Each cut is a line of free text; a line of start, step and count of the swept angle, the fixed
angle, and codes for the components, the kind of cut and the number of components; and complex rows
whose squared magnitude is gain. Where a fixed angle comes again, a further data set begins.
"""

import re
from dataclasses import dataclass

import numpy as np

from bbcompiler.fields.pattern import FieldFile, Pattern
from bbcompiler.fields.readers.conversions import as_complex, from_circular, from_ludwig3
from bbcompiler.fields.readers.document import NUMBER, Document
from bbcompiler.model.excitation import VOLTS_AT_UNIT_GAIN
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Complex, Real

NAME = "GRASP .cut"

_CODE = r"([+-]?\d{1,9})(?:\.0{0,20})?"
_HEADER = re.compile(
    r"^[ \t]*"
    + r"[ \t]+".join([f"({NUMBER})", f"({NUMBER})", _CODE, f"({NUMBER})", _CODE, _CODE, _CODE])
    + r"[ \t]*$",
    re.I | re.M,
)
_NUMBERS = re.compile(rf"^[ \t]*{NUMBER}(?:[ \t]+{NUMBER}){{3,}}[ \t]*$", re.I | re.M)
_SPHERICAL, _CIRCULAR, _LUDWIG3 = 1, 2, 3
_POLAR, _CONICAL = 1, 2


@dataclass(frozen=True)
class _Cut:
    header: tuple[float, ...]
    table: Real
    offset: int

    @property
    def place(self) -> tuple[float, float]:
        """The fixed angle, and which angle that is."""
        return self.header[3], self.header[5]


def recognises(document: Document) -> bool:
    """The first line of numbers is a header, and the next one is a row of that cut."""
    lines = _NUMBERS.finditer(document.head)
    first, second = next(lines, None), next(lines, None)
    header = first and _HEADER.match(first[0])
    return bool(header and second and len(second[0].split()) == 2 * int(header[7]))


def read(document: Document) -> FieldFile:
    text = document.plain
    headers = list(_HEADER.finditer(text))
    stops = [_text_line_start(text, header.start()) for header in headers[1:]] + [len(text)]
    cuts = [_cut(document, *pair) for pair in zip(headers, stops, strict=True)]
    sets: list[dict[tuple[float, float], _Cut]] = [{}]
    for cut in cuts:
        if cut.place in sets[-1]:
            sets.append({})
        sets[-1][cut.place] = cut
    for found in sets:
        if len(found) != len(sets[0]):
            message = f"the first data set has {len(sets[0])} cuts, but this one has {len(found)}"
            code = "file-truncated" if found is sets[-1] else "count-mismatch"
            raise document.fault(code, message, next(iter(found.values())).offset)

    patterns = []
    for found in sets:
        theta_deg, phi_deg, volts = map(
            np.concatenate, zip(*map(_samples, found.values()), strict=True)
        )
        patterns.append(
            Pattern(document.path, theta_deg, phi_deg, volts, power_w=1.0, power_is="accepted")
        )
    return FieldFile(NAME, tuple(patterns), digest([[cut.header, cut.table] for cut in cuts]))


def _text_line_start(text: str, header: int) -> int:
    """The free text before a header may start with a digit, or be left out."""
    above = text[max(header - 1000, 0) : header]
    start = header - len(above) + above.rstrip().rfind("\n") + 1
    return header if _NUMBERS.match(text, start) else start


def _cut(document: Document, line: re.Match[str], stop: int) -> _Cut:
    header = tuple(map(float, line.groups()))
    _, _, count, _, components, kind, width = header
    if kind not in (_POLAR, _CONICAL) or width not in (2, 3):
        message = f"a cut of kind {kind:g} with {width:g} components is not supported"
        raise document.fault("grid-unsupported", message, line.start(), "Export spherical cuts.")
    check_components(document, components, line.start())
    table = document.counted_rows(line.end(), stop, 2 * int(width), int(count))
    return _Cut(header, far_field(document, table, line.start()), line.start())


def check_components(document: Document, code: float, offset: int) -> None:
    if code not in (_SPHERICAL, _CIRCULAR, _LUDWIG3):
        message = f"the component code {code:g} is not supported"
        remedy = "Export theta_phi, circular or linear components in the output's own coordinates."
        raise document.fault("format-unsupported", message, offset, remedy)


def far_field(document: Document, table: Real, offset: int) -> Real:
    """The first two components (N, 4) of rows that may have a third."""
    if np.abs(table[:, 4:]).max(initial=0) > 1e-3 * np.abs(table[:, :4]).max(initial=0):
        message = "the field has a radial component, so it is a near field"
        raise document.fault("format-unsupported", message, offset, "Export the far field.")
    return table[:, :4]


def spherical_volts(table: Real, code: float, phi_deg: Real) -> Complex:
    """Eθ and Eφ (N, 2) for 1 W, from GRASP's rows (N, 4) with this component code."""
    first, second = as_complex(table).T
    if code == _CIRCULAR:  # built on Ludwig 3
        first, second = from_circular(first, second)
    if code != _SPHERICAL:
        first, second = from_ludwig3(first, second, phi_deg)
    return np.stack([first, second], axis=1) * VOLTS_AT_UNIT_GAIN


def _samples(cut: _Cut) -> tuple[Real, Real, Complex]:
    start_deg, step_deg, _, fixed_deg, components, kind, _ = cut.header
    swept, fixed = (
        start_deg + step_deg * np.arange(len(cut.table)),
        np.full(len(cut.table), fixed_deg),
    )
    theta_deg, phi_deg = (swept, fixed) if kind == _POLAR else (fixed, swept)
    return theta_deg, phi_deg, spherical_volts(cut.table, components, phi_deg)

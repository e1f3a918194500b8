"""CST's text export of a far-field plot.

A line of titles and a dashed line precede rows of two angles, the total magnitude, magnitude and
phase of two components, and the axial ratio. The titles give the quantity, unit and components.
"""

import re

import numpy as np

from bbcompiler.fields.pattern import SPHERICAL, FieldFile, Pattern, Power
from bbcompiler.fields.readers.conversions import (
    FIELD_UNIT,
    from_circular,
    from_ludwig3,
    from_polar,
    to_volts,
)
from bbcompiler.fields.readers.document import Document
from bbcompiler.model.excitation import VOLTS_AT_UNIT_GAIN
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Complex, Real

NAME = "CST text export"

_TITLE = r"([^\[\]\n]{1,40})\[([^\[\]\n]{0,20})\]"
_TITLES = re.compile(
    rf"^(?:{_TITLE}){{2}}\W*abs\([^\]\n]{{1,40}}\]\W*abs\([^\]\n]{{1,40}}\]\W*phase\(.*",
    re.I | re.M,
)
_GAINS: dict[str, Power] = {"grlz": "incident", "gain": "accepted", "dir": "radiated"}
_FIELDS = ("v", "e")


def recognises(document: Document) -> bool:
    return _TITLES.search(document.head) is not None


def read(document: Document) -> FieldFile:
    line = _TITLES.search(document.plain)
    assert line is not None
    titles = re.findall(_TITLE, line[0].lower())
    names = [re.sub(r"^\W*(?:abs|phase)\(|\W", "", name) for name, _ in titles]
    units = [re.sub(r"[\s().]", "", unit) for _, unit in titles]
    if sorted(names[:2]) != ["phi", "theta"]:
        message = f"the grid is in {names[0]} and {names[1]}, which is not supported"
        remedy = "In CST's plot properties choose the spherical or Ludwig 3 axes, and export again."
        raise document.fault("grid-unsupported", message, line.start(), remedy)
    if not _understood(names, units):
        message = "the columns hold neither an E-field nor a gain, in two components with phases"
        remedy = "Export the E-pattern or the realized gain."
        raise document.fault("format-unsupported", message, line.start(), remedy)

    table = document.rows(line.end(), len(document.plain), len(names))
    theta_deg, phi_deg = (table[:, names.index(name)].copy() for name in ("theta", "phi"))
    thetas_deg, cuts = np.unique(theta_deg), len(np.unique(phi_deg))
    lacking = len(thetas_deg) * cuts - len(table)
    poles = np.count_nonzero(thetas_deg % 180 == 0)
    is_polar_plot = cuts == 2 and lacking == poles  # two half circles that share the poles
    if lacking > 0 and not is_polar_plot:
        message = "the rows do not fill their grid of angles"
        raise document.fault("file-truncated", message, len(document.plain) - 1)
    power_is = _GAINS.get(names[2])
    components = {
        names[k]: from_polar(_magnitude(table[:, k], units[k], bool(power_is)), table[:, k + 1])
        for k in (3, 5)
    }
    basis, pair = _spherical(components, phi_deg)
    pattern = Pattern(
        document.path,
        theta_deg,
        phi_deg,
        np.stack(pair, axis=1),
        power_w=1.0 if power_is else None,
        power_is=power_is or "incident",
        per_metre=units[3].endswith("/m"),
        basis=basis,
    )
    return FieldFile(NAME, (pattern,), digest([names[:7], units[:7], table[:, :7]]))


def _understood(names: list[str], units: list[str]) -> bool:
    if len(names) < 7 or not names[3] == names[4] != names[5] == names[6]:
        return False
    if {units[k] for k in (0, 1, 4, 6)} != {"deg"} or units[3] != units[5]:
        return False
    if names[2] in _GAINS:
        return units[3] in ("", "db", "dbi")
    return names[2] in _FIELDS and FIELD_UNIT.fullmatch(units[3]) is not None


def _magnitude(values: Real, unit: str, is_gain: bool) -> Real:
    if not is_gain:
        return to_volts(values, unit)
    return VOLTS_AT_UNIT_GAIN * (10 ** (values / 20) if unit else np.sqrt(values))


def _spherical(found: dict[str, Complex], phi_deg: Real) -> tuple[str, tuple[Complex, ...]]:
    """Any orthogonal pair gives the same gains, so one that the titles leave open is kept."""
    match sorted(found):
        case ["phi", "theta"]:
            return SPHERICAL, (found["theta"], found["phi"])
        case ["horiz", "verti"]:
            return SPHERICAL, from_ludwig3(found["horiz"], found["verti"], phi_deg)
        case ["left", "right"]:  # built on θ and φ or on Ludwig 3: the titles are the same
            return "left/right", from_circular(found["right"], found["left"])
        case names:
            return "/".join(names), tuple(found[name] for name in names)

"""The habits of MVG's (Satimo's) SatEnv, whose text export is a table without units.

A first line counts the axes. Titles read like `E(Phi). Real part` or `ETheta.Realpart`. Angles are
radians, θ runs from -π to π, and the squared magnitude of a field is gain.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.fields.pattern import Pattern
from bbcompiler.fields.readers.sheet import Sheet
from bbcompiler.fields.readers.titles import Title
from bbcompiler.util.ndtypes import Real

NAME = "SatEnv text"

_LAYER = re.compile(
    r"\be\(?(?:theta|phi|h|v)\)?[ .]*(?:(?:real|imaginary) ?part|\. ?(?:amp|phase))", re.I
)
_AXIS_COUNT = re.compile(r"\s*[1-4][\t,; ]*\n")


def has_layers(sheet: Sheet) -> bool:
    return any(_LAYER.search(title.text) for title in sheet.titles)


def without_derived(sheet: Sheet) -> Sheet:
    """SatEnv can add other components, which it derives from Eθ and Eφ."""
    phased = {title.component for title in sheet.titles if title.part in ("im", "phase")}
    if not {"theta", "phi"} <= phased:
        return sheet
    kept = ("", "theta", "phi", "total")
    titles = (t if t.component in kept else Title(t.text, ignored=True) for t in sheet.titles)
    return replace(sheet, titles=tuple(titles))


def as_exported(sheet: Sheet, angles: Real) -> Sheet:
    """The sheet with SatEnv's units, unless its `angles` (N, k) show that someone converted it."""
    in_radians = np.abs(angles).max(initial=0) < 6.3
    if not (in_radians or _AXIS_COUNT.match(sheet.document.text)):
        return sheet
    return replace(sheet, is_satenv=True, angle_unit="rad" if in_radians else "deg")


def with_one_back_pole(patterns: Sequence[Pattern]) -> list[Pattern]:
    """Drop θ = -180°. It repeats θ = 180°, and SatEnv gives it the opposite sign."""
    kept = []
    for pattern in patterns:
        rows = (pattern.theta_deg > -179.99) | (pattern.theta_deg.max() < 179.99)
        theta_deg, phi_deg = pattern.theta_deg[rows], pattern.phi_deg[rows]
        kept.append(
            replace(pattern, theta_deg=theta_deg, phi_deg=phi_deg, volts=pattern.volts[rows])
        )
    return kept

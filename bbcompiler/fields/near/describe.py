"""What a near-field file holds, as plain data for `bbcompile inspect`."""

from typing import Any

import numpy as np

from bbcompiler.fields.near.plane import AXES, flux_along_axis_w
from bbcompiler.fields.readers.document import Document
from bbcompiler.fields.readers.near import Samples, near_format, read_near_fields


def describe_near_fields(document: Document) -> dict[str, Any]:
    """Lists hold one value for each frequency, at the file's own drive.

    `flux_w` is the net power towards the positive end of the plane's `axis`. It needs E and H.
    """
    held = read_near_fields(document)
    by_frequency: dict[float | None, dict[str, Samples]] = {}
    for samples in held:
        by_frequency.setdefault(samples.frequency_hz, {})[samples.kind] = samples
    plane, sets = held[0].plane, by_frequency.values()
    return {
        "format": near_format(document),
        "holds": sorted({samples.kind for samples in held}),
        "plane": {
            "axis": AXES[plane.axis],
            "shape": list(plane.shape),
            "corner_m": list(plane.corner_m),
            "steps_m": list(plane.steps_m),
            "summary": str(plane),
        },
        "frequencies_hz": list(by_frequency),
        "peak_e_v_per_m": [_peak(own.get("E")) for own in sets],
        "peak_h_a_per_m": [_peak(own.get("H")) for own in sets],
        "flux_w": [_flux_w(own["E"], own["H"]) if len(own) == 2 else None for own in sets],
    }


def _peak(samples: Samples | None) -> float | None:
    return float(f"{np.linalg.norm(samples.vectors, axis=0).max():.5g}") if samples else None


def _flux_w(electric: Samples, magnetic: Samples) -> float:
    return float(f"{flux_along_axis_w(electric.plane, electric.vectors, magnetic.vectors):.5g}")

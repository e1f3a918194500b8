"""The figures of pointed beams, in the order of their directions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.description.codebooks import CodebookSpec
from bbcompiler.util.ndtypes import Index, Real
from bbcompiler.validate.masks import Shape


@dataclass(frozen=True)
class Series:
    """One field of `Shape`, as `values` (K,) in the order of the scan, and its upper `limit`."""

    values: Real
    limit: float | None = None


@dataclass(frozen=True)
class Scan:
    """The `beams` (K,) at ascending `places` (K,): values of the `angle` in degrees, or IDs.

    `angle` is "θ" or "φ" where only that one varies, and otherwise None.
    """

    angle: str | None
    places: Real
    beams: Index
    gain_dbi: Series
    error_deg: Series
    squint_deg: Series | None
    sidelobe_db: Series | None


def scan_of(spec: CodebookSpec, shapes: Sequence[Shape]) -> Scan:
    aims_deg = dict(zip("θφ", np.transpose(spec.aims_deg), strict=True))
    varying = [name for name, values_deg in aims_deg.items() if np.ptp(values_deg)]
    angle = varying[0] if len(varying) == 1 else None
    places = aims_deg[angle] if angle else np.arange(float(len(shapes)))
    beams, wanted = np.argsort(places, kind="stable"), spec.requirements

    def series(field: str, limit: float | None = None) -> Series:
        return Series(np.array([getattr(shapes[k], field) for k in beams]), limit)

    limit_db = wanted.max_sidelobe_db
    return Scan(
        angle,
        places[beams],
        beams,
        series("direction_gain_dbi"),
        series("pointing_error_deg", wanted.max_pointing_error_deg),
        series("squint_deg") if len(spec.frequencies_hz) > 1 else None,
        None if limit_db is None else series("sidelobe_db", limit_db),
    )

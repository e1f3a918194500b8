"""Plots of single beams: along a scan, under their masks, and on their ports.

Where a plot holds a line for each beam, the page shows that of the chosen beam alone.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bbcompiler.report.data import ReportData
from bbcompiler.report.data.masks import ANGLES_DEG, MaskedBeam
from bbcompiler.report.data.scan import Scan, Series
from bbcompiler.report.figures.colours import Scale, level_scale
from bbcompiler.report.figures.maps import picture
from bbcompiler.report.figures.plotting import (
    PENS,
    Axes,
    angles_along,
    count_along,
    image,
    line,
    new_axes,
    svg_of,
)
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import to_db

OFF_COLOUR = "#dde2e8"
MOST_MARKS = 64
"""More beams or ports than this are a line without marks."""

_LEAST_SPAN = 1.0  # of a scan's axis, in dB or degrees, so that rounding does not fill the plot
_BELOW_MASKS_DB, _LEAST_RANGE_DB, _MOST_RANGE_DB = 15, 30, 90
_TAPER_POINTS, _MOST_TAPERS, _PORT_PIXELS = 20_000, 256, 300_000  # for a whole report
_CUTS = ("towards larger θ", "towards larger φ", "towards the marked sample")


@dataclass(frozen=True)
class PortPlots:
    """The `amplitudes` of one beam in `stride` as a picture, and the `tapers` if there is room."""

    amplitudes: str
    scale: Scale
    stride: int
    tapers: str | None


def scan_plots(scan: Scan, chosen: int, key: str) -> dict[str, str]:
    labelled = {
        "gain": ("Gain (dBi)", scan.gain_dbi),
        "error": ("Pointing error (°)", scan.error_deg),
        "squint": ("Squint (°)", scan.squint_deg),
        "sidelobe": ("Highest sidelobe (dB)", scan.sidelobe_db),
    }
    return {
        name: svg_of(
            _scan_axes(scan, series, label, name in ("error", "squint")),
            f"{key} scan {name}",
            f"beam-{chosen}",
        )
        for name, (label, series) in labelled.items()
        if series
    }


def _scan_axes(scan: Scan, series: Series, label: str, from_zero: bool) -> Axes:
    axes = new_axes(f"Direction {scan.angle} (°)" if scan.angle else "Beam", label)
    has_marks = len(scan.beams) <= MOST_MARKS
    line(axes, scan.places, series.values, "pattern", marker="o" * has_marks, markersize=3.5)
    for beam, place, value in zip(scan.beams, scan.places, series.values, strict=True):
        if has_marks:
            _ring(axes, place, value, "chosen", f"beam-{beam}")
    (angles_along if scan.angle else count_along)(axes.xaxis)
    levels = [*series.values.round(6), *[0.0] * from_zero]
    if series.limit is not None:
        axes.axhline(series.limit, color=PENS["limit"].colour, linewidth=PENS["limit"].width)
        levels.append(series.limit)
    room = max(0.08 * np.ptp(levels), (_LEAST_SPAN - np.ptp(levels)) / 2)
    axes.set_ylim(-0.02 * max(levels) if from_zero else min(levels) - room, max(levels) + room)
    return axes


def _ring(axes: Axes, x: float, y: float, pen_name: str, gid: str) -> None:
    look = {"marker": "o", "markersize": 9, "markerfacecolor": "none", "markeredgewidth": 1.4}
    line(axes, [x], [y], pen_name, gid=gid, clip_on=False, **look)


def mask_plots(beams: Mapping[int, MaskedBeam], key: str) -> list[str]:
    """One plot for each of the beams' cuts, all on one scale. The first beam is the chosen one."""
    low_dbi, high_dbi = _mask_range_dbi(list(beams.values()))
    plots = []
    for index, heading in enumerate(_CUTS):
        axes = new_axes(f"Angle from the peak, {heading} (°)", "Gain (dBi)")
        axes.set(xlim=(-180, 180), ylim=(low_dbi, high_dbi))
        angles_along(axes.xaxis)
        for k, beam in beams.items():
            cut, gid = beam.cuts[index], f"beam-{k}"
            _keep_out(axes, cut.keep_out_dbi, gid)
            if beam.sidelobe_limit_dbi is not None:
                line(axes, [-180, 180], [beam.sidelobe_limit_dbi] * 2, "sidelobe", gid=gid)
            line(axes, ANGLES_DEG, cut.gain_dbi.clip(low_dbi - 1, None), "pattern", gid=gid)
            if beam.tightest and heading == _CUTS[-1]:
                gain_dbi = max(beam.tightest.gain_dbi, low_dbi)
                _ring(axes, beam.tightest.from_peak_deg, gain_dbi, "chosen", gid)
        plots.append(svg_of(axes, f"{key} mask {index}", f"beam-{next(iter(beams))}"))
    return plots


def _mask_range_dbi(beams: list[MaskedBeam]) -> tuple[float, float]:
    """From well below the lowest mask to just above the highest peak."""
    high_dbi = max(beam.peak_dbi for beam in beams)
    masks_dbi = [np.fmin.reduce(cut.keep_out_dbi) for beam in beams for cut in beam.cuts]
    masks_dbi += [beam.sidelobe_limit_dbi for beam in beams]
    lowest_dbi = np.fmin.reduce(np.array([high_dbi, *masks_dbi], float))
    range_db = np.clip(high_dbi - lowest_dbi + _BELOW_MASKS_DB, _LEAST_RANGE_DB, _MOST_RANGE_DB)
    return math.floor(round(high_dbi - range_db, 6)), math.ceil(round(high_dbi, 6)) + 1


def _keep_out(axes: Axes, limit_dbi: Real, gid: str) -> None:
    """Shade all above the limit (M,), which is NaN outside the regions."""
    if np.isnan(limit_dbi).all():
        return
    steps = np.nan_to_num(limit_dbi, nan=np.inf)
    is_corner = np.pad(steps[2:] != steps[1:-1], 1, constant_values=True)
    is_corner[1:] |= steps[1:] != steps[:-1]
    angle_deg, limit_dbi = ANGLES_DEG[is_corner], limit_dbi[is_corner].round(6)
    top_dbi, colour = axes.get_ylim()[1], PENS["keep_out"].colour
    axes.fill_between(angle_deg, limit_dbi.clip(None, top_dbi), top_dbi, color=colour, gid=gid)
    line(axes, angle_deg, limit_dbi, "limit", gid=gid)


def port_plots(data: ReportData, key: str) -> PortPlots:
    beams = data.validation.excitations
    levels_db = np.full((len(beams), max(len(beam.amplitude) for beam in beams)), np.nan)
    is_off = np.zeros(levels_db.shape, bool)
    for k, beam in enumerate(beams):
        is_off[k, : len(beam.amplitude)] = beam.amplitude == 0
        levels_db[k, : len(beam.amplitude)] = to_db(beam.amplitude**2)
    levels_db[is_off] = np.nan
    count, ports = levels_db.shape
    scale = level_scale("Amplitude (dB)", np.nanmin(levels_db), np.nanmax(levels_db))
    colours = scale.colours if data.is_tapered else (PENS["table"].colour,) * len(scale.colours)
    shade = np.where(is_off, len(colours), scale.levels(levels_db))
    stride = math.ceil(shade.size / (_PORT_PIXELS * data.share))

    axes = new_axes("Port", "Beam")
    axes.set(xlim=(-0.5, ports - 0.5), ylim=(count - 0.5, -0.5))
    axes.grid(False)
    for axis, cells in ((axes.xaxis, ports), (axes.yaxis, count)):
        count_along(axis)
        if cells <= MOST_MARKS:
            axis.set_ticks(np.arange(0.5, cells - 1), minor=True)
            axis.grid(True, "minor", color="white")
    axes.tick_params(which="minor", length=0)
    url = picture(shade[::stride], (*colours, OFF_COLOUR))
    beneath = image(axes, url, [(-0.5, -0.5), (ports - 0.5, count - 0.5)])
    has_room = levels_db.size <= _TAPER_POINTS * data.share and count <= _MOST_TAPERS
    tapers = _tapers(levels_db, data.first_beam, key) if data.is_tapered and has_room else None
    return PortPlots(svg_of(axes, f"{key} ports", beneath=beneath), scale, stride, tapers)


def _tapers(levels_db: Real, chosen: int, key: str) -> str:
    """`levels_db` (K, L) are NaN on ports that are off."""
    axes, ports = new_axes("Port", "Amplitude (dB)"), np.arange(levels_db.shape[1])
    marker = "o" * (len(ports) <= MOST_MARKS)
    for k, own_db in enumerate(levels_db):
        line(axes, ports, own_db, "pattern", gid=f"beam-{k}", marker=marker, markersize=3.5)
    axes.set_xlim(-0.5, len(ports) - 0.5)
    count_along(axes.xaxis)
    return svg_of(axes, f"{key} tapers", f"beam-{chosen}")

"""Line plots along a cut, in place of the maps."""

from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.report.data.cuts import Cut
from bbcompiler.report.figures.colours import Scale
from bbcompiler.report.figures.maps import gap_db
from bbcompiler.report.figures.plotting import PENS, Axes, angles_along, line, new_axes, svg_of
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.stats import to_db
from bbcompiler.validate import Coverage

_LOBE_DB = 6  # a beam is drawn where it is this close to the best one
_MOST_LABELS = 24
_BEYOND_REGION_DEG = 20
_SHADE = "#eceef1"


@dataclass(frozen=True)
class CutPlots:
    gain: str
    gap: str


def cut_plots(cut: Cut, coverage: Coverage, gain: Scale, gap: Scale, key: str) -> CutPlots:
    gain_axes, gap_axes = _axes(cut, gain), _axes(cut, gap)
    cut = replace(cut, sample=np.where(coverage.case.has_data[cut.sample], cut.sample, -1))
    best_dbi, beams_dbi = (cut.gather(to_db(g)) for g in (coverage.best.gain, coverage.beam_gain))
    for lobe_dbi in np.where(beams_dbi > best_dbi - _LOBE_DB, beams_dbi, np.nan):
        line(gain_axes, cut.angle_deg, lobe_dbi, "case")
    line(gain_axes, cut.angle_deg, cut.gather(to_db(coverage.bound.gain)), "bound")
    line(gain_axes, cut.angle_deg, best_dbi, "table")
    _label_runs(gain_axes, cut.angle_deg, np.where(cut.inside, cut.gather(coverage.serving), -1))
    line(gap_axes, cut.angle_deg, cut.gather(gap_db(coverage)), "table")
    return CutPlots(svg_of(gain_axes, f"{key} gain"), svg_of(gap_axes, f"{key} gap"))


def beams_plot(cut: Cut, coverage: Coverage, scale: Scale, stride: int, key: str) -> str:
    """Every beam, for the page to show one at a time. Each has one sample in `stride`."""
    axes = _axes(cut, scale)
    beams_dbi = cut.gather(to_db(coverage.beam_gain)).clip(scale.low - 1, None)
    line(axes, cut.angle_deg, cut.gather(to_db(coverage.best.gain)), "case")
    for beam, gain_dbi in enumerate(beams_dbi):
        line(axes, cut.angle_deg[::stride], gain_dbi[::stride], "table", gid=f"beam-{beam}")
    return svg_of(axes, key)


def _axes(cut: Cut, scale: Scale) -> Axes:
    """Axes that span the region and a little beyond it, which is shaded."""
    axes, held = new_axes(cut.axis, scale.label), cut.sample >= 0
    held_deg, shown_deg = (
        cut.angle_deg[held],
        cut.angle_deg[cut.inside if cut.inside.any() else held],
    )
    start_deg = max(held_deg[0] - 1, shown_deg[0] - _BEYOND_REGION_DEG)
    stop_deg = min(held_deg[-1] + 1, shown_deg[-1] + _BEYOND_REGION_DEG)
    low, high = scale.low, scale.high + 0.08 * (scale.high - scale.low)
    axes.set(xlim=(start_deg, stop_deg), ylim=(low, high))
    angles_along(axes.xaxis)
    axes.fill_between(cut.angle_deg, low, high, held & ~cut.inside, color=_SHADE, zorder=0)
    return axes


def _label_runs(axes: Axes, angle_deg: Real, serving: Real) -> None:
    """Along the top, the ID of the beam that serves each stretch, unless `serving` is -1."""
    starts = np.flatnonzero(serving[1:] != serving[:-1]) + 1
    least_deg, last_deg = np.ptp(axes.get_xlim()) / _MOST_LABELS, -np.inf
    for run in np.split(np.arange(len(serving)), starts):
        middle_deg, beam, top = angle_deg[run].mean(), serving[run[0]], axes.get_ylim()[1]
        if beam >= 0 and len(run) > 1 and middle_deg - last_deg >= least_deg:
            colour = PENS["table"].colour
            axes.text(middle_deg, top, f"{beam:.0f}", color=colour, ha="center", va="top")
            last_deg = middle_deg

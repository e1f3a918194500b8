"""The line plots, as SVG. Their legends are left to the page, so no user's name is drawn here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbcompiler.ndtypes import Real
from bbcompiler.report.figures.colours import Scale
from bbcompiler.report.figures.library import Axes, MaxNLocator, new_axes, svg_of
from bbcompiler.report.study import Search, Study
from bbcompiler.report.study.cuts import Cut
from bbcompiler.report.study.distributions import PERCENTS, Distribution, Limit
from bbcompiler.stats import to_db
from bbcompiler.validate import Coverage
from bbcompiler.validate.tolerances import Spread

_WIDEST_CDF_DB = 40
_LOBE_DB = 6  # in a cut, a beam is drawn where it is this close to the best one
_CUT_POINTS = 100_000  # of all the beams' patterns in a report
_CUT_LABELS = 28
_SHADE = "#eceef1"


@dataclass(frozen=True)
class Pen:
    """The width and the dashes are in points."""

    colour: str
    width: float
    dashes: tuple[float, ...] = ()


PENS = {
    "table": Pen("#0b4f9e", 2.0),
    "bound": Pen("#1c2430", 1.0, (4, 2.5)),
    "certified": Pen("#1c2430", 1.0, (4, 2.5)),
    "benchmark": Pen("#009e73", 1.2, (1.2, 1.8)),
    "ieee802153c": Pen("#b5589a", 1.2, (5, 2, 1.2, 2)),
    "case": Pen("#b4c3d6", 0.7),
    "chosen": Pen("#e69f00", 1.4),  # the style sheet applies it
    "quick": Pen("#6c88ab", 1.5),
    "limit": Pen("#b3261e", 1.2),
}


def cdf_plot(found: Distribution, label: str, chosen_case: int, key: str) -> str:
    axes = new_axes(label, "Directions at or below (%)")
    for index, levels in found.cases.items():
        _line(axes, levels, PERCENTS, "case", gid=f"case-{index}")
    for name, levels in (*found.baselines.items(), ("bound", found.bound), ("table", found.table)):
        _line(axes, levels, PERCENTS, name)

    # A null would stretch the axis without end, so it starts where the curves pass 1 %.
    curves = np.array([found.table, found.bound, *found.cases.values()])
    limits = [limit.level for limit in found.limits]
    low = max(curves[:, PERCENTS >= 1].min(), curves.max() - _WIDEST_CDF_DB)
    low, high = min([low, *limits]), max([curves.max(), *limits])
    room = max(0.04 * (high - low), 0.2)
    axes.set(xlim=(low - room, high + room), ylim=(0, 100))
    for limit in found.limits:
        _mark_limit(axes, limit)
    chosen = f'data-case="{chosen_case}"'
    return svg_of(axes, key).replace(chosen, f'{chosen} class="chosen"')


def _mark_limit(axes: Axes, limit: Limit) -> None:
    colour, (low, high) = PENS["limit"].colour, axes.get_xlim()
    if limit.percent is None:
        _line(axes, [limit.level] * 2, [0, 7], "limit")
        text, place, side = f"mean ≥ {limit.level:.4g}", (limit.level, 3.5), 1
    else:
        axes.plot(limit.level, limit.percent, ">", color=colour, markersize=6, clip_on=False)
        text, place, side = f"≥ {limit.level:.4g}", (limit.level, min(limit.percent, 98)), -1
    across = (limit.level - low) / (high - low)
    side = 1 if across < 0.15 else -1 if across > 0.75 else side
    axes.annotate(
        text.replace("-", "−"),
        place,
        (6 * side, 0),
        textcoords="offset points",
        color=colour,
        ha="left" if side > 0 else "right",
        va="center_baseline",
    )


def size_plot(study: Study, key: str) -> str:
    axes = new_axes("Number of beams", "Mean gain (dBi)")
    curve_dbi, validation = study.comparisons.size_curve_dbi, study.validation
    _line(axes, np.arange(len(curve_dbi)) + 1, curve_dbi, "quick")
    _line(axes, [0, len(curve_dbi)], [validation.bound_metrics.mean_dbi] * 2, "bound")
    place = len(validation.beams), validation.metrics.mean_dbi
    axes.plot(*place, "o", color=PENS["table"].colour, markersize=6)
    axes.set_xlim(0, len(curve_dbi))
    _count_along(axes)
    return svg_of(axes, key)


def search_plot(search: Search, key: str) -> str:
    axes = new_axes("Step of the search", "Objective (dBi)")
    steps = np.arange(len(search.history_dbi)) + 1
    _line(axes, steps, search.history_dbi, "table", drawstyle="steps-post")
    if search.bound_dbi is not None:
        _line(axes, steps[[0, -1]], [search.bound_dbi] * 2, "certified")
    _count_along(axes)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    return svg_of(axes, key)


def spread_plot(spread: Spread, key: str) -> str:
    """A histogram of each unit's least margin, or of its mean gain where nothing is required."""
    has_limits = bool(spread.margins_db.shape[1])
    axes = new_axes("Least margin (dB)" if has_limits else "Mean gain (dBi)", "Simulated units")
    values = (spread.least_margins_db if has_limits else spread.mean_dbi).round(6)
    # Zero is an edge, so no bar mixes units that pass with units that fail.
    edges = np.round(MaxNLocator(16).tick_values(values.min() - 0.01, values.max() + 0.01), 9)
    axes.stairs(np.histogram(values, edges)[0], edges, fill=True, color=PENS["quick"].colour)
    if has_limits and abs(values).min() < 3 * (edges[-1] - edges[0]):
        axes.axvline(0, color=PENS["limit"].colour, linewidth=PENS["limit"].width)
        axes.use_sticky_edges = False
        axes.set_ylim(bottom=0)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return svg_of(axes, key)


def cut_plot(cut: Cut, coverage: Coverage, scale: Scale, inside: Real, key: str) -> str:
    """One case along a cut. `inside` (N,) is zero outside the region, which is shaded."""
    axes = _cut_axes(cut, scale)
    best_dbi, beams_dbi = (cut.gather(to_db(g)) for g in (coverage.best.gain, coverage.beam_gain))
    outside = cut.gather(inside) == 0
    if outside.any():
        axes.fill_between(cut.angle_deg, *axes.get_ylim(), outside.tolist(), color=_SHADE, zorder=0)
    for lobe_dbi in np.where(beams_dbi > best_dbi - _LOBE_DB, beams_dbi, np.nan):
        _line(axes, cut.angle_deg, lobe_dbi, "case")
    _line(axes, cut.angle_deg, cut.gather(to_db(coverage.bound.gain)), "bound")
    _line(axes, cut.angle_deg, best_dbi, "table")
    _label_runs(axes, cut.angle_deg, cut.gather(coverage.serving))
    return svg_of(axes, key)


def beams_plot(cut: Cut, coverage: Coverage, scale: Scale, share: float, key: str) -> str:
    """Every beam along a cut, for the page to show one at a time."""
    axes = _cut_axes(cut, scale)
    beams_dbi = cut.gather(to_db(coverage.beam_gain)).clip(scale.low - 1, None)
    every = slice(None, None, int(beams_dbi.size / (_CUT_POINTS * share)) + 1)
    _line(axes, cut.angle_deg, cut.gather(to_db(coverage.best.gain)), "case")
    for beam, gain_dbi in enumerate(beams_dbi):
        _line(axes, cut.angle_deg[every], gain_dbi[every], "table", gid=f"beam-{beam}")
    return svg_of(axes, key)


def _cut_axes(cut: Cut, scale: Scale) -> Axes:
    axes = new_axes(cut.axis, scale.label)
    held_deg = cut.angle_deg[cut.sample >= 0]
    headroom_db = 0.08 * (scale.high - scale.low)
    axes.set(xlim=(held_deg[0] - 1, held_deg[-1] + 1), ylim=(scale.low, scale.high + headroom_db))
    axes.xaxis.set_major_locator(MaxNLocator(9, steps=[1, 1.5, 3, 4.5, 6, 9, 10]))
    return axes


def _label_runs(axes: Axes, angle_deg: Real, serving: Real) -> None:
    """Along the top, the ID of the beam that serves each stretch wide enough to hold it."""
    starts = np.flatnonzero(serving[1:] != serving[:-1]) + 1
    least_deg = np.ptp(axes.get_xlim()) / _CUT_LABELS
    last_deg = -np.inf
    for run in np.split(np.arange(len(serving)), starts):
        middle_deg = angle_deg[run].mean()
        if len(run) > 1 and middle_deg - last_deg >= least_deg:
            beam, top = f"{serving[run[0]]:.0f}", axes.get_ylim()[1]
            axes.text(middle_deg, top, beam, color=PENS["table"].colour, ha="center", va="top")
            last_deg = middle_deg


def _count_along(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))


def _line(axes: Axes, x: ArrayLike, y: ArrayLike, pen_name: str, **options: Any) -> None:
    pen = PENS[pen_name]
    dashes: Sequence[float] = [length / pen.width for length in pen.dashes]
    style = (0, dashes) if dashes else "-"
    # Rounded, so that the last bits of a matrix product cannot change which points are kept.
    points = np.array([x, y], float).round(6)
    axes.plot(*points, color=pen.colour, linewidth=pen.width, linestyle=style, **options)

"""The line plots, as SVG. Their legends are left to the page, so no user's name is drawn here."""

import numpy as np

from bbcompiler.report.data.distributions import PERCENTS, Distribution, Limit
from bbcompiler.report.data.optimality import Optimality
from bbcompiler.report.figures.plotting import (
    PENS,
    Axes,
    MaxNLocator,
    count_along,
    line,
    new_axes,
    svg_of,
)
from bbcompiler.util.ndtypes import Real
from bbcompiler.validate import Validation
from bbcompiler.validate.monte_carlo import MonteCarlo

_WIDEST_CDF_DB = 40


def cdf_plot(found: Distribution, label: str, chosen_case: int, key: str) -> str:
    axes = new_axes(label, "Directions at or below (%)")
    for index, levels in found.cases.items():
        line(axes, levels, PERCENTS, "case", gid=f"case-{index}")
    unlimited = {} if found.amplifier_limited is None else {"amplifier": found.amplifier_limited}
    by_pen = found.baselines | unlimited | {"bound": found.bound, "table": found.table}
    for name, levels in by_pen.items():
        line(axes, levels, PERCENTS, name)

    # A null would stretch the axis without end, so it starts where the curves pass 1 %.
    curves = np.array([*by_pen.values(), *found.cases.values()])
    limits = [limit.level for limit in found.limits]
    low = max(curves[:, PERCENTS >= 1].min(), curves.max() - _WIDEST_CDF_DB)
    low, high = min([low, *limits]), max([curves.max(), *limits])
    room = max(0.04 * (high - low), 0.2)
    axes.set(xlim=(low - room, high + room), ylim=(0, 100))
    for limit in found.limits:
        _mark_limit(axes, limit)
    return svg_of(axes, key, f"case-{chosen_case}")


def _mark_limit(axes: Axes, limit: Limit) -> None:
    """The legend gives its figures, where no curve can cross them."""
    colour = PENS["limit"].colour
    if limit.percent is None:
        axes.plot(limit.level, 0, "D", color=colour, markersize=4.5, clip_on=False, zorder=3)
    else:
        line(axes, [limit.level] * 2, [0, limit.percent], "guide")
        axes.plot(limit.level, limit.percent, ">", color=colour, markersize=6.5, clip_on=False)


def size_plot(curve_dbi: Real, validation: Validation, key: str) -> str:
    axes = new_axes("Number of beams", "Mean gain (dBi)")
    line(axes, np.arange(len(curve_dbi)) + 1, curve_dbi, "quick")
    line(axes, [0, len(curve_dbi)], [validation.bound_metrics.mean_db] * 2, "bound")
    place = len(validation.beams), validation.metrics.mean_db
    axes.plot(*place, "o", color=PENS["table"].colour, markersize=6)
    axes.set_xlim(0, len(curve_dbi))
    count_along(axes.xaxis)
    return svg_of(axes, key)


def search_plot(found: Optimality, key: str) -> str:
    axes = new_axes("Step of the search", f"Objective ({found.unit})")
    steps = np.arange(len(found.history)) + 1
    line(axes, steps, found.history, "table", drawstyle="steps-post")
    if found.history_bound is not None:
        line(axes, steps[[0, -1]], [found.history_bound] * 2, "certified")
    count_along(axes.xaxis)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    return svg_of(axes, key)


def monte_carlo_plot(monte_carlo: MonteCarlo, key: str) -> str:
    """A histogram of each unit's least margin, or of its mean gain where nothing is required."""
    if monte_carlo.has_limits:
        values = monte_carlo.least_margins_db
        return histogram(values, "Least margin (dB)", "Simulated units", key, of_margins=True)
    return histogram(monte_carlo.mean_dbi, "Mean gain (dBi)", "Simulated units", key)


def histogram(values: Real, label: str, counted: str, key: str, of_margins: bool = False) -> str:
    axes, values = new_axes(label, counted), values.round(6)
    # Zero is an edge, so no bar mixes units that pass with units that fail.
    edges = np.round(MaxNLocator(16).tick_values(values.min() - 0.01, values.max() + 0.01), 9)
    axes.stairs(np.histogram(values, edges)[0], edges, fill=True, color=PENS["quick"].colour)
    if of_margins and abs(values).min() < 3 * (edges[-1] - edges[0]):
        axes.axvline(0, color=PENS["limit"].colour, linewidth=PENS["limit"].width)
        axes.use_sticky_edges = False
        axes.set_ylim(bottom=0)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return svg_of(axes, key)

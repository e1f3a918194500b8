"""The points of a sweep as a CSV file and as a plot."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import astuple, fields

from bbcompiler.compiler.sweep import Point
from bbcompiler.report.figures.plotting import Axes, Figure, MaxNLocator, style
from bbcompiler.util.columns import as_text
from bbcompiler.util.delimited import csv_bytes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_LOOKS = {
    "best": ("#0072B2", "o"),
    "kmeans": ("#E69F00", "s"),
    "greedy": ("#009E73", "^"),
    "ieee802153c": ("#CC79A7", "D"),
    "benchmark": ("#D55E00", "v"),
}
_PANEL_INCHES = 5.5, 4.2


def sweep_csv(points: Sequence[Point]) -> bytes:
    header = [field.name for field in fields(Point)]
    return csv_bytes([header, *([_cell(value) for value in astuple(point)] for point in points)])


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.4f}"
    return as_text(value) if isinstance(value, str) else value


def sweep_png(points: Sequence[Point]) -> bytes:
    """A row for each codebook: the mean beside the median."""
    names = list(dict.fromkeys(point.codebook for point in points))
    width, height = _PANEL_INCHES
    content = io.BytesIO()
    with style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        figure = Figure((2 * width, height * len(names)), layout="constrained")
        rows = figure.subplots(len(names), 2, sharey="row", squeeze=False)
        for name, row in zip(names, rows, strict=True):
            own = [point for point in points if point.codebook == name]
            for axes, statistic in zip(row, ("mean", "median"), strict=True):
                _draw(axes, own, statistic)
            row[0].legend(loc="lower right", frameon=False)
        figure.savefig(content, format="png", dpi=130, metadata={"Software": None})
    return content.getvalue()


def _draw(axes: Axes, points: Sequence[Point], statistic: str) -> None:
    bound = getattr(points[0], f"bound_{statistic}_dbi")
    axes.axhline(bound, color="black", linestyle="--", linewidth=1, label="eigenvalue bound")
    for rank, (method, (colour, marker)) in enumerate(_LOOKS.items()):
        if own := [point for point in points if point.method == method]:
            axes.plot(
                [point.beams for point in own],
                [getattr(point, f"{statistic}_dbi") for point in own],
                color=colour,
                marker=marker,
                markersize=4,
                linewidth=1.2,
                label=method,
                zorder=10 - rank,
            )
    axes.set_title(f"{points[0].codebook}: {statistic} gain", parse_math=False)
    axes.set(xlabel="Beams", ylabel=f"{statistic.capitalize()} gain (dBi)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.tick_params(labelleft=True)
    axes.grid(color="0.9")

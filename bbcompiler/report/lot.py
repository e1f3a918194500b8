"""lot.html: the yield of a lot, the spread of its margins, and its outliers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbcompiler.compiler.result import Compiled, PackedCodebook
from bbcompiler.lots.tally import FENCE_RANGES, LEAST_FENCE_DB, Spread, Tally, without_outliers
from bbcompiler.report.figures.plots import histogram
from bbcompiler.report.figures.plotting import house_style
from bbcompiler.report.page import render_page
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.ndtypes import Real
from bbcompiler.util.version import __version__

_PERCENTS = (0, 5, 50, 95, 100)


@dataclass(frozen=True)
class _Figure:
    """One quantity: its value in the design, its `levels` at `_PERCENTS` of the units, its plot."""

    name: str
    unit: str
    in_design: float
    levels: list[float]
    svg: str


def lot_report(design: Compiled, tally: Tally, notes: Sequence[Diagnostic]) -> bytes:
    chapters = [
        {"codebook": codebook, "spread": spread, "figures": _figures(codebook, spread, f"c{index}")}
        for index, (codebook, spread) in enumerate(
            zip(design.codebooks, tally.spreads, strict=True)
        )
    ]
    return render_page(
        "lot.html.j2",
        design=design,
        tally=tally,
        chapters=chapters,
        warnings=[note for note in notes if note.severity == "warning"],
        fence={"ranges": FENCE_RANGES, "least_db": LEAST_FENCE_DB},
        version=__version__,
    )


def _figures(codebook: PackedCodebook, spread: Spread, key: str) -> list[_Figure]:
    def figure(name: str, unit: str, in_design: float, values: Real) -> _Figure:
        shown = without_outliers(values)  # which would squeeze all others into one bar
        counted = "Units" if len(shown) == len(values) else "Units, without outliers"
        with house_style():
            svg = histogram(shown, f"{name} ({unit})", counted, key + unit, unit == "dB")
        return _Figure(name, unit, in_design, np.percentile(values, _PERCENTS).tolist(), svg)

    validation, figures = codebook.validation, []
    if len(spread.margins_db):
        # A yield is no requirement on one unit.
        least_db = min(each.margin_db for each in validation.verdicts if each.name != "min_yield")
        figures.append(figure("Least margin", "dB", least_db, spread.margins_db))
    if len(spread.mean_dbi):
        figures.append(figure("Mean gain", "dBi", validation.metrics.mean_db, spread.mean_dbi))
    return figures

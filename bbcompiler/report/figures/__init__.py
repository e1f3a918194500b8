"""The report data as pictures: SVG plots, PNG maps, and the numbers behind the page's controls."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bbcompiler.report.data import ReportData
from bbcompiler.report.figures import colours, plots
from bbcompiler.report.figures.colours import Scale
from bbcompiler.report.figures.cut_plots import CutPlots, beams_plot, cut_plots
from bbcompiler.report.figures.maps import Maps, Palette, draw_maps, gap_db, region_outline
from bbcompiler.report.figures.payload import payload
from bbcompiler.report.figures.plotting import house_style
from bbcompiler.util.stats import percentiles, to_db

_OUTLIER_PERCENT = 0.5  # this much of the region may lie beyond the end of a colour scale
_BEAM_RANGE_DB = 25


@dataclass(frozen=True)
class Figures:
    """Plots are SVG elements. `maps` and `cuts` are by case; `beam_cuts` hold every beam."""

    palette: Palette
    beam_scale: Scale
    gain_cdf: str
    eirp_cdf: str | None
    maps: dict[int, Maps]
    region_outline: str
    cuts: dict[int, list[CutPlots]]
    beam_cuts: list[str]
    size: str
    search: str | None
    monte_carlo: str | None
    payload: dict[str, Any]


def draw(data: ReportData, key: str) -> Figures:
    """`key` sets these figures apart from those of the other codebooks on the page."""
    palette, validation, worst = _palette(data), data.validation, data.worst_case
    eirp, search, monte_carlo = data.eirp, data.search, validation.monte_carlo
    peak_dbi = max(beam.peak_gain_dbi for beam in validation.beams)
    beam_scale = colours.gain_scale(peak_dbi - _BEAM_RANGE_DB, peak_dbi, _BEAM_RANGE_DB)
    stride = data.drawn.beam_cut_stride
    coverages = {index: case.coverage for index, case in data.cases.items()}
    with house_style():
        return Figures(
            palette=palette,
            beam_scale=beam_scale,
            gain_cdf=plots.cdf_plot(data.gain, "Gain (dBi)", worst, f"{key} gain"),
            eirp_cdf=plots.cdf_plot(eirp, "EIRP (dBm)", worst, f"{key} eirp") if eirp else None,
            maps={index: draw_maps(data, each, palette) for index, each in coverages.items()},
            region_outline=region_outline(data),
            cuts={
                index: [
                    cut_plots(cut, each, palette.gain, palette.gap, f"{key} {index} {n}")
                    for n, cut in enumerate(data.cuts)
                ]
                for index, each in coverages.items()
            },
            beam_cuts=[
                beams_plot(cut, validation.reference, beam_scale, stride, f"{key} {n}")
                for n, cut in enumerate(data.cuts)
            ],
            size=plots.size_plot(data, f"{key} size"),
            search=plots.search_plot(search, f"{key} search") if search else None,
            monte_carlo=plots.monte_carlo_plot(monte_carlo, f"{key} spread")
            if monte_carlo
            else None,
            payload=payload(data, palette.gain, beam_scale),
        )


def _palette(data: ReportData) -> Palette:
    coverages = [case.coverage for case in data.cases.values()]
    outliers = 0 if data.cuts else _OUTLIER_PERCENT  # a line that leaves its plot shows nothing
    shown = [(each, data.weights * each.case.has_data) for each in coverages]
    shown = [(each, weights) for each, weights in shown if weights.any()]
    lows = [percentiles(each.best.gain, weights, outliers) for each, weights in shown]
    gaps = [percentiles(gap_db(each), weights, 100 - outliers) for each, weights in shown]
    high = max(each.bound.gain.max() for each in coverages)
    return Palette(
        colours.gain_scale(float(to_db(np.min(lows))), float(to_db(high))),
        colours.gap_scale(float(np.max(gaps))),
        colours.beam_colours([beam.neighbours for beam in data.validation.beams]),
        colours.array_colours(len(data.arrays)),
    )

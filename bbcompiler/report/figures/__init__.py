"""The report data as pictures: SVG plots, PNG maps, and the numbers behind the page's controls."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bbcompiler.report.data import ReportData
from bbcompiler.report.figures import beam_plots, colours, exposure_plots, maps, plots
from bbcompiler.report.figures.beam_plots import PortPlots
from bbcompiler.report.figures.colours import Scale
from bbcompiler.report.figures.cut_plots import CutPlots, beams_plot, cut_plots
from bbcompiler.report.figures.exposure_plots import ExposurePlots
from bbcompiler.report.figures.maps import FamilyMaps, Maps, Palette, gap_db
from bbcompiler.report.figures.payload import payload
from bbcompiler.report.figures.plotting import house_style
from bbcompiler.util.stats import percentiles, to_db

_OUTLIER_PERCENT = 0.5  # this much of the region may lie beyond the end of a colour scale
_BEAM_RANGE_DB = 25
_BELOW_LIMIT_DB = 10  # a scale reaches this far below the sidelobe limit
_GAIN = "Gain (dBi)"


@dataclass(frozen=True)
class Figures:
    """Plots are SVG elements. `maps` and `cuts` are by case; `beam_cuts` hold every beam.

    `scan` is by the name of the series. A figure that the codebook has no use for is None or empty.
    """

    palette: Palette
    beam_scale: Scale
    gain_cdf: str
    eirp_cdf: str | None
    maps: dict[int, Maps]
    region_outline: str
    cuts: dict[int, list[CutPlots]]
    beam_cuts: list[str]
    size: str | None
    search: str | None
    monte_carlo: str | None
    scan: dict[str, str]
    mask_cuts: list[str]
    ports: PortPlots | None
    families: FamilyMaps | None
    matching: str | None
    exposure: ExposurePlots | None
    payload: dict[str, Any]


def draw(data: ReportData, key: str) -> Figures:
    """`key` sets these figures apart from those of the other codebooks on the page."""
    palette, validation, worst = _palette(data), data.validation, data.worst_case
    eirp, curve_dbi, monte_carlo = (
        data.eirp,
        data.comparisons.size_curve_dbi,
        validation.monte_carlo,
    )
    has_steps = len(data.optimality.history) > 1
    peak_dbi = max(beam.peak_gain_dbi for beam in validation.beams)
    range_db = _beam_range_db(data)
    beam_scale = colours.level_scale(_GAIN, peak_dbi - range_db, peak_dbi, range_db)
    stride = data.drawn.beam_cut_stride
    coverages = {index: case.coverage for index, case in data.cases.items()}
    with house_style():
        return Figures(
            palette=palette,
            beam_scale=beam_scale,
            gain_cdf=plots.cdf_plot(data.gain, "Gain (dBi)", worst, f"{key} gain"),
            eirp_cdf=plots.cdf_plot(eirp, "EIRP (dBm)", worst, f"{key} eirp") if eirp else None,
            maps={index: maps.draw_maps(data, each, palette) for index, each in coverages.items()},
            region_outline=maps.region_outline(data),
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
            size=None
            if curve_dbi is None
            else plots.size_plot(curve_dbi, validation, f"{key} size"),
            search=plots.search_plot(data.optimality, f"{key} search") if has_steps else None,
            monte_carlo=plots.monte_carlo_plot(monte_carlo, f"{key} spread")
            if monte_carlo
            else None,
            scan=beam_plots.scan_plots(data.scan, data.first_beam, key) if data.scan else {},
            mask_cuts=beam_plots.mask_plots(data.masked, key) if data.masked else [],
            ports=beam_plots.port_plots(data, key)
            if data.is_tapered or data.has_ports_off
            else None,
            families=maps.family_maps(data, data.families, palette) if data.families else None,
            matching=None if data.same_id is None else maps.matching_map(data, data.same_id),
            exposure=exposure_plots.draw(data, key) if validation.exposure else None,
            payload=payload(data, palette.gain, beam_scale),
        )


def _beam_range_db(data: ReportData) -> float:
    limit_db = data.spec.requirements.max_sidelobe_db or 0.0
    return max(_BEAM_RANGE_DB, round(_BELOW_LIMIT_DB - limit_db))


def _palette(data: ReportData) -> Palette:
    coverages = [case.coverage for case in data.cases.values()]
    outliers = 0 if data.cuts else _OUTLIER_PERCENT  # a line that leaves its plot shows nothing
    shown = [(each, data.weights * each.case.has_data) for each in coverages]
    shown = [(each, weights) for each, weights in shown if weights.any()]
    gaps = [percentiles(gap_db(each), weights, 100 - outliers) for each, weights in shown]

    def scale(label: str, quantity: str, high: float) -> Scale:
        low = np.min([percentiles(getattr(each.best, quantity), w, outliers) for each, w in shown])
        return colours.level_scale(label, float(to_db(low)), float(to_db(high)))

    return Palette(
        scale(_GAIN, "gain", max(each.bound.gain.max() for each in coverages)),
        scale("EIRP (dBm)", "eirp", max(each.best.eirp.max() for each in coverages))
        if data.eirp_is_mapped
        else None,
        colours.gap_scale("Gap (dB)", float(np.max(gaps))),
        colours.beam_colours([beam.neighbours for beam in data.validation.beams]),
        colours.array_colours(len(data.arrays)),
    )

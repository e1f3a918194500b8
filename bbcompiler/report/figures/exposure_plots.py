"""Under an exposure limit: the power limit of each beam, and the density that decides it."""

from dataclasses import dataclass

import numpy as np

from bbcompiler.fields.near.plane import AXES
from bbcompiler.report.data import ReportData
from bbcompiler.report.data.densities import DensityPlane
from bbcompiler.report.figures.colours import Scale, density_scale
from bbcompiler.report.figures.maps import picture
from bbcompiler.report.figures.plotting import PENS, count_along, image, line, new_axes, svg_of

_BELOW_DB = 1.0  # the bars start this far below the lowest limit
_ABOVE_DB = 6.0  # limits further above the amplifiers' drive leave the plot


@dataclass(frozen=True)
class ExposurePlots:
    """`planes` are in the order of the data's `densities`. Each holds the maps of its beams."""

    limits: str
    planes: list[str]
    scale: Scale | None


def draw(data: ReportData, key: str) -> ExposurePlots:
    limit_w_per_m2 = data.spec.exposure and data.spec.exposure.limit_w_per_m2
    scale = density_scale(limit_w_per_m2) if limit_w_per_m2 else None
    planes = [
        _density_plot(plane, scale, data.first_beam, f"{key} plane {index}")
        for index, plane in enumerate(data.densities)
        if scale
    ]
    return ExposurePlots(_limits_plot(data, f"{key} limits"), planes, scale)


def _limits_plot(data: ReportData, key: str) -> str:
    axes, full_dbm = new_axes("Beam", "Power on a port (dBm)"), data.spec.element_power_dbm or 0.0
    limits_dbm = np.array(data.validation.power_limits_dbm)
    drives_dbm, edges = np.minimum(limits_dbm, full_dbm), np.arange(len(limits_dbm) + 1) - 0.5
    low_dbm = drives_dbm.min() - _BELOW_DB
    axes.stairs(drives_dbm, edges, baseline=low_dbm, fill=True, color=PENS["drive"].colour)
    line(axes, edges, np.append(limits_dbm, limits_dbm[-1]), "limit", drawstyle="steps-post")
    line(axes, edges[[0, -1]], [full_dbm] * 2, "amplifier")
    high_dbm = np.clip(limits_dbm.max(), full_dbm, full_dbm + _ABOVE_DB) + _BELOW_DB / 2
    axes.set(xlim=edges[[0, -1]], ylim=(low_dbm, high_dbm))
    count_along(axes.xaxis)
    return svg_of(axes, key)


def _density_plot(drawn: DensityPlane, scale: Scale, chosen: int, key: str) -> str:
    """To scale, with the plane's longer side across the page."""
    plane = drawn.plane
    steps_mm = 1e3 * np.array(plane.steps_m)
    starts_mm = 1e3 * np.take(plane.corner_m, plane.spanned) - steps_mm / 2
    sides_mm = steps_mm * plane.shape
    order = np.argsort(-sides_mm.round(6), kind="stable")
    axes = new_axes(*(f"{AXES[plane.spanned[side]]} (mm)" for side in order))
    axes.grid(False)
    starts_mm, sides_mm, steps_mm = starts_mm[order], sides_mm[order], steps_mm[order]
    spans_mm = axes.bbox.size * (1.04 * sides_mm / axes.bbox.size).max()
    across_mm, up_mm = (starts_mm + sides_mm / 2 + np.outer([-0.5, 0.5], spans_mm)).T
    axes.set(xlim=across_mm, ylim=up_mm)
    outline_mm = starts_mm + sides_mm * [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    line(axes, outline_mm[:, 0], outline_mm[:, 1], "quick")

    beneath = ""
    for k, found in drawn.maps.items():
        values, square_mm = found.w_per_m2.transpose(order), found.corners_mm[[0, 1, 2, 3, 0]]
        (left, bottom), (right, top) = starts_mm, starts_mm + drawn.stride * steps_mm * values.shape
        url = picture(scale.levels(values.T[::-1]), scale.colours)
        beneath += image(axes, url, [(left, top), (right, bottom)], f"beam-{k}")
        line(axes, square_mm[:, order[0]], square_mm[:, order[1]], "square", gid=f"beam-{k}")
    return svg_of(axes, key, f"beam-{chosen}", beneath)

"""Data that lies on one or two cuts, which line plots show better than maps."""

from dataclasses import dataclass

import numpy as np

from bbcompiler.fields.sphere.cells import SAME_ANGLE_DEG
from bbcompiler.report.data.cells import Cells
from bbcompiler.util.ndtypes import Index, Mask, Real

_MOST_CUTS = 2

_Line = tuple[str, str, Real, Index]  # the first four fields of a Cut


@dataclass(frozen=True)
class Cut:
    """The `sample` (M,), or -1, at each ascending `angle_deg` (M,). `axis` names that angle.

    `inside` (M,) marks the samples that lie in the region.
    """

    title: str
    axis: str
    angle_deg: Real
    sample: Index
    inside: Mask

    def gather(self, values: Real | Index) -> Real:
        """`values` (..., N) of the samples as (..., M), with NaN where there is no data."""
        return np.where(self.sample >= 0, values[..., self.sample], np.nan)


def find_cuts(cells: Cells, in_region: Mask) -> tuple[Cut, ...]:
    """The cuts of the data; none if it covers an area. `in_region` (N,) marks the region."""
    return tuple(
        Cut(title, axis, angle_deg, sample, (sample >= 0) & in_region[sample])
        for title, axis, angle_deg, sample in _lines(cells)
    )


def _lines(cells: Cells) -> list[_Line]:
    held = cells.sample >= 0
    rows, columns = np.flatnonzero(held.any(axis=1)), np.flatnonzero(held.any(axis=0))
    if held.all():
        return []
    if len(rows) <= _MOST_CUTS and len(rows) < len(columns):
        return [
            (f"θ = {cells.theta_deg[row]:g}°", "φ (°)", cells.phi_deg, cells.sample[row])
            for row in rows
        ]
    planes: dict[int, list[int]] = {}
    for column in columns.tolist():
        plane = round(cells.phi_deg[column] % 180 / SAME_ANGLE_DEG)
        planes.setdefault(plane, []).append(column)
    if len(planes) > _MOST_CUTS:
        return []
    return [_plane(cells, *halves) for halves in planes.values()]


def _plane(cells: Cells, near: int, far: int | None = None) -> _Line:
    """A cut through the poles, from the columns of its one or two halves."""
    title = f"φ = {cells.phi_deg[near]:g}°"
    if far is None:
        return title, "θ (°)", cells.theta_deg, cells.sample[:, near]
    return (
        title,
        f"θ (°), negative towards φ = {cells.phi_deg[far]:g}°",
        np.concatenate([-cells.theta_deg[::-1], cells.theta_deg]),
        np.concatenate([cells.sample[::-1, far], cells.sample[:, near]]),
    )

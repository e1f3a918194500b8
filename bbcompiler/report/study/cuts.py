"""Data that lies on one or two cuts, which line plots show better than maps."""

from dataclasses import dataclass

import numpy as np

from bbcompiler.fields.cells import SAME_ANGLE_DEG
from bbcompiler.ndtypes import Index, Real
from bbcompiler.report.study.cells import Cells

_MOST_CUTS = 2


@dataclass(frozen=True)
class Cut:
    """The `sample` (M,), or -1, at each ascending `angle_deg` (M,). `axis` names that angle."""

    title: str
    axis: str
    angle_deg: Real
    sample: Index

    def gather(self, values: Real | Index) -> Real:
        """`values` (..., N) of the samples as (..., M), with NaN where there is no data."""
        return np.where(self.sample >= 0, values[..., self.sample], np.nan)


def find_cuts(cells: Cells) -> tuple[Cut, ...]:
    """Empty if the data covers an area."""
    held = cells.sample >= 0
    rows, columns = np.flatnonzero(held.any(axis=1)), np.flatnonzero(held.any(axis=0))
    if held.all():
        return ()
    if len(rows) <= _MOST_CUTS and len(rows) < len(columns):
        return tuple(
            Cut(f"θ = {cells.theta_deg[row]:g}°", "φ (°)", cells.phi_deg, cells.sample[row])
            for row in rows
        )
    planes: dict[int, list[int]] = {}
    for column in columns.tolist():
        plane = round(cells.phi_deg[column] % 180 / SAME_ANGLE_DEG)
        planes.setdefault(plane, []).append(column)
    if len(planes) > _MOST_CUTS:
        return ()
    return tuple(_plane(cells, *halves) for halves in planes.values())


def _plane(cells: Cells, near: int, far: int | None = None) -> Cut:
    """A cut through the poles, from the columns of its one or two halves."""
    title = f"φ = {cells.phi_deg[near]:g}°"
    if far is None:
        return Cut(title, "θ (°)", cells.theta_deg, cells.sample[:, near])
    return Cut(
        title,
        f"θ (°), negative towards φ = {cells.phi_deg[far]:g}°",
        np.concatenate([-cells.theta_deg[::-1], cells.theta_deg]),
        np.concatenate([cells.sample[::-1, far], cells.sample[:, near]]),
    )

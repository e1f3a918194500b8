"""How much of each sample's cell lies in a region."""

from collections.abc import Sequence

import numpy as np

from bbcompiler.description.region import Box, Region
from bbcompiler.fields.sphere.grid import Grid, Sphere, angles_deg, band_shares, unit_vectors
from bbcompiler.util.ndtypes import Mask, Real

_EDGE_DEG = 1e-4  # how far beside a sample to look for a region that it borders
_SLIVER = 1e-6  # a smaller part of a cell is the rounding of an edge that the two share
_PROBES, _PROBES_PER_SIDE = 500_000, (3, 24)

_Angles = tuple[Real, Real]


def overlap(sphere: Sphere, regions: Sequence[Region]) -> tuple[Real, Real]:
    """The shares of the sphere in the union of `regions`: (N,) by sample, and (M,) without data.

    A box of no width is a cut or a point. It takes the whole width of the cells that it samples.
    """
    grid, rotation = sphere.turned or (sphere.grid, None)
    if any(region.is_whole for region in regions):
        return sphere.weights, grid.weights[grid.sample < 0]
    if sphere.is_gridded:
        part = _exact_parts(grid, [_widened(region, grid) for region in regions])
    else:
        part = _probed_parts(sphere, grid, rotation, regions)
    part = np.where(part < _SLIVER, 0, np.where(part > 1 - _SLIVER, 1, part))
    held, inside = grid.sample >= 0, part * grid.weights
    own, whole = (
        np.bincount(grid.sample[held], shares[held], len(sphere.weights))
        for shares in (inside, grid.weights)
    )
    return sphere.weights * (own / whole.clip(1e-300)), inside[~held & (part > 0)]


def within(theta_deg: Real, phi_deg: Real, regions: Sequence[Region]) -> Mask:
    """The directions (N,) in the union of `regions` or on its edge, however it is written."""
    if any(region.is_whole for region in regions):
        return np.ones(theta_deg.shape, bool)
    shifts_deg = _EDGE_DEG * np.array([(0, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)])
    return np.any(
        [
            region.contains((theta_deg + down).clip(0, 180), phi_deg + across)
            for region in regions
            for down, across in shifts_deg
        ],
        axis=0,
    )


def _widened(region: Region, grid: Grid) -> Region:
    """The region with each cut and point as wide as the row or column of `grid` that it lies on."""

    def span(ends: tuple[float, float], centres_deg: Real, edges_deg: Real) -> tuple[float, float]:
        on = np.flatnonzero(np.abs((centres_deg - ends[0] + 180) % 360 - 180) < _EDGE_DEG)
        return tuple(edges_deg[on[0]]) if len(on) else ends

    def widen(box: Box) -> Box:
        theta_deg, phi_deg = box.theta_deg, box.phi_deg
        if not box.height_deg:
            theta_deg = span(theta_deg, grid.theta_deg, grid.theta_edges_deg)
        if not box.width_deg:
            phi_deg = span(phi_deg, grid.phi_deg, grid.phi_edges_deg)
        return Box.model_construct(theta_deg=theta_deg, phi_deg=phi_deg)

    include, exclude = (tuple(map(widen, boxes)) for boxes in (region.included, region.exclude))
    return Region.model_construct(include=include, exclude=exclude)


def _exact_parts(grid: Grid, regions: Sequence[Region]) -> Real:
    """The part (T, P) of each cell that is inside.

    The edges of all boxes cut the sphere into pieces, each of which is wholly inside or outside.
    """
    boxes = [box for region in regions for box in (*region.included, *region.exclude)]
    thetas_deg = np.unique([0, 180, *(edge for box in boxes for edge in box.theta_deg)])
    phis_deg = np.unique([0, 360, *(edge % 360 for box in boxes for edge in box.phi_deg)])
    middles_deg = ((cuts[1:] + cuts[:-1]) / 2 for cuts in (thetas_deg, phis_deg))
    angles = np.meshgrid(*middles_deg, indexing="ij")
    inside = np.any([region.contains(*angles) for region in regions], axis=0)

    in_rows_deg = thetas_deg.clip(*grid.theta_edges_deg.T[:, :, None])
    rows = band_shares(in_rows_deg[:, :-1], in_rows_deg[:, 1:])
    columns = sum(
        np.diff((phis_deg + turn_deg).clip(*grid.phi_edges_deg.T[:, :, None])) / 360
        for turn_deg in (-360, 0, 360)
    )
    return rows @ inside @ np.transpose(columns) / grid.weights.clip(1e-300)


def _probed_parts(
    sphere: Sphere, grid: Grid, rotation: Real | None, regions: Sequence[Region]
) -> Real:
    """The part (T, P) of each cell that is inside, from probes that split it into equal areas.

    No probe hits a cut or a point, so those are judged at the cell's sample.
    """

    def on_device(theta_deg: Real, phi_deg: Real) -> _Angles:
        directions = unit_vectors(*np.meshgrid(theta_deg, phi_deg, indexing="ij")).reshape(-1, 3)
        return angles_deg(directions if rotation is None else directions @ rotation.T)

    def inside(boxes: Sequence[Box], probes: _Angles) -> Mask:
        hits = [
            Box.contains(box, *(probes if box.height_deg and box.width_deg else samples))
            for box in boxes
        ]
        return np.any([np.zeros(grid.sample.size, bool), *hits], axis=0)

    cells = grid.sample.ravel()
    centres = on_device(grid.theta_deg, grid.phi_deg)
    samples = (
        np.where(cells >= 0, sphere.theta_deg[cells], centres[0]),
        np.where(cells >= 0, sphere.phi_deg[cells], centres[1]),
    )
    count = int(np.clip(np.sqrt(_PROBES / len(cells)), *_PROBES_PER_SIDE))
    places = (np.arange(count) + 0.5) / count
    cosines = np.cos(np.radians(grid.theta_edges_deg))
    part = np.zeros(len(cells))
    for down in places:
        theta_deg = np.degrees(np.arccos(cosines @ [1 - down, down]))
        for across in places:
            probes = on_device(theta_deg, grid.phi_edges_deg @ [1 - across, across])
            hits = [inside(r.included, probes) & ~inside(r.exclude, probes) for r in regions]
            part += np.any(hits, axis=0)
    return part.reshape(grid.sample.shape) / count**2

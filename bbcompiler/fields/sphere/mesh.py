"""Which samples of a grid are neighbours, across the seam and the poles too."""

import numpy as np

from bbcompiler.fields.sphere.cells import SAME_ANGLE_DEG
from bbcompiler.fields.sphere.grid import Sphere
from bbcompiler.model.lobes import Mesh
from bbcompiler.util.ndtypes import Complex


def mesh_of(sphere: Sphere, response: Complex) -> Mesh:
    """For the `response` (M, R, L) on a sphere that `is_gridded`."""
    grid, own = sphere.grid, np.arange(len(response))
    cells, same = grid.sample.copy(), own.copy()
    apart_deg = np.abs((grid.phi_deg[:, None] - grid.phi_deg) % 360 - 180)
    has_opposite, opposite = apart_deg.min(axis=1) <= SAME_ANGLE_DEG, apart_deg.argmin(axis=1)
    beyond = []
    for row, inward in ((0, 1), (-1, -2)):
        is_pole = grid.theta_deg[row] % 180 == 0
        if is_pole and len(at_pole := cells[row][cells[row] >= 0]):
            same[at_pole] = at_pole.min()
            cells[row] = np.where(cells[row] >= 0, cells[row], at_pole.min())
        across = cells[inward if is_pole and len(cells) > 1 else row]
        beyond.append(np.where(has_opposite, across[opposite], -1))
    framed = np.pad(np.vstack([beyond[0], cells, beyond[1]]), ((0, 0), (1, 1)), "wrap")

    rows, columns = np.nonzero(grid.sample >= 0)
    around = np.empty((3, 3, len(own)), int)
    for down, right in np.ndindex(3, 3):
        around[down, right, grid.sample[rows, columns]] = framed[rows + down, columns + right]
    around = np.where(around >= 0, around, own)
    edges = np.stack([np.tile(own, 9), around.ravel()])
    beside = np.stack([around[::2, 1], around[1, ::2]])
    return Mesh.of(edges, beside, same, np.vecdot(response, response).real.sum(axis=1))

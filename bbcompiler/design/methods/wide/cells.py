"""Split the region into compact cells, and make first guesses at a beam that fills one.

Both need the shape of an array, which a problem does not state. It is fitted from the fields.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bbcompiler.design.problem import Problem
from bbcompiler.design.sampling import thin
from bbcompiler.design.single_beam.solvers import automatic, beams_towards
from bbcompiler.design.subset_alphabet import SubsetAlphabet
from bbcompiler.design.workspace import Workspace
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.ties import first_best, ranked

_PROBES, _NEIGHBOURS = 96, 4
_SAME_DIRECTION = 1e-10
_THINNEST = 1e-3  # an axis with less of the aperture's variance than this is noise
_LLOYD_ROUNDS = 25
_CHIRP_RATES = (0.6, 1.3)  # against the rate that spreads the beam over just its cell
_JITTER_RAD = 0.25
_RANDOM_EVERY = 4
# An asymmetry too small to matter. Without it, rounding noise picks the axes of a round cell.
_SKEW = 1e-4 * np.array([[3.0, 0.7, 0.2], [0.7, 2.0, 0.5], [0.2, 0.5, 1.0]])


@dataclass(frozen=True)
class Aperture:
    """The shape of an array: towards the unit vector d, port l has the phase places[l]·(axes·d).

    `places` (L, 3) have unit variance along each axis that the array extends in. So distances in
    *beam space*, axes·d, are in beamwidths, and directions that the array cannot tell apart, such
    as the cone around a line, fall together.
    """

    places: Real
    axes: Real

    @classmethod
    def fitted(cls, problem: Problem, array: int) -> Self:
        """Fit the step from each port to the next to the phases of neighbouring samples."""
        first, second = _neighbouring_samples(problem)
        response = problem.arrays[array].response
        turns = (response[first].conj() * response[second]).sum(axis=1, dtype=complex)
        relative = turns[:, 1:] * turns[:, :-1].conj()
        trust = np.sqrt(np.abs(relative) / np.abs(relative).max(initial=1e-100))
        moves = problem.directions[second] - problem.directions[first]
        normal = np.einsum("nl,ni,nj->lij", trust, moves, moves)
        normal += np.eye(3) * (1e-6 * normal.trace(axis1=1, axis2=2)[:, None, None] + 1e-30)
        steps = np.linalg.solve(normal, ((trust * np.angle(relative)).T @ moves)[:, :, None])
        positions = np.cumsum(np.vstack([np.zeros(3), steps[:, :, 0]]), axis=0)
        positions -= positions.mean(axis=0)
        variances, vectors = np.linalg.eigh(positions.T @ positions / len(positions))
        is_real = variances > _THINNEST * variances[-1] + 1e-9
        spreads, vectors = np.sqrt(variances[is_real]), vectors[:, is_real]
        places, axes = positions @ (vectors / spreads) @ vectors.T, (vectors * spreads) @ vectors.T
        return cls(places.round(3), axes.round(3))  # drops the last bits of LAPACK


def _neighbouring_samples(problem: Problem) -> tuple[Index, Index]:
    """Pairs of samples of one case that lie close together, from all over the region."""
    pairs = []
    for probe in thin(problem, np.ones(len(problem.weights)), _PROBES)[0].tolist():
        cosines = problem.directions @ problem.directions[probe]
        others = np.flatnonzero(
            (problem.case == problem.case[probe]) & (cosines < 1 - _SAME_DIRECTION)
        )
        if len(others) > _NEIGHBOURS:  # spares sorting them all
            least = np.partition(cosines[others], -_NEIGHBOURS)[-_NEIGHBOURS]
            others = others[cosines[others] >= least - _SAME_DIRECTION]
        pairs += [(probe, other) for other in others[ranked(cosines[others])[:_NEIGHBOURS]]]
    first, second = np.array(pairs, int).reshape(-1, 2).T
    return first, second


def split(points: Real, loads: Real, count: int, random: np.random.Generator) -> list[Index]:
    """At most `count` compact cells of the points (n, 3), of about equal total load (n,).

    Straight cuts suit the beams of a line or a rectangle. Half of the time they are then rounded
    off by Lloyd's algorithm, in which a cell pays a price for being heavier than the others.
    """
    cells = _bisected(points, loads, np.arange(len(points)), count, random)
    if random.random() < 0.5:
        return cells
    centres = np.array([points[cell].mean(axis=0) for cell in cells])
    prices = np.zeros(len(centres))
    for _ in range(_LLOYD_ROUNDS):
        distances = ((points[:, None] - centres) ** 2).sum(axis=2)
        cell = first_best(-np.round(distances + prices, 6))
        members = (cell == np.arange(len(centres))[:, None]) * loads
        totals = members.sum(axis=1)
        centres[totals > 0] = (members @ points)[totals > 0] / totals[totals > 0, None]
        prices += (totals / totals.mean() - 1).clip(-1, 1) * distances.min(axis=1).mean()
    return [np.flatnonzero(cell == each) for each in np.unique(cell)]


def _bisected(
    points: Real, loads: Real, cell: Index, count: int, random: np.random.Generator
) -> list[Index]:
    """Cut a cell into `count`, again and again across a random direction in which it is long."""
    if count == 1 or len(cell) == 1:
        return [cell]
    offsets = points[cell] - points[cell].mean(axis=0)
    across = np.linalg.matrix_power(offsets.T @ offsets, 3) @ random.normal(size=3)
    cell = cell[ranked((offsets @ across / (np.linalg.norm(across) or 1)).round(6))]
    first = int(np.clip(round(count * random.uniform(0.3, 0.7)), 1, count - 1))
    shares = np.cumsum(loads[cell]) / loads[cell].sum()
    cut = np.clip(np.searchsorted(shares.round(6), first / count), 1, len(cell) - 1)
    return [
        *_bisected(points, loads, cell[:cut], first, random),
        *_bisected(points, loads, cell[cut:], count - first, random),
    ]


def first_guesses(
    space: Workspace,
    array: int,
    aperture: Aperture,
    cells: Sequence[Index],
    count: int,
    random: np.random.Generator,
) -> tuple[Real, Real]:
    """The magnitudes and phases (C·count, L) of `count` beams that might fill each of C cells.

    Most are chirps: a beam towards the centre, with the quadratic phase that maps the aperture onto
    the cell. Those have no nulls inside it, which an ascent finds hard to push out. The others are
    random.
    """
    alphabet, response = space.alphabets[array], space.problem.arrays[array].response
    centres, chirps_rad, wanted = [], [], []
    for cell in cells:
        points = space.problem.directions[cell] @ aperture.axes
        offsets = points - points.mean(axis=0)
        centres.append(cell[first_best(-np.round((offsets**2).sum(axis=1), 6))])
        chirps_rad.append(_chirps_rad(aperture, offsets, count, random))
        wanted.append(_port_merits(aperture, response[cell], count, random))
    every_port = alphabet.full if isinstance(alphabet, SubsetAlphabet) else alphabet
    pointed = every_port.weights_of(beams_towards(every_port, response[centres], automatic))
    # The common turn keeps 180° off the seam of the angle.
    phases_rad = np.angle(pointed * np.exp(0.1j))[:, None] + chirps_rad
    spread_rad = np.where(np.arange(1, count + 1) % _RANDOM_EVERY, _JITTER_RAD, np.pi)[:, None]
    phases_rad += spread_rad * random.normal(size=phases_rad.shape)
    is_on = alphabet.weights_of(alphabet.nearest(np.concatenate(wanted).astype(complex))) != 0
    magnitudes = is_on * np.abs(alphabet.weights).mean(axis=1)
    return magnitudes, phases_rad.reshape(is_on.shape).round(2)  # drops the last bits of LAPACK


def _chirps_rad(aperture: Aperture, offsets: Real, count: int, random: np.random.Generator) -> Real:
    """Quadratic phases (count, L) that spread a beam over the offsets (n, 3) in beam space."""
    covariance = offsets.T @ offsets / len(offsets)
    variances, vectors = np.linalg.eigh(covariance + _SKEW * (covariance.trace() + 1e-6))
    rates = random.uniform(*_CHIRP_RATES, (count, 3)) * random.choice([-1, 1], (count, 3))
    return (rates * np.sqrt(variances)) @ (aperture.places @ vectors).T ** 2 / 2


def _port_merits(
    aperture: Aperture, response: Complex, count: int, random: np.random.Generator
) -> Real:
    """How much (count, L) to want each port, where only some can be on.

    Strong ports that lie together give the widest beam. Each row gathers them round a random port.
    """
    strengths = (np.abs(response) ** 2).sum(axis=(0, 1)) + 1e-30
    hubs = aperture.places[random.integers(len(strengths), size=count)]
    apart = (((aperture.places - hubs[:, None]) @ aperture.axes) ** 2).sum(axis=2)
    return strengths / (1 + apart / (apart.mean() + 1e-9))

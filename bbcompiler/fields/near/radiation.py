"""Compare the far field that a plane's near fields radiate with the far field of the same ports.

The plane is open, so the two agree only around its normal, and only as far as the radiation passes
through it. That is enough to tell the ports apart, and often to confirm their level.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bbcompiler.fields.near.plane import NearField, local_axes
from bbcompiler.fields.sphere.resampling import SampledArray
from bbcompiler.model.excitation import FREE_SPACE_OHM, LIGHT_M_PER_S, VOLTS_AT_UNIT_GAIN
from bbcompiler.util.ndtypes import Complex, Real

CLEARLY = 0.1
"""The lead in correlation by which another reading of the files is preferred."""

_LEAST_COSINE = 0.7  # directions up to 45° off the normal are compared
_FEWEST_DIRECTIONS, _MOST_DIRECTIONS = 20, 600
_FAINT = 0.1  # of a coherent sum; the phase of a fainter one counts less


@dataclass(frozen=True)
class Comparison:
    """Two responses (D, 2, L) in D directions, each times the root of the direction's weight."""

    near: Complex
    far: Complex

    @classmethod
    def of(cls, near: NearField, far: SampledArray) -> Self | None:
        """None where too few directions around the plane's normal have far fields."""
        sphere, normal = far.sphere, local_axes(near.plane, near.outward)[2]
        used = np.flatnonzero((sphere.directions @ normal > _LEAST_COSINE) & ~far.missing)
        if len(used) < _FEWEST_DIRECTIONS:
            return None
        # The golden ratio thins them evenly, where a stride could keep a single cut.
        used = used[np.argsort(np.arange(len(used)) * 0.6180339887 % 1)[:_MOST_DIRECTIONS]]
        roots = np.sqrt(sphere.weights[used])[:, None, None]
        radiated = radiated_response(near, sphere.theta_deg[used], sphere.phi_deg[used])
        return cls(radiated * roots, far.response[used] * roots)

    def correlations(self) -> Complex:
        """The complex correlation (L, L) of each port's far field with each port's near field.

        The two may have different origins, which turns all ports alike in each direction. The sum
        over the ports shows that turn whatever their order; the paired ports show it more sharply.
        """
        sums = np.vecdot(self.near.sum(axis=2), self.far.sum(axis=2))
        pairs = np.vecdot(self.near, self.far).sum(axis=1)
        sizes = np.vecdot(np.abs(self.near), np.abs(self.far)).sum(axis=1) + 1e-300
        turns = [each / np.maximum(np.abs(each), _FAINT * sizes) for each in (pairs, sums)]
        found = [self._correlations(turn) for turn in (np.ones_like(sums), *turns)]
        # A shift of the origin can mimic a shift of the ports, so their given order has a lead.
        fits = [max(m.max(axis=1).mean(), m.diagonal().mean() + CLEARLY) for m in np.abs(found)]
        return found[int(np.argmax(fits))]

    def levels_db(self) -> Real:
        """The power (L,) that each port's near field radiates, against that of its far field."""
        near, far = (np.sum(np.abs(each) ** 2, axis=(0, 1)) for each in (self.near, self.far))
        levels_db: Real = 10 * np.log10((near + 1e-300) / (far + 1e-300))
        return levels_db

    def _correlations(self, turn: Complex) -> Complex:
        near, far = (
            (each * factor[:, None, None]).reshape(-1, each.shape[2])
            for each, factor in ((self.near, turn), (self.far, np.abs(turn)))
        )
        norms = np.outer(np.linalg.norm(far, axis=0), np.linalg.norm(near, axis=0))
        return far.conj().T @ near / (norms + 1e-300)


def radiated_response(near: NearField, theta_deg: Real, phi_deg: Real) -> Complex:
    """The response (D, 2, L) of the plane's equivalent currents J = n × H and M = E × n.

    This is the field equivalence principle: r·E = -jk/4π · ∫ (ηJ - r̂ × M) exp(jk r̂·r) dS.
    """
    plane, axes = near.plane, local_axes(near.plane, near.outward)
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    along_phi = np.stack([-np.sin(phi), np.cos(phi), np.zeros(len(phi))], axis=1)
    directions = np.stack([np.cos(phi), np.sin(phi), np.zeros(len(phi))], axis=1)
    directions = directions * np.sin(theta)[:, None] + np.outer(np.cos(theta), [0, 0, 1])
    polarizations = np.stack([np.cross(along_phi, directions), along_phi], axis=1)

    wavenumber = 2 * math.pi * near.frequency_hz / LIGHT_M_PER_S
    first, second = (
        np.exp(1j * wavenumber * np.outer(along_m, directions[:, axis]))
        for axis, along_m in zip(plane.spanned, plane.coordinates_m(), strict=True)
    )
    first *= np.exp(1j * wavenumber * plane.corner_m[plane.axis] * directions[:, plane.axis])
    electric, magnetic = (  # the integrals (D, L, 3) of the tangential parts, along x, y and z
        np.stack([((port[:2] @ second) * first).sum(axis=1).T @ axes[:2] for port in each], axis=1)
        for each in (near.electric, near.magnetic)
    )
    currents = FREE_SPACE_OHM * np.cross(axes[2], magnetic)
    currents -= np.cross(directions[:, None], np.cross(electric, axes[2]))
    scale = -1j * wavenumber / (4 * math.pi) * plane.cell_m2 / VOLTS_AT_UNIT_GAIN
    response: Complex = scale * polarizations @ currents.mT
    return response

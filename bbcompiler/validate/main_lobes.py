"""The direction and the 3 dB widths of main lobes, between the samples.

The highest sample of a fan beam can lie far along its ridge. Cuts through that sample would cross
the ridge at a slant, so the peak is first found on the interpolated pattern.
"""

from dataclasses import dataclass

import numpy as np

from bbcompiler.fields.sphere.grid import angles_deg, unit_vectors
from bbcompiler.fields.sphere.interpolation import Interpolator
from bbcompiler.fields.sphere.resampling import RotatedSphere
from bbcompiler.util.ndtypes import Index, Mask, Real
from bbcompiler.util.ties import first_best

_CLIMBS = 20
_FRACTIONS = np.array([0, 1, 0.5, 0.2, 0.05])  # of a Newton step, of which the best is taken
_PROBES = np.array([(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)])
_FLAT = 1e-6  # a relative rise below this is noise, as along the ridge of a conical beam
_WORTH_MOVING = 1e-4  # 0.0004 dB above the highest sample
_WALK_STEPS, _SUBDIVISIONS = 12, 8
_DECIMALS = 2
_SAME_PEAK = 0.977  # 0.1 dB
_SPREAD_COSINE = 0.5  # maxima that lie 60° apart are a cone or twin lobes
_RIDGE = 0.02  # the curvature along a cone's ridge is at most this share of that across it


@dataclass(frozen=True)
class MainLobe:
    """The peak's linear `gain`, and its direction in the device's axes.

    The widths run along the great circles through the peak, in the θ and the φ direction. A width
    is None where the data ends before the gain has fallen by 3 dB.
    """

    gain: float
    theta_deg: float
    phi_deg: float
    width_theta_deg: float | None
    width_phi_deg: float | None


def main_lobes(frame: RotatedSphere, patterns: Real) -> list[MainLobe]:
    """The lobe around the highest sample of each of the linear `patterns` (K, N)."""
    sphere, beams = frame.sphere, np.arange(len(patterns))
    smooth, step_rad = Interpolator(sphere, patterns), np.radians(frame.completed().sphere.step_deg)
    highest = first_best(patterns)
    theta_deg, phi_deg = sphere.theta_deg[highest], sphere.phi_deg[highest]
    peaks = _climbed(smooth, theta_deg, phi_deg, step_rad) if sphere.is_gridded else None
    if not frame.is_upright:
        theta_deg, phi_deg = angles_deg(sphere.directions[highest] @ frame.rotation.T)
    level = patterns[beams, highest]
    if peaks is not None:
        climbed = smooth.at(beams, peaks)
        moved = climbed > level * (1 + _WORTH_MOVING)
        between_deg = np.round(angles_deg(peaks @ frame.rotation.T), _DECIMALS)
        between_deg[1] = np.where(between_deg[0] % 180, between_deg[1] % 360, 0)
        theta_deg, phi_deg = np.where(moved, between_deg, [theta_deg, phi_deg])
        level = np.where(moved, climbed, level)

    centres = unit_vectors(theta_deg, phi_deg) @ frame.rotation
    tangents = _tangents(theta_deg, phi_deg) @ frame.rotation
    headings = np.concatenate([tangents, -tangents], axis=1).reshape(-1, 3)
    walkers = np.repeat(beams, 4)
    falls_rad = _falls_rad(
        smooth, walkers, centres[walkers], headings, level[walkers] / 2, step_rad
    )
    widths_deg = np.minimum(np.degrees(falls_rad.reshape(-1, 2, 2).sum(axis=1)), 360).round(
        _DECIMALS
    )
    return [
        MainLobe(gain, theta, phi, *(None if np.isnan(width) else width for width in widths))
        for gain, theta, phi, widths in zip(
            level.tolist(), theta_deg.tolist(), phi_deg.tolist(), widths_deg.tolist(), strict=True
        )
    ]


def peaks_near(frame: RotatedSphere, patterns: Real, aims: Real) -> Real:
    """The direction (K, 3) of each pattern's peak. It and the `aims` are in the device's axes.

    Where several directions share the peak, as on the cone of a line of isotropic elements or in
    the twin lobes of a plane of them, it is the one nearest to the aim.
    """
    sphere, beams = frame.sphere, np.arange(len(patterns))
    smooth, step_rad = Interpolator(sphere, patterns), np.radians(frame.completed().sphere.step_deg)
    highest = first_best(patterns)
    is_high = patterns >= _SAME_PEAK * patterns[beams, highest, None]
    is_spread = (is_high & (sphere.directions[highest] @ sphere.directions.T < _SPREAD_COSINE)).any(
        axis=1
    )
    peaks = _climbed(smooth, sphere.theta_deg[highest], sphere.phi_deg[highest], step_rad)
    near = _climbed(smooth, *angles_deg(aims @ frame.rotation), step_rad, np.asarray(is_spread))
    is_peak = is_spread & (smooth.at(beams, near) >= _SAME_PEAK * smooth.at(beams, peaks))
    return np.where(is_peak[:, None], near, peaks) @ frame.rotation.T


def _tangents(theta_deg: Real, phi_deg: Real) -> Real:
    """The unit vectors (K, 2, 3) along θ and along φ."""
    along_phi = unit_vectors(np.full(len(phi_deg), 90.0), phi_deg + 90)
    return np.stack([unit_vectors(theta_deg + 90, phi_deg), along_phi], axis=1)


def _climbed(
    smooth: Interpolator,
    theta_deg: Real,
    phi_deg: Real,
    step_rad: float,
    across: Mask | None = None,
) -> Real:
    """The local maximum (K, 3) of each pattern, by Newton's method with steps of at most a cell.

    The patterns marked in `across` (K,) are never climbed along a ridge.
    """
    peaks, tangents = unit_vectors(theta_deg, phi_deg), _tangents(theta_deg, phi_deg)
    beams, probe_rad = np.arange(len(peaks)), step_rad / 20

    def beside(offsets_rad: Real) -> Real:
        moved = peaks[beams, None] + offsets_rad @ tangents[beams]
        return moved / np.linalg.norm(moved, axis=2, keepdims=True)

    for _ in range(_CLIMBS):
        near = smooth.at(beams[:, None], beside(probe_rad * _PROBES)).reshape(-1, 3, 3)
        near /= near[:, 1:2, 1:2].clip(1e-300)
        lines = np.stack([near[:, :, 1], near[:, 1, :]], axis=1)
        twist = (near[:, 0, 0] + near[:, 2, 2] - near[:, 0, 2] - near[:, 2, 0]) / 4
        hessian = (lines @ [1, -2, 1])[:, :, None] * np.eye(2) + twist[:, None, None] * (
            1 - np.eye(2)
        )
        # Where the data ends, as beside a cut, the pattern counts as flat.
        curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian))
        slopes = (np.nan_to_num(lines @ [-0.5, 0, 0.5])[:, None] @ axes)[:, 0]
        slopes[np.abs(slopes) < _FLAT * probe_rad / step_rad] = 0
        if across is not None:
            is_ridge = np.abs(curvatures) < _RIDGE * np.abs(curvatures).max(axis=1, keepdims=True)
            slopes[is_ridge & across[beams, None]] = 0
        newton_rad = (probe_rad * slopes / np.abs(curvatures).clip(1e-12)).clip(-step_rad, step_rad)
        trials = beside(_FRACTIONS[:, None] * (axes @ newton_rad[:, :, None]).mT)
        taken = first_best(np.nan_to_num(smooth.at(beams[:, None], trials)))
        peaks[beams] = trials[np.arange(len(beams)), taken]
        if not len(beams := beams[taken > 0]):
            break
        tangents[beams] = _tangents(*angles_deg(peaks[beams]))
    return peaks


def _falls_rad(
    smooth: Interpolator, beams: Index, centres: Real, headings: Real, levels: Real, step_rad: float
) -> Real:
    """How far (W,) each walk from `centres` (W, 3) goes until its beam falls below its level.

    That is NaN if the data ends first, and a full turn if the gain never falls.
    """

    def gain_at(walks: Index, angles_rad: Real) -> Real:
        turn = angles_rad[:, :, None]
        circle = np.cos(turn) * centres[walks, None] + np.sin(turn) * headings[walks, None]
        return smooth.at(beams[walks, None], circle)

    stride_rad, falls_rad = step_rad / 2, np.full(len(beams), 2 * np.pi)
    walks, walked_rad = np.arange(len(beams)), 0.0
    while len(walks) and walked_rad < 2 * np.pi:
        angles_rad = walked_rad + stride_rad * np.arange(1, _WALK_STEPS + 1)
        is_below = ~(gain_at(walks, angles_rad[None]) >= levels[walks, None])
        has_fallen = is_below.any(axis=1)
        falls_rad[walks[has_fallen]] = angles_rad[is_below[has_fallen].argmax(axis=1)]
        walks, walked_rad = walks[~has_fallen], angles_rad[-1]

    fallen = np.setdiff1d(np.arange(len(beams)), walks)
    angles_rad = falls_rad[fallen, None] + stride_rad * np.linspace(-1, 0, _SUBDIVISIONS + 1)
    excess = gain_at(fallen, angles_rad) - levels[fallen, None]
    after = (~(excess >= 0)).argmax(axis=1).clip(1)
    rows = np.arange(len(fallen))
    share = excess[rows, after] / (excess[rows, after] - excess[rows, after - 1])
    falls_rad[fallen] = angles_rad[rows, after] - share * stride_rad / _SUBDIVISIONS
    return falls_rad

"""The ports of an array at one frequency: on one sphere, for 1 W, about one phase origin."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.description.arrays import ArraySpec, Correction
from bbcompiler.fields.array_config import ArrayConfig
from bbcompiler.fields.pattern import Pattern, in_ghz
from bbcompiler.fields.ports import Port
from bbcompiler.fields.sphere.folding import direction_keys, folding_of
from bbcompiler.fields.sphere.grid import Sphere
from bbcompiler.fields.sphere.resampling import SampledArray
from bbcompiler.model.excitation import LIGHT_M_PER_S, VOLTS_AT_UNIT_GAIN
from bbcompiler.util.diagnostics import Position, refuse
from bbcompiler.util.ndtypes import Complex, Mask

LARGEST_VOLTS = 1e30
"""Anything larger counts as infinite, so that no square overflows."""

CORRECTIONS: dict[Correction, Callable[[Complex], Complex]] = {
    "negate_theta": lambda volts: np.column_stack([-volts[:, 0], volts[:, 1]]),
    "negate_phi": lambda volts: np.column_stack([volts[:, 0], -volts[:, 1]]),
    "swap_components": lambda volts: volts[:, ::-1].copy(),
    "conjugate": np.conj,
}

_JOIN = "If the files are parts of one port, add 'join: {}', with '{{port}}' in 'fields'."
_COARSER = 0.6  # halving the samples along one angle keeps a little over half of them


def patterns_at(
    config: ArrayConfig, ports: Sequence[Port], frequency_hz: float, position: Position
) -> list[Pattern]:
    """The pattern of each port. `position` is where the frequency is asked for."""
    patterns = []
    for port in ports:
        if (pattern := port.at(frequency_hz)) is None:
            remedy = (
                f"It has {in_ghz(*port.held_hz)}. Ask for one of those, or export the missing one."
            )
            if config.spec.fields and any(other.at(frequency_hz) for other in ports):
                remedy += " " + _JOIN.format("frequency")
            raise refuse(
                "frequency-missing",
                f"{port.file.name} of {config.label} has no data at {in_ghz(frequency_hz)}",
                remedy,
                position,
            )
        patterns.append(_as_described(pattern, config.spec))
    return patterns


def _as_described(pattern: Pattern, spec: ArraySpec) -> Pattern:
    """A pattern in the unit and with the corrections that the description gives."""
    for correction in spec.correct:
        pattern = replace(pattern, volts=CORRECTIONS[correction](pattern.volts))
    if spec.field_unit == "root_gain" and pattern.power_w is None:
        with np.errstate(all="ignore"):
            volts = pattern.volts * VOLTS_AT_UNIT_GAIN
        return replace(pattern, volts=volts, power_w=1.0, per_metre=False)
    return pattern


def is_element_local(config: ArrayConfig) -> bool:
    return (config.spec.phase_reference or ("element" if config.spec.index else "")) == "element"


def to_response(pattern: Pattern, power_w: float | None, distance_m: float | None) -> float:
    """The factor from a file's values to √gain. The file's own power goes before `power_w`."""
    reach_m = (distance_m or 1.0) if pattern.per_metre else 1.0
    return reach_m / VOLTS_AT_UNIT_GAIN / math.sqrt(pattern.power_w or power_w or 1.0)


def usable(volts: Complex) -> Mask:
    """Which samples of (N, 2) have values."""
    parts = volts.view(float)
    if parts.min(initial=0) > -LARGEST_VOLTS and parts.max(initial=0) < LARGEST_VOLTS:
        return np.ones(len(volts), bool)
    return (np.abs(parts) < LARGEST_VOLTS).all(axis=1)


def is_faulty(pattern: Pattern) -> bool:
    """Whether a pattern holds infinity, or a NaN that is not the mark of an unmeasured sample."""
    gaps = pattern.volts[~usable(pattern.volts)]
    return bool(len(gaps)) and not (pattern.gaps_expected and np.isnan(gaps).any(axis=1).all())


def sample(
    config: ArrayConfig, ports: Sequence[Port], patterns: Sequence[Pattern], frequency_hz: float
) -> SampledArray:
    _check_bases(config, patterns)
    foldings = [folding_of(pattern) for pattern in patterns]
    # The phase of a field turns too fast to interpolate, so ports keep the samples they share.
    # A port with few samples is taken to have a coarser grid, and one with most to have gaps.
    spheres = sorted((folding.sphere for folding in foldings), key=lambda found: len(found.weights))
    has_gaps = _COARSER < len(spheres[0].weights) / len(spheres[-1].weights) < 1
    sphere = spheres[-1 if has_gaps else 0]
    response = np.empty((len(sphere.weights), 2, len(ports)), complex)
    missing = np.zeros(len(sphere.weights), bool)
    wavenumber = 2 * math.pi * frequency_hz / LIGHT_M_PER_S
    for k, (port, pattern, folding) in enumerate(zip(ports, patterns, foldings, strict=True)):
        with np.errstate(all="ignore"):
            volts = folding.apply(pattern.volts)
        if not folding.sphere.same_as(sphere):
            volts = _shared_samples(config, pattern, volts, folding.sphere, sphere)
        gaps = ~usable(volts)
        volts[gaps] = 0
        missing |= gaps
        volts *= to_response(pattern, config.spec.incident_power_w, config.spec.distance_m)
        if is_element_local(config):
            volts *= np.exp(1j * wavenumber * (sphere.directions @ np.array(port.position_m)))[
                :, None
            ]
        response[:, :, k] = volts
    return SampledArray(sphere, response, missing)


def _check_bases(config: ArrayConfig, patterns: Sequence[Pattern]) -> None:
    first = patterns[0]
    for pattern in patterns:
        if pattern.basis != first.basis:
            raise refuse(
                "ports-mismatch",
                f"in {config.label}, {first.path.name} holds the components {first.basis}, "
                f"but {pattern.path.name} holds {pattern.basis}",
                f"Export the same components for every port. {_JOIN.format('polarization')}",
                config.at(config.source_key),
            )


def _shared_samples(
    config: ArrayConfig, pattern: Pattern, volts: Complex, own: Sphere, target: Sphere
) -> Complex:
    keys, wanted = (direction_keys(sphere.theta_deg, sphere.phi_deg) for sphere in (own, target))
    _, here, there = np.intersect1d(keys, wanted, return_indices=True)
    if target.weights[there].sum() < 0.5 * max(own.weights.sum(), target.weights.sum()):
        raise refuse(
            "grid-mismatch",
            f"a port in {pattern.path.name} shares only {len(there)} of its {len(keys)} "
            f"directions with another port of {config.label}",
            f"Export all ports of an array on one grid. {_JOIN.format('cut')}",
            config.at(config.source_key),
        )
    shared = np.full((len(wanted), 2), np.nan, complex)
    shared[there] = volts[here]
    return shared

"""Checks that catch near fields which would give plausible and wrong power limits."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbcompiler.description.arrays import Check
from bbcompiler.fields.array_config import listed
from bbcompiler.fields.array_source import ArraySource
from bbcompiler.fields.checks.levels import DEAD, MOST_RADIATED
from bbcompiler.fields.near.plane import AXES, NearField, outward_flux
from bbcompiler.fields.near.radiation import CLEARLY, Comparison
from bbcompiler.fields.pattern import SPHERICAL, in_ghz
from bbcompiler.model.excitation import FREE_SPACE_OHM
from bbcompiler.util.diagnostics import Diagnostic, Severity
from bbcompiler.util.ndtypes import Complex, Mask, Real

LEAST_FLUX = 0.02
"""Less of the input than this through all planes suggests a wrong unit, or a missing plane."""

_IMPEDANCE_FACTOR = 10  # |E|/|H| over a plane stays this close to η, even next to an antenna
_ALIKE, _SAME = 0.7, 0.95  # correlations that tell a port from others, and that confirm its level
_MOST_LEVEL_DB, _MOST_ROUGH_LEVEL_DB = 2.3, 12.0
_MOST_CUT_OFF_DB = 20.0  # what a plane's edges can cut off a field that still correlates
_FADED = 0.12  # of the peak of |E|²
_MOST_PHASE_DEG = 45
_COPY = 1 - 1e-6

_CHECK_UNITS = "Export peak values in V/m and A/m, and state the plane's 'incident_power'."
_ONE_RUN = "Export the near and far fields of each port from one solution, with one source on."


@dataclass(frozen=True)
class _Evidence:
    """One plane at one frequency, before the feed loss. `files` names one for each port."""

    source: ArraySource
    near: NearField
    files: Sequence[str]

    def named(self, ports: Iterable[int]) -> str:
        names = [f"{self.source.ports[k].name} ({self.files[k]})" for k in ports]
        return f"port{'s' * (len(names) > 1)} {listed(names)}"

    def finding(
        self, code: Check, message: str, remedy: str, severity: Severity = "error"
    ) -> Diagnostic:
        config, near = self.source.config, self.near
        message = f"on plane '{near.name}' at {in_ghz(near.frequency_hz)}, {message}"
        found = config.finding(code, message, remedy, severity)
        return replace(found, position=config.at("near_fields", near.name))


def check_plane(source: ArraySource, near: NearField, files: Sequence[str]) -> list[Diagnostic]:
    """The findings up to the first error, after which the later checks would only mislead."""
    evidence = _Evidence(source, near, files)
    found: list[Diagnostic] = []
    for check in (_check_ports, _check_impedance, _check_flux, _check_against_far_fields):
        found += check(evidence)
        if any(each.severity == "error" for each in found):
            break
    return found


def check_reach(source: ArraySource, planes: Sequence[NearField]) -> Iterator[Diagnostic]:
    """Some plane must lie in front of the array."""
    if planes and (most := max(float(flux_w(near).max()) for near in planes)) < LEAST_FLUX:
        yield source.config.finding(
            "level-implausible",
            f"at most {100 * most:.2g} % of a port's input crosses any plane of 'near_fields'",
            f"Add the plane that the array faces. {_CHECK_UNITS}",
            "warning",
        )


def flux_w(near: NearField) -> Real:
    """The net power (L,) that each port sends outward through the plane."""
    return outward_flux(near.electric, near.magnetic).sum(axis=(1, 2)) * near.plane.cell_m2


def _check_ports(evidence: _Evidence) -> Iterator[Diagnostic]:
    """A port without fields, or with those of another."""
    dead, copies = set(), set()
    for fields in (evidence.near.electric, evidence.near.magnetic):
        rows = fields.reshape(len(fields), -1)
        overlap = np.abs(rows.conj() @ rows.T)
        powers = overlap.diagonal()
        dead |= set(np.flatnonzero(powers <= DEAD * powers.max()).tolist())
        same = np.triu(overlap**2 > _COPY * np.outer(powers, powers), 1)
        copies |= set(np.concatenate(np.nonzero(same)).tolist())
    if dead:
        message = f"there is next to no field of {evidence.named(sorted(dead))}"
        yield evidence.finding("port-dead", message, _ONE_RUN)
    if copies:
        message = f"the fields of {evidence.named(sorted(copies))} repeat each other"
        yield evidence.finding("port-duplicate", message, _ONE_RUN, "warning")


def _check_impedance(evidence: _Evidence) -> Iterator[Diagnostic]:
    near = evidence.near
    impedance_ohm = np.linalg.norm(near.electric) / (np.linalg.norm(near.magnetic) + 1e-100)
    if not 1 / _IMPEDANCE_FACTOR < impedance_ohm / FREE_SPACE_OHM < _IMPEDANCE_FACTOR:
        message = f"|E|/|H| is {impedance_ohm:.3g} Ω, far from the 377 Ω of free space"
        yield evidence.finding("level-implausible", message, _CHECK_UNITS)


def _check_flux(evidence: _Evidence) -> Iterator[Diagnostic]:
    near, fluxes_w = evidence.near, flux_w(evidence.near)
    if excess := np.flatnonzero(np.abs(fluxes_w) > MOST_RADIATED).tolist():
        message = (
            f"{evidence.named(excess)} would send up to {np.abs(fluxes_w).max():.3g} times the "
            "incident power through it"
        )
        yield evidence.finding("flux-excess", message, _CHECK_UNITS)
    # Beside an array, a little power may pass either way. Only a clear inward flow is a fault.
    passing_w = np.abs(outward_flux(near.electric, near.magnetic)).sum() * near.plane.cell_m2
    if fluxes_w.sum() < -passing_w / 3:
        axis = AXES[near.plane.axis]
        given, other = ("+", "-") if near.outward > 0 else ("-", "+")
        yield evidence.finding(
            "normal-inward",
            f"the power flows against the normal {given}{axis}",
            f"The normal must point away from the device, which suggests 'normal: {other}{axis}'.",
        )


def _check_against_far_fields(evidence: _Evidence) -> Iterator[Diagnostic]:
    source, near = evidence.source, evidence.near
    far, pattern = source.sampled(near.frequency_hz), source.ports[0].at(near.frequency_hz)
    compared = Comparison.of(near, far) if far and pattern and pattern.basis == SPHERICAL else None
    if far is None or compared is None:
        yield from _unconfirmed(evidence)
        return
    correlations = compared.correlations()
    likeness = np.abs(correlations)
    own, best = likeness.diagonal(), likeness.max(axis=1)
    mirrored = replace(near, electric=near.electric.conj(), magnetic=near.magnetic.conj())
    other = Comparison.of(mirrored, far) or compared
    moved = np.flatnonzero((best > _ALIKE) & (best > own + CLEARLY)).tolist()
    # Where the plane sees little of some ports, their far fields all resemble one that it does see.
    is_reordered = len({likeness[k].argmax() for k in moved}) == len(moved) > 1

    if np.abs(other.correlations().diagonal()).mean() > max(_ALIKE, best.mean()) + CLEARLY:
        message = "the near fields match the far fields only as their complex conjugates"
        remedy = "Set 'conjugate' on the plane, or 'correct: conjugate' for the far fields."
        yield evidence.finding("phase-mirrored", message, remedy)
    elif is_reordered and best.mean() > _ALIKE:
        names = [port.name for port in source.ports]
        pairs = [f"port {names[k]} with {evidence.files[likeness[k].argmax()]}" for k in moved]
        message = f"the far fields match the near fields in another order: {listed(pairs)}"
        remedy = "List the files in the order of the far fields, and check both time factors."
        yield evidence.finding("ports-swapped", message, remedy)
    elif np.median(own) > _ALIKE and not moved:
        levels_db = compared.levels_db() + 20 * np.log10(source.feed_factor)
        yield from _check_each_port(evidence, correlations.diagonal(), levels_db)
    else:
        yield from _unconfirmed(evidence)


def _check_each_port(
    evidence: _Evidence, correlations: Complex, levels_db: Real
) -> Iterator[Diagnostic]:
    """`correlations` and `levels_db` (L,) compare the near field of each port with its far one."""
    likeness, is_held = np.abs(correlations), _is_held(evidence.near)
    if unlike := np.flatnonzero(is_held & (likeness < np.median(likeness) / 2)).tolist():
        message = f"all near fields match their far fields, except for {evidence.named(unlike)}"
        yield evidence.finding("near-far-mismatch", message, _ONE_RUN)
        return

    allowed_db = np.where(likeness > _SAME, _MOST_LEVEL_DB, _MOST_ROUGH_LEVEL_DB)
    if off := np.flatnonzero((likeness > _ALIKE) & (np.abs(levels_db) > allowed_db)).tolist():
        level_db = float(np.median(levels_db[off]))
        message = (
            f"the near fields of {evidence.named(off)} radiate {abs(level_db):.1f} dB "
            f"{'more' if level_db > 0 else 'less'} than their far fields"
        )
        if is_held[off].any() or abs(level_db) > _MOST_CUT_OFF_DB:
            yield evidence.finding("near-far-mismatch", message, _CHECK_UNITS)
        else:
            remedy = f"The plane may be too small to tell. {_CHECK_UNITS}"
            yield evidence.finding("near-far-mismatch", message, remedy, "warning")

    turns_deg = np.zeros(len(likeness))
    for chain in map(list, evidence.source.info.ports_by_chain):
        turns_deg[chain] = np.angle(
            correlations[chain] * correlations[chain].sum().conj(), deg=True
        )
    if turned := np.flatnonzero((likeness > _ALIKE) & (abs(turns_deg) > _MOST_PHASE_DEG)).tolist():
        message = f"the near and far fields of {evidence.named(turned)} differ in phase"
        yield evidence.finding("near-far-mismatch", message, _ONE_RUN)


def _is_held(near: NearField) -> Mask:
    """Which ports (L,) have fields that fade towards all edges of the plane."""
    powers = (np.abs(near.electric) ** 2).sum(axis=1)
    edges = np.concatenate([powers[:, 0], powers[:, -1], powers[..., 0], powers[..., -1]], axis=1)
    is_held: Mask = edges.max(axis=1) < _FADED * powers.max(axis=(1, 2))
    return is_held


def _unconfirmed(evidence: _Evidence) -> Iterator[Diagnostic]:
    message = "the far fields can confirm neither the order of the ports nor their level"
    yield evidence.finding("port-order", message, "Check both in the solver.", "note")

"""Is the phase of each element's position in its fields, once and with the right sign?

A source at p has the phase k r·p. So between neighbouring directions, the phase step of one port
less that of another is k Δr·Δp. Such steps are small even where the phase origin is far away, and
they do not depend on level or polarization.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from bbcompiler.description.arrays import Check
from bbcompiler.fields.checks.evidence import Evidence
from bbcompiler.fields.sampling import is_element_local
from bbcompiler.fields.sphere.grid import unit_vectors
from bbcompiler.model.excitation import LIGHT_M_PER_S
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.ndtypes import Complex, Real

MOST_RADIATED = 1.25
"""The most that any excitation may radiate, per incident power. Solvers overshoot by up to 20 %."""
ALIKE = 0.5
"""The correlation above which two ports' patterns are much alike."""
SAME_CENTRE_WAVELENGTHS = 0.2
"""How far coupling and a hand move the fitted phase centre of an element."""
LEAST_SHIFT_WAVELENGTHS = 0.03
"""The least distance that tells two phase centres apart, where it explains nearly all."""

_MOST_STEPS = 3000
_MOST_COMPARED = 16  # ports, each with each
_WIDE_STEP_DEG = 20
_FAULTS: dict[int, tuple[Check, str, str]] = {  # by how often the position phase is in the fields
    0: (
        "position-phase-missing",
        "all ports have the same phase centre, so the phase of their positions is missing",
        "Set 'phase_reference: element' with an 'index' or 'positions', or export all ports "
        "about one origin. If they are, 'positions' will show it.",
    ),
    2: (
        "position-phase-twice",
        "the phase centres are twice as far apart as the elements",
        "If the files share one phase origin, set 'phase_reference: global'; else check the "
        "positions or the spacing.",
    ),
    -1: (
        "phase-mirrored",
        "the phase centres are the mirror image of the positions",
        "Check the order of the ports. If the files' time factor is exp(-jωt), add "
        "'correct: conjugate'.",
    ),
}


@dataclass(frozen=True)
class _Shift:
    """The displacement between two ports' phase centres that fits their phase steps best.

    `explained` is the share of the steps' differences that it accounts for. Scattering moves the
    fit too, but explains little. Where the steps wrap around, the distance is infinite.
    """

    wavelengths: float
    explained: float


def check_frames(evidence: Evidence) -> Iterator[Diagnostic]:
    """Compare the origins and axes that CST and FEKO record with their fields."""
    config, patterns = evidence.config, evidence.patterns
    if len({pattern.origin_m for pattern in patterns} - {None}) > 1 and not is_element_local(
        config
    ):
        message = "the files name different origins, so their phases do not compare"
        remedy = "Export all ports about one origin, or set 'phase_reference: element'."
        yield config.finding("origin-mismatch", message, remedy)
    axes = {pattern.axes for pattern in patterns}
    if len(axes) > 1:
        message = "the files name different axes"
        yield config.finding("origin-mismatch", message, "Export all ports in one frame.")
    elif axes != {None} and not config.spec.rotation:
        message = "the files' axes are not the model's own, and are taken as the device's"
        yield config.finding("origin-mismatch", message, "Turn it with 'rotation'.", "warning")


def check_phases(evidence: Evidence) -> Iterator[Diagnostic]:
    if len(evidence.ports) < 2:
        return
    most_radiated = np.linalg.eigvalsh(evidence.overlap)[-1]
    excess = (
        f"one excitation would radiate {most_radiated:.3g} times its input at {evidence.frequency}"
    )
    moves, steps = _steps(evidence)
    times = _times_applied(evidence, moves, steps)
    can_fit = len(moves) and not evidence.is_coarse
    if times is None and can_fit:
        times = _times_fitted(evidence, moves, steps)
    elif times == 0 and can_fit and _times_fitted(evidence, moves, steps) != 0:
        message = "the ports' phase centres differ, but do not follow their positions"
        remedy = "Check that the files and the positions are in the same order."
        yield evidence.config.finding("ports-swapped", message, remedy)
        return
    if times == 0 and evidence.places is None:
        shifts = _shifts_within_kinds(evidence, moves, steps)
        origins = {pattern.origin_m for pattern in evidence.patterns}
        one_origin = len(origins) == 1 and None not in origins
        # Coupling also shifts the centres a little, but never as cleanly as a position does.
        if _many(shifts, LEAST_SHIFT_WAVELENGTHS, 0.8 if one_origin else 0.999):
            times = None
        elif _many(shifts, LEAST_SHIFT_WAVELENGTHS, 0.8) or (
            one_origin and most_radiated <= MOST_RADIATED
        ):
            message = (
                f"the ports' phase centres lie within {SAME_CENTRE_WAVELENGTHS} wavelengths: the "
                "array is very small, or the phase of their positions is missing"
            )
            remedy = "Give 'positions' to settle it."
            yield evidence.config.finding("position-phase-missing", message, remedy, "warning")
            return
    if times in _FAULTS:
        code, message, remedy = _FAULTS[times]
        message += f"; {excess}" * bool(most_radiated > MOST_RADIATED)
        yield evidence.config.finding(code, message, remedy)
    elif most_radiated > MOST_RADIATED >= evidence.radiated.max():
        remedy = "Ideal elements do that, as they ignore coupling. Use embedded element patterns."
        yield evidence.config.finding("power-excess", excess, remedy, "warning")


def _steps(evidence: Evidence) -> tuple[Real, Complex]:
    """Between neighbouring samples: 2πΔr (E, 3), and each port's phase step as a phasor (E, L)."""
    sampled, cells = evidence.sampled, evidence.sampled.sphere.grid.sample
    start = np.concatenate([cells[:-1].ravel(), cells[:, :-1].ravel()])
    stop = np.concatenate([cells[1:].ravel(), cells[:, 1:].ravel()])
    valid = np.append(~sampled.missing, False)
    pairs = np.flatnonzero(valid[start] & valid[stop] & (start != stop))
    pairs = pairs[np.linspace(0, len(pairs) - 1, min(len(pairs), _MOST_STEPS)).astype(int)]
    start, stop = start[pairs], stop[pairs]
    angles = sampled.sphere.theta_deg, sampled.sphere.phi_deg
    before, after = (unit_vectors(*(angle[end] for angle in angles)) for end in (start, stop))
    steps = (sampled.response[stop] * sampled.response[start].conj()).sum(axis=1)
    return 2 * np.pi * (after - before), steps


def _times_applied(evidence: Evidence, moves: Real, steps: Complex) -> int | None:
    """Which multiple of the stated positions explains the phases best, if there are positions."""
    if evidence.places is None or np.ptp(evidence.places, axis=0).max() < LEAST_SHIFT_WAVELENGTHS:
        return None
    places = evidence.places @ evidence.visible
    multiples = np.array([1, *_FAULTS])
    scores = np.zeros(len(multiples))
    for port, place in enumerate(places):
        distances = np.linalg.norm(places - place, axis=1)
        # The nearest port that is clearly elsewhere; in a very small array, the farthest.
        distances[distances < min(SAME_CENTRE_WAVELENGTHS, 0.99 * distances.max())] = np.inf
        if SAME_CENTRE_WAVELENGTHS / 2 < distances.min() < np.inf:
            near = np.flatnonzero(distances < 1.01 * distances.min())
            other = near[np.argmax(np.abs(evidence.correlation[port, near]))]
            relative = steps[:, port] * steps[:, other].conj()
            expected = np.outer(multiples, moves @ (place - places[other]))
            scores += (np.exp(-1j * expected) @ relative).real / np.abs(relative).sum().clip(1e-200)
    # Positions that these directions cannot tell apart are as they should be.
    return int(multiples[np.argmax(scores)]) if np.ptp(scores) > 1e-9 else 1


def _times_fitted(evidence: Evidence, moves: Real, steps: Complex) -> int | None:
    """The same multiple without positions: 0 if similar ports share a phase centre, or 2 or None.

    It is 2 where the phase centres are twice as far apart as the `spacing`.
    """

    def apart(pairs: Iterable[tuple[int, int]]) -> float:
        """The median distance between phase centres, in wavelengths."""
        return float(np.median([_shift(moves, steps, *pair).wavelengths for pair in pairs]))

    likeness = np.abs(evidence.correlation) - 2 * np.eye(len(evidence.ports))
    alike = np.count_nonzero(likeness.max(axis=1) > ALIKE) >= len(likeness) / 2
    neighbours = list(pairwise(range(len(likeness))))
    # In wide steps, distant elements can look alike through a grating lobe.
    wide = evidence.sampled.sphere.step_deg > _WIDE_STEP_DEG
    partners = neighbours if wide else enumerate(likeness.argmax(axis=1))
    if alike and apart(partners) < SAME_CENTRE_WAVELENGTHS:
        # The neighbours of a dense array are as close, but the array as a whole has an extent.
        shifts = _shifts_within_kinds(evidence, moves, steps)
        if not _many(shifts, SAME_CENTRE_WAVELENGTHS, 0.5):
            return 0
    if spacing_m := evidence.config.spec.spacing_m:
        pitch_m = apart(neighbours) * LIGHT_M_PER_S / evidence.frequency_hz
        if 1.7 < pitch_m / spacing_m < 2.3:
            return 2
    return None


def _shifts_within_kinds(evidence: Evidence, moves: Real, steps: Complex) -> list[_Shift]:
    """The shifts between ports from all over the array whose patterns are alike but for the phase.

    A patch and a dipole differ in their phase centres even where each is referred to its position.
    """
    # Steps of the golden ratio fall on no row or column of a panel more than on another.
    count = len(evidence.ports)
    chosen = np.argsort(np.arange(count) * (np.sqrt(5) - 1) / 2 % 1)[:_MOST_COMPARED]
    some = slice(None, None, len(evidence.weights) // _MOST_STEPS + 1)
    fields = evidence.sampled.response[some][:, :, chosen]
    envelope = np.tensordot(evidence.weights[some], np.abs(fields.conj().mT @ fields), 1)
    levels = np.sqrt(envelope.diagonal())
    return [
        _shift(moves, steps, chosen[a], chosen[b])
        for a, b in combinations(range(len(chosen)), 2)
        if envelope[a, b] > ALIKE * levels[a] * levels[b]
    ]


def _many(shifts: Sequence[_Shift], wavelengths: float, explained: float) -> bool:
    """Whether over a quarter of the shifts are longer than this, and explain more."""
    count = sum(shift.wavelengths > wavelengths and shift.explained > explained for shift in shifts)
    return 4 * count > len(shifts)


def _shift(moves: Real, steps: Complex, port: int, other: int) -> _Shift:
    relative = steps[:, port] * steps[:, other].conj()
    weights = np.abs(relative)
    roots = np.sqrt(weights)
    fit = np.linalg.lstsq(moves * roots[:, None], np.angle(relative) * roots, rcond=0.03)[0]
    rest = relative * np.exp(-1j * moves @ fit)
    if not rest.sum().real > 0.5 * weights.sum():
        return _Shift(np.inf, 1.0)
    before, after = (float(weights @ np.angle(phasors) ** 2) for phasors in (relative, rest))
    return _Shift(float(np.linalg.norm(fit)), 1 - after / max(before, 1e-300))

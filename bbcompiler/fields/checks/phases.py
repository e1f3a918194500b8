"""Is the phase of each element's position in its fields, once and with the right sign?

A source at p has the phase k r·p. So between neighbouring directions, the phase step of one port
less that of another is k Δr·Δp. Such steps are small even where the phase origin is far away, and
they do not depend on level or polarization.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise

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

_MOST_STEPS = 3000
_WIDE_STEP_DEG = 20
_FAULTS: dict[int, tuple[Check, str, str]] = {  # by how often the position phase is in the fields
    0: (
        "position-phase-missing",
        "all ports have the same phase centre, so the phase of their positions is missing",
        "Set 'phase_reference: element' with an 'index' or 'positions', or export all ports "
        "about one origin.",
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
        "Check the order of the ports, and that the time factor is exp(+jωt).",
    ),
}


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
    if times is None and len(moves) and not evidence.is_coarse:
        times = _times_fitted(evidence, moves, steps)
    elif times == 0 and not evidence.is_coarse and _times_fitted(evidence, moves, steps) != 0:
        message = "the ports' phase centres differ, but do not follow their positions"
        remedy = "Check that the files and the positions are in the same order."
        yield evidence.config.finding("ports-swapped", message, remedy)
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
    if any(port.position_m is None for port in evidence.ports):
        return None
    places = np.array([port.position_m for port in evidence.ports])
    places = places * (evidence.frequency_hz / LIGHT_M_PER_S)
    multiples = np.array([1, *_FAULTS])
    scores = np.zeros(len(multiples))
    for port, place in enumerate(places):
        distances = np.linalg.norm(places - place, axis=1)
        distances[distances < SAME_CENTRE_WAVELENGTHS] = np.inf
        if np.isfinite(distances.min()):
            near = np.flatnonzero(distances < 1.01 * distances.min())
            other = near[np.argmax(np.abs(evidence.correlation[port, near]))]
            relative = steps[:, port] * steps[:, other].conj()
            expected = np.outer(multiples, moves @ (place - places[other]))
            scores += (np.exp(-1j * expected) @ relative).real / np.abs(relative).sum().clip(1e-200)
    return int(multiples[np.argmax(scores)]) if np.ptp(scores) > 1e-9 else None


def _times_fitted(evidence: Evidence, moves: Real, steps: Complex) -> int | None:
    """The same multiple without positions: 0 if similar ports share a phase centre, or 2 or None.

    It is 2 where the phase centres are twice as far apart as the `spacing`.
    """

    def apart(pairs: Iterable[tuple[int, int]]) -> float:
        """The median distance between phase centres, in wavelengths."""
        distances = []
        for port, other in pairs:
            relative = steps[:, port] * steps[:, other].conj()
            roots = np.sqrt(np.abs(relative))
            fit = np.linalg.lstsq(moves * roots[:, None], np.angle(relative) * roots, rcond=0.03)
            # On a grid too coarse for the array the steps wrap around, and nothing fits them.
            fits = (relative @ np.exp(-1j * moves @ fit[0])).real > 0.5 * np.abs(relative).sum()
            distances.append(float(np.linalg.norm(fit[0])) if fits else np.inf)
        return float(np.median(distances))

    likeness = np.abs(evidence.correlation) - 2 * np.eye(len(evidence.ports))
    alike = np.count_nonzero(likeness.max(axis=1) > ALIKE) >= len(likeness) / 2
    neighbours = list(pairwise(range(len(likeness))))
    # In wide steps, distant elements can look alike through a grating lobe.
    wide = evidence.sampled.sphere.step_deg > _WIDE_STEP_DEG
    partners = neighbours if wide else enumerate(likeness.argmax(axis=1))
    if alike and apart(partners) < SAME_CENTRE_WAVELENGTHS:
        return 0
    if spacing_m := evidence.config.spec.spacing_m:
        pitch_m = apart(neighbours) * LIGHT_M_PER_S / evidence.frequency_hz
        if 1.7 < pitch_m / spacing_m < 2.3:
            return 2
    return None

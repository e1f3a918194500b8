"""Bring refitted beams back within their masks and their pointing error.

A design leaves little room below a mask, so a beam that is rounded anew often breaks it. The
designer's own search then looks among the unit's states for an allowed beam that keeps the most of
the locked beam's gain, everywhere on its main lobe. The lobe's flanks hold the direction.
"""

from collections.abc import Iterator

import numpy as np

from bbcompiler.compiler.result import PackedCodebook
from bbcompiler.design.lbfgs import single
from bbcompiler.design.methods.shaping.beam import Shaper
from bbcompiler.design.methods.shaping.goal import ArrayMasks, Target
from bbcompiler.design.methods.shaping.ports import Ports, Rows, beam_of, setting_of
from bbcompiler.design.problem import Problem
from bbcompiler.model import Beam, Excitation
from bbcompiler.model.excitation import gains
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.problem_setup.problem import Part, Quantity, array_model
from bbcompiler.problem_setup.shaping import with_shaping
from bbcompiler.util.ndtypes import Real
from bbcompiler.validate.masks import meets_masks
from bbcompiler.validate.pointing import apart_deg, peaks_by_case

_LOBE_LEVEL, _LOBE_SAMPLES = 0.25, 48  # down to 6 dB below the peak, in each case
_EXPONENT = -16.0  # of the generalized mean over the lobe, which is then close to its least
_LEAST_LIKENESS = 0.9  # the squared correlation of the waves with the locked beam's
_LEAST_POWER = 0.5  # of the refitted beam's
_EFFORT = 0.5
_TRIES = 4
_AIM_SHARE = 0.4  # of a pointing error, by which the lobe is moved for the next try


def mended(design: PackedCodebook, fitted: PackedCodebook) -> tuple[Beam, ...]:
    """The `fitted` beams of a unit, with a new one for each that breaks a limit on single beams."""
    unit, beams = fitted.context, list(fitted.codebook.beams)
    for k, locked in enumerate(design.validation.excitations):
        own, shift = fitted.validation.excitations[k], np.zeros(3)
        for tries in range(_TRIES):
            if (error := _pointing_error(unit, own, k)) is not None:
                shift = shift - _AIM_SHARE * error
            elif tries or meets_masks(unit, [own])[0]:
                break
            found = _searched(unit, locked, shift, beams[k])
            own = unit.memory.excite(found)
            if not _is_same_beam(unit, own, locked, fitted.validation.excitations[k]):
                break
            beams[k] = found
    return tuple(beams)


def _pointing_error(unit: CodebookContext, beam: Excitation, beam_id: int) -> Real | None:
    """From the beam's direction to the middle of its peaks (3,), if any of them is too far off."""
    if not (limit_deg := unit.spec.requirements.max_pointing_error_deg):
        return None
    aim = unit.aims[[beam_id]]
    peaks = peaks_by_case(unit, [beam], aim)[:, 0]
    if apart_deg(peaks, aim).max() <= limit_deg:
        return None
    return ((peaks.max(axis=0) + peaks.min(axis=0)) / 2 - aim[0]).round(5)


def _is_same_beam(
    unit: CodebookContext, found: Excitation, locked: Excitation, refitted: Excitation
) -> bool:
    """A mask can also be met by a beam that is much weaker, or so wide that it has no sidelobe."""
    chains = unit.beamformer(found.array).usable_chains
    overlap = sum(abs(np.vdot(locked.waves[chain], found.waves[chain])) for chain in chains)
    own, meant, before = (np.vdot(b.waves, b.waves).real for b in (found, locked, refitted))
    return bool(overlap**2 >= _LEAST_LIKENESS * own * meant and own >= _LEAST_POWER * before)


def _searched(unit: CodebookContext, locked: Excitation, shift: Real, start: Beam) -> Beam:
    problem = _lobe_problem(unit, locked, shift)
    (array,) = problem.arrays
    ports = Ports.of(array)
    rows = Rows(array.response, ports.bands(problem.frequency_hz))
    target = Target.of(rows, problem.weights, _EXPONENT, unit.serves_by_eirp)
    shaper = Shaper(ports, target, ArrayMasks(ports, array.masks, 0), _EFFORT)
    return beam_of(array, shaper.nearby(setting_of(start)).setting, start.drive_dbm)


def _lobe_problem(unit: CodebookContext, locked: Excitation, shift: Real) -> Problem:
    """The unit's array and its masks, on the samples of the locked beam's main lobe."""
    directions, parts = zip(*_lobes(unit, locked, shift), strict=True)
    array = array_model(unit, unit.field_set.array(locked.array), parts)
    case = np.repeat(np.arange(len(parts)), list(map(len, directions)))
    frequency_hz = np.array([hz for _, hz, _ in parts])[case]
    weights = np.full(len(case), 1 / len(case))
    return with_shaping(unit, Problem((array,), weights, np.vstack(directions), case, frequency_hz))


def _lobes(unit: CodebookContext, locked: Excitation, shift: Real) -> Iterator[tuple[Real, Part]]:
    """In each case, directions (n, 3) on the lobe, moved by `shift` (3,), and the response there.

    It is scaled so that a gain of 1 is the locked beam's.
    """
    for case in unit.field_set.weighted_cases:
        own, hz = case.own[locked.array], case.frequency_hz
        gain = single(gains({locked.array: own.response}, [locked], hz)[0]) + 1e-30
        lobe = np.flatnonzero(gain >= _LOBE_LEVEL * gain.max())
        lobe = lobe[np.linspace(0, len(lobe) - 1, min(len(lobe), _LOBE_SAMPLES)).astype(int)]
        directions = own.frame.sphere.directions[lobe] @ own.frame.rotation.T + shift
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        response = own.towards(directions) if shift.any() else own.response[lobe]
        yield directions, (response / np.sqrt(gain[lobe])[:, None, None], hz, Quantity(False))

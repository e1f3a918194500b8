"""Give new beams the IDs of the locked beams that they overlap most, to ease a review."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.lock.file import LockedCodebook
from bbcompiler.model import Beam
from bbcompiler.model.excitation import gains
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.diagnostics import refuse
from bbcompiler.util.ndtypes import Real

_MOST_SAMPLES = 4000


def keep_ids(
    context: CodebookContext, beams: Sequence[Beam], earlier: LockedCodebook
) -> list[Beam]:
    """`beams` in the order of their IDs. IDs stay dense, so a smaller codebook drops the highest.

    The overlap of two patterns is the area under the lesser over the area under the greater. A
    linear assignment maximizes the total overlap, and a beam that has not changed keeps its ID.
    """
    from scipy.optimize import linear_sum_assignment

    old = {k: beam for k, beam in still_valid(context, earlier).items() if k < len(beams)}
    step = -(-len(context.region.weights) // _MOST_SAMPLES)
    new_patterns = _patterns(context, beams, step)
    overlap = np.zeros((len(beams), len(beams)))
    for (k, beam), pattern in zip(
        old.items(), _patterns(context, list(old.values()), step), strict=True
    ):
        union = np.maximum(new_patterns, pattern).sum(axis=1)
        overlap[k] = np.minimum(new_patterns, pattern).sum(axis=1) / np.maximum(union, 1e-300)
        overlap[k] += [len(beams) * (new == beam) for new in beams]
    order = linear_sum_assignment(np.round(overlap * 1e6), maximize=True)[1].tolist()
    # The solver is free to shuffle the IDs that had no beam; hand them out in order.
    fresh = iter(sorted(order[k] for k in range(len(beams)) if k not in old))
    return [beams[order[k] if k in old else next(fresh)] for k in range(len(beams))]


def still_valid(context: CodebookContext, earlier: LockedCodebook) -> dict[int, Beam]:
    """By ID, the locked beams that their array can still form, in today's states."""
    ports = {array.name: len(array.ports) for array in context.field_set.arrays}

    def in_todays_states(beam: Beam) -> Beam:
        now, then = context.beamformer(beam.array).state_count, earlier.state_counts[beam.array]
        states = tuple(round(state * now / then) % now for state in beam.phase_states)
        return replace(beam, phase_states=states)

    beams = {
        k: in_todays_states(beam)
        for k, beam in enumerate(earlier.driven(context.spec.element_power_dbm).beams)
        if ports.get(beam.array) == len(beam.phase_states) == len(beam.gain_states)
        and max(beam.gain_states) < len(context.beamformer(beam.array).gains)
    }
    return {k: beam for k, beam in beams.items() if context.excite([beam])[0].amplitude.any()}


def _patterns(context: CodebookContext, beams: Sequence[Beam], step: int) -> Real:
    """Gain times solid angle (K, n), in every `step`th direction of the case of most weight."""
    case = max(context.field_set.cases, key=lambda case: case.weight)
    responses = {array: response[::step] for array, response in case.responses.items()}
    patterns = gains(responses, context.excite(beams), case.frequency_hz)
    return patterns * context.field_set.sphere.weights[::step]


def check_measured_limits(
    context: CodebookContext, beams: Sequence[Beam], earlier: LockedCodebook
) -> None:
    """Refuse a new beam under the ID of a locked one whose power limit was measured."""
    locked = still_valid(context, earlier)
    for k in sorted(context.exposure.spec.measured_dbm) if context.exposure else ():
        if locked.get(k) != beams[k]:
            message = f"beam {k} has changed, and its measured power limit was for the locked beam"
            remedy = "Remove the limit, build, and measure the new beam."
            raise refuse("bad-value", message, remedy, context.at("exposure", "measured"))

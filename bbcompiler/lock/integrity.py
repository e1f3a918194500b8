"""Refuse a locked codebook that was edited, or that no build could have written."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from bbcompiler.design.problem import Capacity
from bbcompiler.lock.file import LockedCodebook, altered
from bbcompiler.model import OFF, Beam
from bbcompiler.problem_setup.context import CodebookContext


def check_seal(name: str, locked: LockedCodebook, path: Path) -> None:
    if locked.seal is not None and not locked.is_sealed:
        raise altered(path, name, "the beams or their figures do not match the seal")


def check_locked(
    context: CodebookContext, locked: LockedCodebook, capacities: Sequence[Capacity], path: Path
) -> None:
    for fault in _faults(context, locked.codebook.beams, capacities):
        raise altered(path, context.name, fault)


def _faults(
    context: CodebookContext, beams: Sequence[Beam], capacities: Sequence[Capacity]
) -> Iterator[str]:
    ports = {array.name: len(array.ports) for array in context.field_set.arrays}
    for k, beam in enumerate(beams):
        if (
            ports.get(beam.array) != len(beam.phase_states)
            or max(beam.phase_states) >= context.beamformer(beam.array).state_count
        ):
            yield f"beam {k} does not fit the arrays"
        elif not has_allowed_gains(context, beam):
            yield f"beam {k} does not have the ports on that the description asks for"
    if isinstance(context.spec.beams, int) and len(beams) != context.spec.beams:
        yield f"there are {len(beams)} beams instead of {context.spec.beams}"
    for array, limits in context.spec.beams_per_array.items():
        if array in ports and sum(beam.array == array for beam in beams) < limits.min:
            yield f"'{array}' has fewer beams than 'beams_per_array' asks for"
    is_shaped = context.spec.has_fixed_ids or context.spec.amplitude or context.masks
    if len(set(beams)) < len(beams) and not is_shaped:
        yield "a beam stands twice"
    for capacity in capacities:
        names = [context.arrays[array] for array in capacity.arrays]
        if sum(beam.array in names for beam in beams) > capacity.most:
            yield f"'{names[0]}' has more beams than there is room for"


def has_allowed_gains(context: CodebookContext, beam: Beam) -> bool:
    count = len(context.beamformer(beam.array).gains) if context.spec.amplitude else 1
    states = {*range(count), *([OFF] if context.active_ports(beam.array) else [])}
    return (
        len(beam.gain_states) == len(beam.phase_states)
        and states.issuperset(beam.gain_states)
        and context.allows(*context.excite([beam]))
    )

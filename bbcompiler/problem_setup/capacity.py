"""How many beams each array may have, by the memory of its chips and by `beams_per_array`."""

from collections.abc import Sequence

from bbcompiler.description.codebooks import BeamLimits
from bbcompiler.design.problem import Capacity
from bbcompiler.hardware import Table
from bbcompiler.model import MAX_BEAMS, Restriction
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.diagnostics import refuse


def capacities(
    context: CodebookContext, earlier: Sequence[Table] = (), size: int = MAX_BEAMS
) -> tuple[Capacity, ...]:
    """The limits that can bind `size` beams, after the `earlier` tables took their slots."""
    per_array = [
        Capacity((array,), most) for array, (_, most) in enumerate(_per_array_limits(context))
    ]
    return tuple(
        limit for limit in (*per_array, *_free_slots(context, earlier)) if limit.most < size
    )


def capacities_for(context: CodebookContext, earlier: Sequence[Table]) -> tuple[Capacity, ...]:
    """The capacities for the codebook's own size. Raises `InputError` if that size cannot fit."""
    size = context.spec.beams if isinstance(context.spec.beams, int) else MAX_BEAMS
    least, most = zip(*_per_array_limits(context), strict=True)
    if isinstance(context.spec.beams, int):
        context.check_size(size)
    if sum(least) > size:
        message = f"these minima add up to {sum(least)}, more than the {size} beams"
        raise refuse("too-many-beams", message, "Lower them.", context.at("beams_per_array"))

    room = 0
    for free in _free_slots(context, earlier):
        room += min(free.most, sum(most[array] for array in free.arrays))
        if (needed := sum(least[array] for array in free.arrays)) > free.most:
            message = f"{needed} beams must go to chips that have {free.most} free slots"
            raise refuse(
                "too-many-beams", message, "Lower the minima.", context.at("beams_per_array")
            )
    if room < (size if isinstance(context.spec.beams, int) else 1):
        causes = _slot_limits(context, earlier)
        causes += ["'beams_per_array' sets maxima"] if min(most) < MAX_BEAMS else []
        message = f"there is room for only {room} beams: {', and '.join(causes)}"
        raise refuse("too-many-beams", message, "Ask for fewer beams.", context.at("beams"))
    return capacities(context, earlier, size)


def _per_array_limits(context: CodebookContext) -> list[tuple[int, int]]:
    """The least and the most beams of each of the codebook's arrays."""
    given = [
        context.spec.beams_per_array.get(array.name, BeamLimits())
        for array in context.field_set.arrays
    ]
    return [(each.min, MAX_BEAMS if each.max is None else each.max) for each in given]


def _free_slots(context: CodebookContext, earlier: Sequence[Table]) -> list[Capacity]:
    """The free slots of each group of the codebook's arrays that share chips."""
    return [
        Capacity(arrays, min(len(free), MAX_BEAMS))
        for group, free in context.memory.free_slots(earlier).items()
        if (arrays := tuple(index for index, array in enumerate(context.arrays) if array in group))
    ]


def _slot_limits(context: CodebookContext, earlier: Sequence[Table]) -> list[str]:
    """In words, what limits the free slots."""
    banks = [context.memory.banks[array] for array in context.arrays]
    causes = [
        f"each chip has {bank.spec.slots} slots in the bank '{bank.name}'"
        for bank in banks
        if bank.spec.slots
    ]
    if context.spec.first_slot:
        causes.append(f"'first_slot' passes over {context.spec.first_slot}")
    free = context.memory.free_slots(earlier)
    is_followed = context.spec.first_slot is None and any(each.start for each in free.values())
    if is_followed or free != context.memory.free_slots(()):
        causes.append("earlier codebooks take some of the slots")
    return list(dict.fromkeys(causes))


def restrictions(
    context: CodebookContext, size: int, earlier: Sequence[Table] | None
) -> tuple[Restriction, ...]:
    """The settings that rule out some codebooks of this size, which a certificate must name.

    With `earlier` None, the design heeded neither the memory nor `beams_per_array`.
    """
    found = {}
    if len(context.arrays) < len(context.description.module.arrays):
        found["arrays"] = f"arrays: [{', '.join(context.arrays)}]"
    if earlier is not None:
        if any(least or most < size for least, most in _per_array_limits(context)):
            found["beams_per_array"] = "its beams_per_array"
        if any(free.most < size for free in _free_slots(context, earlier)):
            found["bank"] = f"the free slots in the memory of the bank '{context.memory.name}'"
    if any(map(context.active_ports, context.arrays)):
        found["active_ports"] = f"active_ports: {context.spec.active_ports}"
    rfics = [context.beamformer(array).rfic for array in context.arrays]
    if bits := {rfic.settings.spec.phase_bits or 0 for rfic in rfics if rfic.may_have_more_states}:
        found["phase_bits"] = f"phase_bits: {' and '.join(map(str, sorted(bits)))}"
    if any(rfic.settings.spec.codes for rfic in rfics):
        found["codes"] = "its fixed codes"
    if any(rfic.array.name in rfic.settings.spec.port_codes for rfic in rfics):
        found["port_codes"] = "its port_codes"
    return tuple(Restriction(key, text) for key, text in found.items())

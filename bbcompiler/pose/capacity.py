"""How many beams each array may have: by the memory of its chips, and by the user's wish."""

from collections.abc import Sequence

from bbcompiler.description.method import MAX_BEAMS
from bbcompiler.design.model import Capacity
from bbcompiler.diagnostics import refuse
from bbcompiler.job import Job
from bbcompiler.rfic import Table


def capacities(job: Job, earlier: Sequence[Table] = ()) -> tuple[Capacity, ...]:
    """The limits that can bind, given the slots that `earlier` tables hold."""
    names = [array.name for array in job.scene.arrays]
    wishes = {names.index(name): limits for name, limits in job.spec.beams_per_array.items()}
    most = {array: limits.max for array, limits in wishes.items() if limits.max is not None}
    least = {array: limits.min for array, limits in wishes.items()}
    beams = job.spec.beams if isinstance(job.spec.beams, int) else MAX_BEAMS
    if sum(least.values()) > beams:
        message = f"these minima add up to {sum(least.values())}, more than the {beams} beams"
        raise refuse("too-many-beams", message, "Lower them.", job.at("beams_per_array"))

    found = [Capacity((array,), count) for array, count in most.items()]
    slots, room = job.memory.bank.slots, 0
    for group, taken in job.memory.slots_taken(earlier).items():
        if not (arrays := tuple(i for i, array in enumerate(job.arrays) if array in group)):
            continue
        free = slots - taken if slots else MAX_BEAMS
        found.append(Capacity(arrays, free))
        room += min(free, sum(most.get(array, MAX_BEAMS) for array in arrays))
        if (needed := sum(least.get(array, 0) for array in arrays)) > free:
            message = f"{needed} beams must go to chips that have {free} free slots"
            raise refuse("too-many-beams", message, "Lower the minima.", job.at("beams_per_array"))

    if room < (beams if isinstance(job.spec.beams, int) else 1):
        causes = [f"each chip has {slots} slots in the bank '{job.memory.name}'"] if slots else []
        if slots and any(table.bank == job.memory.name for table in earlier):
            causes.append("earlier codebooks take some of them")
        causes += ["'beams_per_array' sets maxima"] if most else []
        message = f"there is room for only {room} beams: {', and '.join(causes)}"
        raise refuse("too-many-beams", message, "Ask for fewer beams.", job.at("beams"))
    return tuple(capacity for capacity in found if capacity.most < beams)

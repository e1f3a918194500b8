"""How many beams each array may have: by the memory of its chips, and by the user's wish."""

from collections.abc import Sequence

from bbcompiler.description.codebooks import BeamLimits
from bbcompiler.description.method import MAX_BEAMS
from bbcompiler.design.model import Capacity
from bbcompiler.diagnostics import refuse
from bbcompiler.job import Job
from bbcompiler.rfic import Table


def capacities(
    job: Job, earlier: Sequence[Table] = (), size: int = MAX_BEAMS
) -> tuple[Capacity, ...]:
    """The limits that can bind a table of `size` beams, after the `earlier` tables took slots."""
    wishes = [Capacity((array,), most) for array, (_, most) in enumerate(_wishes(job))]
    return tuple(limit for limit in (*wishes, *_free_slots(job, earlier)) if limit.most < size)


def room_for(job: Job, earlier: Sequence[Table]) -> tuple[Capacity, ...]:
    """The capacities for the codebook's own size, which must fit them."""
    size = job.spec.beams if isinstance(job.spec.beams, int) else MAX_BEAMS
    least, most = zip(*_wishes(job), strict=True)
    if sum(least) > size:
        message = f"these minima add up to {sum(least)}, more than the {size} beams"
        raise refuse("too-many-beams", message, "Lower them.", job.at("beams_per_array"))

    room = 0
    for free in _free_slots(job, earlier):
        room += min(free.most, sum(most[array] for array in free.arrays))
        if (needed := sum(least[array] for array in free.arrays)) > free.most:
            message = f"{needed} beams must go to chips that have {free.most} free slots"
            raise refuse("too-many-beams", message, "Lower the minima.", job.at("beams_per_array"))
    if room < (size if isinstance(job.spec.beams, int) else 1):
        slots = job.memory.bank.slots
        causes = [f"each chip has {slots} slots in the bank '{job.memory.name}'"] if slots else []
        if slots and any(table.bank == job.memory.name for table in earlier):
            causes.append("earlier codebooks take some of them")
        causes += ["'beams_per_array' sets maxima"] if min(most) < MAX_BEAMS else []
        message = f"there is room for only {room} beams: {', and '.join(causes)}"
        raise refuse("too-many-beams", message, "Ask for fewer beams.", job.at("beams"))
    return capacities(job, earlier, size)


def _wishes(job: Job) -> list[tuple[int, int]]:
    """The least and the most beams of each array of the scene."""
    given = [job.spec.beams_per_array.get(array.name, BeamLimits()) for array in job.scene.arrays]
    return [(each.min, MAX_BEAMS if each.max is None else each.max) for each in given]


def _free_slots(job: Job, earlier: Sequence[Table]) -> list[Capacity]:
    """For each group of the scene's arrays that share chips."""
    slots = job.memory.bank.slots
    return [
        Capacity(arrays, slots - taken if slots else MAX_BEAMS)
        for group, taken in job.memory.slots_taken(earlier).items()
        if (arrays := tuple(index for index, array in enumerate(job.arrays) if array in group))
    ]

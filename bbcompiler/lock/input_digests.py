"""Digests of all that decides the beams of a codebook. They are part of the lock format."""

from collections.abc import Sequence

from bbcompiler.design.problem import Capacity
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.digest import digest


def input_digests(context: CodebookContext, capacities: Sequence[Capacity]) -> dict[str, str]:
    """A digest of each input, under a name that tells the user what changed.

    Requirements count only where they set the size. Otherwise a codebook stays the design of record
    for as long as it meets them. How the board codes its states never counts.
    """
    spec = context.spec
    parts = {
        "settings": digest(
            spec.settings("requirements", "element_power_dbm", "tolerances", "bank")
        ),
        "phase states": digest(
            [context.hardware.beamformers[array].states_digest for array in context.arrays]
        ),
        **context.field_set.digests,
    }
    if capacities:
        parts["capacity"] = digest([(limit.arrays, limit.most) for limit in capacities])
    if spec.tolerances and context.designs_for_tolerances:
        parts["tolerances"] = digest(spec.tolerances.settings("trials", "seed"))
    if not isinstance(spec.beams, int):
        levels = [  # each limit for a drive of 0 dBm
            need.limit
            - ((spec.element_power_dbm or 0.0) * (need.quantity != "gain") - need.loss_db)
            for need in context.requirements
        ]
        spread = (
            spec.tolerances.settings()
            if spec.tolerances and spec.requirements.min_yield_percent
            else {}
        )
        parts["requirements"] = digest([spec.requirements.settings(), levels, spread])
    return parts

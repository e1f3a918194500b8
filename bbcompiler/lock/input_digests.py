"""Digests of all that decides the beams of a codebook. They are part of the lock format."""

from collections.abc import Sequence

import numpy as np

from bbcompiler.design.problem import Capacity
from bbcompiler.lock.file import DIRECTIONS, ORIGINAL
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.digest import digest

_NOT_SETTINGS = (
    "requirements",
    "element_power_dbm",
    "tolerances",
    "bank",
    "first_slot",
    "directions",
    "children",
    "max_children",
    "exposure",
)


def input_digests(context: CodebookContext, capacities: Sequence[Capacity]) -> dict[str, str]:
    """A digest of each input, under a name that tells the user what changed.

    Requirements count only where they set the size. Otherwise a codebook stays the design of record
    for as long as it meets them. Masks do count, since a looser one allows more gain. How the
    board codes its states never counts.
    """
    spec = context.spec
    parts = {
        "settings": digest(spec.settings(*_NOT_SETTINGS)),
        "phase states": digest(
            [context.beamformer(array).states_digest for array in context.arrays]
        ),
        **context.field_set.digests,
        **_shaping_digests(context),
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


def _shaping_digests(context: CodebookContext) -> dict[str, str]:
    spec, wanted, parts = context.spec, context.spec.requirements, {}
    if spec.amplitude:
        parts["gain states"] = digest(list(map(context.memory.gain_digest, context.arrays)))
    if spec.directions:
        parts[DIRECTIONS] = digest([spec.aims_deg, wanted.max_pointing_error_deg])
    if original := context.original:
        beams = [
            [beam.array, beam.waves.real.round(9) + 0.0, beam.waves.imag.round(9) + 0.0]
            for beam in original.beams
        ]
        inputs = np.array([beam.input_mw for beam in original.beams]) ** original.by_eirp
        parts[ORIGINAL] = digest([beams, (inputs / inputs.max()).round(9)])
    if context.exposure and context.designs_for_exposure:
        parts |= context.exposure.digests
    if context.masks:
        zones = [zone.settings() for zone in wanted.keep_out]
        has_eirp = any(zone.quantity == "eirp" for zone in context.masks.keep_outs)
        drive_dbm = spec.element_power_dbm if has_eirp else None
        errors = round(context.mask_error_rms, 9)
        parts["masks"] = digest([wanted.max_sidelobe_db, zones, drive_dbm, errors])
    return parts

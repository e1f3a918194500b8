"""Pair a codebook's `exposure` with the near fields of its arrays, and check that they suffice."""

import math
from collections.abc import Iterator, Sequence

from bbcompiler.description import Description
from bbcompiler.description.exposure import ExposureSpec
from bbcompiler.exposure.limits import Exposure
from bbcompiler.exposure.peaks import MAX_CHAINS, PlaneDensity
from bbcompiler.exposure.squares import Squares
from bbcompiler.fields import FieldSet
from bbcompiler.fields.array_config import ArrayConfig
from bbcompiler.fields.pattern import in_ghz
from bbcompiler.model.excitation import LIGHT_M_PER_S
from bbcompiler.util.diagnostics import Diagnostic, Findings, Position, refuse
from bbcompiler.util.digest import digest

_MOST_STEP_M, _STEPS_PER_WAVELENGTH = 1e-3, 10
_ROUNDED_STEP = 1.02


def load_exposure(
    description: Description, name: str, field_set: FieldSet, findings: Findings
) -> Exposure | None:
    """None where the codebook has no `exposure`."""
    codebook = description.module.codebooks[name]
    if (spec := codebook.exposure) is None:
        return None
    keys = ("codebooks", name, "exposure")
    position = description.source.at(*keys)
    configs = {
        array.name: ArrayConfig(description, array.name, description.module.arrays[array.name])
        for array in field_set.arrays
    }
    planes, errors = {}, Findings()
    for array, config in configs.items() if spec.limit_w_per_m2 else ():
        with errors.attempt():
            if config.spec.near_fields or not spec.measured_dbm:
                planes[array] = _planes(config, field_set, spec, position)
                findings.add(*_too_small_or_coarse(config, planes[array]))
    errors.conclude()

    exposure = Exposure(spec, planes, configs, {}, description.source.at(*keys, "measured"))
    if spec.max_imbalance_db and not (exposure.designs and codebook.amplitude):
        message = "'max_imbalance' is for a design for the limit with 'amplitude: true'"
        place = description.source.at(*keys, "max_imbalance")
        raise refuse("option-unused", message, "Remove it.", place)
    if not exposure.designs:
        if spec.design and spec.limit_w_per_m2:
            message = f"codebook '{name}' is designed for gain, as some arrays have no near fields"
            remedy = "Give every array 'near_fields', or write 'design: false'."
            findings.warn("option-unused", message, remedy, position)
        return exposure
    digests = {
        f"the near fields of array '{array}'": digest(sorted(each.near.digest for each in own))
        for array, own in planes.items()
    }
    digests["exposure"] = digest([spec.settings("measured_dbm"), codebook.element_power_dbm])
    return Exposure(spec, planes, configs, digests, exposure.position)


def _planes(
    config: ArrayConfig, field_set: FieldSet, spec: ExposureSpec, position: Position
) -> list[PlaneDensity]:
    """Every plane of an array at every frequency of the codebook. None may be passed over."""
    if not config.spec.near_fields:
        message = f"{config.label} has no near fields, so its power density is unknown"
        remedy = "Give it 'near_fields', or leave it out of the codebook with 'arrays'."
        raise refuse("missing-key", message, remedy, position)
    chains = field_set.array(config.name).ports_by_chain
    if len(chains) > MAX_CHAINS:
        message = f"{config.label} has {len(chains)} RF chains; 'exposure' takes {MAX_CHAINS}"
        remedy = "Describe the chains that transmit together as an array of their own."
        raise refuse("out-of-range", message, remedy, config.at("chains"))
    held = field_set.near_fields.get(config.name, ())
    for name in config.spec.near_fields:
        own_hz = {near.frequency_hz for near in held if near.name == name}
        if lacking_hz := sorted({case.frequency_hz for case in field_set.cases} - own_hz):
            message = f"plane '{name}' of {config.label} has no data at {in_ghz(*lacking_hz)}"
            remedy = "Export it at every frequency of the codebook."
            raise refuse("frequency-missing", message, remedy, config.at("near_fields", name))

    squares = {near.plane: Squares(near.plane, math.sqrt(spec.area_m2)) for near in held}
    for near in held:
        if not len(squares[near.plane].centres):
            side_mm = 1e3 * math.sqrt(spec.area_m2)
            message = f"no square of {side_mm:g} mm fits on plane '{near.name}', with {near.plane}"
            remedy = "Export a larger plane, or check the unit of its coordinates."
            raise refuse("region-empty", message, remedy, config.at("near_fields", near.name))
    return [PlaneDensity(near, chains, spec.quantity, squares[near.plane]) for near in held]


def _too_small_or_coarse(
    config: ArrayConfig, planes: Sequence[PlaneDensity]
) -> Iterator[Diagnostic]:
    for each in {plane.near.name: plane for plane in planes}.values():  # at the highest frequency
        near, squares = each.near, each.squares
        if squares.room.max(axis=1).min() < 0:
            yield config.finding(
                "plane-edge",
                f"plane '{near.name}' is too narrow for the square to take every angle",
                f"Export at least {1e3 * math.sqrt(2) * squares.side_m + 1:.0f} mm each way.",
                "warning",
            )
        due_m = min(_MOST_STEP_M, LIGHT_M_PER_S / near.frequency_hz / _STEPS_PER_WAVELENGTH)
        if (step_m := max(near.plane.steps_m)) > _ROUNDED_STEP * due_m:
            yield config.finding(
                "plane-coarse",
                f"plane '{near.name}' has steps of {1e3 * step_m:.3g} mm, which may miss peaks",
                f"Use steps of at most {1e3 * due_m:.2g} mm, the lesser of 1 mm and λ/10.",
                "warning",
            )

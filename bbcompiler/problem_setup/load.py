"""Load all that a description refers to, and check that each codebook can be made from it."""

from dataclasses import dataclass

import numpy as np

from bbcompiler.description import Description
from bbcompiler.exposure import load_exposure
from bbcompiler.fields import load_fields
from bbcompiler.hardware import Hardware, load_hardware
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.requirements import (
    collect_requirements,
    weighted_region,
)
from bbcompiler.requirements.masks import collect_masks
from bbcompiler.util.diagnostics import Diagnostic, Findings, refuse
from bbcompiler.util.reading import InputFile


@dataclass(frozen=True)
class LoadedModule:
    """A description with its fields and its hardware loaded, and a context for each codebook."""

    description: Description
    hardware: Hardware
    contexts: tuple[CodebookContext, ...]
    inputs: tuple[InputFile, ...]
    notes: tuple[Diagnostic, ...]


def load_module(description: Description) -> LoadedModule:
    fields = load_fields(description)
    hardware = load_hardware(description, fields.arrays)
    findings = Findings()
    findings.add(*description.notes, *fields.notes, *hardware.notes)
    contexts = []
    for name, field_set in fields.field_sets.items():
        with findings.attempt():
            position = description.source.at("codebooks", name, "region")
            region = weighted_region(field_set, description.module.codebooks[name].region, position)
            requirements = collect_requirements(description, name, field_set, region, findings)
            masks = collect_masks(description, name, field_set, findings)
            exposure = load_exposure(description, name, field_set, findings)
            limits = requirements, masks, exposure
            contexts.append(
                CodebookContext(name, description, field_set, hardware, region, *limits)
            )
            _check(contexts[-1], findings)
    inputs = description.inputs + fields.inputs + hardware.inputs
    return LoadedModule(description, hardware, tuple(contexts), inputs, findings.conclude())


def _check(context: CodebookContext, findings: Findings) -> None:
    _check_active_ports(context)
    _check_amplitude(context)
    _check_like(context, findings)
    _check_directions(context, findings)
    if context.exposure and context.exposure.designs and not context.designs_for_exposure:
        findings.warn(
            "option-unused",
            f"the beams of '{context.name}' are designed without the exposure limit and then "
            "backed off: only the method best knows of it, and not with 'directions', 'like', "
            "masks, or time delays at several frequencies",
            "Write 'design: false' in 'exposure' to confirm that.",
            context.at("exposure"),
        )


def _check_like(context: CodebookContext, findings: Findings) -> None:
    like = context.spec.like
    if like and context.description.module.codebooks[like].exposure and not context.exposure:
        findings.warn(
            "exposure-not-inherited",
            f"'{like}' has an exposure limit, but the beams of '{context.name}' have none",
            "If they transmit, give this codebook 'element_power' and 'exposure' too.",
            context.at("like"),
        )


def _check_active_ports(context: CodebookContext) -> None:
    if (count := context.spec.active_ports) is None:
        return
    position = context.at("active_ports")
    for array in context.arrays:
        fewest = min(map(len, context.beamformer(array).usable_chains))
        if count > fewest:
            message = (
                f"an RF chain of '{array}' has only {fewest} port(s) that can be on, not {count}"
            )
            remedy = "Lower 'active_ports', or leave that array out with 'arrays'."
            raise refuse("out-of-range", message, remedy, position)
        bank = context.memory.banks[array]
        if context.active_ports(array) and not bank.off_codes:
            raise refuse(
                "cannot-switch-off",
                f"the board '{bank.rfic.board.name}' cannot switch a port off in a stored beam: "
                + bank.why_no_off_codes(),
                "Remove 'active_ports'. If your firmware keeps some ports off in all beams, leave "
                "them out with 'ports' on the array.",
                position,
            )


def _check_amplitude(context: CodebookContext) -> None:
    for array in context.arrays if context.spec.amplitude else ():
        if why := context.memory.why_no_gain_states(array):
            board = context.beamformer(array).board.name
            raise refuse(
                "no-gain-states",
                f"the board '{board}' cannot set the gain of each port in a stored beam: {why}",
                "Remove 'amplitude', or describe the gain states in a board file.",
                context.at("amplitude"),
            )


def _check_directions(context: CodebookContext, findings: Findings) -> None:
    """Refuse a direction without data, and note where the fields are interpolated."""
    if not (aims_deg := context.spec.aims_deg):
        return
    aims, position = context.aims, context.at("directions")
    for k in np.flatnonzero(~context.reach.any(axis=0))[:1].tolist():
        theta_deg, phi_deg = aims_deg[k]
        message = f"no array has fields at θ = {theta_deg:g}°, φ = {phi_deg:g}° in every case"
        remedy = f"Export the fields there, or remove direction {k}."
        raise refuse("region-empty", message, remedy, position)
    for array in context.arrays:
        owns = [case.own[array] for case in context.field_set.weighted_cases]
        is_sampled = all(own.frame.has_samples(aims @ own.frame.rotation) for own in owns)
        if not (is_sampled or context.description.module.arrays[array].model):
            findings.note(
                "direction-interpolated",
                f"some directions of '{context.name}' lie between the samples of '{array}'; the "
                "products of the ports' fields are interpolated there, as in resampling",
                "To avoid it, export the fields on a grid that holds these directions.",
                position,
            )

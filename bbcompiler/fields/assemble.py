"""Assemble the field set of one codebook: its arrays in its cases, on one sphere."""

from collections.abc import Mapping, Sequence

import numpy as np

from bbcompiler.description import Description
from bbcompiler.description.arrays import NOMINAL
from bbcompiler.fields.analytic import default_step_deg
from bbcompiler.fields.array_source import ArraySource
from bbcompiler.fields.field_set import Case, FieldSet
from bbcompiler.fields.sphere.grid import Sphere, even_sphere
from bbcompiler.fields.sphere.resampling import Resampled, RotatedSphere, common_sphere
from bbcompiler.util.diagnostics import Findings, Position, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Complex, Mask

MAX_VALUES = 1 << 27
"""Directions × ports × cases of one field set: 4 GiB of responses with two rows."""

_Use = tuple[ArraySource, float]
"""An array's source, and a frequency in Hz."""


def assemble_field_set(
    description: Description,
    codebook: str,
    sources: Mapping[tuple[str, str], ArraySource],
    findings: Findings,
) -> FieldSet:
    """`sources` is keyed by scenario and array."""
    spec = description.module.codebooks[codebook]
    position = description.source.at("codebooks", codebook, "frequencies")
    names = [name for name in description.module.arrays if name in (spec.arrays or [name])]
    weights = description.module.scenario_weights(codebook)
    total = sum(weights.values()) * len(spec.frequencies_hz)
    plan = [(name, hz, weights[name] / total) for name in weights for hz in spec.frequencies_hz]
    uses = [[(sources[scenario, name], hz) for name in names] for scenario, hz, _ in plan]
    distinct = list(dict.fromkeys(use for case in uses for use in case))

    target = _target(distinct, position, findings)
    _check_size(len(target.sphere.weights), uses, position)
    resampled = {(source, hz): source.resample(hz, target) for source, hz in distinct}
    kept = _with_data([[resampled[use] for use in case] for case in uses], codebook, position)
    sphere = target.on_device()
    _report_gaps(resampled, sphere, kept, findings)

    responses = _responses(resampled, kept)
    cases = tuple(
        Case(*case, {name: responses[use] for name, use in zip(names, used, strict=True)})
        for case, used in zip(plan, uses, strict=True)
    )
    digests = {source.config.label: source.digest for source, _ in distinct}
    digests["the choice of cases"] = digest(plan)
    arrays = tuple(sources[NOMINAL, name].info for name in names)
    return FieldSet(sphere.only(kept), arrays, cases, digests)


def _target(uses: Sequence[_Use], position: Position, findings: Findings) -> RotatedSphere:
    """Load the files, and choose the common sphere. A model takes that of the files if it can."""
    errors = Findings()
    frames = []
    for source, frequency_hz in uses:
        with errors.attempt():
            if frame := source.load(frequency_hz, position, findings):
                frames.append(frame)
    errors.conclude()
    whole = any(not frame.sphere.lacking for frame in frames)
    for source, frequency_hz in uses:
        model = source.config.spec.model
        if model and (model.step_deg or not whole):
            step_deg = model.step_deg or default_step_deg(model, frequency_hz)
            frames.append(RotatedSphere(even_sphere(step_deg), np.eye(3)))
    return common_sphere(frames)


def _check_size(directions: int, uses: Sequence[Sequence[_Use]], position: Position) -> None:
    ports = sum(len(source.ports) for source, _ in uses[0])
    if directions * ports * len(uses) > MAX_VALUES:
        message = (
            f"{directions} directions × {ports} ports × {len(uses)} cases "
            f"exceed the limit of {MAX_VALUES}"
        )
        remedy = "Use a coarser grid, or fewer frequencies or scenarios."
        raise refuse("grid-too-large", message, remedy, position)


def _with_data(cases: Sequence[Sequence[Resampled]], codebook: str, position: Position) -> Mask:
    """The directions that some array reaches in every case, and where no sample is missing."""
    kept = np.all([np.any([part.reached for part in case], axis=0) for case in cases], axis=0)
    kept &= ~np.any([part.missing for case in cases for part in case], axis=0)
    if not kept.any():
        message = f"no direction has data for all ports and cases of codebook '{codebook}'"
        raise refuse("grid-mismatch", message, "Export them on one grid.", position)
    return kept


def _report_gaps(
    resampled: Mapping[_Use, Resampled], sphere: Sphere, kept: Mask, findings: Findings
) -> None:
    for (source, _), part in resampled.items():
        if part.reached.all() and not sphere.lacking:
            continue
        lacking = 1 - sphere.weights[part.reached].sum()
        served = "it serves no direction there"
        if not (kept & ~part.reached).any():
            served = "figures hold for the rest only"
        message = f"{100 * lacking:.4g} % of the sphere has no data; {served}"
        if sphere.lacking > 0.9 and np.ptp(sphere.theta_deg) > 0:
            message += ", each sample weighted by its solid angle, so little near θ = 0"
        remedy = "Export θ from 0 to 180 and a full turn of φ."
        findings.add(source.config.finding("sphere-incomplete", message, remedy, "warning"))


def _responses(resampled: Mapping[_Use, Resampled], kept: Mask) -> dict[_Use, Complex]:
    """The responses on the kept samples, padded so that an array has as many rows in every case."""
    responses = {
        use: split_chains(part.response if kept.all() else part.response[kept], use[0].chains)
        for use, part in resampled.items()
    }
    rows: dict[str, int] = {}
    for (source, _), response in responses.items():
        rows[source.config.name] = max(rows.get(source.config.name, 0), response.shape[1])
    for use, response in responses.items():
        if short := rows[use[0].config.name] - response.shape[1]:
            responses[use] = np.pad(response, [(0, 0), (0, short), (0, 0)])
    return responses


def split_chains(response: Complex, chains: Sequence[Sequence[int]]) -> Complex:
    """Give each RF chain rows of its own in a response, so that the powers of the chains add."""
    if not chains:
        return response
    rows = []
    for ports in chains:
        own = np.zeros(response.shape[2], bool)
        own[list(ports)] = True
        rows += [row * own for row in response.transpose(1, 0, 2) if row[:, own].any()]
    return np.stack(rows or [response[:, 0]], axis=1)

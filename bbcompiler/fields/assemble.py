"""Assemble the field set of one codebook: its arrays in its cases, on one sphere."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bbcompiler.description import Description
from bbcompiler.description.arrays import NOMINAL
from bbcompiler.fields.analytic import default_step_deg
from bbcompiler.fields.array_source import ArraySource
from bbcompiler.fields.field_set import Case, FieldSet, OwnSamples
from bbcompiler.fields.sphere.grid import Sphere, angles_deg, even_sphere
from bbcompiler.fields.sphere.resampling import Resampled, RotatedSphere, common_sphere
from bbcompiler.util.diagnostics import Diagnostic, Findings, Position, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Complex, Mask, Real

MAX_VALUES = 1 << 27
"""Directions × ports × cases of one field set: 4 GiB of responses with two rows."""

Use = tuple[ArraySource, float]
"""An array's source, and a frequency in Hz."""


class Sampling:
    """The choices that place a codebook's samples."""

    def target(
        self, uses: Sequence[Use], weighted: Sequence[Use], frames: Mapping[Use, RotatedSphere]
    ) -> RotatedSphere:
        """The common sphere of all `uses`. `frames` are the spheres of those that have files."""
        target = common_sphere(frames_of(weighted, frames))
        # A case of weight 0 may add directions, but it moves no sample of the others.
        return target if all(map(target.reaches, frames.values())) else target.completed()

    def angles_deg(self, target: RotatedSphere, rotation: Real) -> tuple[Real, Real]:
        """θ and φ (N,) of the target's samples in the axes of an array with this rotation."""
        if np.allclose(rotation, target.rotation):  # so that each sample of a pole keeps its φ
            return target.sphere.theta_deg, target.sphere.phi_deg
        return angles_deg(target.seen_from(rotation))

    def kept(self, cases: Sequence[Sequence[Resampled]]) -> Mask:
        """The directions (N,) of the common sphere in which some array has data in some case."""
        return np.any([part.has_data for case in cases for part in case], axis=0)


def assemble_field_set(
    description: Description,
    codebook: str,
    sources: Mapping[tuple[str, str], ArraySource],
    findings: Findings,
    sampling: Sampling | None = None,
) -> FieldSet:
    """`sources` is keyed by scenario and array."""
    spec, sampling = description.module.codebooks[codebook], sampling or Sampling()
    position = description.source.at("codebooks", codebook, "frequencies")
    names = [name for name in description.module.arrays if name in (spec.arrays or [name])]
    weights = description.module.scenario_weights(codebook)
    total = sum(weights.values()) * len(spec.frequencies_hz)
    plan = [(name, hz, weights[name] / total) for name in weights for hz in spec.frequencies_hz]
    uses = [[(sources[scenario, name], hz) for name in names] for scenario, hz, _ in plan]
    distinct = list(dict.fromkeys(use for case in uses for use in case))
    weighted = [
        use for case, (*_, weight) in zip(uses, plan, strict=True) if weight for use in case
    ]

    frames = _load(distinct, position, findings)
    if spec.requirements.has_masks:
        # A sidelobe is half as wide as the main lobe, which is that wide at twice the frequency.
        weighted = [(src, hz if (src, hz) in frames else 2 * hz) for src, hz in weighted]
    target = sampling.target(distinct, weighted, frames)
    _check_size(len(target.sphere.weights), uses, position)
    resampled = {
        (source, hz): source.resample(hz, target, sampling.angles_deg(target, source.rotation))
        for source, hz in distinct
    }
    by_case = [[resampled[use] for use in case] for case in uses]
    if not all(any(part.has_data.any() for part in case) for case in by_case):
        message = f"no direction has data for all ports and cases of codebook '{codebook}'"
        raise refuse("grid-mismatch", message, "Export them on one grid.", position)
    kept, sphere = sampling.kept(by_case), target.on_device()
    findings.add(*_gaps(uses, resampled, sphere), *_interpolations(frames, resampled, target))

    responses = _responses(resampled, kept)
    own = {use: _own_samples(use, target, responses[use]) for use in distinct}
    cases = tuple(
        Case(
            *case,
            {name: responses[use] for name, use in zip(names, used, strict=True)},
            {name: resampled[use].has_data[kept] for name, use in zip(names, used, strict=True)},
            {name: own[use] for name, use in zip(names, used, strict=True)},
        )
        for case, used in zip(plan, uses, strict=True)
    )
    digests = {source.config.label: source.digest for source, _ in distinct}
    digests["the choice of cases"] = digest(plan)
    arrays = tuple(sources[NOMINAL, name].info for name in names)
    return FieldSet(sphere.only(kept), arrays, cases, digests)


def _load(uses: Sequence[Use], position: Position, findings: Findings) -> dict[Use, RotatedSphere]:
    """Load the files, and give the sphere of each use that has any."""
    errors = Findings()
    frames = {}
    for source, frequency_hz in uses:
        with errors.attempt():
            if frame := source.load(frequency_hz, position, findings):
                frames[source, frequency_hz] = frame
    errors.conclude()
    return frames


def frames_of(uses: Sequence[Use], of_files: Mapping[Use, RotatedSphere]) -> list[RotatedSphere]:
    """The spheres that these uses ask for. A model takes that of the files if it can."""
    frames = [of_files[use] for use in uses if use in of_files]
    whole = any(not frame.sphere.lacking for frame in frames)
    for source, frequency_hz in uses:
        model = source.config.spec.model
        if model and (model.step_deg or not whole):
            step_deg = model.step_deg or default_step_deg(model, frequency_hz)
            frames.append(RotatedSphere(even_sphere(step_deg), np.eye(3)))
    return frames


def _check_size(directions: int, uses: Sequence[Sequence[Use]], position: Position) -> None:
    ports = sum(len(source.ports) for source, _ in uses[0])
    if directions * ports * len(uses) > MAX_VALUES:
        message = (
            f"{directions} directions × {ports} ports × {len(uses)} cases "
            f"exceed the limit of {MAX_VALUES}"
        )
        remedy = "Use a coarser grid, or fewer frequencies or scenarios."
        raise refuse("grid-too-large", message, remedy, position)


def _gaps(
    cases: Sequence[Sequence[Use]], resampled: Mapping[Use, Resampled], sphere: Sphere
) -> Iterator[Diagnostic]:
    for case in cases:
        reached = np.any([resampled[use].reached for use in case], axis=0)
        for use in case:
            part = resampled[use]
            if part.reached.all() and not sphere.lacking:
                continue
            lacking = 1 - sphere.weights[part.reached].sum()
            served = "it serves no direction there"
            if not (reached & ~part.reached).any():
                served = "figures hold for the rest only"
            message = f"{100 * lacking:.4g} % of the sphere has no data; {served}"
            if sphere.lacking > 0.9 and np.ptp(sphere.theta_deg) > 0:
                message += ", each sample weighted by its solid angle, so little near θ = 0"
            remedy = "Export θ from 0 to 180 and a full turn of φ."
            yield use[0].config.finding("sphere-incomplete", message, remedy, "warning")


def _interpolations(
    frames: Mapping[Use, RotatedSphere], resampled: Mapping[Use, Resampled], target: RotatedSphere
) -> Iterator[Diagnostic]:
    for use, frame in frames.items():
        if target.same_as(frame):
            continue
        used = target.seen_from(frame.rotation)[resampled[use].reached]
        if not (target.holds(frame) and frame.has_samples(used)):
            config = use[0].config
            yield Diagnostic(
                "resampled",
                f"{config.label}: the fields are resampled onto a common grid of about "
                f"{target.sphere.step_deg:.3g}°, which understates sharp beams a little; peaks and "
                "TRP come from the files' own samples",
                "To avoid it, export all arrays and scenarios on one grid, in the device's axes.",
                config.at(),
                "note",
            )


def _own_samples(use: Use, target: RotatedSphere, common: Complex) -> OwnSamples:
    """`common` is the response on the kept samples of the `target`, which often are the same."""
    source, frequency_hz = use
    feed_gain, towards = source.feed_factor**2, partial(_towards, use, target)
    if (sampled := source.sampled(frequency_hz)) is None:
        return OwnSamples(target, common, feed_gain, towards)
    frame = RotatedSphere(sampled.sphere.only(~sampled.missing), source.rotation)
    if target.same_as(frame) and len(common) == len(sampled.missing):
        return OwnSamples(frame, common, feed_gain, towards)
    response = split_chains(sampled.response[~sampled.missing], source.chains)
    return OwnSamples(frame, response, feed_gain, towards)


def _towards(use: Use, any_frame: RotatedSphere, directions: Real) -> Complex:
    """A model is evaluated in these directions (n, 3), and files are resampled onto them."""
    source, frequency_hz = use
    theta_deg, phi_deg = angles_deg(directions)
    points = replace(any_frame.sphere, theta_deg=theta_deg, phi_deg=phi_deg)
    target = RotatedSphere(points, np.eye(3))
    found = source.resample(frequency_hz, target, angles_deg(target.seen_from(source.rotation)))
    # Resampling leaves the phase of each row to LAPACK. No gain depends on it, but rounding does.
    turns = np.angle(found.response @ np.exp(1j * np.arange(len(source.ports)) ** 2))
    return split_chains(found.response * np.exp(-1j * turns)[:, :, None], source.chains)


def _responses(resampled: Mapping[Use, Resampled], kept: Mask) -> dict[Use, Complex]:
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

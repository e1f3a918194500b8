"""The scene of one codebook: its arrays in its cases, on one sphere."""

from collections.abc import Mapping, Sequence

import numpy as np

from bbcompiler.description import Description
from bbcompiler.description.scenarios import NOMINAL
from bbcompiler.diagnostics import Findings, Position, refuse
from bbcompiler.digest import digest
from bbcompiler.fields.analytic import default_step_deg
from bbcompiler.fields.antenna import Antenna
from bbcompiler.fields.combine import Frame, Placed, common_frame, split_chains
from bbcompiler.fields.model import Case, Scene
from bbcompiler.fields.sphere import Sphere, even_sphere
from bbcompiler.ndtypes import Complex, Mask

MAX_VALUES = 1 << 27
"""Directions × ports × cases of one scene: 4 GiB of responses with two rows."""

_Use = tuple[Antenna, float]
"""An antenna at a frequency in Hz."""


def build_scene(
    description: Description,
    codebook: str,
    antennas: Mapping[tuple[str, str], Antenna],
    findings: Findings,
) -> Scene:
    """`antennas` is keyed by scenario and array."""
    spec = description.module.codebooks[codebook]
    position = description.source.at("codebooks", codebook, "frequencies")
    names = [name for name in description.module.arrays if name in (spec.arrays or [name])]
    weights = description.module.scenario_weights(codebook)
    total = sum(weights.values()) * len(spec.frequencies_hz)
    plan = [(name, hz, weights[name] / total) for name in weights for hz in spec.frequencies_hz]
    uses = [[(antennas[scenario, name], hz) for name in names] for scenario, hz, _ in plan]
    distinct = list(dict.fromkeys(use for case in uses for use in case))

    target = _target(distinct, position, findings)
    _check_size(len(target.sphere.weights), uses, position)
    placed = {(antenna, hz): antenna.place(hz, target) for antenna, hz in distinct}
    kept = _with_data([[placed[use] for use in case] for case in uses], codebook, position)
    sphere = target.on_device()
    _report_gaps(placed, sphere, kept, findings)

    responses = _responses(placed, kept)
    cases = tuple(
        Case(*case, tuple(responses[use] for use in used))
        for case, used in zip(plan, uses, strict=True)
    )
    digests = {antenna.setup.label: antenna.digest for antenna, _ in distinct}
    digests["the choice of cases"] = digest(plan)
    arrays = tuple(antennas[NOMINAL, name].info for name in names)
    return Scene(sphere.only(kept), arrays, cases, digests)


def _target(uses: Sequence[_Use], position: Position, findings: Findings) -> Frame:
    """Load the files, and choose the samples. A model takes those of the files if it can."""
    errors = Findings()
    frames = []
    for antenna, frequency_hz in uses:
        with errors.attempt():
            if frame := antenna.load(frequency_hz, position, findings):
                frames.append(frame)
    errors.conclude()
    whole = any(not frame.sphere.lacking for frame in frames)
    for antenna, frequency_hz in uses:
        model = antenna.setup.spec.model
        if model and (model.step_deg or not whole):
            step_deg = model.step_deg or default_step_deg(model, frequency_hz)
            frames.append(Frame(even_sphere(step_deg), np.eye(3)))
    return common_frame(frames)


def _check_size(directions: int, uses: Sequence[Sequence[_Use]], position: Position) -> None:
    ports = sum(len(antenna.ports) for antenna, _ in uses[0])
    if directions * ports * len(uses) > MAX_VALUES:
        message = (
            f"{directions} directions × {ports} ports × {len(uses)} cases "
            f"exceed the limit of {MAX_VALUES}"
        )
        remedy = "Use a coarser grid, or fewer frequencies or scenarios."
        raise refuse("grid-too-large", message, remedy, position)


def _with_data(cases: Sequence[Sequence[Placed]], codebook: str, position: Position) -> Mask:
    """The directions that some array reaches in every case, and where no sample is missing."""
    kept = np.all([np.any([part.reached for part in case], axis=0) for case in cases], axis=0)
    kept &= ~np.any([part.missing for case in cases for part in case], axis=0)
    if not kept.any():
        message = f"no direction has data for all ports and cases of codebook '{codebook}'"
        raise refuse("grid-mismatch", message, "Export them on one grid.", position)
    return kept


def _report_gaps(
    placed: Mapping[_Use, Placed], sphere: Sphere, kept: Mask, findings: Findings
) -> None:
    for (antenna, _), part in placed.items():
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
        findings.add(antenna.setup.finding("sphere-incomplete", message, remedy, "warning"))


def _responses(placed: Mapping[_Use, Placed], kept: Mask) -> dict[_Use, Complex]:
    """Each array has the same number of rows in every case."""
    responses = {
        use: split_chains(part.amplitude if kept.all() else part.amplitude[kept], use[0].chains)
        for use, part in placed.items()
    }
    rows: dict[str, int] = {}
    for (antenna, _), response in responses.items():
        rows[antenna.setup.name] = max(rows.get(antenna.setup.name, 0), response.shape[1])
    for use, response in responses.items():
        if short := rows[use[0].setup.name] - response.shape[1]:
            responses[use] = np.pad(response, [(0, 0), (0, short), (0, 0)])
    return responses

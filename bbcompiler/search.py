"""Between the designer and the lock: search for an entry, and read the beams of one."""

from collections.abc import Sequence
from pathlib import Path

from bbcompiler.design import Beam, Problem, Settings, design
from bbcompiler.design.model import Capacity, Certificate, DesignError, Progress
from bbcompiler.diagnostics import Position, refuse
from bbcompiler.job import Job
from bbcompiler.lock import Entry, LockedBeam, LockedCertificate
from bbcompiler.pose.inputs import input_digests
from bbcompiler.pose.problem import designs_for_tolerances, pose
from bbcompiler.pose.settings import settings_of
from bbcompiler.revision import keep_ids
from bbcompiler.stats import round_up, to_db

_DECIMALS = 4


def search(job: Job, room: Sequence[Capacity], earlier: Entry | None, progress: Progress) -> Entry:
    entry = solve(job, pose(job, room), settings_of(job.spec), earlier, progress)
    return entry.model_copy(update={"inputs": input_digests(job, room)})


def solve(
    job: Job, problem: Problem, settings: Settings, earlier: Entry | None, progress: Progress
) -> Entry:
    try:
        found = design(problem, settings, lambda step, done: progress(f"{job.name}: {step}", done))
    except DesignError as error:
        raise refuse("cannot-design", error.message, error.remedy, job.at("method")) from None
    beams = keep_ids(job, found.beams, earlier) if earlier else found.beams
    return Entry(
        inputs={},
        state_count=job.radio.state_count,
        beams=tuple(
            LockedBeam(id=k, array=job.scene.arrays[beam.array].name, states=beam.states)
            for k, beam in enumerate(beams)
        ),
        certificate=_locked(found.certificate, job) if found.certificate else None,
        history_dbi=tuple(to_db(found.history).round(_DECIMALS).tolist()),
    )


def _locked(certificate: Certificate, job: Job) -> LockedCertificate:
    bound_dbi = round_up(float(to_db(certificate.bound)), _DECIMALS)
    return LockedCertificate(
        bound_dbi=bound_dbi,
        gap_db=round(bound_dbi - float(to_db(certificate.achieved)), _DECIMALS),
        samples=int(certificate.samples),
        subset=bool(certificate.subset),
        expected_gain=designs_for_tolerances(job),
    )


def beams_of(job: Job, entry: Entry, room: Sequence[Capacity], lock_path: Path) -> list[Beam]:
    """The beams of an entry, on the module's arrays. A lock that was edited may not fit them."""
    names = [array.name for array in job.scene.arrays]
    shapes = {(array.name, len(array.ports)) for array in job.scene.arrays}
    faults = [
        f"beam {k} does not fit the arrays"
        for k, beam in enumerate(entry.beams)
        if beam.id != k
        or (beam.array, len(beam.states)) not in shapes
        or max(beam.states) >= job.radio.state_count
    ]
    if isinstance(job.spec.beams, int) and len(entry.beams) != job.spec.beams:
        faults.append(f"it has {len(entry.beams)} beams instead of {job.spec.beams}")
    for limit in room:
        if sum(b.array in [names[a] for a in limit.arrays] for b in entry.beams) > limit.most:
            faults.append(f"'{names[limit.arrays[0]]}' has more beams than there is room for")
    if faults:
        message = f"the lock was altered: in the codebook '{job.name}', {faults[0]}"
        remedy = "Restore it from version control, or build with --redesign."
        raise refuse("lock-invalid", message, remedy, Position(lock_path))
    return beams_on_module(job, entry)


def beams_on_module(job: Job, entry: Entry) -> list[Beam]:
    return [Beam(job.radio.index(beam.array), beam.states) for beam in entry.beams]

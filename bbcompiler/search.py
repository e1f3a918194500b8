"""Run the designer for one codebook, and turn its answer into a lock entry."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from bbcompiler.compiled import Codebook
from bbcompiler.design import Problem, Settings, design
from bbcompiler.design.model import Capacity, Certificate, DesignError, Progress
from bbcompiler.diagnostics import InputError, refuse
from bbcompiler.job import Job
from bbcompiler.lock import Entry, LockedBeam, LockedCertificate
from bbcompiler.pose.inputs import input_digests
from bbcompiler.pose.problem import designs_for_tolerances, pose
from bbcompiler.pose.settings import settings_of
from bbcompiler.realize import realize
from bbcompiler.revision import keep_ids
from bbcompiler.rfic import Table
from bbcompiler.stats import round_up, to_db

_DECIMALS = 4
_MORE_BEAMS_A_PORT = 4


def search(
    job: Job,
    room: Sequence[Capacity],
    tables: Sequence[Table],
    earlier: Entry | None,
    progress: Progress,
) -> Codebook:
    """A new codebook, stored after `tables`, whose beams keep the IDs of the `earlier` entry."""
    problem, settings, inputs = pose(job, room), settings_of(job.spec), input_digests(job, room)

    @cache
    def of_size(size: int | None) -> Codebook:
        entry = solve(job, problem, replace(settings, beams=size), earlier, progress)
        return realize(job, entry.model_copy(update={"inputs": inputs}), tables)

    wanted = job.spec.requirements
    if settings.beams is None and (
        wanted.min_yield_percent or wanted.max_gap_to_bound_db is not None
    ):
        fewest = max(1, sum(aperture.min_beams for aperture in problem.apertures))
        return _grown(of_size, of_size(None if problem.goals else fewest))
    return of_size(settings.beams)


def _grown(of_size: Callable[[int], Codebook], start: Codebook) -> Codebook:
    """`beams: auto` for the yield and the gap, which only the validation of a table can tell."""
    from bbcompiler.design.sizing import first_holding

    missed = {verdict.name for verdict in start.validation.verdicts if not verdict.passed}
    if not missed or missed - {"min_yield", "max_gap_to_bound"}:
        return start
    no_room = set()

    def ends_here(size: int) -> bool:
        try:
            return of_size(size).validation.passed
        except InputError:  # more beams than the memory or the arrays have
            no_room.add(size)
            return True

    count = len(start.entry.beams)
    ports = sum(len(array.ports) for array in start.job.scene.arrays)
    size = first_holding(ends_here, count + 1, count + _MORE_BEAMS_A_PORT * ports)
    return start if size is None or size in no_room else of_size(size)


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

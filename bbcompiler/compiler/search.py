"""Run the designer for one codebook, and turn its answer into a lock entry."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from bbcompiler.compiler.pack import pack_and_verify
from bbcompiler.compiler.result import PackedCodebook
from bbcompiler.design import Problem, Settings, design
from bbcompiler.design.problem import Capacity, Certificate, DesignError
from bbcompiler.hardware import Table
from bbcompiler.lock import Entry, LockedBeam, LockedCertificate
from bbcompiler.lock.beam_ids import keep_ids
from bbcompiler.lock.input_digests import input_digests
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.problem_setup.problem import designs_for_tolerances, set_up_problem, settings_of
from bbcompiler.util.diagnostics import InputError, Progress, refuse
from bbcompiler.util.stats import round_up, to_db

_DECIMALS = 4
_MORE_BEAMS_A_PORT = 4


def search(
    context: CodebookContext,
    room: Sequence[Capacity],
    tables: Sequence[Table],
    earlier: Entry | None,
    progress: Progress,
) -> PackedCodebook:
    """A new codebook, stored after `tables`, whose beams keep the IDs of the `earlier` entry."""
    problem, settings, inputs = (
        set_up_problem(context, room),
        settings_of(context.spec),
        input_digests(context, room),
    )

    @cache
    def of_size(size: int | None) -> PackedCodebook:
        entry = solve(context, problem, replace(settings, beams=size), earlier, progress)
        return pack_and_verify(context, entry.model_copy(update={"inputs": inputs}), tables)

    wanted = context.spec.requirements
    if settings.beams is None and (
        wanted.min_yield_percent or wanted.max_gap_to_bound_db is not None
    ):
        fewest = max(1, sum(array_model.min_beams for array_model in problem.arrays))
        return _grown(of_size, of_size(None if problem.constraints else fewest))
    return of_size(settings.beams)


def _grown(of_size: Callable[[int], PackedCodebook], start: PackedCodebook) -> PackedCodebook:
    """`beams: auto` for the yield and the gap, which only the validation of a table can tell."""
    from bbcompiler.design.methods.sizing import first_holding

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
    ports = sum(len(array.ports) for array in start.context.field_set.arrays)
    size = first_holding(ends_here, count + 1, count + _MORE_BEAMS_A_PORT * ports)
    return start if size is None or size in no_room else of_size(size)


def solve(
    context: CodebookContext,
    problem: Problem,
    settings: Settings,
    earlier: Entry | None,
    progress: Progress,
) -> Entry:
    try:
        found = design(
            problem, settings, lambda step, done: progress(f"{context.name}: {step}", done)
        )
    except DesignError as error:
        raise refuse("cannot-design", error.message, error.remedy, context.at("method")) from None
    beams = keep_ids(context, found.beams, earlier) if earlier else found.beams
    return Entry(
        inputs={},
        state_count=context.hardware.state_count,
        beams=tuple(
            LockedBeam(id=k, array=context.field_set.arrays[beam.array].name, states=beam.states)
            for k, beam in enumerate(beams)
        ),
        certificate=_locked(found.certificate, context) if found.certificate else None,
        history_dbi=tuple(to_db(found.history).round(_DECIMALS).tolist()),
    )


def _locked(certificate: Certificate, context: CodebookContext) -> LockedCertificate:
    bound_dbi = round_up(float(to_db(certificate.bound)), _DECIMALS)
    return LockedCertificate(
        bound_dbi=bound_dbi,
        gap_db=round(bound_dbi - float(to_db(certificate.achieved)), _DECIMALS),
        samples=int(certificate.samples),
        subset=bool(certificate.subset),
        expected_gain=designs_for_tolerances(context),
    )

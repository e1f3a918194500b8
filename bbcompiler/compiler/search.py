"""Run the designer for one codebook, give the beams their IDs, and have them packed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

from bbcompiler.compiler.pack import pack_and_verify
from bbcompiler.compiler.result import PackedCodebook
from bbcompiler.compiler.tasks import design_fixed_ids
from bbcompiler.design import Problem, Settings, design
from bbcompiler.design.problem import Capacity, DesignError
from bbcompiler.hardware import Table
from bbcompiler.lock.beam_ids import keep_ids, still_valid
from bbcompiler.lock.file import DECIMALS, LockedCodebook
from bbcompiler.lock.input_digests import input_digests
from bbcompiler.lock.integrity import has_allowed_gains
from bbcompiler.model import Beam, Codebook
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.problem_setup.problem import set_up_problem, settings_of
from bbcompiler.problem_setup.shaping import with_shaping
from bbcompiler.util.diagnostics import InputError, Progress, refuse
from bbcompiler.util.stats import round_up

_MORE_BEAMS_PER_PORT = 4


def search(
    context: CodebookContext,
    capacities: Sequence[Capacity],
    tables: Sequence[Table],
    earlier: LockedCodebook | None,
    keeps_beams: bool,
    progress: Progress,
) -> PackedCodebook:
    """A new codebook, stored after `tables`, whose beams take the IDs of the `earlier` ones.

    With `keeps_beams`, the earlier beams themselves stay wherever changing them gains too little.
    """
    settings, inputs = _settings(context), input_digests(context, capacities)
    by_id = _keepable(context, earlier, inputs) if earlier and keeps_beams else {}
    if context.spec.has_fixed_ids:
        solver = partial(solve, context, settings=settings, progress=progress)
        codebook = design_fixed_ids(context, capacities, by_id, solver)
        return pack_and_verify(context, inputs, codebook, tables, progress)
    problem = with_shaping(context, set_up_problem(context, capacities))
    kept = tuple(by_id.values())

    def designed(size: int | None, beams: tuple[Beam, ...]) -> PackedCodebook:
        codebook = solve(context, problem, replace(settings, beams=size, earlier=beams), progress)
        if earlier:
            codebook = replace(codebook, beams=tuple(keep_ids(context, codebook.beams, earlier)))
        return pack_and_verify(context, inputs, codebook, tables, progress)

    @cache
    def of_size(size: int | None) -> PackedCodebook:
        packed = designed(size, kept)
        # Kept beams must not cost a requirement that the designer knows nothing of.
        unseen = any(not each.passed and each.bound is None for each in packed.validation.verdicts)
        is_kept = not set(kept).isdisjoint(packed.codebook.beams)
        free = designed(size, ()) if unseen and is_kept else packed
        return free if free.validation.passed else packed

    wanted = context.spec.requirements
    needs_validation = wanted.min_yield_percent or wanted.max_gap_to_bound_db is not None
    if settings.beams is None and (needs_validation or context.masks):
        fewest = max(1, sum(array.min_beams for array in problem.arrays))
        return _grown(of_size, of_size(None if problem.constraints else fewest))
    return of_size(settings.beams)


def _settings(context: CodebookContext) -> Settings:
    """A proof under exposure knows the densities of one set of waves, for all frequencies."""
    settings = settings_of(context.spec)
    waves_differ = any(context.beamformer(array).frequencies_hz for array in context.arrays)
    if context.designs_for_exposure and waves_differ:
        return replace(settings, certificate=False)
    return settings


def _keepable(
    context: CodebookContext, earlier: LockedCodebook, inputs: Mapping[str, str]
) -> dict[int, Beam]:
    """By ID, the earlier beams that the description still allows.

    A baseline is a formula, and keeps none. Greedy and K-Means keep only beams of their own making.
    """
    method, same_settings = context.spec.method, "settings" not in earlier.changed_inputs(inputs)
    if not (method == "best" or (method in ("greedy", "kmeans") and same_settings)):
        return {}
    beams = still_valid(context, earlier)
    return {k: beam for k, beam in beams.items() if has_allowed_gains(context, beam)}


def certified(
    context: CodebookContext, capacities: Sequence[Capacity], codebook: Codebook, progress: Progress
) -> Codebook:
    """The same beams, with a certificate that is proved anew."""
    problem = set_up_problem(replace(context, requirements=()), capacities)
    beams = codebook.beams
    settings = replace(settings_of(context.spec), beams=len(beams), earlier=beams, may_change=False)
    return replace(codebook, certificate=solve(context, problem, settings, progress).certificate)


def _grown(of_size: Callable[[int], PackedCodebook], start: PackedCodebook) -> PackedCodebook:
    """Add beams until the yield and the gap pass, and the coverage that masks have lowered."""
    from bbcompiler.design.methods.sizing import first_holding

    missed = {verdict.name for verdict in start.validation.verdicts if not verdict.passed}
    lowered = {v.name for v in start.validation.verdicts if v.within_reach and start.context.masks}
    if not missed or missed - {"min_yield", "max_gap_to_bound"} - lowered:
        return start
    no_room = set()

    def ends_here(size: int) -> bool:
        try:
            return of_size(size).validation.passed
        except InputError:  # more beams than the memory or the arrays have
            no_room.add(size)
            return True

    count = len(start.beams)
    ports = sum(len(array.ports) for array in start.context.field_set.arrays)
    size = first_holding(ends_here, count + 1, count + _MORE_BEAMS_PER_PORT * ports)
    return start if size is None or size in no_room else of_size(size)


def solve(
    context: CodebookContext, problem: Problem, settings: Settings, progress: Progress
) -> Codebook:
    """The designer's codebook, with its figures rounded as a lock records them.

    A build then reports the same whether it searched or read the lock.
    """
    try:
        found = design(
            problem, settings, lambda step, done: progress(f"{context.name}: {step}", done)
        )
    except DesignError as error:
        raise refuse("cannot-design", error.message, error.remedy, context.at("method")) from None
    history_dbi = tuple(round(level, DECIMALS) for level in found.history_dbi)
    certificate = found.certificate.rounded(DECIMALS) if found.certificate else None
    bound_dbi = found.objective_bound_dbi and round_up(found.objective_bound_dbi, DECIMALS)
    return Codebook(found.beams, certificate, history_dbi, bound_dbi)

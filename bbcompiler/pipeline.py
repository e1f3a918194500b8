"""The whole flow, from a description to validated register words. It writes nothing."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from bbcompiler.compiler.from_lock import from_lock
from bbcompiler.compiler.hierarchy import with_children
from bbcompiler.compiler.result import Compiled, PackedCodebook
from bbcompiler.compiler.search import search
from bbcompiler.description import Description
from bbcompiler.design import Problem
from bbcompiler.lock import Lock, LockedCodebook
from bbcompiler.lock.beam_ids import check_measured_limits
from bbcompiler.lock.changes import compare_locked
from bbcompiler.lock.input_digests import input_digests
from bbcompiler.lock.integrity import check_seal
from bbcompiler.problem_setup.capacity import capacities_for
from bbcompiler.problem_setup.load import load_module
from bbcompiler.problem_setup.problem import set_up_problem
from bbcompiler.util.diagnostics import Diagnostic, Findings, Position, Progress, no_progress


class StaleLockError(Exception):
    """The lock does not hold the design, and searching was not allowed."""

    def __init__(self, reason: str, path: Path) -> None:
        remedy = "Run a build, review what changed, and commit the lock."
        self.diagnostic = Diagnostic("lock-stale", reason, remedy, Position(path))
        super().__init__(str(self.diagnostic))


def compile_module(
    description: Description,
    lock: Lock | None,
    lock_path: Path,
    *,
    redesign: bool = False,
    locked: bool = False,
    progress: Progress = no_progress,
) -> Compiled:
    """Load the fields and the hardware; take each codebook from the lock or design it; verify it.

    With `locked`, a codebook that would need a search raises `StaleLockError` instead.
    """
    module = load_module(description)
    if locked and lock is None:
        raise StaleLockError("there is no lock", lock_path)
    recorded = lock.codebooks if lock else {}
    dropped = [name for name in recorded if name not in description.module.codebooks]
    changes = [f"codebook '{name}' is no longer described" for name in dropped]
    if locked and changes:
        raise StaleLockError(changes[0], lock_path)

    findings = Findings()
    codebooks: list[PackedCodebook] = []
    unsealed: dict[int, partial[PackedCodebook]] = {}
    for described in module.contexts:
        related = {codebook.context.name: codebook.related for codebook in codebooks}
        context = replace(described, original=related.get(described.spec.like or ""))
        tables = [codebook.table for codebook in codebooks]
        capacities, earlier = capacities_for(context, tables), recorded.get(context.name)
        if earlier and not redesign:
            check_seal(context.name, earlier, lock_path)
        reason = _why_stale(earlier, input_digests(context, capacities))
        if reason and locked:
            raise StaleLockError(f"codebook '{context.name}': {reason}", lock_path)
        if earlier and not reason and not redesign:
            take = partial(from_lock, context, capacities, tables, earlier, lock_path)
            packed = take(findings, progress)
            if locked or not _search_could_pass(packed):
                unsealed |= {} if earlier.is_sealed else {len(codebooks): take}
                codebooks.append(packed)
                continue
            reason = "the locked codebook misses a requirement that another may meet"

        packed = search(context, capacities, tables, earlier, not redesign, progress)
        codebooks.append(packed)
        if earlier:
            check_measured_limits(context, packed.codebook.beams, earlier)
        if not (earlier and earlier.is_sealed and packed.locked.content() == earlier.content()):
            what = compare_locked(earlier, packed.locked).headline()
            why = reason or "a redesign was asked for"
            changes.append(f"codebook '{context.name}': {why} ({what})")

    if changes:  # the lock is written anew, and then all of it is sealed
        findings = Findings()
        for index, take in unsealed.items():
            codebooks[index] = take(findings, progress, to_seal=True)
    module = replace(module, notes=module.notes + findings.conclude())
    return Compiled(module, with_children(codebooks), tuple(changes) if lock else ())


def load_problems(description: Description) -> dict[str, Problem]:
    """The design problem of each codebook, for benchmarks and tests of the designer alone."""
    return {context.name: set_up_problem(context) for context in load_module(description).contexts}


def _why_stale(earlier: LockedCodebook | None, inputs: dict[str, str]) -> str | None:
    if earlier is None:
        return "it is not in the lock"
    changed = earlier.changed_inputs(inputs)
    return f"{', '.join(changed)} changed since the lock" if changed else None


def _search_could_pass(codebook: PackedCodebook) -> bool:
    """Only `best` designs for requirements, and only for those that the bound leaves open."""
    spec = codebook.context.spec
    is_open = {each.within_reach for each in codebook.validation.verdicts if not each.passed}
    return spec.method == "best" and not spec.has_fixed_ids and is_open == {True}

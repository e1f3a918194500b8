"""The whole flow, from a description to validated register words. It writes nothing."""

from pathlib import Path

from bbcompiler.compiler.pack import pack_and_verify
from bbcompiler.compiler.result import Compiled, PackedCodebook
from bbcompiler.compiler.search import search
from bbcompiler.description import Description
from bbcompiler.design import Problem
from bbcompiler.lock import Lock, LockedCodebook
from bbcompiler.lock.changes import compare_locked
from bbcompiler.lock.input_digests import input_digests
from bbcompiler.lock.integrity import check_locked
from bbcompiler.problem_setup.capacity import capacities_for
from bbcompiler.problem_setup.context import load_module
from bbcompiler.problem_setup.problem import set_up_problem
from bbcompiler.util.diagnostics import Diagnostic, Position, Progress, no_progress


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

    codebooks: list[PackedCodebook] = []
    for context in module.contexts:
        tables = [codebook.table for codebook in codebooks]
        capacities, earlier = capacities_for(context, tables), recorded.get(context.name)
        inputs = input_digests(context, capacities)
        reason = _why_stale(earlier, inputs)
        if reason and locked:
            raise StaleLockError(f"codebook '{context.name}': {reason}", lock_path)
        if earlier and not reason and not redesign:
            check_locked(context, earlier, capacities, lock_path)
            codebook = earlier.driven(context.spec.element_power_dbm)
            packed = pack_and_verify(context, inputs, codebook, tables, progress)
            if locked or not _search_could_pass(packed):
                codebooks.append(packed)
                continue
            reason = "the locked codebook misses a requirement that another may meet"

        packed = search(context, capacities, tables, earlier, progress)
        codebooks.append(packed)
        if earlier is None or packed.locked.content() != earlier.content():
            what = compare_locked(earlier, packed.locked).headline()
            why = reason or "a redesign was asked for"
            changes.append(f"codebook '{context.name}': {why} ({what})")
    return Compiled(module, codebooks, tuple(changes) if lock else ())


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
    missed = [verdict for verdict in codebook.validation.verdicts if not verdict.passed]
    return codebook.context.spec.method == "best" and {v.within_reach for v in missed} == {True}

"""The whole flow: description → fields → design → rfic → validate. It writes nothing."""

from pathlib import Path

from bbcompiler.compiler.pack import check_entry, pack_and_verify
from bbcompiler.compiler.result import Compiled, PackedCodebook
from bbcompiler.compiler.search import search
from bbcompiler.description import Description
from bbcompiler.design import Problem
from bbcompiler.lock import Entry, Lock
from bbcompiler.lock.changes import compare_entries
from bbcompiler.lock.input_digests import input_digests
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
    """Codebooks that the lock still holds are not searched; with `locked`, none is."""
    module = load_module(description)
    if locked and lock is None:
        raise StaleLockError("there is no lock", lock_path)
    entries = lock.codebooks if lock else {}
    wanted = description.module.codebooks
    changes = [
        f"codebook '{name}' is no longer described" for name in entries if name not in wanted
    ]
    if locked and changes:
        raise StaleLockError(changes[0], lock_path)

    codebooks: list[PackedCodebook] = []
    for context in module.contexts:
        tables = [codebook.table for codebook in codebooks]
        room, earlier = capacities_for(context, tables), entries.get(context.name)
        reason = _why_stale(earlier, input_digests(context, room))
        if reason and locked:
            raise StaleLockError(f"codebook '{context.name}': {reason}", lock_path)
        if earlier and not reason and not redesign:
            check_entry(context, earlier, room, lock_path)
            codebook = pack_and_verify(context, earlier, tables)
            if locked or not _search_could_pass(codebook):
                codebooks.append(codebook)
                continue
            reason = "the locked table misses a requirement that another may meet"

        codebooks.append(search(context, room, tables, earlier, progress))
        if codebooks[-1].entry != earlier:
            what = compare_entries(earlier, codebooks[-1].entry).headline()
            changes.append(
                f"codebook '{context.name}': {reason or 'a redesign was asked for'} ({what})"
            )
    return Compiled(module, codebooks, tuple(changes) if lock else ())


def load_problems(description: Description) -> dict[str, Problem]:
    """The design problem of each codebook, for studies that write no firmware."""
    return {context.name: set_up_problem(context) for context in load_module(description).contexts}


def _why_stale(entry: Entry | None, inputs: dict[str, str]) -> str | None:
    if entry is None:
        return "it is not in the lock"
    changed = entry.changed_inputs(inputs)
    return f"{', '.join(changed)} changed since the lock" if changed else None


def _search_could_pass(codebook: PackedCodebook) -> bool:
    """Only `best` lets requirements steer it, and only those that the bound leaves open."""
    missed = [verdict for verdict in codebook.validation.verdicts if not verdict.passed]
    return codebook.context.spec.method == "best" and {v.within_reach for v in missed} == {True}

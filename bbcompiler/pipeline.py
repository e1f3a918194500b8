"""The whole flow: description → fields → design → rfic → validate. It writes nothing."""

from pathlib import Path

from bbcompiler.compiled import Codebook, Compiled
from bbcompiler.description import Description
from bbcompiler.design import Problem
from bbcompiler.design.model import Progress, no_progress
from bbcompiler.diagnostics import Diagnostic, Position
from bbcompiler.job import load_module
from bbcompiler.lock import Entry, Lock
from bbcompiler.lock.changes import compare_entries
from bbcompiler.pose.capacity import room_for
from bbcompiler.pose.inputs import input_digests
from bbcompiler.pose.problem import pose
from bbcompiler.realize import check_entry, realize
from bbcompiler.search import search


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

    codebooks: list[Codebook] = []
    for job in module.jobs:
        tables = [codebook.table for codebook in codebooks]
        room, earlier = room_for(job, tables), entries.get(job.name)
        reason = _why_stale(earlier, input_digests(job, room))
        if reason and locked:
            raise StaleLockError(f"codebook '{job.name}': {reason}", lock_path)
        if earlier and not reason and not redesign:
            check_entry(job, earlier, room, lock_path)
            codebook = realize(job, earlier, tables)
            if locked or not _search_could_pass(codebook):
                codebooks.append(codebook)
                continue
            reason = "the locked table misses a requirement that another may meet"

        codebooks.append(search(job, room, tables, earlier, progress))
        if codebooks[-1].entry != earlier:
            what = compare_entries(earlier, codebooks[-1].entry).headline()
            changes.append(
                f"codebook '{job.name}': {reason or 'a redesign was asked for'} ({what})"
            )
    return Compiled(module, codebooks, tuple(changes) if lock else ())


def load_problems(description: Description) -> dict[str, Problem]:
    """The design problem of each codebook, for studies that write no firmware."""
    return {job.name: pose(job) for job in load_module(description).jobs}


def _why_stale(entry: Entry | None, inputs: dict[str, str]) -> str | None:
    if entry is None:
        return "it is not in the lock"
    changed = entry.changed_inputs(inputs)
    return f"{', '.join(changed)} changed since the lock" if changed else None


def _search_could_pass(codebook: Codebook) -> bool:
    """Only `best` lets requirements steer it, and only those that the bound leaves open."""
    missed = [verdict for verdict in codebook.validation.verdicts if not verdict.passed]
    return codebook.job.spec.method == "best" and {v.within_reach for v in missed} == {True}

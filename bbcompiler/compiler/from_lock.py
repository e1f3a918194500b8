"""Take a codebook from the lock, and trust no more of it than can be verified."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bbcompiler.compiler.pack import pack_and_verify
from bbcompiler.compiler.result import PackedCodebook
from bbcompiler.compiler.search import certified
from bbcompiler.design.problem import Capacity
from bbcompiler.hardware import Table
from bbcompiler.lock import LockedCodebook
from bbcompiler.lock.integrity import check_locked
from bbcompiler.lock.version_1 import has_current_figures
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.diagnostics import Findings, Position, Progress


def from_lock(
    context: CodebookContext,
    capacities: Sequence[Capacity],
    tables: Sequence[Table],
    locked: LockedCodebook,
    path: Path,
    findings: Findings,
    progress: Progress,
    to_seal: bool = False,
) -> PackedCodebook:
    """The locked beams, stored after `tables`. The lock's input digests must match.

    A certificate without a seal is proved anew if a verdict rests on it, or if it is `to_seal`.
    """
    check_locked(context, locked, capacities, path)
    codebook = locked.driven(context.spec.element_power_dbm)
    if not locked.is_sealed:
        codebook = replace(codebook, objective_bound_dbi=None)  # version 1 has none
        is_current = has_current_figures(context, locked, path)
        codebook = codebook if is_current else replace(codebook, history_dbi=())
        is_needed = to_seal or context.spec.requirements.max_gap_to_bound_db is not None
        if codebook.certificate and is_needed:
            codebook = certified(context, capacities, codebook, progress)
        elif codebook.certificate and not is_current:
            codebook = replace(codebook, certificate=None)
            findings.note(
                "certificate-outdated",
                f"the certificate of '{context.name}' is left out: it was proved with weights on "
                "the samples that this release has corrected; the beams stay as they are",
                "To have a certificate again, build with --redesign.",
                Position(path),
            )
    return pack_and_verify(context, locked.inputs, codebook, tables, progress)

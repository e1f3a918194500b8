"""Read codebooks that were made elsewhere, from this tool's CSV or the Ansys 5G Wizard's."""

from pathlib import Path

from bbcompiler.description.method import MAX_BEAMS
from bbcompiler.diagnostics import Findings, Position, refuse, suggest
from bbcompiler.exchange import own, wizard
from bbcompiler.files.columns import MAX_BYTES, Entry, entries_of
from bbcompiler.files.reading import read_text
from bbcompiler.files.table import split_table
from bbcompiler.job import Job, Module
from bbcompiler.validate import Excitation


def read_codebooks(
    path: Path, module: Module, wanted: str | None, findings: Findings
) -> list[tuple[Job, dict[str, Excitation]]]:
    """For each codebook in the file, or the `wanted` one: its job, and its beams by label."""
    jobs = {job.name: job for job in module.jobs}
    if wanted is not None and wanted not in jobs:
        message, position = (
            f"there is no codebook '{wanted}'",
            module.description.source.at("codebooks"),
        )
        raise refuse("unknown-name", message, suggest(wanted, jobs), position)

    text = read_text(path, MAX_BYTES).content
    if rows := wizard.rows_of(text, path):
        job = _only(jobs, wanted, path)
        found = [(job, wizard.read(entries_of(rows, path, *wizard.COLUMNS), job, findings))]
    else:
        entries = entries_of(split_table(text, path), path, *own.COLUMNS)
        found = [(job, own.read(rows, job)) for job, rows in _by_job(entries, jobs, wanted, path)]
    if any(len(beams) > MAX_BEAMS for _, beams in found):
        message = f"a codebook has more than the limit of {MAX_BEAMS} beams"
        raise refuse("too-many-beams", message, "Split it.", Position(path))
    return found


def _by_job(
    entries: list[Entry], jobs: dict[str, Job], wanted: str | None, path: Path
) -> list[tuple[Job, list[Entry]]]:
    names = {entry.cells.get("codebook") for entry in entries}
    if names == {None} or (wanted and len(names) == 1):
        return [(_only(jobs, wanted, path), entries)]
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(entry.choice("codebook", jobs), []).append(entry)
    if wanted and wanted not in groups:
        message = f"no row is for the codebook '{wanted}'"
        raise refuse("unknown-name", message, suggest(wanted, groups), Position(path))
    return [(jobs[name], rows) for name, rows in groups.items() if wanted in (None, name)]


def _only(jobs: dict[str, Job], wanted: str | None, path: Path) -> Job:
    if wanted is None and len(jobs) > 1:
        message = "the file does not say which of the description's codebooks it stands for"
        remedy = f"Add --codebook with one of: {', '.join(jobs)}."
        raise refuse("codebook-unnamed", message, remedy, Position(path))
    return jobs[wanted or next(iter(jobs))]

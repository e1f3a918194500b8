"""Codebooks as CSV files, in this tool's format and in the Ansys 5G Wizard's.

Each format's module has its reader beside its writer. This one picks the reader for a file.
"""

from pathlib import Path

from bbcompiler.codebook_io import port_csv, wizard_csv
from bbcompiler.model import MAX_BEAMS, Excitation
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.problem_setup.load import LoadedModule
from bbcompiler.util.columns import MAX_BYTES, NamedRow, named_rows
from bbcompiler.util.delimited import read_table_text, split_table
from bbcompiler.util.diagnostics import Findings, Position, refuse, suggest


def read_codebooks(
    path: Path, module: LoadedModule, wanted: str | None, findings: Findings
) -> list[tuple[CodebookContext, dict[str, Excitation]]]:
    """For each codebook in the file, or the `wanted` one: its context, and its beams by label."""
    contexts = {context.name: context for context in module.contexts}
    if wanted is not None and wanted not in contexts:
        message, position = (
            f"there is no codebook '{wanted}'",
            module.description.source.at("codebooks"),
        )
        raise refuse("unknown-name", message, suggest(wanted, contexts), position)

    text = read_table_text(path, MAX_BYTES)
    if rows := wizard_csv.rows_of(text, path):
        context = _only(contexts, wanted, path)
        found = [(context, wizard_csv.read(rows, path, context, findings))]
    else:
        entries = named_rows(split_table(text, path), path, *port_csv.COLUMNS)
        found = [
            (context, port_csv.read(rows, context))
            for context, rows in _by_codebook(entries, contexts, wanted, path)
        ]
    if any(len(beams) > MAX_BEAMS for _, beams in found):
        message = f"a codebook has more than the limit of {MAX_BEAMS} beams"
        raise refuse("too-many-beams", message, "Split it.", Position(path))
    return found


def _by_codebook(
    entries: list[NamedRow], contexts: dict[str, CodebookContext], wanted: str | None, path: Path
) -> list[tuple[CodebookContext, list[NamedRow]]]:
    names = {entry.cells.get("codebook") for entry in entries}
    if names == {None} or (wanted and len(names) == 1):
        return [(_only(contexts, wanted, path), entries)]
    groups: dict[str, list[NamedRow]] = {}
    for entry in entries:
        groups.setdefault(entry.choice("codebook", contexts), []).append(entry)
    if wanted and wanted not in groups:
        message = f"no row is for the codebook '{wanted}'"
        raise refuse("unknown-name", message, suggest(wanted, groups), Position(path))
    return [(contexts[name], rows) for name, rows in groups.items() if wanted in (None, name)]


def _only(contexts: dict[str, CodebookContext], wanted: str | None, path: Path) -> CodebookContext:
    if wanted is None and len(contexts) > 1:
        message = "the file does not say which of the description's codebooks it stands for"
        remedy = f"Add --codebook with one of: {', '.join(contexts)}."
        raise refuse("codebook-unnamed", message, remedy, Position(path))
    return contexts[wanted or next(iter(contexts))]

"""Print lines and progress. Colour appears only on a terminal, and users' text is never markup."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby

from bbcompiler.util.diagnostics import Diagnostic, Progress, no_progress

_STYLES = {"error": "bold red", "warning": "bold yellow", "note": "bold cyan"}
_MOST_DIAGNOSTICS = 50
_EXCERPT_WIDTH = 120


def say(*parts: str | tuple[str, str], stderr: bool = False) -> None:
    """Print one line from plain strings and (string, style) pairs."""
    stream = sys.stderr if stderr else sys.stdout
    pairs = [(part, "") if isinstance(part, str) else part for part in parts]
    pairs = [(_printable(text, stream.encoding or "utf-8"), style) for text, style in pairs]
    if not stream.isatty():
        print("".join(text for text, _ in pairs), file=stream, flush=True)
        return
    from rich.console import Console
    from rich.text import Text

    Console(file=stream, soft_wrap=True, highlight=False).print(Text.assemble(*pairs))


def _printable(text: str, encoding: str) -> str:
    visible = "".join(character if character.isprintable() else " " for character in text)
    return visible.encode(encoding, "replace").decode(encoding)


def verdict(passed: bool) -> tuple[str, str]:
    return ("PASS", "bold green") if passed else ("FAIL", "bold red")


def print_diagnostics(diagnostics: Iterable[Diagnostic]) -> None:
    """Print to standard error, in the form that compilers use and editors link."""
    diagnostics = list(diagnostics)
    # A run of findings with the same remedy has it printed once.
    for remedy, run in groupby(diagnostics[:_MOST_DIAGNOSTICS], key=lambda found: found.remedy):
        for found in run:
            _print_finding(found)
        say(f"  {remedy}", stderr=True)
    if len(diagnostics) > _MOST_DIAGNOSTICS:
        say(f"... and {len(diagnostics) - _MOST_DIAGNOSTICS} more", stderr=True)


def _print_finding(found: Diagnostic) -> None:
    position, style = found.position, _STYLES[found.severity]
    where = (f"{position}: " if position else "", "bold")
    say(where, (f"{found.severity}[{found.code}]", style), f": {found.message}", stderr=True)
    if position and position.text.strip() and found.severity != "note":
        column = (position.column or 1) - 1
        start = max(0, column - _EXCERPT_WIDTH // 2) if column >= _EXCERPT_WIDTH else 0
        say(f"    {position.text[start : start + _EXCERPT_WIDTH]}", stderr=True)
        say(" " * (4 + column - start), ("^", style), stderr=True)


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Progress]:
    if quiet or not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading the fields", total=None)
        # A finished task would stop its clock, so the share never quite reaches the total.
        yield lambda step, done: bar.update(task, description=step, completed=done, total=1.001)

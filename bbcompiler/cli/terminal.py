"""Print lines and progress. Colour appears only on a terminal, and users' text is never markup."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby

from bbcompiler.util.diagnostics import Diagnostic, Progress

_STYLES = {"error": "bold red", "warning": "bold yellow", "note": "bold cyan"}
_MOST_DIAGNOSTICS = 50
_EXCERPT_WIDTH = 120
_SETTLED_S, _LONG_S = 3, 120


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


class Pace:
    """Estimates how long the running step will still take, from how it has gone so far."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._clock_s, self._step, self._began_s, self._began_at = clock_s, "", 0.0, 0.0

    def left_s(self, step: str, done: float) -> float:
        """0 while it is too early to tell."""
        if step != self._step or done <= self._began_at:
            self._step, self._began_s, self._began_at = step, self._clock_s(), done
            return 0.0
        taken_s = self._clock_s() - self._began_s
        return taken_s * (1 - done) / (done - self._began_at) if taken_s > _SETTLED_S else 0.0


class LongSteps:
    """The progress for a log: a line as soon as a step turns out long, and one for each tenth."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._pace, self._said = Pace(clock_s), ("", 0)

    def __call__(self, step: str, done: float) -> None:
        left_s, mark = self._pace.left_s(step, done), (step, int(10 * done))
        if mark != self._said and left_s > (0 if step == self._said[0] else _LONG_S):
            say(f"{step}: {done:.0%} done, about {_duration(left_s)} more", stderr=True)
            self._said = mark


def _duration(seconds: float) -> str:
    return f"{seconds / 3600:.1f} h" if seconds > 5400 else f"{math.ceil(seconds / 60)} min"


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Progress]:
    if quiet or not sys.stderr.isatty():
        yield LongSteps()
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[left]}", markup=False),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task, pace = bar.add_task("Reading the fields", total=None, left=""), Pace()

        def show(step: str, done: float) -> None:
            left_s = pace.left_s(step, done)
            left = f"about {_duration(left_s)} more" if left_s > _LONG_S else ""
            # A finished task would stop its clock, so the share never quite reaches the total.
            bar.update(task, description=step, completed=done, total=1.001, left=left)

        yield show

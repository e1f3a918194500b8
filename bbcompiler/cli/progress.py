"""A progress bar for long searches, on a terminal only."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from bbcompiler.design.model import Progress, no_progress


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

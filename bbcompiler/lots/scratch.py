"""Tables on disk for what grows with the lot."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager

from bbcompiler.util.diagnostics import refuse


@contextmanager
def scratch_database(schema: str) -> Iterator[sqlite3.Connection]:
    """A database that keeps 1 MiB in memory, and vanishes however the process ends."""
    with closing(sqlite3.connect("")) as database:
        try:
            database.executescript(f"PRAGMA cache_size = -1024; PRAGMA journal_mode = OFF;{schema}")
            yield database
        except sqlite3.OperationalError as error:
            remedy = "Free some space in the temporary folder, or name another in TMPDIR."
            raise refuse("write-failed", f"cannot write a scratch file: {error}", remedy) from None

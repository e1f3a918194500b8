"""The firmware as release 0.1.0 wrote it, which `check` still accepts.

That release had no firmware digest, no board name in the blob, and no switching of arrays.
"""

from dataclasses import dataclass, replace

from bbcompiler.compiler.result import Compiled
from bbcompiler.emit.features import is_plain


@dataclass(frozen=True)
class Legacy(Compiled):
    """A design for which the emitters give the earlier form."""


def as_legacy(compiled: Compiled) -> Compiled:
    """A design with more than that release could hold, such as power limits, has no other form."""
    if not is_plain(compiled):
        return compiled
    books = [replace(book, table=replace(book.table, switches=())) for book in compiled.codebooks]
    return Legacy(compiled.module, books)

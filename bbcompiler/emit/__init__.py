"""Stage 6: the output files, as bytes. Emitters format the finished design and compute nothing."""

from collections.abc import Callable

from bbcompiler import jsontext
from bbcompiler.compiled import Compiled
from bbcompiler.emit.blob import blob
from bbcompiler.emit.c_header import header
from bbcompiler.emit.lock_json import lock_file
from bbcompiler.emit.summary_json import summary

__all__ = ["FIRMWARE", "files", "lock_file", "summary"]

FIRMWARE: dict[str, Callable[[Compiled], bytes]] = {".h": header, ".bin": blob}


def files(compiled: Compiled, report: bool) -> dict[str, bytes]:
    """Every output by file name. A design that fails yields no firmware."""
    emitters = FIRMWARE if compiled.passed else {}
    by_suffix = {suffix: emitter(compiled) for suffix, emitter in emitters.items()}
    by_suffix[".json"] = jsontext.dumps(summary(compiled)).encode()
    if report:
        from bbcompiler.emit.report import html_report  # brings the plotting library

        by_suffix[".html"] = html_report(compiled)
    return {compiled.name + suffix: content for suffix, content in by_suffix.items()}

"""NAME.hex and NAME.srec: the blob at its load address."""

from typing import Any

from bbcompiler.compiler.result import Compiled
from bbcompiler.emit.blob import blob
from bbcompiler.util.diagnostics import refuse


def intel_hex(compiled: Compiled) -> bytes:
    return _placed(compiled).as_ihex().encode()


def s_records(compiled: Compiled) -> bytes:
    placed = _placed(compiled)
    # Flash tools may insist on a header and a closing record; bincopy adds them only for these.
    placed.header, placed.execution_start_address = compiled.name, 0
    return placed.as_srec().encode()


def _placed(compiled: Compiled) -> Any:
    import bincopy

    content, address = blob(compiled), compiled.outputs.load_address or 0
    if address + len(content) > 1 << 32:
        message = (
            f"a blob of {len(content)} bytes at {address:#x} would pass the last 32-bit address"
        )
        position = compiled.module.description.source.at("outputs", "load_address")
        raise refuse("out-of-range", message, "Lower the address.", position)
    placed = bincopy.BinFile()
    placed.add_binary(content, address)
    return placed

"""The C that reads a blob on the target: NAME_loader.c, and the beam switch in NAME_switch.c."""

import struct
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

from bbcompiler.compiler.result import Compiled, PackedCodebook
from bbcompiler.description.module import c_name
from bbcompiler.emit.features import Needs, board_names, is_plain, needs_of
from bbcompiler.emit.legacy import Legacy
from bbcompiler.emit.sections import (
    child_codebook,
    has_power_limits,
    is_mixed,
    section_types,
    steps_around,
    word_format,
)
from bbcompiler.emit.templates import render
from bbcompiler.hardware import Frame, Pulse, Step, StoredBeam

LOADER_MAGIC = b"\x89BBL\r\n\x1a\n"
# The magic, the CRC's parameters, the bits of a word, and the byte order in bit 0 below the needs.
LOADER_MARKER = struct.Struct("<8s5IBB")


def loader_marker(compiled: Compiled, needs: Needs | None = None) -> bytes:
    """What a loader demands of a blob: the CRC, the word format, the module and the boards.

    `needs` are those that the loader can meet; by default, the design's own.
    """
    word = word_format(compiled.module.hardware)
    flags = word.is_big_endian | (needs_of(compiled) if needs is None else needs) << 1
    start = LOADER_MARKER.pack(LOADER_MAGIC, *astuple(compiled.outputs.crc), word.bits, flags)
    return start + _names(compiled.name) + _board_list(compiled)


def _board_list(compiled: Compiled) -> bytes:
    """An empty name ends a list of several, or a longer list that starts alike would match."""
    return _names(*board_names(compiled), *[""] * is_mixed(compiled.module.hardware))


def _names(*names: str) -> bytes:
    return "".join(f"{name}\0" for name in names).encode()


def loader_header(compiled: Compiled) -> bytes:
    return _render_loader("loader.h.j2", compiled)


def loader_source(compiled: Compiled) -> bytes:
    return _render_loader("loader.c.j2", compiled)


def earlier_loader(compiled: Compiled) -> dict[str, bytes]:
    """By file name, the first loader with a marker, if it has all the calls that are needed."""
    if not is_plain(compiled) or "switch" in compiled.outputs.formats:
        return {}
    context = _context(compiled)
    return {
        f"{compiled.name}_{file}": render(f"legacy/marked/{file}.j2", **context)
        for file in ("loader.h", "loader.c")
    }


def _render_loader(template: str, compiled: Compiled) -> bytes:
    folder = "legacy/unmarked/" if isinstance(compiled, Legacy) else ""
    return render(folder + template, **_context(compiled))


def _context(compiled: Compiled) -> dict[str, Any]:
    word = word_format(compiled.module.hardware)
    return {
        "module": compiled.name,
        "name": c_name(compiled.name),
        "board_list_size": len(_board_list(compiled)),
        "crc": compiled.outputs.crc,
        "word": word,
        "word_size": section_types(word.bits)["words"].itemsize,
        "needs": needs_of(compiled),
        "has_power_limits": any(map(has_power_limits, compiled.codebooks)),
        "has_children": any(map(child_codebook, compiled.codebooks)),
        "marker": loader_marker(compiled),
        "names_at": LOADER_MARKER.size,
    }


@dataclass(frozen=True)
class _Room:
    """What a prepared switch must hold."""

    calls: int
    bytes: int


def switch_header(compiled: Compiled) -> bytes:
    return _render_switch("switch.h.j2", compiled)


def switch_source(compiled: Compiled) -> bytes:
    return _render_switch("switch.c.j2", compiled)


def _render_switch(template: str, compiled: Compiled) -> bytes:
    rooms = [
        _room_for(steps)
        for codebook in compiled.codebooks
        for beam in codebook.table.beams
        for steps in _switch_sequences(codebook, beam)
    ]
    room = _Room(max(1, *(r.calls for r in rooms)), max(1, *(r.bytes for r in rooms)))
    return render(template, room=room, pins=_pins(compiled), **_context(compiled))


def _pins(compiled: Compiled) -> list[str]:
    """The pins of all banks, so that their numbers do not change with the codebooks."""
    pins = (
        step.pulse
        for board in compiled.module.hardware.boards.values()
        for bank in board.banks.values()
        for step in bank.steps
    )
    return list(dict.fromkeys(filter(None, pins)))


def _switch_sequences(codebook: PackedCodebook, beam: StoredBeam) -> list[tuple[Step, ...]]:
    """What the loader sends to apply a beam and, if the board can, to activate it."""
    table = codebook.table
    apply = beam.select
    if not table.storage[beam.array].has_memory:
        is_own = is_mixed(codebook.context.hardware)
        before, after = steps_around(table, beam.array) if is_own else (table.before, table.after)
        apply = before + beam.load + after + beam.select
    if not table.switches:
        return [apply]
    switches = dict(zip(codebook.context.hardware.boards, table.switches, strict=True))
    own = switches.pop(beam.array)
    others_off = tuple(step for switch in switches.values() for step in switch.disable)
    return [apply, others_off + apply + own.enable]


def _room_for(steps: Sequence[Step]) -> _Room:
    frame_bytes = sum(len(step.data) for step in steps if isinstance(step, Frame))
    pulsed_chips = sum(isinstance(step, Pulse) for step in steps)
    return _Room(len(steps) - sum(map(_share_a_call, steps, steps[1:])), frame_bytes + pulsed_chips)


def _share_a_call(step: Step, following: Step) -> bool:
    """The rule by which switch.c.j2 joins two steps."""
    if isinstance(step, Frame) and isinstance(following, Frame):
        kinds = {(each.chip, each.bits, each.shared) for each in (step, following)}
        return len(kinds) == 1
    if isinstance(step, Pulse) and isinstance(following, Pulse):
        return step.pin == following.pin and step.chip < following.chip
    return False

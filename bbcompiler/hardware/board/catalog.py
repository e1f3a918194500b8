"""Find and read board files, and check the references between their parts."""

import os
from collections.abc import Collection
from pathlib import Path

import numpy as np

from bbcompiler.description import Description
from bbcompiler.description.schema import load_yaml
from bbcompiler.description.source import Key, Source
from bbcompiler.hardware.board.schema import SEQUENCES, Board, Gain, IqSquare, PhaseTable, StepSpec
from bbcompiler.util.diagnostics import Findings, Position, refuse, suggest
from bbcompiler.util.reading import BOARDS

_MOST_IQ_ERROR = 0.2  # of a phase state from its place on the unit circle


def built_in_boards() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BOARDS.glob("*.yaml"))}


def find_board(description: Description, name: str, position: Position) -> Path:
    built_in = built_in_boards()
    path = built_in.get(name.lower(), description.resolve(name))
    if not os.path.isfile(path):  # noqa: PTH113  Path.is_file raises on a name that is too long
        raise refuse(
            "unknown-board",
            f"'{name}' is neither a built-in board nor a file",
            f"{suggest(name, built_in)} A path is relative to the description.",
            position,
        )
    return path


def read_board(path: Path) -> tuple[Board, Source]:
    board, source, _ = load_yaml(path, Board)
    findings = Findings()
    phase_codes = {code for table in board.phase.tables.values() for code in table.codes}
    phase_codes = phase_codes or {"phase"}
    for code in sorted(phase_codes & board.codes.keys()):
        message = f"'{code}' is a phase code already"
        findings.error("name-clash", message, "Rename this one.", source.at("codes", code))
    for code in board.phase.idle:
        _check_name(findings, code, phase_codes, "phase code", source.at("phase", "idle", code))

    codes = phase_codes | board.codes.keys()
    layouts = {("layout",): board.layout} | {
        ("banks", name, "layout"): bank.layout or () for name, bank in board.banks.items()
    }
    for keys, layout in layouts.items():
        for index, place in enumerate(layout):
            _check_name(findings, place.code, codes, "code", source.at(*keys, index, "code"))
            _check_channels(findings, board, place.channels, source.at(*keys, index, "channels"))
    _check_gain(findings, board, board.gain, source.at("gain"))
    for name, bank in board.banks.items():
        _check_gain(findings, board, bank.gain, source.at("banks", name, "gain"))
        _check_channels(findings, board, bank.channels, source.at("banks", name, "channels"))
        for sequence in SEQUENCES:
            for index, step in enumerate(getattr(bank, sequence)):
                _check_step(findings, board, source, step, ("banks", name, sequence, index))
        _check_bank(findings, board, source, name)
    findings.conclude()
    return board, source


def _check_name(
    findings: Findings, name: str | None, known: Collection[str], kind: str, position: Position
) -> None:
    if name is not None and name not in known:
        remedy = suggest(name, sorted(known)) if known else "Define it first."
        findings.error("unknown-name", f"the board has no {kind} '{name}'", remedy, position)


def _check_channels(
    findings: Findings, board: Board, channels: tuple[int, ...] | None, position: Position
) -> None:
    if channels and max(channels) >= (board.channels or 0):
        message = f"there is no channel {max(channels)}"
        remedy = "Channels count from 0, up to the board's 'channels' less one."
        findings.error("out-of-range", message, remedy, position)
    if channels and len(set(channels)) < len(channels):
        findings.error("bad-value", "a channel is listed twice", "List each once.", position)


def _check_gain(findings: Findings, board: Board, gain: Gain | None, position: Position) -> None:
    if gain is None:
        return
    _check_name(findings, gain.code, board.codes, "fixed code", position)
    if (code := board.codes.get(gain.code or "")) and bool(code.step_db) == bool(gain.levels_db):
        message = f"'{gain.code}' needs either a 'step' under 'codes' or 'levels' here"
        findings.error("bad-value", message, "Give exactly one of the two.", position)
    tables = board.phase.tables.values()
    if gain.iq and not (tables and all(_is_circle(table, gain.iq) for table in tables)):
        findings.error(
            "bad-value",
            f"the phase states do not lie on the circle in the square of {gain.iq.bits} bits of "
            f"'{gain.iq.codes[0]}' and '{gain.iq.codes[1]}'",
            "Name the two codes of the phase table, I first, and check 'bits'.",
            position,
        )


def _is_circle(table: PhaseTable, square: IqSquare) -> bool:
    """Whether each row's I + jQ is about the unit vector at the row's angle."""
    if sorted(table.codes) != sorted(square.codes):
        return False
    i, q = (np.array(table.codes[name]) / ((1 << square.bits) - 1) * 2 - 1 for name in square.codes)
    errors = np.abs(i + 1j * q - np.exp(1j * np.radians(table.row_angles_deg)))
    return bool(max(i.max(), q.max()) <= 1 and errors.max() <= _MOST_IQ_ERROR)


def _check_bank(findings: Findings, board: Board, source: Source, name: str) -> None:
    bank, position = board.banks[name], source.at("banks", name, "load")
    if bank.address and bank.slots is None:
        message, remedy = "a bank with addresses must say how many beams it holds", "Add 'slots'."
        findings.error("missing-key", message, remedy, source.at("banks", name))
    if bool(bank.enable) != bool(bank.disable):
        message, remedy = "a bank needs both 'enable' and 'disable', or neither", "Add the other."
        findings.error("missing-key", message, remedy, source.at("banks", name))
    if bank.load and not any(step.words for step in bank.load):
        remedy = "Add a step such as {words: write}."
        findings.error("bad-sequence", "no step sends the words", remedy, position)
    elif (
        bank.load and bank.slots not in (0, 1) and not any(_tells_slot(board, s) for s in bank.load)
    ):
        message = "no frame tells the slot, so every beam would go to the same place"
        remedy = "Give a frame a 'slot' or an 'address' field, or set 'slots: 0'."
        findings.error("bad-sequence", message, remedy, position)


def _sources(board: Board, step: StepSpec) -> set[str | None]:
    template = board.frames.get(step.words or step.frame or "")
    return {field.source for field in template.fields} if template else set()


def _tells_slot(board: Board, step: StepSpec) -> bool:
    sources = _sources(board, step)
    return step.add_slot or "slot" in sources or bool(step.words and "address" in sources)


def _check_step(
    findings: Findings, board: Board, source: Source, step: StepSpec, keys: tuple[Key, ...]
) -> None:
    position, (_, bank, sequence, _) = source.at(*keys), keys
    _check_name(findings, step.words or step.frame, board.frames, "frame", position)
    if (step.words or step.add_slot) and sequence not in ("load", "select"):
        message = f"'{sequence}' belongs to no beam, so it has no words and no slot"
        findings.error("bad-sequence", message, "Move this step to 'load'.", position)
    if step.shared and step.frame and sequence in ("enable", "disable"):
        message = "a broadcast would switch the chips of the other arrays too"
        findings.error("bad-sequence", message, "Remove 'shared'.", position)
    elif step.shared and "chip" in _sources(board, step):
        message = f"a broadcast is for no single chip, but the frame '{step.frame}' names one"
        remedy = "Use a frame that has the broadcast address as a 'value'."
        findings.error("bad-sequence", message, remedy, position)
    if step.channel_bits and sequence not in ("enable", "disable"):
        message = "'channel_bits' belongs to the switching of an array"
        findings.error("bad-sequence", message, "Use it in 'enable' or 'disable'.", position)
    elif step.channel_bits and len(step.channel_bits) != board.channels:
        message = f"'channel_bits' has {len(step.channel_bits)} values"
        findings.error("bad-value", message, "Give one for each of the 'channels'.", position)
    for key in ("address", "data", "add_slot", "channel_bits"):
        field = "address" if key == "address" else "data"
        is_defined = step.frame is None or step.frame in board.frames
        if (
            getattr(step, key)
            and is_defined
            and not (step.frame and field in _sources(board, step))
        ):
            message = f"'{key}' would not be sent"
            remedy = f"Use it with a 'frame' that has a field from '{field}'."
            findings.error("bad-sequence", message, remedy, position)
    if template := board.frames.get(step.words or ""):
        if [field.bits for field in template.fields if field.source == "data"] != [board.word.bits]:
            message = f"the frame '{step.words}' cannot carry a word"
            remedy = f"Give it one 'data' field of {board.word.bits} bits."
            findings.error("bad-sequence", message, remedy, position)
        if "address" in _sources(board, step) and not board.banks[str(bank)].address:
            message = f"the frame '{step.words}' has an address, but this bank gives none"
            findings.error("bad-sequence", message, "Add 'address' to the bank.", position)

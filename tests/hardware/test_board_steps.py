"""Shared steps, waits, parity bits and shifted slots, against bytes worked out by hand."""

import numpy as np
import pytest

from bbcompiler.hardware import Frame, Pulse, Wait
from bbcompiler.util.diagnostics import InputError
from tests.hardware.bench import beam, first_error, frames, hardware
from tests.hardware.test_board_files import own

BOARD = """\
schema: 1
name: own
channels: 1
phase: {sign: advance, bits: 4}
word: {bits: 8, byte_order: big}
layout: [{code: phase, at: 0, bits: 4}]
frames:
  write: {fields: [{from: chip, bits: 2}, {from: address, bits: 6}, {from: data, bits: 8}]}
  all: {fields: [{value: 3, bits: 2}, {from: address, bits: 6}, {from: data, bits: 8}]}
banks:
  main:
    slots: 8
    address: {base: 0x10, slot_stride: 1}
    before: [{frame: all, address: 1, shared: true}, {wait: 1.5 ms}]
    load: [{words: write}, {wait: 0.1 ns}, {pulse: STORE, shared: true}, {wait: 1.1 us}]
    select:
      - {frame: write, address: 2, data: 0x01, add_slot: true, slot_shift: 4}
      - {wait: 250 ns}
      - {frame: all, address: 3, add_slot: true, shared: true}
      - {pulse: LATCH}
"""


def memory_of(folder, text=BOARD, ports=2, **rfic):
    return own(folder, text, ports, phase_sign="advance", **rfic)[1]


def frame(chip, text, shared=False):
    return Frame(chip, bytes.fromhex(text), 16, shared)


def test_a_shared_step_is_sent_once_after_every_chip_is_ready(tmp_path):
    memory = memory_of(tmp_path)
    stored = memory.store(beam((9, 4)), 5)
    assert stored.load == (
        *(frame(0, "15 09"), Wait(0, 1), frame(1, "55 04"), Wait(1, 1)),
        *(Pulse(0, "STORE", shared=True), Wait(0, 1100)),
    )
    assert stored.select == (
        *(frame(0, "02 51"), frame(1, "42 51"), Wait(0, 250)),
        *(frame(0, "C3 05", shared=True), Pulse(0, "LATCH"), Pulse(1, "LATCH")),
    )
    before = memory.pack("main", [beam((0, 0))]).before
    assert before == (frame(0, "C1 00", shared=True), Wait(0, 1_500_000))


def test_a_description_can_share_a_pin_of_a_built_in_board(tmp_path):
    _, memory = hardware(tmp_path, {"board": "pe44820", "shared_pins": "LE"}, ports=3)
    *words, latch = memory.store(beam((1, 2, 3)), 0).load
    assert ([frame.chip for frame in words], latch) == ([0, 1, 2], Pulse(0, "LE", shared=True))
    with pytest.raises(InputError, match="Did you mean 'TX_LOAD'"):
        hardware(tmp_path, {"board": "adar1000", "shared_pins": ["tx_load"]})


@pytest.mark.parametrize("order", ["msb_first", "lsb_first"])
@pytest.mark.parametrize(("parity", "ones"), [("even", 0), ("odd", 1)])
def test_parity_bits_cover_their_word_their_fields_or_the_frame(tmp_path, order, parity, ones):
    bit = f"parity: {parity}, bits: 1"
    fields = f"{{{bit}}}, {{from: address, bits: 6}}, {{{bit}, over: [1]}}, {{from: data, bits: 8}}"
    text = f"""
        schema: 1
        name: own
        channels: 2
        phase: {{sign: advance, bits: 4}}
        word: {{bits: 8, byte_order: big, bit_order: {order}}}
        layout: [{{{bit}, at: 7, stride: 8}}, {{code: phase, at: 0, bits: 4, stride: 8}}]
        frames: {{write: {{fields: [{fields}]}}}}
        banks:
          main: {{slots: 16, address: {{base: 0, slot_stride: 2}}, load: [{{words: write}}]}}
    """
    memory = memory_of(tmp_path, text)
    for state in range(16):
        states = (state, 7 * state % 16)
        stored = memory.store(beam(states), state)
        np.testing.assert_allclose(memory.decode(stored).phase_deg, 22.5 * np.array(states))
        for channel, (head, word) in enumerate(step.data for step in stored.load):
            assert head >> 1 & 63 == 2 * state + channel
            assert (word & 127 if order == "lsb_first" else word >> 4) == states[channel]
            covered = word, head & 127, head >> 1 << 8 | word
            assert [bits.bit_count() % 2 for bits in covered] == [ones] * 3


def test_the_parity_of_a_burst_covers_all_its_words(tmp_path):
    text = BOARD.replace("channels: 1", "channels: 2").replace("bits: 4}]", "bits: 4, stride: 8}]")
    text = text.replace("slot_stride: 1", "slot_stride: 2").replace(
        "write: {f", "write: {burst: on, f"
    )
    text = text.replace("bits: 8}]}", "bits: 8}, {value: 0, bits: 7}, {parity: even, bits: 1}]}", 1)
    memory = memory_of(tmp_path, text)
    sent = [frames(memory.store(beam(states), 0).load) for states in ((1, 0), (1, 4))]
    assert sent == [["10 01 00 00"], ["10 01 04 01"]]


@pytest.mark.parametrize(
    ("old", "new", "code", "line"),
    [
        ("{words: write}", "{words: write, shared: true}", "bad-sequence", 15),
        ("frame: all, address: 3", "frame: write, address: 3", "bad-sequence", 19),
        ("    before:", "    disable: [{pulse: A}]\n    enable:", "bad-sequence", 15),
        ("add_slot: true, slot_shift", "slot_shift", "bad-sequence", 17),
        ("slot_shift: 4", "slot_shift: 6", "code-too-wide", 8),
        ("250 ns", "250", "missing-unit", 18),
        ("250 ns", "2 s", "out-of-range", 18),
        ("250 ns", "0 ns", "out-of-range", 18),
        ("250 ns", "250 ns, pulse: A", "bad-value", 18),
        ("250 ns", "250 ns, data: 1", "bad-sequence", 18),
        ("{value: 3, bits: 2}", "{parity: odd, bits: 2}", "bad-value", 9),
        ("{value: 3, bits: 2}", "{parity: odd, bits: 1, over: [0]}", "bad-value", 9),
        ("{value: 3, bits: 2}", "{parity: odd, bits: 1, over: [3]}", "bad-value", 9),
        ("{value: 3, bits: 2}", "{value: 3, bits: 2, over: [1]}", "bad-value", 9),
        (
            "4}]",
            "4}, {parity: odd, at: 6, bits: 1}, {parity: odd, at: 7, bits: 1}]",
            "bits-overlap",
            6,
        ),
        ("advance, bits: 4", "delay, delay_step: 1 ps", "missing-key", 4),
    ],
)
def test_faults_are_placed_in_the_board_file(tmp_path, old, new, code, line):
    with pytest.raises(InputError) as caught:
        memory_of(tmp_path, BOARD.replace(old, new))
    error = first_error(caught)
    assert (error.code, error.position.file.name, error.position.line) == (code, "own.yaml", line)

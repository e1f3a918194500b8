import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bbcompiler.util.diagnostics import InputError
from tests.hardware.bench import beam, frames, hardware

BOARD = """\
schema: 1
name: own
channels: 2
phase: {sign: delay, bits: 4}
codes:
  gain: {value: 3, idle: 0, step: 2 dB}
word: {bits: 16, byte_order: little}
layout:
  - {code: phase, at: 0, bits: 4, stride: 32}
  - {code: gain, at: 8, bits: 2, stride: 32}
frames:
  write:
    burst: true
    fields: [{from: chip, bits: 1}, {from: address, bits: 7}, {from: data, bits: 16}]
banks:
  main:
    slots: 8
    address: {base: 0x10, slot_stride: 4}
    load: [{words: write}]
    after: [{pulse: DONE}]
"""


def own(folder, text=BOARD, ports=2, **rfic):
    (folder / "own.yaml").write_text(text)
    return hardware(folder, {"board": "own.yaml", "phase_sign": "delay"} | rfic, ports)


def test_words_gaps_byte_order_and_spill_by_hand(tmp_path):
    _, memory = own(tmp_path, ports=3)
    stored = memory.store(beam((1, 2, 3)), slot=1)
    assert [record.words for record in stored.records] == [(0x030F, 0x030E), (0x030D, 0x0000)]
    # The burst stops at the gap between the two words, and each word goes low byte first.
    assert frames(stored.load) == ["14 0F 03", "16 0E 03", "94 0D 03", "96 00 00"]


def test_gain_codes_and_switched_off_ports_reach_the_weights(tmp_path):
    _, memory = own(tmp_path, ports=3, port_codes={"a": {"gain": [3, 1, 0]}})
    decoded = memory.decode(memory.store(beam((0, 0, 0)), 0)).waves
    np.testing.assert_allclose(decoded, np.array([1, 10 ** (-4 / 20), 0]))
    np.testing.assert_allclose(memory.beamformers["a"].state_waves[:, 0], decoded)
    assert memory.beamformers["a"].usable_chains == [[0, 1]]


def test_a_table_can_have_uneven_angles(tmp_path):
    table = "tables: {t: {codes: {phase: [5, 9, 2]}, angles: [0, 100, 250]}}"
    _, memory = own(tmp_path, BOARD.replace("bits: 4}", table + "}", 1))
    assert np.angle(memory.beamformers["a"].state_waves[0], deg=True) % 360 == pytest.approx(
        [0, 110, 260]
    )
    assert memory.store(beam((1, 2)), 0).records[0].words == (0x0302, 0x0309)


@pytest.mark.parametrize(
    ("old", "new", "code", "line"),
    [
        ("at: 8", "at: 3", "bits-overlap", 10),
        ("bits: 4, stride: 32", "bits: 4, stride: 2", "bits-overlap", 9),
        ("bits: 4, stride", "bits: 3, stride", "code-too-wide", 8),
        ("value: 3", "value: 4", "code-too-wide", 6),
        ("code: gain", "code: gian", "unknown-name", 10),
        ("code: gain", "value: 1", "code-not-placed", 8),
        ("code: gain", "value: 4", "code-too-wide", 10),
        ("code: gain", "value: 1, code: gain", "bad-value", 10),
        ("bits: 4, stride: 32", "bits: 4, channels: [0]", "code-not-placed", 8),
        ("bits: 4, stride: 32", "bits: 4, channels: [2]", "out-of-range", 9),
        ("slot_stride: 4", "slot_stride: 2", "address-overlap", 18),
        ("base: 0x10", "base: 0x70", "code-too-wide", 14),
        ("words: write", "words: wirte", "unknown-name", 19),
        ("words: write", "frame: write", "bad-sequence", 19),
        ("data, bits: 16", "data, bits: 8", "bad-sequence", 19),
        ("pulse: DONE", "words: write", "bad-sequence", 20),
        ("pulse: DONE", "pulse: 'a b'", "bad-value", 20),
        ("sign: delay, ", "", "missing-key", 4),
        ("    slots: 8\n", "", "missing-key", 16),
        ("{from: address, bits: 7}", "{value: 0, bits: 7}", "bad-sequence", 19),
        ("{words: write}", "{words: write, data: 1}", "bad-sequence", 19),
    ],
)
def test_faults_are_placed_in_the_board_file(tmp_path, old, new, code, line):
    with pytest.raises(InputError) as caught:
        own(tmp_path, BOARD.replace(old, new))
    error = caught.value.diagnostics[0]
    assert (error.code, error.position.file.name, error.position.line) == (code, "own.yaml", line)


def wires(*triples):
    return {
        "a": [dict(zip(("port", "chip", "channel"), triple, strict=True)) for triple in triples]
    }


@pytest.mark.parametrize(
    ("rfic", "code"),
    [
        ({"wiring": wires((0, 0, 0), (0, 0, 1), (1, 1, 0))}, "wired-twice"),
        ({"wiring": wires((0, 0, 1), (1, 0, 1))}, "wired-twice"),
        ({"wiring": wires((0, 0, 0))}, "not-wired"),
        ({"wiring": wires((0, 0, 0), (1, 0, 2))}, "out-of-range"),
        ({"wiring": wires((0, 0, 0), (1, 2, 0))}, "too-many-chips"),
        ({"wiring": {"b": []}}, "unknown-name"),
        ({"codes": {"gain": 4}}, "code-too-wide"),
        ({"codes": {"gain": 0}}, "bad-value"),
        ({"port_codes": {"a": {"gain": [1]}}}, "bad-value"),
        ({"codes": {"gain": 99}}, "out-of-range"),
        ({"phase_bits": 5}, "out-of-range"),
        ({"phase_table": "fine"}, "unknown-name"),
        ({"board": "adar100"}, "unknown-board"),
    ],
)
def test_faults_are_placed_in_the_description(tmp_path, rfic, code):
    with pytest.raises(InputError) as caught:
        own(tmp_path, **rfic)
    (error,) = caught.value.diagnostics
    assert (error.code, error.position.file.name) == (code, "bench.yaml")
    assert error.position.line > 3


def test_chips_can_share_an_address(tmp_path):
    _, memory = own(tmp_path, ports=6, chip_addresses=[1, 0, 1])
    load = memory.store(beam((0,) * 6), 0).load
    assert [(frame.chip, frame.data[0] >> 7) for frame in load[::2]] == [(0, 1), (1, 0), (2, 1)]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(st.data())
def test_any_layout_puts_each_bit_where_it_says(tmp_path, data):
    word_bits, phase_bits = data.draw(st.integers(1, 32)), data.draw(st.integers(1, 6))
    order = data.draw(st.sampled_from(["lsb_first", "msb_first"]))
    places = data.draw(st.permutations(range(phase_bits)))
    states = data.draw(st.tuples(*[st.integers(0, 2**phase_bits - 1)] * 3))
    layout = [
        f"{{code: phase, from: {bit}, bits: 1, at: {at}, stride: {phase_bits}}}"
        for bit, at in enumerate(places)
    ]
    text = f"""
        schema: 1
        name: any
        phase: {{sign: advance, bits: {phase_bits}}}
        word: {{bits: {word_bits}, byte_order: big, bit_order: {order}}}
        layout: [{", ".join(layout)}]
    """
    _, memory = own(tmp_path, text, ports=3, phase_sign="advance")
    stored = memory.store(beam(states), 0)
    step = 1 if order == "msb_first" else -1
    record = "".join(f"{word:0{word_bits}b}"[::step] for word in stored.records[0].words)
    for port, state in enumerate(states):
        assert sum(int(record[at + port * phase_bits]) << b for b, at in enumerate(places)) == state
    expected = np.exp(2j * np.pi * np.array(states) / 2**phase_bits)
    np.testing.assert_allclose(memory.decode(stored).waves, expected, atol=1e-12)


def test_a_code_shared_by_channels_acts_on_them_all(tmp_path):
    board = BOARD.replace("bits: 2, stride: 32", "bits: 2, channels: [0]")
    _, memory = own(tmp_path, board, 1, codes={"gain": 1}, wiring=wires((0, 0, 1)))
    stored = memory.store(beam((0,)), 0)
    assert stored.records[0].words[0] == 0x0100  # although channel 0 has no port
    assert abs(memory.decode(stored).waves) == pytest.approx([10 ** (-4 / 20)])


def test_a_code_of_unknown_effect_is_a_warning(tmp_path):
    loaded, _ = hardware(tmp_path, {"board": "adar1000", "codes": {"bypass": 0}}, bank="tx")
    assert [note.code for note in loaded.notes] == ["gain-not-modelled"]


def test_a_wire_can_be_for_one_bank(tmp_path):
    wiring = {
        "a": [{"port": 0, "chip": 0, "channel": c, "bank": b} for c, b in ((6, "rx"), (7, "rx2"))]
    }
    for bank, channel in (("rx", 6), ("rx2", 7)):
        _, memory = hardware(tmp_path, {"board": "f6222", "wiring": wiring}, 1, bank)
        assert memory.banks["a"].wires == ((0, channel),)

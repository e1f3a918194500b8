"""The built-in boards against what the drivers named in their `sources` send, run off-target."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from bbcompiler.hardware import Pulse, Record
from bbcompiler.hardware.board.frames import Target
from bbcompiler.hardware.board.schema import StepSpec
from bbcompiler.model import Beam
from tests.hardware.bench import beam, frames, hardware, on_chip
from tests.support import cli, shared

VECTORS = json.loads(Path(__file__).with_name("vectors.json").read_text())
BOARDS = ["generic", "adar1000", "pe44820", "f6222", "trx_bf01", "qca9500"]


def send(memory, codes, chip=0, slot=0, steps=None):
    """Pack the codes of each channel, check that they unpack again, and give words and frames."""
    bank = memory.banks["a"]
    layout = bank.layouts[chip]
    words = layout.pack(codes)
    for channel, unpacked in layout.unpack(words).items():
        assert unpacked.items() <= codes[channel].items()
    target = Target(Record(chip, words, bank.addresses(layout, slot)), layout, slot)
    return words, frames(bank.bus.chip_by_chip(steps or bank.spec.load, [target]))


@pytest.mark.parametrize("vector", VECTORS["adar1000"])
def test_adar1000(tmp_path, vector):
    in_ram, chip = vector["mode"] == "beam_ram", vector["chip_address"]
    bank = vector["direction"] + ("" if in_ram else "_direct")
    loaded, memory = hardware(
        tmp_path, {"board": "adar1000", "wiring": on_chip(chip, range(4))}, 4, bank
    )
    stored = memory.store(beam(tuple(vector["phase_state"])), vector.get("beam", 0))
    assert frames(stored.select) == [
        vector["select_all_channels_frame" if in_ram else "latch_frame"]
    ]
    wanted = np.exp(1j * np.radians(vector["phase_deg"]))
    assert np.abs(np.angle(memory.decode(stored).waves / wanted, deg=True)).max() <= 2.8125 / 2
    if not in_ram:
        assert frames(stored.load)[4:] == vector["spi_frames"]  # after the four gains
        return
    fixed = zip(
        vector["phase_state"], vector["vga_code"], vector["attenuator_bypassed"], strict=True
    )
    codes = [
        loaded.rfics["a"].phases.encode(state) | {"gain": g, "bypass": b} for state, g, b in fixed
    ]
    assert send(memory, dict(enumerate(codes)), chip, vector["beam"])[1] == vector["spi_frames"]


@pytest.mark.parametrize("vector", VECTORS["pe44820"])
def test_pe44820(tmp_path, vector):
    table = vector["table"].removeprefix("opt_").removesuffix("_weighted").replace("_", "-")
    rfic = {"board": "pe44820", "phase_table": table, "wiring": on_chip(vector["address"], [0])}
    _, memory = hardware(tmp_path, rfic, ports=1)
    stored = memory.store(beam((vector["state"],)), 0)
    frame, latch = stored.load
    assert stored.records[0].words == (int(vector["word9"], 16),)
    assert f"{int.from_bytes(frame.data):0{frame.bits}b}" == vector["bits_in_time_order"]
    assert latch == Pulse(vector["address"], "LE")
    assert np.angle(memory.decode(stored).waves, deg=True) % 360 == pytest.approx(
        vector["phase_deg"]
    )


@pytest.mark.parametrize("vector", VECTORS["f6222"])
def test_f6222(tmp_path, vector):
    chip, channel = vector["chip_address"], vector["channel_1based"] - 1
    codes = {"phase": vector["phase_code"], "gain": vector["gain_code"], "amplifier": 1}
    codes = dict.fromkeys(range(16), codes | {"power_down": int(not vector["enabled"])})
    rfic = {"board": "f6222", "wiring": on_chip(chip, [channel])}
    bank = "rx2" if channel % 2 else "rx"
    words, sent = send(hardware(tmp_path, rfic, 1, bank)[1], codes, chip, vector["lut_entry"])
    assert (len(sent), words[channel // 2]) == (8, int(vector["word"], 16))
    assert sent[channel // 2] == vector["lut_frame"]

    _, direct = hardware(tmp_path, rfic, 1, f"{bank}_direct")
    at_once = [StepSpec(words="immediate")]
    assert send(direct, codes, chip)[1][channel // 2] == vector["buffered_frame"]
    assert send(direct, codes, chip, steps=at_once)[1][channel // 2] == vector["immediate_frame"]
    assert frames(direct.store(beam((0,)), 0).select) == [vector["latch_frame"]]


@pytest.mark.parametrize("vector", VECTORS["trx_bf01"])
def test_trx_bf01(tmp_path, vector):
    _, memory = hardware(tmp_path, {"board": "trx_bf01"}, 16, vector["direction"])
    pairs = zip(vector["i_code"], vector["q_code"], strict=True)
    codes = {channel: {"i": i, "q": q} for channel, (i, q) in enumerate(pairs)}
    assert send(memory, codes, slot=vector["beam"])[1] == [vector["spi_frame"]]
    assert frames(memory.store(beam((0,) * 16), vector["beam"]).select) == [vector["select_frame"]]


def test_trx_bf01_states_lie_on_the_circle_and_spare_antennas_are_off(tmp_path):
    _, memory = hardware(tmp_path, {"board": "trx_bf01"}, ports=1)
    for state in range(64):
        word, *spare = memory.store(beam((state,)), 0).records[0].words
        vector = complex(word >> 6, word & 63) / 31.5 - (1 + 1j)
        assert abs(vector - np.exp(2j * np.pi * state / 64)) < 0.023  # half a code in I and in Q
        assert spare == [31 << 6 | 31] * 15


@pytest.mark.parametrize("vector", VECTORS["qca9500"])
def test_qca9500(tmp_path, vector):
    _, memory = hardware(tmp_path, {"board": "qca9500"}, 32)
    codes = {
        n: {
            "phase": vector["phase_code"][n],
            "gain": gain,
            "group_gain": vector["dist_gain"][n // 4],
        }
        for n, gain in enumerate(vector["edge_gain"])
    }
    words, _ = send(memory, codes)
    assert np.array(words, "<u4").tobytes() == bytes.fromhex(vector["wmi_bytes"])


@pytest.mark.parametrize("vector", VECTORS["adar3000"])
def test_adar3000(tmp_path, vector):
    rfic = {"board": "adar3000", "phase_sign": "delay", "chip_addresses": [vector["chip_address"]]}
    is_idle = np.equal(vector["atten_code"], 63)  # no gain state, but a fixed code can set it
    rfic["port_codes"] = {"a": {"attenuation": (63 * is_idle).tolist()}}
    steered = Beam("a", tuple(vector["delay_code"]), tuple(vector["atten_code"] * ~is_idle))
    bank = f"beam{vector['beam_path']}"
    _, memory = hardware(tmp_path, rfic, 4, bank)
    stored = memory.store(steered, vector["state"])
    assert bytes(stored.records[0].words) == bytes.fromhex(vector["packed"])
    assert frames(stored.load) == vector["spi_frames"]
    table = memory.pack("main", [steered])
    assert frames(table.before) == [vector["page_frame"]]
    page_0, *_, update = vector["direct_mode_frames"]
    assert (frames(table.after), frames(stored.select)[-1]) == ([page_0], update)
    pointers = [step.data[1:] for step in stored.select[:2]]
    assert pointers == [bytes([at + 2 * vector["beam_path"], vector["state"]]) for at in (23, 24)]
    turn = np.exp(-2j * np.pi * 28e9 * 1e-12 * np.array(vector["delay_ps"]))
    wanted = turn * 10 ** (-np.array(vector["atten_db"]) / 20) * ~is_idle
    np.testing.assert_allclose(memory.decode(stored).waves, wanted)

    _, direct = hardware(tmp_path, rfic, 4, f"{bank}_direct")
    stored = direct.store(steered, 0)
    assert frames(stored.load + stored.select) == vector["direct_mode_frames"]
    np.testing.assert_allclose(direct.decode(stored).waves, wanted)


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize("sign", ["advance", "delay"])
def test_every_state_decodes_to_its_phase(tmp_path, board, sign):
    rfic = {"board": board, "phase_sign": sign} | ({"phase_bits": 8} if board == "generic" else {})
    loaded, memory = hardware(tmp_path, rfic, ports=5)
    count = loaded.rfics["a"].state_count
    for first in range(count):
        states = (first + 3 * np.arange(5)) % count
        decoded = memory.decode(memory.store(beam(tuple(states)), 0)).waves
        np.testing.assert_allclose(decoded, np.exp(2j * np.pi * states / count), atol=1e-12)


def test_a_delaying_lookup_chip_counts_backwards(tmp_path):
    _, memory = hardware(tmp_path, {"board": "adar1000", "phase_sign": "delay", "phase_bits": 2})
    words = memory.store(beam((0, 1, 0, 0)), 0).records[0].words
    assert words[4:6] == (0x01, 0x1D)  # +90° is the table's 270°


@pytest.mark.parametrize(("table", "distinct"), [("2400mhz", 249), ("2600mhz", 241)])
def test_states_that_share_a_word_count_as_one(tmp_path, table, distinct):
    _, memory = hardware(tmp_path, {"board": "pe44820", "phase_table": table}, ports=1)
    weights = memory.beamformers["a"].state_waves[0]
    assert len(set(weights.round(9))) == distinct
    assert [memory.decode(memory.store(beam((s,)), 0)).waves[0] for s in range(256)] == list(
        weights
    )


def test_the_adar1000_table_is_the_reference_table(tmp_path):
    with shared("reference/rfic/adar1000_phase_table.csv").open() as file:
        table = [(int(row["i_byte"], 16), int(row["q_byte"], 16)) for row in csv.DictReader(file)]
    assert list(hardware(tmp_path, {"board": "adar1000"})[0].rfics["a"].phases.codes) == table


def test_boards_lists_them_all_and_prints_one():
    listing = cli("boards").out
    assert all(board in listing for board in [*BOARDS, "adar3000"])
    assert "unverified:" in cli("boards", "f6222").out
    assert "Did you mean 'adar1000'" in cli("boards", "adar100").err

"""Gain states, with the words read by hand as the chips' drivers define them."""

import csv

import numpy as np
import pytest

from bbcompiler.model import OFF, Beam, Excitation
from bbcompiler.util.diagnostics import InputError
from tests.hardware.bench import hardware
from tests.hardware.test_board_files import BOARD, own
from tests.support import ROOT, shared

GENERIC = {"board": "generic", "phase_bits": 3}


def db(ratio):
    return 20 * np.log10(np.abs(ratio))


def words(memory, beam):
    return memory.store(beam, 0).records[0].words


def test_generic_attenuates_in_half_decibels_at_bit_8(tmp_path):
    _, memory = hardware(tmp_path, GENERIC)
    beam = Beam("a", (0, 1, 2, 3), (0, 1, 63, OFF))
    assert words(memory, beam) == (0x8000, 0x8101, 0xBF02, 0x0003)
    decoded = memory.decode(memory.store(beam, 0))
    np.testing.assert_allclose(decoded.amplitude, [1, 10**-0.025, 10**-1.575, 0])
    np.testing.assert_allclose(decoded.waves, decoded.amplitude * 1j ** (np.arange(4) / 2))


def test_a_fixed_code_is_a_loss_and_the_states_count_from_it(tmp_path):
    _, memory = hardware(tmp_path, GENERIC | {"port_codes": {"a": {"attenuation": [6, 2]}}}, 2)
    assert memory.port_states("a").waves.shape == (2, 58, 8)
    beam = Beam("a", (0, 0), (57, 4))
    assert words(memory, beam) == (0xBF00, 0x8600)
    decoded = memory.decode(memory.store(beam, 0))
    assert db(decoded.amplitude) == pytest.approx([-28.5, -2])
    assert db(decoded.waves) == pytest.approx([-31.5, -3])


@pytest.mark.parametrize("bank", ["tx", "rx", "tx_direct", "rx_direct"])
@pytest.mark.parametrize("default", [127, 100])
def test_adar1000_amplitudes_are_those_of_the_reference_table(tmp_path, bank, default):
    with shared("reference/rfic/adar1000_gain_table.csv").open() as file:
        table = [float(row[f"{bank[:2]}_db"] or "nan") for row in csv.DictReader(file)]
    _, memory = hardware(tmp_path, {"board": "adar1000", "codes": {"gain": default}}, 1, bank)
    amplitudes = memory.port_states("a").amplitudes[:, 0]
    gain_bytes = [words(memory, Beam("a", (0,), (g,)))[0] for g in range(len(amplitudes))]
    assert gain_bytes == [0x80 + code for code in range(default, 0, -1) if table[code] < 0]
    assert db(amplitudes) == pytest.approx([table[b - 0x80] - table[default] for b in gain_bytes])


@pytest.mark.parametrize(("sign", "q_axis"), [("advance", 1j), ("delay", -1j)])
def test_trx_bf01_reaches_every_point_of_its_square(tmp_path, sign, q_axis):
    _, memory = hardware(tmp_path, {"board": "trx_bf01", "phase_sign": sign}, 16)
    states = memory.port_states("a")
    seen = set()
    for first in range(0, states.amplitudes.size, 16):
        g, s = np.divmod(first + np.arange(16), 64)
        stored = memory.store(Beam("a", tuple(s), tuple(g)), 0)
        seen.update(sent := np.array(stored.records[0].words))
        vector = ((sent >> 6) - 31.5 + q_axis * ((sent & 63) - 31.5)) / 31.5
        decoded = memory.decode(stored)
        np.testing.assert_allclose(decoded.waves, vector, atol=1e-12 if g.all() else 0.023)
        np.testing.assert_allclose(decoded.amplitude, np.abs(decoded.waves))
        np.testing.assert_allclose(decoded.waves, states.waves[0, g, s])
    assert len(seen) == 64 * 64
    assert states.amplitudes.max() == pytest.approx(np.sqrt(2))


@pytest.mark.parametrize(
    "rfic",
    [
        GENERIC | {"port_codes": {"a": {"enable": [1, 0, 1, 1, 1]}}},
        GENERIC | {"calibration": {"offsets": {"a": {"phase": [9] * 5, "gain": [-1] * 5}}}},
        {"board": "adar1000", "phase_bits": 4, "port_codes": {"a": {"gain": [90, 0, 90, 90, 90]}}},
        {"board": "trx_bf01", "phase_bits": 4, "phase_sign": "delay"},
    ],
)
def test_words_states_and_the_nearest_beam_agree(tmp_path, rfic):
    _, memory = hardware(tmp_path, rfic, ports=5)
    states, random = memory.port_states("a"), np.random.default_rng(1)
    for _ in range(20):
        g, s = (random.integers(count, size=5) for count in states.amplitudes.shape)
        beam = Beam("a", tuple(s), tuple(g))
        decoded = memory.decode(memory.store(beam, 0))
        for found in (decoded, memory.excite(beam), memory.excite(memory.nearest_beam(decoded))):
            np.testing.assert_allclose(found.waves, states.waves[range(5), g, s], atol=1e-12)
            is_on = found.waves != 0
            np.testing.assert_allclose(found.amplitude, states.amplitudes[g, s] * is_on)


def test_the_nearest_beam_rounds_a_taper(tmp_path):
    _, memory = hardware(tmp_path, GENERIC)
    amplitude = np.array([1, 0.5, 0.1, 0])
    wanted = Excitation("a", amplitude * np.exp(1j * np.radians([40, 100, -50, 0])), amplitude)
    beam = memory.nearest_beam(wanted)
    assert (beam.phase_states, beam.gain_states) == ((1, 2, 7, 0), (0, 12, 40, OFF))


def test_a_code_with_a_step_stops_short_of_its_idle_value(tmp_path):
    _, memory = own(tmp_path)
    assert db(memory.port_states("a").amplitudes[:, 0]) == pytest.approx([0, -2, -4])


@pytest.mark.parametrize(
    ("rfic", "cause"),
    [
        ({"board": "f6222"}, "neither a 'step'"),
        ({"board": "adar1000", "port_codes": {"a": {"gain": [127, 120]}}}, "uneven"),
        ({"board": "adar1000", "codes": {"gain": 1}}, "no level for gain: 1"),
        (GENERIC | {"codes": {"attenuation": 63}}, "no lower setting"),
    ],
)
def test_a_board_without_gain_states_says_why(tmp_path, rfic, cause):
    _, memory = hardware(tmp_path, rfic, ports=2)
    assert cause in memory.why_no_gain_states("a")
    assert len(memory.port_states("a").amplitudes) == 1


def test_a_gain_that_channels_share_is_no_gain_state(tmp_path):
    _, memory = own(tmp_path, BOARD.replace("bits: 2, stride: 32", "bits: 2, channels: [0]"))
    assert "shared by several channels" in memory.why_no_gain_states("a")


def test_the_gain_digest_follows_the_levels_and_the_phase_digest_does_not(tmp_path):
    one, other = (own(tmp_path, BOARD.replace("2 dB", step))[1] for step in ("2 dB", "1 dB"))
    assert one.gain_digest("a") != other.gain_digest("a")
    assert one.beamformers["a"].states_digest == other.beamformers["a"].states_digest


@pytest.mark.parametrize(
    ("board", "old", "new", "code"),
    [
        ("trx_bf01", "codes: [i, q]", "codes: [q, i]", "bad-value"),
        ("trx_bf01", "[i, q], bits: 6", "[i, q], bits: 5", "bad-value"),
        ("adar1000", "      code: gain\n", "      code: gian\n", "unknown-name"),
        ("adar1000", "127:  -0.03", "128:  -0.03", "code-too-wide"),
        ("adar1000", "{value: 127,", "{value: 127, step: 1 dB,", "bad-value"),
    ],
)
def test_faulty_gain_states_are_refused(tmp_path, board, old, new, code):
    text = (ROOT / f"boards/{board}.yaml").read_text()
    with pytest.raises(InputError) as caught:
        own(tmp_path, text.replace(old, new))
    error = next(each for each in caught.value.diagnostics if each.severity == "error")
    assert (error.code, error.position.file.name) == (code, "own.yaml")

"""Calibration by bank, by frequency and by gain code, and the offsets of one unit."""

import pickle

import numpy as np
import pytest

from bbcompiler.hardware import OFFSET_COLUMNS
from bbcompiler.model import Beam
from bbcompiler.util.columns import read_named_rows
from bbcompiler.util.diagnostics import InputError
from tests.hardware.bench import beam, first_error, hardware, module

GENERIC = {"board": "generic", "phase_bits": 2}
BY_BANK = "bank,port,phase_deg\ntx,0,10\ntx,1,170\nRX,0,-5\nRX,1,40\n"
SWEPT = """\
frequency,port,phase_deg,gain_db
30 GHz,0,-170,-3
30 GHz,1,20,0
26000 MHz,0,170,-1
26000 MHz,1,340,0
"""


def wave(phase_deg, gain_db=0.0):
    return 10 ** (np.array(gain_db) / 20) * np.exp(1j * np.radians(phase_deg))


def calibrated(folder, text, ghz=(28,), bank="tx", kind="offsets", **rfic):
    (folder / "cal.csv").write_text(text)
    rfic = GENERIC | {"calibration": {f"{kind}_file": "cal.csv"}} | rfic
    return hardware(folder, rfic, 2, bank, frequencies=[f"{each} GHz" for each in ghz])


def decoded(memory, states=(0, 0)):
    return memory.decode(memory.store(beam(states), 0))


def codes(loaded):
    return [note.code for note in loaded.notes]


def test_each_bank_has_its_own_rows(tmp_path):
    for bank, phase_deg in (("tx", [10, 170]), ("rx", [-5, 40])):
        loaded, memory = calibrated(tmp_path, BY_BANK, bank=bank)
        np.testing.assert_allclose(decoded(memory).waves, wave(phase_deg))
        assert codes(loaded) == []


def test_a_bank_without_rows_is_ideal_and_warned_of(tmp_path):
    loaded, memory = calibrated(tmp_path, BY_BANK, bank="default")
    assert (list(decoded(memory).waves), codes(loaded)) == ([1, 1], ["calibration-missing"])


def test_gain_is_interpolated_in_decibels_and_phase_across_the_wrap(tmp_path):
    loaded, memory = calibrated(tmp_path, SWEPT, ghz=(26, 27, 30))
    wanted = {26e9: wave([170, -20], [-1, 0]), 27e9: wave([175, -10], [-1.5, 0])}
    wanted[30e9] = wave([190, 20], [-3, 0])
    for found in (decoded(memory, (0, 1)), memory.excite(beam((0, 1)))):
        for hz, waves in wanted.items():
            np.testing.assert_allclose(found.at(hz).waves, waves * [1, 1j])
            np.testing.assert_allclose(memory.port_states("a", hz).waves[:, 0, 0], waves)
        np.testing.assert_allclose(found.waves, wanted[27e9] * [1, 1j])
    assert codes(loaded) == []


def test_random_sweeps_of_states_agree_with_numpy(tmp_path):
    random = np.random.default_rng(0)
    listed, ghz = np.array([24, 25.5, 27, 28, 31]), (24, 24.7, 27.25, 28, 30.999)
    drift_deg = random.uniform(-70, 70, (5, 2, 1)).cumsum(axis=0)
    phase_deg = (drift_deg + random.normal(90 * np.arange(4), 3, (5, 2, 4))) % 360
    loss_db = random.uniform(0, 2, (5, 2, 4))
    rows = [
        f"{listed[f]},{port},{s},{phase_deg[f, port, s]},{loss_db[f, port, s]}"
        for f, port, s in random.permutation(list(np.ndindex(5, 2, 4)))
    ]
    text = "\n".join(["Frequency [GHz],port,state,phase_deg,loss_db", *rows])
    _, memory = calibrated(tmp_path, text, ghz, kind="states")
    found = np.array([memory.beamformers["a"].state_waves_at(round(f * 1e9)) for f in ghz])
    for port, state in np.ndindex(2, 4):
        phase = np.interp(ghz, listed, np.unwrap(phase_deg[:, port, state], period=360))
        loss = np.interp(ghz, listed, loss_db[:, port, state])
        np.testing.assert_allclose(found[:, port, state], wave(phase, -loss))


@pytest.mark.parametrize("pair", [("26", "30"), ("26000", "30000"), ("2.6e10", "3e10")])
def test_a_bare_frequency_takes_the_only_unit_that_fits_and_says_so(tmp_path, pair):
    text = SWEPT.replace("26000 MHz", pair[0]).replace("30 GHz", pair[1])
    loaded, memory = calibrated(tmp_path, text)
    np.testing.assert_allclose(decoded(memory).waves, wave([180, 0], [-2, 0]))
    assert codes(loaded) == ["unit-assumed"]


@pytest.mark.parametrize(("phase", "ghz", "warns"), [(150, 28, 1), (740, 28, 1), (150, 30, 0)])
def test_a_turn_that_may_go_either_way_is_a_warning(tmp_path, phase, ghz, warns):
    text = SWEPT.replace("1,20,", f"1,{phase},").replace("1,340,", "1,0,")
    assert codes(calibrated(tmp_path, text, (ghz,))[0]) == ["calibration-coarse"] * warns


@pytest.mark.parametrize(
    ("text", "ghz", "code", "cause"),
    [
        (SWEPT, 30.001, "calibration-incomplete", "26 GHz to 30 GHz, but a codebook needs 30.001"),
        (SWEPT, 25, "calibration-incomplete", "needs 25 GHz"),
        (SWEPT.replace("30 GHz,1,20,0\n", ""), 28, "calibration-incomplete", "'a' at 30 GHz"),
        (SWEPT.replace("26000 MHz,1", "30000 MHz,1"), 28, "row-repeated", "earlier row"),
        (SWEPT.replace("30 GHz,1", ",1"), 28, "bad-row", "have a frequency"),
        (SWEPT.replace("30 GHz,1", "30 THz,1"), 28, "bad-number", "30 THz"),
        (SWEPT.replace("30 GHz,1", "0,1"), 28, "bad-number", "'0' is not a frequency"),
        (SWEPT.replace("gain_db", "frequency_hz"), 28, "column-unknown", "two columns"),
        (BY_BANK.replace("tx,1", ",1"), 28, "bad-row", "have a bank"),
        (BY_BANK.replace("tx,1", "txx,1"), 28, "unknown-name", "no bank 'txx'"),
        (BY_BANK.replace("tx,1,170\n", ""), 28, "calibration-incomplete", "in the bank 'tx'"),
    ],
)
def test_faults_name_the_file_and_the_cause(tmp_path, text, ghz, code, cause):
    with pytest.raises(InputError) as caught:
        calibrated(tmp_path, text, (ghz,))
    error = first_error(caught)
    assert (error.code, error.position.file.name) == (code, "cal.csv")
    assert cause in error.message


def test_an_array_needs_rows_only_at_the_frequencies_of_its_own_codebooks(tmp_path):
    (tmp_path / "cal.csv").write_text("array,frequency_ghz,port,phase_deg\na,28,0,5\nb,39,0,7\n")
    codebooks = {"low": {"arrays": ["a"]}, "high": {"arrays": ["b"], "frequencies": ["39 GHz"]}}
    rfic = GENERIC | {"calibration": {"offsets_file": "cal.csv"}}
    memories = module(tmp_path, rfic, {"a": None, "b": None}, codebooks, 1).memories
    assert memories["high"].excite(beam((0,), "b")).phase_deg == [7]


def test_the_digest_follows_only_the_values_that_a_codebook_uses(tmp_path):
    def digest(text, ghz=(26,)):
        return calibrated(tmp_path, text, ghz)[1].beamformers["a"].states_digest

    plain = "port,phase_deg,gain_db\n0,170,-1\n1,340,0\n"
    assert digest(SWEPT) == digest(SWEPT.replace("-170", "-160")) == digest(plain)
    band = (26, 28)
    assert digest(SWEPT, band) != digest(SWEPT.replace("-170", "-160"), band)
    flat = SWEPT.replace("-170,-3", "170,-1").replace("1,20,", "1,340,")
    assert digest(flat, band) == digest(plain, band)
    assert digest(BY_BANK) == digest(BY_BANK.replace("40", "41"))
    assert digest(BY_BANK) != digest(BY_BANK.replace("170", "171"))


TURNS = {code: 0.25 * code for code in range(64)}
TURNS_FILE = "gain_code,phase_deg\n" + "".join(f"{code},{deg}\n" for code, deg in TURNS.items())


def test_each_gain_code_adds_its_measured_phase(tmp_path):
    fixed = {"port_codes": {"a": {"attenuation": [0, 4]}}}
    in_place = GENERIC | fixed | {"calibration": {"gain_states": {"phase": TURNS}}}
    for _, memory in (
        hardware(tmp_path, in_place, 2),
        calibrated(tmp_path, TURNS_FILE, kind="gain_states", **fixed),
    ):
        stored = memory.store(Beam("a", (1, 0), (40, 2)), 0)
        assert stored.records[0].words == (0xA801, 0x8600)
        wanted = wave([90 + 10, 1.5], [-20, -3])
        np.testing.assert_allclose(memory.decode(stored).waves, wanted)
        np.testing.assert_allclose(memory.port_states("a").waves[[0, 1], [40, 2], [1, 0]], wanted)
        np.testing.assert_allclose(memory.beamformers["a"].state_waves[:, 0], wave([0, 1], [0, -2]))
        assert memory.nearest_beam(memory.decode(stored)) == Beam("a", (1, 0), (40, 2))


def test_the_phase_of_a_gain_code_by_frequency_concerns_only_tapers(tmp_path):
    rows = [f"{ghz},{c},{deg * (ghz - 25)}" for ghz in (26, 30) for c, deg in TURNS.items()]
    text = "\n".join(["frequency_ghz,gain_code,phase_deg", *rows])
    _, memory = calibrated(tmp_path, text, (27, 29), kind="gain_states")
    found = memory.excite(Beam("a", (0, 0), (0, 8)))
    assert [list(found.at(hz).phase_deg) for hz in (27e9, 29e9)] == [[0, 4], [0, 8]]
    _, ideal = hardware(tmp_path, GENERIC, 2)
    assert memory.beamformers["a"].states_digest == ideal.beamformers["a"].states_digest
    assert memory.gain_digest("a") != ideal.gain_digest("a")


@pytest.mark.parametrize(
    ("text", "board", "cause"),
    [
        (TURNS_FILE.replace("\n17,4.25", ""), "generic", "the gain code 17 has no phase"),
        (TURNS_FILE, "trx_bf01", "points of I and Q"),
        (TURNS_FILE, "qca9500", "no gain code to calibrate"),
    ],
)
def test_phases_of_gain_codes_that_cannot_be_used_are_refused(tmp_path, text, board, cause):
    with pytest.raises(InputError, match=cause):
        calibrated(tmp_path, text, kind="gain_states", board=board)


def test_the_offsets_of_a_unit_add_to_the_calibration(tmp_path):
    loaded, _ = calibrated(tmp_path, BY_BANK, (27, 30))

    def unit(text, **options):
        (tmp_path / "unit.csv").write_text(text)
        rows = list(read_named_rows(tmp_path / "unit.csv", ["port"], OFFSET_COLUMNS))
        copy = pickle.loads(pickle.dumps(loaded))
        return decoded(copy.with_offsets(rows, **options).memories["main"])

    np.testing.assert_allclose(unit(SWEPT).at(27e9).waves, wave([185, 160], [-1.5, 0]))
    receiver = "bank,port,phase_deg\nrx,0,1\nrx,1,2\n"
    np.testing.assert_allclose(unit(receiver, complete=False).waves, wave([10, 170]))
    with pytest.raises(InputError, match="no rows for 'a' in the bank 'tx'"):
        unit(receiver)

"""True time delay, against the closed forms of a uniform line.

A line of pitch d, whose neighbours differ by the delay τ, points at sin θ = cτ/d at every
frequency. With phases that give the same beam at f₀, it points at sin θ = (cτ/d)·f₀/f.
"""

import numpy as np
import pytest

from bbcompiler.util.diagnostics import InputError
from tests.hardware.bench import beam, hardware
from tests.support import LIGHT

ADAR3000 = {"board": "adar3000", "phase_sign": "delay"}
STEP_S = 0.865e-12
PITCH_M = 7.5e-3
BAND_HZ = (17.7e9, 19.45e9, 21.2e9)
SINES = np.linspace(-1, 1, 20_001)


def memory_of(folder, rfic, ports=4, band_hz=BAND_HZ):
    return hardware(folder, rfic, ports, frequencies=[f"{hz} Hz" for hz in band_hz])[1]


def peak_sines(excitation):
    """Where the array factor peaks at each frequency, for ports that ascend along the axis."""
    path_m = np.outer(SINES, PITCH_M * np.arange(len(excitation.waves)))
    fields = [np.exp(2j * np.pi * hz / LIGHT * path_m) @ excitation.at(hz).waves for hz in BAND_HZ]
    return SINES[np.abs(fields).argmax(axis=1)]


@pytest.mark.parametrize("counts", [3, 9])
def test_delays_do_not_squint_where_phases_do(tmp_path, counts):
    sine = LIGHT * counts * STEP_S / PITCH_M
    delays = memory_of(tmp_path, ADAR3000, ports=8)
    delayed = delays.decode(delays.store(beam(tuple(counts * np.arange(8))), 0))
    assert peak_sines(delayed) == pytest.approx([sine] * 3, abs=1e-4)

    phases = memory_of(tmp_path, {"board": "generic", "phase_bits": 8}, ports=8)
    shifted = phases.decode(phases.store(phases.nearest_beam(delayed), 0))
    assert peak_sines(shifted) == pytest.approx(sine * BAND_HZ[1] / np.array(BAND_HZ), abs=1e-3)


@pytest.mark.parametrize(
    ("sign", "codes"), [("delay", [0, 16, 32, 48]), ("advance", [48, 32, 16, 0])]
)
def test_states_ascend_in_delay_whichever_way_the_chip_counts(tmp_path, sign, codes):
    memory = memory_of(tmp_path, ADAR3000 | {"phase_sign": sign, "phase_bits": 2})
    stored = memory.store(beam((0, 1, 2, 3)), 0)
    record = int.from_bytes(bytes(stored.records[0].words))
    assert [record >> 42 - 12 * port & 63 for port in range(4)] == codes
    sine = LIGHT * 16 * STEP_S / PITCH_M
    assert peak_sines(memory.decode(stored)) == pytest.approx([sine] * 3, abs=1e-4)


def measured(folder, step_s, listed_ghz=(10, 30)):
    rows = [
        f"{ghz},{state},{-360e9 * ghz * step_s * state % 360}"
        for ghz in listed_ghz
        for state in range(64)
    ]
    (folder / "states.csv").write_text("\n".join(["frequency_ghz,state,phase_deg", *rows]))
    return ADAR3000 | {"calibration": {"states_file": "states.csv"}}


def test_measured_delays_are_interpolated_through_whole_turns(tmp_path):
    memory = memory_of(tmp_path, measured(tmp_path, 0.9e-12))
    for hz in BAND_HZ:
        wanted = np.exp(-2j * np.pi * hz * 0.9e-12 * np.arange(64))
        np.testing.assert_allclose(memory.beamformers["a"].state_waves_at(hz)[0], wanted)


def test_measurements_of_the_wrong_sign_or_of_no_frequency_are_refused(tmp_path):
    with pytest.raises(InputError, match="opposite way"):
        memory_of(tmp_path, measured(tmp_path, -STEP_S, [1]), band_hz=[1e9])
    with pytest.raises(InputError, match="at one frequency only"):
        memory_of(tmp_path, ADAR3000 | {"calibration": {"states": {"phase": [0] * 64}}})
    memory = memory_of(tmp_path, ADAR3000 | {"calibration": {"states": {"loss": [1] * 64}}})
    found = memory.excite(beam((0, 9, 18, 27)))
    assert 20 * np.log10(abs(found.waves)) == pytest.approx([-1] * 4)
    assert np.ptp(peak_sines(found)) == 0

import numpy as np
import pytest

from bbcompiler.util.diagnostics import InputError
from tests.emit import reader
from tests.hardware.bench import hardware

OFFSETS = "array,port,phase_deg,gain_db\na,0,10.5,0\na,1,-20,-1.5\n"
STATES = "state,phase_deg,loss_db\n0,0,0\n1,80,1\n2,185,2\n3,275,0.5\n"


def weights(folder, calibration, **rfic):
    rfic |= {"board": "generic", "phase_bits": 2, "calibration": calibration}
    return hardware(folder, rfic, ports=2)[1].beamformers["a"].state_waves


def from_files(folder, offsets=OFFSETS, states=STATES, encoding="utf-8", **rfic):
    (folder / "offsets.csv").write_bytes(offsets.encode(encoding))
    (folder / "states.csv").write_bytes(states.encode(encoding))
    return weights(folder, {"offsets_file": "offsets.csv", "states_file": "states.csv"}, **rfic)


def test_offsets_and_states_multiply_from_either_source(tmp_path):
    phase_deg = np.add.outer([10.5, -20], [0, 80, 185, 275])
    gain_db = np.subtract.outer([0, -1.5], [0, 1, 2, 0.5])
    expected = 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
    inline = {
        "offsets": {"a": {"phase": [10.5, -20], "gain": [0, -1.5]}},
        "states": {"phase": [0, 80, 185, 275], "loss": [0, 1, 2, 0.5]},
    }
    np.testing.assert_allclose(weights(tmp_path, inline), expected)
    np.testing.assert_allclose(from_files(tmp_path), expected)


def test_a_spreadsheet_file_reads_like_a_clean_one(tmp_path):
    saved = "Bench 3\r\n\r\nArray;Port;Phase [°];Gain (dB);Remarks\r\n"
    saved += "A;0;10,5;0;new cable\r\n;;;\r\nA;1;-20;-1,5\r\n"
    assert (from_files(tmp_path, saved, encoding="utf-16") == from_files(tmp_path)).all()


@pytest.mark.parametrize(
    ("files", "code"),
    [
        ({"offsets": OFFSETS.replace("a,1,", "a,2,")}, "out-of-range"),
        ({"offsets": OFFSETS.replace("a,1,", "a,0,")}, "row-repeated"),
        ({"offsets": OFFSETS.replace("a,1,", "b,1,")}, "unknown-name"),
        ({"offsets": OFFSETS.replace("a,1,-20,-1.5\n", "")}, "calibration-incomplete"),
        ({"offsets": OFFSETS.replace("gain_db", "loss_db")}, "column-unknown"),
        ({"offsets": OFFSETS.replace("10.5", "10,5")}, "bad-row"),
        ({"offsets": OFFSETS.replace("10.5", "")}, "bad-number"),
        ({"offsets": ""}, "column-missing"),
        ({"states": STATES.replace("3,275,0.5\n", "")}, "calibration-incomplete"),
        ({"states": "state,phase_deg\n0,0\n1,1.57\n2,3.14\n3,4.71"}, "calibration-implausible"),
    ],
)
def test_faults_name_the_file(tmp_path, files, code):
    with pytest.raises(InputError) as caught:
        from_files(tmp_path, **files)
    (error,) = caught.value.diagnostics
    assert (error.code, error.position.file.stem) == (code, *files)


def test_measurements_that_contradict_the_sign_are_refused(tmp_path):
    with pytest.raises(InputError, match="opposite way"):
        from_files(tmp_path, phase_sign="delay")


def test_the_design_cancels_an_offset_and_validation_counts_a_loss(project):
    project.codebook |= {"beams": 1, "region": {"theta": [90, 90]}}
    offsets = {"phase": [0, 90, -45, 135], "gain": [-2] * 4}
    project.spec["rfic"]["calibration"] = {"offsets": {"rod": offsets}}
    main = project.built()["codebooks"]["main"]
    (words,) = reader.words(project.output(".bin").read_bytes())
    assert len(set(((np.array(words) & 7) * 45 + offsets["phase"]) % 360)) == 1
    assert main["metrics"]["mean_dbi"] == pytest.approx(10 * np.log10(4 * 0.75) - 2, abs=1e-3)

    offsets["phase"][0] = 1
    assert "phase states changed" in project.check().err

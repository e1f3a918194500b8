"""Beams that are made to look right and are wrong, judged without the designer."""

import json
import warnings

import numpy as np
import pytest
from scipy.signal.windows import chebwin

from tests.compiler.lines import THETA_DEG, fields, main, on_a_line, rule, sidelobe_db
from tests.support import cli
from tests.validate.direct import db
from tests.validate.ideal import Patches, unit


def judged(project, *beams, array="line"):
    """The codebook in the JSON of `evaluate` for these weights, with the run's messages."""
    rows = [
        f"{k},{array},{port},{np.angle(w, deg=True):.4f},{db(abs(w) ** 2):.4f}"
        for k, beam in enumerate(beams)
        for port, w in enumerate(beam)
    ]
    (table := project.folder / "beams.csv").write_text(
        "\n".join(["beam,array,port,phase_deg,gain_db", *rows])
    )
    project.spec["rfic"]["phase_bits"] = (
        1  # for the best codebook of this size, which is not the topic
    )
    run = cli("evaluate", project.save(), table, "--no-report")
    assert run.status in (0, 1), run.text
    return main(json.loads((project.folder / "build/evaluated/demo.json").read_text())) | {
        "said": run.text
    }


def towards(theta_deg, level_db=None, ports=8):
    with warnings.catch_warnings(action="ignore"):  # about spectral analysis
        taper = np.ones(ports) if level_db is None else chebwin(ports, -level_db)
    return taper * fields(ports, [theta_deg])[0].conj()


def pattern(weights, hz=28e9):
    return abs(fields(len(weights), THETA_DEG, hz) @ weights) ** 2


def test_a_sidelobe_counts_though_no_sample_falls_into_the_null_before_it(project):
    on_a_line(project, 8, beams=1, requirements={"max_sidelobe": "-40 dB"})
    project.spec["arrays"]["line"]["model"]["step"] = "3 deg"
    assert rule(judged(project, towards(90)), "max_sidelobe")["value"] == pytest.approx(
        -12.8, abs=0.15
    )


def test_a_sidelobe_fails_between_the_samples(project):
    weights = towards(90)
    on_samples, true_db = pattern(weights)[::200], sidelobe_db(pattern(weights))
    assert sidelobe_db(on_samples) < true_db - 0.1
    on_a_line(project, 8, beams=1, requirements={"max_sidelobe": true_db - 0.05})
    project.spec["arrays"]["line"]["model"]["step"] = "2 deg"
    assert not judged(project, weights)["passed"]


def test_the_worst_beam_and_frequency_decide(project):
    """A grating lobe rises for the scanned beam, at the top of the band alone."""
    on_a_line(project, 8, beams=2, frequencies=["26 GHz", "28 GHz", "34 GHz"])
    project.codebook["requirements"] = {"max_sidelobe": "-24 dB"}
    codebook = judged(project, towards(90, -25), scanned := towards(50, -25))
    found, true_db = rule(codebook, "max_sidelobe"), sidelobe_db(pattern(scanned, 34e9))
    assert (found["passed"], found["frequency_hz"], found["basis"]["beam"]) == (False, 34e9, 1)
    assert found["value"] == pytest.approx(true_db, abs=0.05)
    assert [beam["sidelobe_db"] for beam in codebook["beams"]] == pytest.approx(
        [-25, true_db], abs=0.1
    )


def test_a_null_is_judged_with_the_calibration_of_each_frequency(project):
    """A null on a point between the samples, which an error at one frequency fills."""
    zone = {"region": {"theta": [90, 90], "phi": [0.7, 0.7]}, "max_eirp": "-10 dBm"}
    on_a_line(
        project, 2, beams=1, frequencies=["27 GHz", "28 GHz", "29 GHz"], element_power="3 dBm"
    )
    project.codebook |= {"requirements": {"keep_out": [zone]}, "tolerances": {"trials": 10}}
    rows = [
        f"line,{port},{ghz},{port * 40 * (ghz == 29)}" for port in (0, 1) for ghz in (27, 28, 29)
    ]
    (project.folder / "cal.csv").write_text(
        "\n".join(["array,port,frequency_ghz,phase_deg", *rows])
    )
    project.spec["rfic"]["calibration"] = {"offsets_file": "cal.csv"}
    codebook = judged(project, [1, -1])
    true_dbm = 3 + db((2 * np.sin(np.radians(20))) ** 2)
    assert rule(codebook, "keep_out")["value"] == pytest.approx(true_dbm, abs=1e-3)
    assert codebook["tolerances"]["margins_db"][0]["max"] == pytest.approx(-10 - true_dbm, abs=1e-3)


def test_a_beam_that_has_only_a_sidelobe_in_its_direction_is_far_off(project):
    on_a_line(project, 8, directions=[[69, 0]], requirements={"max_pointing_error": "2 deg"})
    codebook = judged(project, towards(90))
    assert rule(codebook, "max_pointing_error")["value"] == pytest.approx(21, abs=0.05)
    assert "beam-off-direction" in codebook["said"]


def test_the_pointing_error_is_in_the_axes_of_the_device(project):
    turned = Patches.in_line(4, rotation={"y": 70})
    on_a_line(project, 4, directions=[[66, 3]])
    project.spec["arrays"] = {"turned": turned.save(project.folder, "turned", 5)}
    (beam,) = judged(project, np.ones(4), array="turned")["beams"]
    true_deg = np.degrees(np.arccos(unit(70, 0) @ unit(66, 3)))
    assert beam["pointing_error_deg"] == pytest.approx(true_deg, abs=0.05)


def test_a_taper_across_the_chains_stays_below_the_upper_bound(project):
    """One chain has 6 dB of loss, so gain grows as the other takes its power."""
    on_a_line(project, 4, beams=1, amplitude=True, region={"theta": [90, 90]})
    project.spec["arrays"]["line"]["chains"] = [[0, 1], [2, 3]]
    project.spec["rfic"]["calibration"] = {"offsets": {"line": {"gain": [0, 0, -6, -6]}}}
    codebook = judged(project, [1, 1, 0.05, 0.05])
    assert db(1.9) < codebook["metrics"]["mean_dbi"] <= codebook["upper_bound"]["mean_dbi"]


@pytest.mark.parametrize(("maximize", "shares"), [("gain", [1, 0]), ("eirp", [0, 1])])
def test_maximize_decides_which_beam_serves(project, maximize, shares):
    """The same pattern from two arrays: one has more loss, and the other far less input."""
    on_a_line(project, 1, beams=2, maximize=maximize)
    project.spec["arrays"]["lossy"] = project.spec["arrays"]["line"] | {"feed_loss": "1 dB"}
    (table := project.folder / "beams.csv").write_text(
        "beam,array,port,phase_deg,gain_db\n0,line,0,0,-6\n1,lossy,0,0,0"
    )
    assert cli("evaluate", project.save(), table, "--no-report").status == 0
    codebook = main(json.loads((project.folder / "build/evaluated/demo.json").read_text()))
    assert [beam["share"] for beam in codebook["beams"]] == shares


def test_the_upper_bound_of_tapers_is_that_of_the_closed_form(project):
    """Four isotropic ports give at most 6 dBi, and the I/Q square's corners 3 dB more input."""
    on_a_line(project, 4, directions=[[90, 0]], amplitude=True, element_power="0 dBm", bank="tx")
    project.spec["rfic"] = {"board": "trx_bf01", "phase_sign": "advance"}
    project.codebook["requirements"] = {"band": "n257", "power_class": 3}
    run = project.build()
    codebook = main(project.summary())
    assert codebook["upper_bound"]["mean_dbi"] == pytest.approx(db(4), abs=0.05)
    assert rule(codebook, "min_peak_eirp")["bound"] == pytest.approx(db(4 * 4 * 2), abs=0.2)
    assert "dB at this element_power." in run.err


def test_a_keep_out_on_eirp_narrows_the_range_of_the_drive(project):
    """One isotropic port: its EIRP and its TRP are its drive, and class 3 needs 22.4 to 23 dBm."""
    zones = [{"region": {"theta": [0, 30]}, "max_eirp": "22.8 dBm", "max_gain": "0.1 dBi"}]
    on_a_line(project, 1, directions=[[90, 0]], element_power="22.5 dBm")
    project.codebook["requirements"] = {"band": "n257", "power_class": 3, "keep_out": zones}
    span_dbm = main(project.built())["ts_38_101_2"]["element_power_range_dbm"]
    assert span_dbm == pytest.approx([22.4, 22.8])


def test_margins_and_room_are_stated_as_differences(project):
    on_a_line(project, 8, directions=[[88, 0]], region={"theta": [60, 120]})
    project.codebook["requirements"] = {"max_pointing_error": "5 deg", "min_mean_gain": "8 dBi"}
    said = judged(project, towards(90))["said"]
    assert "margin  +3.00 deg" in said
    assert f"leaves {db(8) - 8:.2f} dB of room" in said

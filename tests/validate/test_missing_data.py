"""Missing data never helps, and one array's or scenario's grid never harms another's figures."""

import numpy as np
import pytest

import bbcompiler
from bbcompiler.description import load_description
from bbcompiler.pipeline import compile_module
from bbcompiler.validate import validate
from tests.validate.direct import db
from tests.validate.ideal import Patches, cells, unit

BACK = {"model": {"shape": [1, 4], "spacing": "5.4 mm", "element": "patch", "facing": "-z"}}
SIGN_OFF = {"band": "n257", "power_class": 3}


def main_of(project):
    main = project.summary()["codebooks"]["main"]
    return main, {rule["name"]: rule for rule in main["requirements"]}


def codes(project):
    return [note["code"] for note in project.summary()["diagnostics"]]


@pytest.mark.parametrize(("offset_db", "feed_db"), [(0, 0), (2, 0), (0, 1)])
def test_a_partial_array_may_radiate_all_that_reaches_it(project, offset_db, feed_db):
    face = Patches.in_line(8, last_theta_deg=60).save(project.folder, "cap", 10)
    project.spec["arrays"] = {"face": face | {"feed_loss": feed_db}, "back": BACK}
    project.spec["rfic"]["calibration"] = {"offsets": {"face": {"gain": [offset_db] * 8}}}
    project.codebook |= {"beams": 8, "element_power": "15.5 dBm", "requirements": SIGN_OFF}
    run = project.build()
    main, rules = main_of(project)
    assert (run.status, rules["max_trp"]["passed"]) == (1, False)
    assert rules["max_trp"]["value"] == pytest.approx(15.5 + db(8) + offset_db - feed_db, abs=1e-4)
    assert "export the whole sphere for 'face'" in run.err
    for beam in main["beams"]:
        assert (beam["trp_dbm"] is None) == (beam["array"] == "face")
        assert (beam["efficiency_db"] is None) == (beam["array"] == "face")


def test_a_peak_beyond_the_data_is_allowed_for(project):
    array = Patches.in_line(8, last_theta_deg=20)
    project.spec["arrays"] = {"face": array.save(project.folder, "cap", 5)}
    project.codebook |= {"beams": 1, "element_power": "5 dBm", "requirements": SIGN_OFF}
    (project.folder / "book.csv").write_text(
        "Beam_ID,Module_Name,Ant_Feed,Amplitude,Phase,Paired_With\n"
        "0,face,1;2;3;4;5;6;7;8,1;1;1;1;1;1;1;1,0;120;240;0;120;240;0;120,-1\n"
    )
    main = bbcompiler.evaluate(project.save(), project.folder / "book.csv", report=False).summary
    main = main["codebooks"]["main"]
    true_dbi = db(array.gain(main["beams"][0], unit(np.arange(-90, 90, 0.1), 0)).max())
    peak, _, highest, _ = (rule["value"] for rule in main["requirements"])
    drive_db = peak - main["metrics"]["peak_dbi"]
    assert peak < true_dbi + drive_db - 10 < true_dbi + drive_db < highest


@pytest.mark.parametrize(
    ("nominal", "other"), [((180, 10), (60, 10)), ((180, 10), (180, 6)), ((90, 10), (180, 10))]
)
def test_a_scenario_of_weight_0_changes_nothing_else(project, nominal, other):
    face, chamber = (
        Patches.in_line(4, last_theta_deg=last).save(project.folder, name, step)
        for name, (last, step) in (("face", nominal), ("chamber", other))
    )
    project.spec["arrays"] = {"face": face}
    project.codebook |= {"method": "best", "element_power": "10 dBm", "requirements": SIGN_OFF}
    project.codebook["tolerances"] = {"phase": 10, "trials": 10}
    project.build()
    without, _ = main_of(project)
    project.spec["scenarios"] = {"chamber": {"weight": 0, "arrays": {"face": chamber}}}
    project.build("--redesign", report=True)
    main, _ = main_of(project)
    assert main["cases"].pop()["weight"] == 0
    assert main == without


def test_a_partial_scenario_with_weight_leaves_the_nominal_figures_whole(project):
    array = Patches.in_line(4)
    project.spec["arrays"] = {"face": array.save(project.folder, "face", 10)}
    cap = Patches.in_line(4, last_theta_deg=60).save(project.folder, "cap", 10)
    project.spec["scenarios"] = {"chamber": {"arrays": {"face": cap}}}
    project.codebook["requirements"] = {"min_mean_gain": -9}
    main = project.built(report=True)["codebooks"]["main"]
    theta, phi, shares = cells(10)
    best = np.max([array.gain(beam, unit(theta, phi)) for beam in main["beams"]], axis=0)
    seen = shares * (theta <= 60)
    means = [best @ shares, best @ seen / seen.sum()]
    assert [c["metrics"]["mean_dbi"] for c in main["cases"]] == pytest.approx(db(means), abs=1e-4)
    assert main["requirements"][0]["value"] == pytest.approx(
        db(best @ (shares + seen) / 2), abs=1e-4
    )


@pytest.mark.parametrize("back", ["model", "turned"])
def test_equal_grids_are_not_resampled(project, back):
    array = Patches.in_line(8, last_theta_deg=60)
    other = Patches.in_line(2, last_theta_deg=40, rotation={"x": 180}).save(project.folder, "b", 5)
    model = {"model": BACK["model"] | {"step": 5}}
    project.spec["arrays"] = {
        "face": array.save(project.folder, "face", 5),
        "back": model if back == "model" else other,
    }
    project.codebook |= {"beams": 1, "region": {"theta": [30, 30], "phi": [0, 0]}}
    main = project.built()["codebooks"]["main"]
    true_dbi = db(array.gain(main["beams"][0], unit(30, 0)))
    assert main["metrics"]["mean_dbi"] == pytest.approx(true_dbi, abs=1e-4)
    assert "resampled" not in codes(project)


@pytest.fixture
def tilted(project):
    array = Patches.in_line(8, rotation={"y": 32.5})
    project.spec["arrays"] = {"face": array.save(project.folder, "face", 5)}
    project.spec["arrays"]["back"] = {"model": BACK["model"] | {"step": 5}}
    project.codebook |= {"beams": 6, "element_power": "5 dBm", "requirements": SIGN_OFF}
    return array


def test_peaks_and_trp_come_from_an_arrays_own_samples(project, tilted):
    project.built()
    main, rules = main_of(project)
    assert "resampled" in codes(project)
    theta, phi, shares = cells(5)
    beams = [beam for beam in main["beams"] if beam["array"] == "face"]
    gains = np.array([tilted.gain(beam, unit(theta, phi) @ tilted.matrix.T) for beam in beams])
    assert [b["peak_gain_dbi"] for b in beams] == pytest.approx(db(gains.max(axis=1)), abs=1e-4)
    assert [b["efficiency_db"] for b in beams] == pytest.approx(db(gains @ shares), abs=1e-4)
    assert main["metrics"]["peak_dbi"] == pytest.approx(db(gains.max()), abs=1e-4)
    assert main["metrics"]["peak_dbi"] <= main["upper_bound"]["peak_dbi"]
    for name in ("min_peak_eirp", "max_eirp"):
        assert rules[name]["value"] == pytest.approx(db(gains.max() * 8) + 5, abs=1e-4)
    assert rules["min_peak_eirp"]["value"] <= rules["min_peak_eirp"]["bound"]


def test_an_eirp_that_breaks_the_limit_between_the_samples_fails(project):
    array = Patches(np.mgrid[:4, :4, :1].reshape(3, -1).T * 5.353e-3)
    project.spec["arrays"] = {"face": array.save(project.folder, "face", 10)}
    tilt_deg = np.repeat([0, 15, 30, 45], 4).tolist()  # half a step off the axis
    project.spec["rfic"]["calibration"] = {"offsets": {"face": {"phase": tilt_deg}}}
    project.codebook |= {"beams": 1, "region": {"theta": [0, 0]}}
    project.spec["rfic"]["phase_bits"] = 1
    project.codebook |= {"element_power": "0 dBm", "requirements": SIGN_OFF}
    project.build()
    main, rules = main_of(project)
    true_dbm = db(16 * array.gain(main["beams"][0], unit(np.arange(-90, 90, 0.01), 0)).max())
    assert rules["max_eirp"]["value"] < true_dbm - 0.2
    for excess_db in (-0.1, 0.1):
        project.codebook["element_power"] = f"{43 - true_dbm + excess_db} dBm"
        project.build()
        assert main_of(project)[1]["max_eirp"]["passed"] == (excess_db < 0)
        # The units of a lot get the brief validation, which must not take the short cut here.
        (built,) = compile_module(load_description(project.path), None, project.lock).codebooks
        brief = validate(built.context, built.validation.excitations, None, (), brief=True)
        assert next(v.passed for v in brief.verdicts if v.name == "max_eirp") == (excess_db < 0)

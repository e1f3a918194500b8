"""Pointed beams, against closed forms and brute force."""

import itertools
import json

import numpy as np
import pytest

from tests.compiler.lines import (
    PITCH_M,
    THETA_DEG,
    fields,
    gain,
    main,
    on_a_line,
    rule,
    sidelobe_db,
)
from tests.support import cli
from tests.validate.direct import db
from tests.validate.ideal import Patches, unit


def test_each_beam_is_the_best_for_its_direction_and_the_ids_follow_the_list(project):
    thetas = [101.5, 33, 90, 33]
    on_a_line(project, 4, bits=3, directions=[[theta, 17] for theta in thetas])
    offsets = {"gain": [0, -1, 2, 0.5], "phase": [0, 31, -12, 100]}
    project.spec["rfic"]["calibration"] = {"offsets": {"line": offsets}}
    errors = 10 ** (np.array(offsets["gain"]) / 20) * np.exp(1j * np.radians(offsets["phase"]))
    words = np.exp(2j * np.pi * np.array(list(itertools.product(range(8), repeat=4))) / 8)
    for beam, theta in zip(main(project.built())["beams"], thetas, strict=True):
        row = fields(4, [theta])[0] * errors / 2
        reached = abs(row @ np.exp(2j * np.pi * np.array(beam["states"]) / 8)) ** 2
        assert reached == pytest.approx((abs(words @ row) ** 2).max())
        assert beam["direction_gain_dbi"] == pytest.approx(db(reached), abs=1e-4)
        assert beam["direction_deg"] == [theta, 17]


def test_a_list_a_range_and_a_file_give_the_same_table(project):
    (project.folder / "aims.csv").write_text("Theta_deg;Phi_deg\n60,0;0\n\n90;0\n120;0\n", "utf-16")
    forms = [[[60, 0], [90, 0], [120, 0]], {"theta": {"from": 60, "to": 120, "step": 30}, "phi": 0}]
    blobs = set()
    for directions in (*forms, "aims.csv"):
        on_a_line(project, 8, directions=directions)
        project.built("--redesign")
        blobs.add(project.output(".bin").read_bytes())
    assert len(blobs) == 1


def test_the_pointing_error_and_the_squint_are_those_of_the_closed_form(project):
    on_a_line(project, 16, bits=4, directions=[[50, 0], [77, 40], [130, 200]])
    project.codebook["frequencies"] = ["26 GHz", "28 GHz", "30 GHz"]
    for beam in main(project.built())["beams"]:
        peaks = np.array([THETA_DEG[gain(beam, hz=hz).argmax()] for hz in (26e9, 28e9, 30e9)])
        error_deg = abs(peaks - beam["direction_deg"][0]).max()
        assert beam["pointing_error_deg"] == pytest.approx(error_deg, abs=0.03)
        assert beam["squint_deg"] == pytest.approx(np.ptp(peaks), abs=0.03)


def test_a_limit_on_the_pointing_error_is_designed_for(project):
    """The elements' pattern pulls the peak of the strongest beam towards broadside."""
    on_a_line(project, 6, element="sin^4", directions=[[50, 0], [90, 0]])
    free = main(project.built())["beams"]
    project.codebook["requirements"] = {"max_pointing_error": "1 deg"}
    aimed = main(project.built())["beams"]
    peak_deg = THETA_DEG[(gain(aimed[0]) * np.sin(np.radians(THETA_DEG)) ** 4).argmax()]
    assert free[0]["pointing_error_deg"] > 3
    assert abs(peak_deg - 50) <= 1
    assert aimed[0]["direction_gain_dbi"] > free[0]["direction_gain_dbi"] - 1
    assert aimed[1]["states"] == free[1]["states"]
    project.codebook["requirements"]["max_pointing_error"] = aimed[0]["pointing_error_deg"] + 0.01
    assert "2 unchanged" in project.build().out


def test_a_peak_is_pinned_where_coarse_states_and_a_mask_pull_it_away(project):
    on_a_line(project, 6, bits=5, directions=[[72, 0]], amplitude=True)
    project.spec["arrays"]["line"]["model"]["spacing"] = "5 mm"
    project.codebook["requirements"] = {"max_pointing_error": "1 deg", "max_sidelobe": "-22 dB"}
    (beam,) = main(project.built())["beams"]
    pattern = gain(beam, hz=28e9 * 5e-3 / PITCH_M)
    assert abs(THETA_DEG[pattern.argmax()] - 72) <= 1
    assert sidelobe_db(pattern) <= -22


def test_a_pointing_error_that_no_beam_meets_fails_by_its_angle(project):
    on_a_line(project, 8, directions=[[50, 0]], requirements={"max_pointing_error": "0.5 deg"})
    project.codebook["frequencies"] = ["25 GHz", "31 GHz"]
    run = project.build()
    found = rule(main(project.summary()), "max_pointing_error")
    assert run.status == 1
    assert found["value"] > 4
    assert f"misses it by {found['value'] - 0.5:.1f}"[:-1] in run.text
    assert not project.output(".bin").exists()


@pytest.fixture
def two_faces(project):
    front, back = Patches.in_line(4), Patches.in_line(3, rotation={"x": 180})
    project.spec["arrays"] = {
        "front": front.save(project.folder, "front", 5),
        "back": back.save(project.folder, "back", 5),
    }
    project.codebook.clear()
    project.codebook["frequencies"] = ["28 GHz"]
    return project, {"front": front, "back": back}


def test_each_direction_takes_the_best_array_and_interpolation_is_noted(two_faces):
    project, arrays = two_faces
    project.codebook["directions"] = [[22, 3], [160, 0], [88, 90]]
    summary = project.built()
    assert [beam["array"] for beam in main(summary)["beams"]] == ["front", "back", "front"]
    for beam in main(summary)["beams"]:
        true = arrays[beam["array"]].gain(beam, unit(*beam["direction_deg"]))
        assert beam["direction_gain_dbi"] == pytest.approx(db(true), abs=0.15)
    assert "direction-interpolated" in {note["code"] for note in summary["diagnostics"]}


def test_a_quota_moves_the_direction_that_loses_least(two_faces):
    project, _ = two_faces
    project.codebook["directions"] = [[20, 0], [85, 90], [45, 0]]
    project.codebook["beams_per_array"] = {"front": {"max": 2}}
    assert [b["array"] for b in main(project.built())["beams"]] == ["front", "back", "front"]


def test_a_mask_is_not_met_by_an_array_that_faces_away(two_faces):
    project, _ = two_faces
    zone = {"region": {"theta": [0, 30]}, "max_gain": "-15 dBi"}
    project.codebook |= {"directions": [[20, 0]], "requirements": {"keep_out": [zone]}}
    project.codebook["options"] = {"effort": 0.2}
    assert project.build().status == 1
    assert main(project.summary())["beams"][0]["array"] == "front"


def test_a_direction_without_data_is_refused(project):
    half = Patches.in_line(4, last_theta_deg=90)
    on_a_line(project, 4, directions=[[20, 0], [130, 0]])
    project.spec["arrays"] = {"half": half.save(project.folder, "half", 10)}
    run = project.build()
    assert run.status == 2
    assert "θ = 130°" in run.err


def test_the_beams_of_a_locked_scan_cannot_be_reordered(project):
    on_a_line(project, 4, directions=[[60, 0], [120, 0]])
    project.built()
    lock = json.loads(project.lock.read_text())
    first, second = lock["codebooks"]["main"]["beams"]
    first["states"], second["states"] = second["states"], first["states"]
    project.lock.write_text(json.dumps(lock))
    assert "the lock was altered" in project.build().err


def test_a_changed_direction_changes_its_beam_alone(project):
    on_a_line(project, 8, directions=[[60, 0], [100, 0], [120, 0]])
    project.built()
    project.codebook["directions"][1] = [80, 0]
    assert project.check().status != 0
    assert "1 changed, 2 unchanged" in project.build().out


def test_evaluate_judges_a_scan_by_its_directions(project):
    on_a_line(project, 8, directions=[[60, 0], [120, 0]], amplitude=True)
    project.codebook["requirements"] = {"max_pointing_error": "1 deg", "max_sidelobe": "-20 dB"}
    project.spec["outputs"] = {"formats": ["csv"]}
    built = main(project.built())
    table = next((project.folder / "build").glob("*.csv"))
    assert cli("evaluate", project.path, table, "--no-report").status == 0
    judged = main(json.loads((project.folder / "build/evaluated/demo.json").read_text()))
    for one, other in zip(built["beams"], judged["beams"], strict=True):
        assert one["gain_states"] == other["gain_states"]
        assert one["sidelobe_db"] == pytest.approx(other["sidelobe_db"], abs=1e-3)
    project.codebook["directions"].reverse()
    assert cli("evaluate", project.save(), table, "--no-report").status == 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "'beams' is missing"),
        ({"directions": [[90, 0]], "beams": 1}, "'directions' already decides"),
        ({"directions": [[90, 0]], "objective": "min"}, "Remove 'objective'"),
        ({"directions": [[90, 0]], "method": "kmeans"}, "Remove 'method'"),
        ({"directions": [90, 0]}, "not pairs"),
        ({"directions": {"theta": 90, "phi": {"from": 0, "to": 10, "step": 3}}}, "do not end"),
        ({"directions": "absent.csv"}, "absent.csv"),
        ({"beams": 2, "requirements": {"max_pointing_error": "1 deg"}}, "Give 'directions'"),
        ({"beams": 2, "method": "greedy", "amplitude": True}, "phases alone"),
        ({"beams": 2, "max_children": 2}, "without 'children'"),
        ({"beams": 2, "children": "main"}, "no other codebook"),
        ({"beams": 2, "requirements": {"max_sidelobe": "20 dB"}}, "max_sidelobe"),
        ({"beams": 2, "exposure": {"limit": "6 W/m2"}}, "element_power"),
    ],
)
def test_keys_that_cannot_be_served_are_refused(project, keys, words):
    on_a_line(project, 4, **keys)
    run = project.build()
    assert (run.status, words in run.err) == (2, True), run.err

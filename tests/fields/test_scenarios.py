import numpy as np
import pytest

from tests.fields import writers as w
from tests.fields.truth import codes, describe, errors, load, load_all, only, row_of, true_response
from tests.support import python

BAND = {"frequencies": (27e9, 28e9)}
GRIPPED = row_of(3, efficiency=0.2)


@pytest.fixture
def arrays(tmp_path):
    left = w.save_ports(tmp_path, row_of(3), "left", watts=0.5, **BAND)
    right = w.save_ports(tmp_path, row_of(2, 0.6), "right", **BAND)
    return {"left": left | {"incident_power": "0.5 W", "ports": [2, 0]}, "right": right}


@pytest.fixture
def scenarios(tmp_path):
    left = w.save_ports(tmp_path, GRIPPED, "grip", watts=0.5, **BAND)
    return {"grip": {"weight": 3, "arrays": {"left": left}}}


def plan(fields):
    return [
        (case.scenario, case.frequency_hz, case.weight) for case in fields.field_sets["main"].cases
    ]


def test_cases_and_what_a_scenario_takes_over(tmp_path, arrays, scenarios):
    fields = load_all(tmp_path, arrays, scenarios, frequencies=["28 GHz", "27 GHz"])
    scene = fields.field_sets["main"]
    assert plan(fields) == [
        ("nominal", 27e9, 1 / 8),
        ("nominal", 28e9, 1 / 8),
        ("grip", 27e9, 3 / 8),
        ("grip", 28e9, 3 / 8),
    ]
    left, right = scene.cases[2].responses.values()
    np.testing.assert_allclose(left, true_response(GRIPPED[::-2], scene.sphere, 27e9), atol=1e-8)
    assert right is scene.cases[0].responses["right"]
    assert len(fields.inputs) == 8


def test_a_codebook_picks_arrays_and_scenarios(tmp_path, arrays, scenarios):
    arrays = {"other": w.save_ports(tmp_path, row_of(1), "o", frequencies=(39e9,)), **arrays}
    fields = load_all(tmp_path, arrays, scenarios, arrays=["right", "left"], scenarios="grip")
    assert [array.name for array in fields.arrays] == ["other", "left", "right"]
    assert [array.name for array in fields.field_sets["main"].arrays] == ["left", "right"]
    assert plan(fields) == [("nominal", 28e9, 0), ("grip", 28e9, 1)]


def test_a_missing_frequency_lists_those_that_are_there(tmp_path, arrays):
    (error,) = errors(load, tmp_path, arrays["right"], frequencies="39 GHz")
    assert (error.code, error.position.text.split()[0]) == ("frequency-missing", '"frequencies":')
    assert "27 GHz, 28 GHz" in error.remedy


def test_one_entry_of_fields_for_each_frequency(tmp_path):
    for hz in (27e9, 28e9):
        sources = [lambda t, p, _, watts, d=d, hz=hz: d.volts(t, p, hz) for d in row_of(2)]
        w.save_ports(tmp_path, sources, f"f={hz / 1e9:g} [", writer=w.cst)
    array = {"fields": ["f=28 [*", "f=27 [*"], "frequencies": ["28 GHz", "27 GHz"]}
    sphere, response = only(load(tmp_path, array, frequencies=["27 GHz", "28 GHz"]))
    np.testing.assert_allclose(response, true_response(row_of(2), sphere, 27e9), atol=1e-8)


def test_unknown_names_come_at_once_with_their_places(tmp_path, arrays):
    wrong = {"Nominal": {"arrays": {}}, "grip": {"arrays": {"lefd": {}}}}
    found = errors(load_all, tmp_path, arrays, wrong, arrays=["left", "rihgt"], scenarios="grap")
    words = ["Nominal", "lefd", "rihgt", "grap"]
    assert [error.code for error in found] == [
        "bad-name",
        *["unknown-name"] * 2,
        "unknown-name",
    ]
    assert all(word in error.position.text for word, error in zip(words, found, strict=True))


@pytest.mark.parametrize("change", [{"ports": [0, 1, 2]}, {"chains": [[0], [1]]}])
def test_a_scenario_cannot_change_the_hardware(tmp_path, arrays, change):
    assert codes(load_all, tmp_path, arrays, {"s": {"arrays": {"left": change}}}) == {
        "ports-mismatch"
    }


def test_digests_follow_the_meaning(tmp_path, arrays, scenarios):
    def digests(left=None, grip=None, **codebook):
        changed = arrays | {"left": arrays["left"] | (left or {})}
        found = load_all(tmp_path, changed, {"grip": scenarios["grip"] | (grip or {})}, **codebook)
        return tuple(found.field_sets["main"].digests.items())

    w.save_ports(tmp_path / "moved", row_of(3), watts=0.5, **BAND)
    same = [{"acknowledge": "port-dead"}, {"fields": "moved/*"}, {"incident_power": "500 mW"}]
    assert {digests(left) for left in same} == {digests()}
    others = [
        digests(),
        digests({"ports": [0, 2]}),
        digests({"incident_power": "1 W"}),
        digests({"feed_loss": 1}),
        digests({"rotation": {"z": 90}}),
        digests({"chains": [[0], [1]]}),
        digests(grip={"weight": 2}),
        digests(grip={"arrays": {"left": {"feed_loss": 3}}}),
        digests(frequencies="27 GHz"),
        digests(arrays="left"),
    ]
    assert len(set(others)) == len(others)


def test_loading_a_grid_imports_no_scipy(tmp_path, arrays, scenarios):
    script = (
        "import pathlib, sys; from bbcompiler import description, fields;"
        "fields.load_fields(description.load_description(pathlib.Path(sys.argv[1])));"
        "print('scipy' in sys.modules)"
    )
    assert python("-c", script, describe(tmp_path, arrays, scenarios)).text == "False\n"

"""A build after a change of the inputs keeps the locked beams that are still good."""

import pytest

from bbcompiler.design.problem import TOLERANCE_DB


def line(facing):
    return {
        "model": {
            "shape": [1, 4],
            "spacing": "5.4 mm",
            "element": "patch",
            "facing": facing,
            "along": "y",
            "step": 10,
        }
    }


@pytest.fixture
def radio(project):
    project.spec["arrays"] = {"front": line("+x"), "back": line("-x")}
    project.codebook |= {"beams": 8, "method": "best"}
    return project


def design(project, *arguments):
    main = project.built(*arguments)["codebooks"]["main"]
    return [(beam["array"], beam["states"]) for beam in main["beams"]], main


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "kmeans"},
        {"active_ports": 3},
        {"tolerances": {"phase": 10, "trials": 10, "design": True}},
    ],
    ids=str,
)
def test_a_little_feed_loss_changes_no_beam(radio, settings):
    radio.codebook |= settings
    before, _ = design(radio)
    radio.spec["arrays"]["front"]["feed_loss"] = "0.1 dB"
    after, main = design(radio)
    assert after == before
    assert main["certificate"] is None or 0 <= main["certificate"]["gap_db"] < 0.06
    assert radio.check().status == 0


def test_a_turned_port_changes_the_beams_of_its_array_alone(radio):
    before, _ = design(radio)
    radio.spec["rfic"]["calibration"] = {"offsets": {"front": {"phase": [0, 90, 0, 0]}}}
    after, main = design(radio)
    assert [array for array, _ in after] == [array for array, _ in before]
    assert [new == old for new, old in zip(after, before, strict=True)] == [
        array == "back" for array, _ in before
    ]
    free_dbi = design(radio, "--redesign")[1]["metrics"]["mean_dbi"]
    assert main["metrics"]["mean_dbi"] >= free_dbi - TOLERANCE_DB


@pytest.mark.parametrize(
    "change",
    [
        {"beams": 9},
        {"beams": 6},
        {"beams_per_array": {"front": {"max": 2}}},
        {"beams_per_array": {"back": {"min": 6}}},
        {"arrays": ["back"]},
        {"active_ports": 2},
        {"region": {"theta": [0, 50]}},
        {"beams": "auto", "requirements": {"min_mean_gain": 7.2}},
    ],
    ids=str,
)
def test_keeping_never_costs_more_than_the_tolerance_or_a_limit(radio, change):
    design(radio)
    radio.codebook |= change
    _, kept = design(radio)
    assert radio.check().status == 0
    _, free = design(radio, "--redesign")
    assert len(kept["beams"]) == len(free["beams"])
    assert kept["metrics"]["mean_dbi"] >= free["metrics"]["mean_dbi"] - TOLERANCE_DB
    assert kept["certificate"]["bound_dbi"] == free["certificate"]["bound_dbi"]


def test_a_percentile_is_kept_within_the_tolerance_too(radio):
    radio.codebook |= {"objective": {"percentiles": {50: 1}}, "options": {"effort": 0.2}}
    before, _ = design(radio)
    radio.spec["arrays"]["front"]["feed_loss"] = "0.001 dB"
    assert design(radio)[0] == before
    radio.spec["arrays"]["front"]["feed_loss"] = "2 dB"
    kept, free = (design(radio, *flags)[1]["metrics"] for flags in ((), ["--redesign"]))
    assert kept["percentiles_dbi"]["50"] >= free["percentiles_dbi"]["50"] - TOLERANCE_DB
    assert kept["mean_dbi"] >= free["mean_dbi"] - TOLERANCE_DB


def test_a_baseline_is_its_formula_whatever_was_locked(radio):
    design(radio)
    radio.codebook["method"] = "benchmark"
    assert sorted(design(radio)[0]) == sorted(design(radio, "--redesign")[0])


def test_kept_beams_give_way_to_a_requirement_on_the_gap(radio, monkeypatch):
    monkeypatch.setattr("bbcompiler.design.methods.keeping.TOLERANCE_DB", 10)
    before, _ = design(radio)
    lock = radio.lock.read_text()
    radio.spec["rfic"]["calibration"] = {"offsets": {"front": {"phase": [0, 90, 0, 0]}}}
    kept, main = design(radio)
    assert kept == before
    assert main["certificate"]["gap_db"] > 0.1
    radio.lock.write_text(lock)
    radio.codebook["requirements"] = {"max_gap_to_bound": 0.1}
    assert design(radio)[0] != before

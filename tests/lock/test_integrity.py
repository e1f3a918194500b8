"""An edited lock never passes, with a seal or without one."""

import json
import shutil
from pathlib import Path

import pytest

from tests.lock.released import NAMES, describe


def edit(project, change):
    lock = json.loads(project.lock.read_text())
    change(lock["codebooks"]["main"])
    project.lock.write_text(json.dumps(lock))


def turn_a_port(main):
    main["beams"][1]["states"][1] = (main["beams"][1]["states"][1] + 1) % 8


def reverse_the_beams(main):
    main["beams"] = [beam | {"id": k} for k, beam in enumerate(main["beams"][::-1])]


EDITS = {
    "state": turn_a_port,
    "twice": lambda main: main["beams"][1].update(states=main["beams"][0]["states"]),
    "bound": lambda main: main["certificate"].update(
        bound_dbi=main["certificate"]["bound_dbi"] - 1
    ),
    "gap": lambda main: main["certificate"].update(gap_db=-0.5),
    "subset": lambda main: main["certificate"].update(subset=True),
    "mean": lambda main: main["coverage_dbi"].update(mean=20.0),
    "median": lambda main: main["coverage_dbi"].update({"50": 20.0}),
}


def released(project, name):
    describe(project, name)
    shutil.copy(Path(__file__).with_name("released_locks") / f"{name}.lock.json", project.lock)
    return json.loads(project.lock.read_text())["codebooks"]["main"]


def is_refused(project):
    runs = project.build(), project.build("--locked"), project.check()
    return all(run.status == 2 and "lock-invalid" in run.err for run in runs)


@pytest.mark.parametrize("change", [*EDITS.values(), lambda main: main.pop("seal")])
def test_a_sealed_lock_refuses_every_edit_until_a_redesign(project, change):
    describe(project, "plain")
    project.built()
    sealed = project.lock.read_text()
    edit(project, change)
    assert is_refused(project)
    project.built("--redesign")
    assert project.lock.read_text() == sealed or change in (turn_a_port, EDITS["twice"])
    assert project.check().status == 0


def test_a_stale_lock_does_not_hand_on_edited_beams(project):
    project.built()
    edit(project, turn_a_port)
    project.spec["arrays"]["rod"]["feed_loss"] = "0.1 dB"
    assert "lock-invalid" in project.build().err


@pytest.mark.parametrize("name", ["plain", "region", "weight_0"])
@pytest.mark.parametrize("change", EDITS.values(), ids=EDITS)
def test_a_lock_without_a_seal_is_computed_again(project, name, change):
    released(project, name)
    edit(project, change)
    assert "lock-invalid" in project.build("--locked").err


@pytest.mark.parametrize("name", NAMES)
def test_a_released_lock_stays_valid_but_shows_only_a_current_certificate(project, name):
    recorded = released(project, name)
    before = project.lock.read_bytes()
    summary = project.built()
    main, is_current = summary["codebooks"]["main"], name in ("plain", "expected")
    assert [beam["states"] for beam in main["beams"]] == [b["states"] for b in recorded["beams"]]
    assert project.lock.read_bytes() == before
    assert project.check().status == 0
    assert ("certificate-outdated" in str(summary["diagnostics"])) != is_current
    bound_dbi = main["certificate"] and main["certificate"]["bound_dbi"]
    assert bound_dbi == (recorded["certificate"]["bound_dbi"] if is_current else None)


@pytest.mark.parametrize("name", ["plain", "region"])
def test_a_verdict_never_rests_on_a_certificate_without_a_seal(project, name):
    describe(project, name)
    true_dbi = project.built()["codebooks"]["main"]["certificate"]["bound_dbi"]
    released(project, name)
    edit(
        project,
        lambda main: main["certificate"].update(
            bound_dbi=main["certificate"]["bound_dbi"] + 1, gap_db=main["certificate"]["gap_db"] + 1
        ),
    )
    project.codebook["requirements"] = {"max_gap_to_bound": "0.2 dB"}
    assert project.built("--locked")["codebooks"]["main"]["certificate"]["bound_dbi"] == true_dbi


def test_a_released_lock_is_sealed_when_it_is_next_written(project):
    recorded = released(project, "region")
    project.spec["codebooks"]["other"] = {"frequencies": ["28 GHz"], "beams": 2}
    summary = project.built()
    lock = json.loads(project.lock.read_text())
    assert lock["codebooks"]["main"]["beams"] == recorded["beams"]
    assert summary["codebooks"]["main"]["certificate"]["gap_db"] >= 0
    assert project.built("--locked") == summary


@pytest.mark.parametrize("version", [1, 2])
def test_beams_may_be_put_into_another_order(project, version):
    released(project, "plain")
    beams = project.built(*["--redesign"] * (version == 2))["codebooks"]["main"]["beams"]
    assert json.loads(project.lock.read_text())["schema"] == version
    edit(project, reverse_the_beams)
    turned = project.built("--locked")["codebooks"]["main"]["beams"]
    assert [beam["states"] for beam in turned] == [beam["states"] for beam in beams[::-1]]

import json
import shutil

import pytest

import bbcompiler
from tests.support import cli


def peaks_deg(summary):
    return [beam["peak_theta_deg"] for beam in summary["codebooks"]["main"]["beams"]]


@pytest.fixture
def shuffled(project):
    """A lock whose IDs are in no order that the designer would give."""
    project.built()
    lock = json.loads(project.lock.read_text())
    beams = lock["codebooks"]["main"]["beams"]
    beams[:] = [beams[old] | {"id": new} for new, old in enumerate((2, 0, 3, 1))]
    project.lock.write_text(json.dumps(lock))
    project.built("--locked")
    for path in (project.lock, project.output(".bin")):
        shutil.copy(path, project.folder / f"old{path.suffix}")
    return project


def test_a_redesign_of_the_same_inputs_changes_nothing(shuffled):
    assert "Lock written" not in shuffled.build("--redesign").out
    assert shuffled.output(".bin").read_bytes() == (shuffled.folder / "old.bin").read_bytes()


def test_changed_beams_keep_the_id_of_the_nearest_locked_beam(shuffled):
    before = peaks_deg(shuffled.summary())
    shuffled.spec["rfic"]["phase_bits"] = 5
    assert peaks_deg(shuffled.built()) == pytest.approx(before, abs=10)


def test_an_added_beam_takes_the_next_id_and_diff_shows_it(shuffled):
    shuffled.codebook |= {"beams": 5}
    assert "1 added" in shuffled.build().out
    for old, new in (("old.json", shuffled.lock), ("old.bin", shuffled.output(".bin"))):
        assert "added beam 4: rod" in cli("diff", shuffled.folder / old, new).out
        assert "removed beam 4: rod" in cli("diff", new, shuffled.folder / old).out
    changes = bbcompiler.diff(shuffled.folder / "old.json", shuffled.lock).codebooks["main"]
    mean_dbi = shuffled.summary()["codebooks"]["main"]["metrics"]["mean_dbi"]
    assert changes.coverage_dbi["mean"][1] == pytest.approx(mean_dbi, abs=1e-4)


def test_diff_names_a_changed_beam_and_refuses_mixed_kinds(shuffled):
    lock = json.loads(shuffled.lock.read_text())
    lock["codebooks"]["main"]["beams"][2]["states"] = [0, 0, 0, 1]
    shuffled.lock.write_text(json.dumps(lock))
    out = cli("diff", shuffled.folder / "old.json", shuffled.lock).out
    assert "1 changed, 3 unchanged" in out
    assert "phases 0 0 0 45 deg" in out
    assert "kinds-differ" in cli("diff", shuffled.folder / "old.bin", shuffled.lock).err


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-30],
        lambda text: "\n<<<<<<< ours\n" + text,
        lambda text: text.replace('"states": [0', '"states": [8', 1),
        lambda text: text.replace('"rod", "states"', '"bar", "states"', 1),
        lambda text: text.replace('"id": 1', '"id": 0'),
    ],
)
def test_a_damaged_lock_is_refused_until_a_redesign_replaces_it(project, damage):
    project.built()
    project.lock.write_text(damage(project.lock.read_text()))
    run = project.build()
    assert run.status == 2
    assert "lock-invalid" in run.err
    project.built("--redesign")
    assert project.check().status == 0


def test_a_later_lock_is_never_replaced(project):
    project.built()
    project.lock.write_text(project.lock.read_text().replace('"schema": 2', '"schema": 99'))
    assert "Upgrade bbcompile" in project.build("--redesign").err

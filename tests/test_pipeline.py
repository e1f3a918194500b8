import shutil

import pytest

from bbcompiler.compiler import search
from tests.support import ROOT, cli


def contents(project):
    return {path: path.read_bytes() for path in project.folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("lock", sorted(ROOT.glob("examples/**/*.lock.json")), ids=lambda p: p.name)
def test_no_lock_of_an_example_is_stale(lock, tmp_path):
    example = lock.with_name(lock.name.replace(".lock.json", ".yaml"))
    assert cli(example, "--locked", "--no-report", "-o", tmp_path).status == 0


def test_the_example_builds_from_its_committed_lock(tmp_path):
    example = ROOT / "examples/phone_rev3.yaml"
    assert cli(example, "--locked", "--no-report", "-o", tmp_path).status == 0
    assert cli("check", example, "-o", tmp_path).status == 0


def test_a_failed_requirement_writes_the_report_and_no_firmware(project):
    project.codebook["requirements"] = {"min_percentile_gain": {50: "20 dBi"}}
    assert project.build(report=True).status == 1
    assert {path.suffix for path in project.output("").parent.iterdir()} == {".json", ".html"}
    assert not project.lock.exists()
    assert project.summary()["passed"] is False
    assert "FAIL" in project.output(".html").read_text(encoding="utf-8")


def test_a_failed_run_leaves_firmware_and_lock_alone(project):
    project.built()
    before = contents(project)
    project.codebook |= {"beams": 2, "requirements": {"min_mean_gain": 20}}
    assert project.build().status == 1
    for path in (project.lock, project.output(".h"), project.output(".bin")):
        assert path.read_bytes() == before[path]


def test_a_matching_lock_spares_the_search_and_gives_the_same_bytes(project, monkeypatch):
    project.built()
    before = contents(project)
    monkeypatch.setattr(search, "design", lambda *_: pytest.fail("searched"))
    project.built()
    assert contents(project) == before


def test_outputs_do_not_depend_on_the_folder(project, tmp_path_factory):
    project.save()
    other = shutil.copytree(project.folder, tmp_path_factory.mktemp("x") / "else where")
    project.built(report=True)
    assert cli(other / "demo.yaml").status == 0
    for path, content in contents(project).items():
        assert (other / path.relative_to(project.folder)).read_bytes() == content, path


def test_locked_fails_rather_than_search(project):
    run = project.build("--locked")
    assert run.status == 1
    assert "lock-stale" in run.err
    assert not project.output("").parent.exists()


def test_a_rewritten_lock_says_why(project):
    project.built()
    project.codebook["beams"] = 5
    assert "settings changed" in project.build().out


def test_an_unwritable_output_replaces_nothing(project):
    project.built()
    project.output(".json").unlink()
    project.output(".json").mkdir()
    project.codebook["beams"] = 5
    project.save()
    before = contents(project)
    assert "write-failed" in project.build().err
    assert contents(project) == before

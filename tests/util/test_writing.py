"""Whatever stops a build, each file is whole, and `check` passes no mix of old and new."""

import errno
import os
from pathlib import Path

import pytest

from tests.support import python

KILLED_AT_RENAME = """
import os, pathlib, sys
from bbcompiler.cli import main
left, replace = int(sys.argv[1]), pathlib.Path.replace
def replace_or_die(path, target):
    global left
    if (left := left - 1) < 0:
        os._exit(9)
    return replace(path, target)
pathlib.Path.replace = replace_or_die
sys.exit(main(sys.argv[2:]))
"""


def visible(project):
    paths = [project.lock, *project.folder.glob("build/[!.]*")]
    return {path: path.read_bytes() for path in paths}


@pytest.fixture
def revisions(project):
    """The files of two designs, with the older one in place and the description at the newer."""
    project.spec["outputs"] = {"formats": "hex", "load_address": 0}
    project.built()
    old = visible(project)
    project.codebook["beams"] = 3
    project.built()
    new = visible(project)
    restore(old)
    return old, new


def restore(files):
    for path, content in files.items():
        path.write_bytes(content)


def test_a_kill_between_any_two_renames(project, revisions):
    old, new = revisions
    for done in range(len(new)):
        restore(old)
        assert python("-c", KILLED_AT_RENAME, done, project.path, "--no-report").status == 9
        files = visible(project)
        assert all(content in (old[path], new[path]) for path, content in files.items())
        assert sum(content == new[path] for path, content in files.items()) == done
        assert project.check().status == 1
    project.built()
    assert visible(project) == new


@pytest.mark.parametrize("step", range(5))
@pytest.mark.parametrize(
    ("owner", "call", "fault", "status"),
    [
        (os, "fsync", OSError(errno.ENOSPC, "No space left on device"), 2),
        (Path, "replace", PermissionError(errno.EACCES, "In use"), 2),
        (Path, "replace", KeyboardInterrupt(), 130),
    ],
)
def test_a_full_disk_a_busy_file_or_ctrl_c_changes_nothing(
    project, revisions, monkeypatch, step, owner, call, fault, status
):
    calls, real = iter(range(99)), getattr(owner, call)

    def fail_once(*arguments):
        if next(calls) == step:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(owner, call, fail_once)
    assert project.build().status == status
    assert visible(project) == revisions[0]
    assert not list(project.folder.rglob(".*"))

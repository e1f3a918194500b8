import contextlib
import os
import subprocess
import sys

import pytest

import bbcompiler
from tests.support import ROOT, cli, python

COMMANDS = ["boards", "build", "check", "diff", "evaluate", "init", "inspect", "schema", "sweep"]


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_is_listed_and_has_examples(command):
    assert f"\n    {command} " in cli("--help").out
    assert "examples:\n  bbcompile " in cli(command, "--help").out


def test_version_through_the_module():
    assert python("-m", "bbcompiler", "--version").out == f"bbcompile {bbcompiler.__version__}\n"


@pytest.mark.parametrize(
    "arguments",
    [[], ["chek", "a.yaml"], ["a.yaml", "--locked", "--redesign"], ["absent.yaml"], ["x" * 300]],
)
def test_bad_usage_exits_with_2(arguments):
    run = cli(*arguments)
    assert (run.status, run.out) == (2, "")
    assert run.err


def test_options_may_stand_anywhere(project):
    out = project.folder / "out"
    assert cli("-o", out, "--no-report", project.save()).status == 0
    assert cli("check", project.path, "-o", out, out / "demo.h").status == 0


def test_quiet_prints_only_problems(project):
    assert project.build("--quiet").text == ""
    project.codebook["requirements"] = {"min_mean_gain": 9}
    run = project.build("--quiet")
    assert run.out == ""
    assert "requirement-missed" in run.err


def test_names_are_no_markup_and_survive_an_ascii_terminal(project):
    project.spec["codebooks"] = {"[red]é[/]": project.codebook}
    run = python("-m", "bbcompiler", project.save(), "--no-report", PYTHONIOENCODING="ascii")
    assert run.status == 0
    assert "[red]?[/]: 4 beams" in run.out
    assert "\x1b" not in run.text


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_colour_and_progress(project):
    reader, terminal = os.openpty()
    command = [sys.executable, "-m", "bbcompiler", project.save(), "--no-report"]
    environment = {"PYTHONPATH": str(ROOT), "TERM": "xterm"}
    shown = b""
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=environment) as process:
        os.close(terminal)
        # A slow run redraws its bar more often than the terminal can buffer, so read as it runs.
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(reader, 4096):
                shown += chunk
    os.close(reader)
    assert process.returncode == 0
    assert b"\x1b[1;32mPASS" in shown
    assert b"Reading the fields" in shown


def test_the_public_api_is_all_there():
    assert all(callable(getattr(bbcompiler, name)) for name in bbcompiler.__all__)
    assert not hasattr(bbcompiler, "compile_module")

"""examples/firmware, built as its users build it."""

import gzip
import os
import shutil
import sys

import pytest

from tests.emit.toolchain import run
from tests.support import ROOT, tool


@pytest.fixture
def folder(tmp_path, monkeypatch):
    copy = shutil.copytree(ROOT / "examples", tmp_path / "my work", ignore=lambda *_: ["build"])
    launcher = tmp_path / "bin/bbcompile"
    launcher.parent.mkdir()
    launcher.write_text(
        f'#!/bin/sh\nPYTHONPATH="{ROOT}" exec "{sys.executable}" -m bbcompiler "$@"\n'
    )
    launcher.chmod(0o755)
    monkeypatch.setenv("PATH", f"{launcher.parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("MAKEFLAGS", raising=False)
    return copy / "firmware"


@pytest.mark.parametrize("system", ["make", "ninja"])
def test_tables_follow_the_field_files(folder, system):
    command, out = ["make"], folder / "build"
    if system == "ninja":
        run(folder, "cmake", "-B", "build", "-G", "Ninja", f"-DCMAKE_MAKE_PROGRAM={tool('ninja')}")
        command = ["cmake", "--build", "build"]
    first = run(folder, *command)
    assert "PASS radio" in first
    assert "Lock written" not in first
    assert 'failures="0"' in (out / "check.xml").read_text()
    assert len(run(folder, out / "firmware.elf").splitlines()) == 8 * 4
    assert "PASS" not in run(folder, *command)

    field = folder.parent / "handset/free/left_2.ffd.gz"
    field.write_bytes(gzip.compress(gzip.decompress(field.read_bytes()).replace(b"11 ", b"12 ")))
    again = run(folder, *command)
    assert "array 'left' changed" in again
    assert "firmware.elf" in again

"""Make and Ninja must each see every input in the one depfile, whatever its name."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.emit.toolchain import run
from tests.support import cli, tool, write_dipoles

NAMES = ["a b", "a#b$c", "ré [1]", "50%", "a:b", "far (f=28)", "=1", "R&D", "it's", 'x"y`^<z>']


@pytest.mark.parametrize("folder", [".", "f=28", "R&D"])
def test_both_tools_build_when_an_input_changes_and_only_then(project, monkeypatch, folder):
    monkeypatch.chdir(project.folder)
    Path(folder).mkdir(exist_ok=True)
    write_dipoles(Path(folder), "port", ports=len(NAMES))
    fields = [
        Path(folder, f"port_{k}.ffd").rename(Path(folder, f"{name}.ffd"))
        for k, name in enumerate(NAMES)
    ]
    project.spec["arrays"]["rod"]["fields"] = [path.name for path in fields]
    module = project.save().rename(Path(folder, "demo.yaml"))
    header = Path(folder, "build/demo.h")
    for _ in range(2):
        result = cli(module, "-o", header.parent, "--no-report", "--depfile", "build/made.d")
        assert (result.status, "depfile-path" in result.err) == (0, False), result.text

    Path("Makefile").write_text(f"H := {header}\n$(H):\n\ttrue\ninclude build/made.d\n")
    rule = "rule tables\n command = cp build/made.d used.d\n depfile = used.d\n deps = gcc\n"
    Path("build.ninja").write_text(rule + f"build {header}: tables\n")
    run(project.folder, "ninja")

    def would_build():
        make = subprocess.run([tool("make"), "-q"]).returncode
        return make, int("no work to do" not in run(project.folder, "ninja", "-n"))

    for path in (*fields, module, module.with_suffix(".lock.json")):
        assert would_build() == (0, 0)
        times = path.stat().st_atime_ns, path.stat().st_mtime_ns
        os.utime(path, ns=(times[0], header.stat().st_mtime_ns + 10**11))
        assert would_build() == (1, 1), path
        os.utime(path, ns=times)


def test_without_links_the_build_warns(project, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "symlink_to", refuse)
    (project.folder / "rod_3.ffd").rename(project.folder / "R&D.ffd")
    project.spec["arrays"]["rod"]["fields"] = ["rod_*.ffd", "R&D.ffd"]
    result = project.build("--depfile", project.folder / "demo.d")
    assert (result.status, "warning[depfile-path]" in result.err) == (0, True)
    assert "R&D.ffd" in (project.folder / "demo.d").read_text()

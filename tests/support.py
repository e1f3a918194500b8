"""Helpers for all tests. Nothing here uses the compiler's own physics or file readers."""

import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import yaml

from bbcompiler.cli import main

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
ETA = 376.730313668
LIGHT = 299_792_458.0


def shared(path):
    """A file of the reference data beside the checkout; skips the test where that is absent."""
    if not (SHARED / path).exists():
        pytest.skip(f"needs the reference data ../shared/{path}, which is not part of the project")
    return SHARED / path


def tool(name):
    """The path of a system program. Without it the test is skipped, except in CI."""
    found = shutil.which(name)
    if not found:
        (pytest.fail if os.environ.get("BBCOMPILE_ALL_TOOLS") else pytest.skip)(f"needs {name}")
    return found


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def text(self):
        return self.out + self.err


def cli(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return Run(status, out.getvalue(), err.getvalue())


def python(*arguments, cwd=None, **environment):
    """Run Python in a new process, with this checkout importable."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        capture_output=True,
        text=True,
    )
    return Run(done.returncode, done.stdout, done.stderr)


def grid_deg(step_deg):
    """θ and φ of a full grid, with φ running fastest and its seam repeated."""
    axes = np.linspace(0, 180, 180 // step_deg + 1), np.linspace(0, 360, 360 // step_deg + 1)
    return [angle.ravel() for angle in np.meshgrid(*axes, indexing="ij")]


def dipole_volts(theta_deg, z_m, frequency_hz, efficiency=0.5):
    """r·Eθ of a short z dipole at height `z_m`, for 1 W: gain 1.5·sin²θ times the efficiency."""
    theta = np.radians(theta_deg)
    amplitude = np.sqrt(efficiency * 1.5 * ETA / (2 * np.pi)) * np.sin(theta)
    return amplitude * np.exp(2j * np.pi * frequency_hz / LIGHT * z_m * np.cos(theta))


def write_dipoles(folder, name, ports=4, step_deg=10, frequencies_hz=(28e9,), efficiency=0.5):
    """NAME_0.ffd, ...: dipoles up the z axis, half a wavelength apart at 28 GHz."""
    theta_deg, _ = grid_deg(step_deg)
    for port in range(ports):
        lines = [f"0 180 {180 // step_deg + 1}", f"0 360 {360 // step_deg + 1}"]
        lines.append(f"Frequencies {len(frequencies_hz)}")
        for frequency_hz in frequencies_hz:
            volts = dipole_volts(theta_deg, port * LIGHT / 56e9, frequency_hz, efficiency)
            lines.append(f"Frequency {frequency_hz:e}")
            lines += [f"{v.real:.5f} {v.imag:.5f} 0 0" for v in volts]
        (folder / f"{name}_{port}.ffd").write_text("\n".join(lines) + "\n")


class Project:
    """A folder with four dipoles and a description that tests change as a dict."""

    def __init__(self, folder):
        self.folder = folder
        self.path = folder / "demo.yaml"
        self.lock = folder / "demo.lock.json"
        self.codebook = {"frequencies": ["28 GHz"], "beams": 4, "method": "kmeans"}
        self.spec = {
            "schema": 1,
            "name": "demo",
            "rfic": {"board": "generic", "phase_bits": 3},
            "arrays": {"rod": {"fields": "rod_*.ffd"}},
            "codebooks": {"main": self.codebook},
        }
        write_dipoles(folder, "rod")

    def save(self):
        text = yaml.safe_dump(
            json.loads(json.dumps(self.spec)), sort_keys=False, allow_unicode=True
        )
        self.path.write_text(text, encoding="utf-8")
        return self.path

    def build(self, *arguments, report=False):
        return cli(self.save(), *arguments, *([] if report else ["--no-report"]))

    def built(self, *arguments, report=False):
        """Build, insist on success, and return the JSON."""
        run = self.build(*arguments, report=report)
        assert run.status == 0, run.text
        return self.summary()

    def check(self, *arguments):
        return cli("check", self.save(), *arguments)

    def output(self, suffix):
        return self.folder / "build" / f"{self.spec['name']}{suffix}"

    def summary(self):
        return json.loads(self.output(".json").read_text())

"""The designer as the description and the command line reach it."""

import csv

import numpy as np
import pytest

from bbcompiler.description.method import MethodSpec
from bbcompiler.description.region import Region
from bbcompiler.design import Settings
from bbcompiler.problem_setup.problem import settings_of
from tests.support import cli


def test_every_key_reaches_the_settings():
    objective = {"percentiles": {"50": "1", "20 %": "0.5"}, "mean_allowance": "0.1 dB"}
    options = {"effort": "2", "certificate": "off"}
    spec = MethodSpec.model_validate({"beams": "Auto", "objective": objective, "options": options})
    expected = Settings("best", None, ((20, 0.5), (50, 1)), 0.1, effort=2, certificate=False)
    assert settings_of(spec) == expected
    options = {"init": "uniform", "candidates": "eigen", "beam_solver": "sdp"}
    spec = MethodSpec.model_validate({"beams": "3", "method": "kmeans", "options": options})
    assert settings_of(spec) == Settings("kmeans", 3, **options)


@pytest.mark.parametrize(
    ("keys", "code", "excerpt"),
    [
        ({"beams": "many"}, "bad-value", "beams: many"),
        ({"beams": 0}, "out-of-range", "beams: 0"),
        ({"objective": "median"}, "bad-value", "objective: median"),
        ({"objective": {"percentiles": {50: -1}}}, "out-of-range", "'50': -1"),
        ({"objective": {"percentile": {50: 1}}}, "unknown-key", "percentile:"),
        ({"options": {"effort": 3}}, "option-unused", "effort: 3"),
        ({"region": [{"theta": [0, 9]}, {"theta": [90, 10]}]}, "bad-value", "demo.yaml:19:"),
        ({"region": [{"theta": [0, 9]}, {"thta": [0, 9]}]}, "unknown-key", "thta:"),
        ({"region": {"phi": [0, 9], "include": {"phi": [5, 6]}}}, "bad-value", "include:"),
    ],
)
def test_a_bad_key_is_one_error_at_its_place(project, keys, code, excerpt):
    project.codebook.update(keys)
    run = project.build()
    assert (run.status, run.err.count("error[")) == (2, 1), run.text
    assert f"error[{code}]" in run.err
    assert excerpt in run.err


@pytest.mark.parametrize(
    ("written", "inside", "words"),
    [
        ({}, [1, 1, 1, 1], "the whole sphere"),
        ({"phi": [330, 30]}, [1, 1, 0, 0], "φ 330° to 30°"),
        ([{"theta": [0, 10]}, {"phi": [170, 190]}], [1, 0, 1, 0], "θ 0° to 10° and φ 170° to 190°"),
        (
            {"theta": [0, 90], "exclude": {"phi": [-20, 0]}},
            [0, 0, 1, 0],
            "θ 0° to 90°, without φ -20° to 0°",
        ),
    ],
)
def test_regions(written, inside, words):
    region = Region.model_validate(written)
    theta_deg, phi_deg = np.array([[10, 60, 90, 120], [0, 350, 180, 90]])
    assert region.contains(theta_deg, phi_deg).tolist() == inside
    assert region.describe() == words


def test_a_sweep_has_the_figures_of_a_build(project):
    project.spec["codebooks"] = {"=main$^$": project.codebook}
    run = cli("sweep", project.save(), "--beams", "2:6:2")
    assert run.status == 0, run.text
    assert not project.lock.exists()
    table, plot = (project.output(f".sweep.{suffix}").read_bytes() for suffix in ("csv", "png"))
    rows = {(r["method"], r["beams"]): r for r in csv.DictReader(table.decode().splitlines())}
    assert len(rows) == 15
    assert plot.startswith(b"\x89PNG")

    built, row = project.built()["codebooks"]["=main$^$"], rows["kmeans", "4"]
    assert not row["codebook"].startswith("=")
    assert float(row["mean_dbi"]) == pytest.approx(built["metrics"]["mean_dbi"], abs=1e-4)
    assert float(row["bound_mean_dbi"]) == pytest.approx(10 * np.log10(4 * 0.5), abs=0.01)
    assert float(rows["best", "4"]["certified_mean_dbi"]) >= float(row["mean_dbi"])
    assert f"{float(row['mean_dbi']):.2f} /{float(row['median_dbi']):6.2f}" in run.out


def test_a_sweep_leaves_out_what_cannot_be_designed(project):
    project.spec["rfic"]["phase_bits"] = 1
    run = cli("sweep", project.save(), "--beams", "8,9,10", "--methods", "greedy")
    assert (run.status, run.err.count("note[left-out]")) == (0, 1)
    run = cli("sweep", project.path, "--beams", "9", "--methods", "greedy")
    assert run.status == 2
    assert "only 8 distinct beams" in run.err


@pytest.mark.parametrize(
    "arguments", ["9:4", "0:4", "1:999999999", "x", "4 --methods kmean", "4 --codebook other"]
)
def test_a_bad_sweep_is_refused(project, arguments):
    run = cli("sweep", project.save(), "--beams", *arguments.split())
    assert run.status == 2
    assert "error" in run.err
    assert not (project.folder / "build").exists()

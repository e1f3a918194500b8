"""Public files from the solvers themselves, and the simulated handset, read where they are."""

import csv
import gzip
import json

import jsonschema
import numpy as np
import pytest
import yaml

from bbcompiler.description import load_description
from bbcompiler.description.module import ModuleSpec
from bbcompiler.fields import load_fields
from bbcompiler.fields.describe import describe_fields
from tests.fields.truth import codes, load, only, warnings_of
from tests.support import cli, shared


def read_csv(path):
    return list(csv.DictReader(shared(path).read_text().splitlines()))


def test_peak_gains():
    for row in read_csv("fields/expected.csv"):
        run = cli("inspect", shared("fields") / row["file"], "--json")
        expected = [float(value) for value in row["peak_gain_dbi_per_frequency"].split()]
        assert json.loads(run.out)["peak_gain_dbi"] == pytest.approx(expected, abs=0.002), row[
            "file"
        ]


@pytest.mark.parametrize(
    "name",
    ["L3_lin_pos180", "spherical_circ_pos180"]
    + [f"spherical_lin_{kind}" for kind in ("pos180", "pos360", "sym180", "sym360")],
)
def test_cst_text_agrees_with_the_source_file_in_phase_too(tmp_path, name):
    text = {"fields": shared(f"fields/cst-ascii/FF_{name}.txt"), "incident_power": "0.5 W"}
    source = {"fields": shared("fields/cst-ffs/CircWG_origin.ffs")}
    found, expected = (only(load(tmp_path, a, frequencies="1 GHz"))[1] for a in (text, source))
    assert np.abs(found - expected).max() < 1e-3 * np.abs(expected).max()


def test_a_grid_in_azimuth_and_elevation_is_refused():
    path = shared("fields/cst-ascii/FF_azel_lin_pos180.txt")
    assert codes(describe_fields, path) == {"grid-unsupported"}


def test_the_grasp_components_agree(tmp_path):
    responses = []
    for path in shared("fields/grasp-cut").glob("example_*"):
        array = {"fields": path, "frequencies": ["26 GHz", "27 GHz", "28 GHz"]}
        responses.append(only(load(tmp_path, array))[1])
    assert len(responses) == 3
    assert np.abs(np.diff(responses, axis=0)).max() < 1e-7 * np.abs(responses).max()


def test_nec_gives_the_gain_that_it_prints(tmp_path):
    array = {"fields": shared("fields/nec2/Lofar-dipole-FREE.out")}
    _, response = only(load(tmp_path, array, frequencies="30 MHz"))
    assert 10 * np.log10((np.abs(response[0]) ** 2).sum()) == pytest.approx(1.90, abs=0.006)


@pytest.mark.parametrize(
    ("name", "ports"), [("hfss_metadata.xml", 4), ("pyaedt_antenna_metadata.json", 40)]
)
def test_indexes_without_their_files(name, ports):
    assert len(describe_fields(shared("fields/pyaedt-index-only") / name)["ports"]) == ports


@pytest.mark.parametrize(
    "case", ["handset_28ghz", "handset_top", "handset_grip", "hfss_31ghz", "hfss_64port"]
)
def test_upper_bounds(case):
    fields = load_fields(load_description(shared(f"cases/{case}.yaml")))
    scene = fields.field_sets["main"]
    bounds = [
        np.max([np.linalg.eigvalsh(r @ r.conj().mT)[:, -1] for r in c.responses.values()], axis=0)
        for c in scene.cases
    ]
    targets = {
        (row["case"], row["method"]): row["mean_dbi"] for row in read_csv("cases/targets.csv")
    }
    mean = (
        np.concatenate(bounds)
        @ np.outer([c.weight for c in scene.cases], scene.sphere.weights).ravel()
    )
    assert 10 * np.log10(mean) == pytest.approx(float(targets[case, "upper_bound"]), abs=0.001)
    assert not warnings_of(fields)


def test_the_wrong_phase_reference_is_caught_both_ways(tmp_path):
    index = {"index": shared("fields/pyaedt-31ghz-20port/eep.txt"), "ports": [0, 1, 2, 3]}
    local = index | {"phase_reference": "global"}
    assert codes(load, tmp_path, local, frequencies="31 GHz") == {"position-phase-missing"}
    gripped = {"fields": shared("handset/grip") / "left_*", "phase_reference": "element"}
    gripped["positions"] = [[0, 0, f"{5.4 * k} mm"] for k in range(4)]
    assert codes(load, tmp_path, gripped) == {"position-phase-twice"}


def test_the_json_schema_takes_the_arrays_of_every_case():
    whole = ModuleSpec.model_json_schema()
    parts = {key: whole["properties"][key] for key in ("arrays", "scenarios")}
    schema = jsonschema.Draft202012Validator({"$defs": whole["$defs"], "properties": parts})
    for path in shared("cases").glob("*.yaml"):
        schema.validate(yaml.safe_load(path.read_text()))
    model = {"shape": [1, 4], "spacing": "5.4 mm", "element": "sin^3", "facing": "-y"}
    assert schema.is_valid({"arrays": {"a": {"model": model, "rotation": {"x": 90}}}})
    assert not schema.is_valid({"arrays": {"a": {"model": model | {"facing": "up"}}}})


@pytest.mark.filterwarnings("ignore")
def test_gains_agree_with_pyaedt(tmp_path):
    aedt = pytest.importorskip("ansys.aedt.core.visualization.advanced.farfield_visualization")
    index = shared("fields/pyaedt-31ghz-20port/eep.txt")
    (tmp_path / "eep.txt").write_bytes(index.read_bytes())
    for path in index.parent.glob("*.gz"):
        (tmp_path / path.stem).write_bytes(gzip.decompress(path.read_bytes()))
    theirs = aedt.FfdSolutionData(str(tmp_path / "eep.txt"))
    fields = load(tmp_path, {"index": "eep.txt"}, frequencies="31 GHz")
    phase_deg = np.random.default_rng(0).uniform(0, 360, 20)
    theirs.phase = dict(zip(fields.arrays[0].ports, phase_deg.tolist(), strict=True))
    found = theirs.combine_farfield(0, 0)

    sphere, response = only(fields)
    gain = (np.abs(response @ np.exp(1j * np.radians(phase_deg))) ** 2).sum(axis=1)
    rows = np.searchsorted(found["Theta"], sphere.theta_deg)
    columns = np.searchsorted(found["Phi"], (sphere.phi_deg + 180) % 360 - 180)
    difference_db = 10 * np.log10(gain / found["RealizedGain"][rows, columns])
    assert np.abs(difference_db).max() < 0.01

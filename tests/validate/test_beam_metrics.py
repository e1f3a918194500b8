"""Beam facts and dual polarization, against closed forms for ideal arrays."""

import json
import re

import numpy as np
import pytest

from bbcompiler.fields.sphere.grid import even_sphere
from bbcompiler.validate.beam_metrics import _borders
from tests.support import ROOT, cli, shared, write_dipoles
from tests.validate.direct import db


def test_widths_of_a_broadside_beam(project):
    write_dipoles(project.folder, "rod", step_deg=2)
    project.codebook |= {"beams": 1, "region": {"theta": [90, 90]}}
    (beam,) = project.built()["codebooks"]["main"]["beams"]
    theta = np.radians(np.arange(60, 90, 0.001))
    shape = (
        np.sin(theta) ** 2
        * abs(np.exp(1j * np.pi * np.outer(np.cos(theta), range(4))).mean(1)) ** 2
    )
    assert beam["width_theta_deg"] == pytest.approx(
        2 * (90 - np.degrees(theta[shape > 0.5][0])), abs=0.1
    )
    assert (beam["width_phi_deg"], beam["share"], beam["neighbours"]) == (360, 1, [])


def test_neighbours_are_ranked_by_border_and_stored_on_request(project):
    write_dipoles(project.folder, "rod", step_deg=2)
    project.codebook["beams"] = 5
    project.spec["outputs"] = {"neighbours": 4}
    beams = project.built()["codebooks"]["main"]["beams"]
    # The beams are rings round the z axis, so a border is longest near the equator.
    order = [beam["id"] for beam in sorted(beams, key=lambda beam: beam["peak_theta_deg"])]
    assert beams[order[1]]["neighbours"] == [order[2], order[0]]
    assert beams[order[3]]["neighbours"] == [order[2], order[4]]
    assert sum(beam["share"] for beam in beams) == pytest.approx(1, abs=1e-4)

    rows = [(beam["neighbours"] + [0xFFFF] * 4)[:4] for beam in beams]
    assert np.array(rows, "<u2").tobytes() in project.output(".bin").read_bytes()
    listed = project.output(".h").read_text().partition("/* neighbours */")[2]
    assert [int(number) for number in re.findall(r"(\d+)u,", listed)] == np.ravel(rows).tolist()


def test_two_chains_add_in_power(project):
    """Both chains on one polarization: a coherent sum would give 3 dB more."""
    write_dipoles(project.folder, "rod", ports=8)
    project.spec["arrays"]["rod"]["chains"] = [[0, 1, 2, 3], [4, 5, 6, 7]]
    project.codebook |= {"beams": 1, "region": {"theta": [90, 90]}, "element_power": "14 dBm"}
    project.codebook["requirements"] = {"band": "n257", "power_class": 3}
    main = project.built()["codebooks"]["main"]
    gain_dbi = db(0.75 * (4**2 + 4**2) / 8)
    assert main["metrics"]["mean_dbi"] == pytest.approx(gain_dbi, abs=1e-3)
    assert main["upper_bound"]["mean_dbi"] == pytest.approx(gain_dbi, abs=1e-3)
    assert main["requirements"][0]["value"] == pytest.approx(gain_dbi + 14 + db(8), abs=1e-3)


def test_the_dual_polarized_example_steers_both_chains_alike(tmp_path):
    example = ROOT / "examples/dual_polarized.yaml"
    assert cli(example, "--locked", "--no-report", "-o", tmp_path).status == 0
    for beam in json.loads((tmp_path / "dual_polarized.json").read_text())["codebooks"]["n257"][
        "beams"
    ]:
        weights = np.exp(1j * np.radians(beam["phase_deg"]))
        assert abs(np.vdot(weights[0::2], weights[1::2])) > 3.9


def test_both_polarizations_of_the_31_ghz_array(project):
    index = str(shared("fields/pyaedt-31ghz-20port/eep.txt"))
    chains = [list(range(0, 20, 2)), list(range(1, 20, 2))]
    project.spec["arrays"] = {
        "both": {"index": index, "chains": chains},
        "first": {"index": index, "ports": chains[0]},
        "second": {"index": index, "ports": chains[1]},
    }
    for array in project.spec["arrays"].values():
        array["acknowledge"] = "port-duplicate"
    one = {"frequencies": ["31 GHz"], "beams": 1, "region": {"theta": [20, 20], "phi": [40, 40]}}
    project.spec["codebooks"] = {name: one | {"arrays": [name]} for name in project.spec["arrays"]}
    gain = {
        name: 10 ** (book["metrics"]["mean_dbi"] / 10)
        for name, book in project.built()["codebooks"].items()
    }
    assert db(gain["both"]) == pytest.approx(db((gain["first"] + gain["second"]) / 2), abs=0.05)


@pytest.mark.parametrize(
    ("serving", "length_rad"),
    [
        (lambda theta, phi: theta > 32, 2 * np.pi * np.sin(np.radians(32.5))),
        (lambda theta, phi: phi > 177, 2 * np.pi),
    ],
    ids=["a cone", "two meridians, one across the seam"],
)
def test_the_length_of_a_border(serving, length_rad):
    sphere = even_sphere(5)
    owners = serving(sphere.theta_deg, sphere.phi_deg).astype(int)
    assert _borders(sphere.grid, owners, 2)[0, 1] == pytest.approx(length_rad, rel=0.03)


def test_a_border_along_the_seam_of_a_parallel_is_as_wide_as_its_cell():
    sphere = even_sphere(5)
    owners = ((sphere.theta_deg == 90) & (sphere.phi_deg % 355 == 0)).astype(int)
    assert _borders(sphere.grid, owners, 2)[0, 1] == pytest.approx(6 * np.radians(5), rel=0.01)

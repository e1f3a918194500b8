"""The weights of a region, against areas in closed form and against integrals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bbcompiler.description.region import Region
from bbcompiler.fields.sphere.cells import grid_sphere, scattered_sphere
from bbcompiler.fields.sphere.grid import even_sphere
from bbcompiler.fields.sphere.overlap import overlap
from bbcompiler.fields.sphere.resampling import RotatedSphere
from tests.validate.direct import db
from tests.validate.ideal import Patches, turned, unit

SPIRAL = np.arange(3000)
SPHERES = {
    "regular": (even_sphere(5), 1e-9),
    "partial": (grid_sphere(np.arange(0, 91, 6.0), np.arange(2.5, 200, 5.0)), 1e-9),
    "turned": (RotatedSphere(even_sphere(10), turned("y", 32.5)).on_device(), 2e-4),
    "scattered": (
        scattered_sphere(
            np.degrees(np.arccos(1 - (2 * SPIRAL + 1) / 3000)), SPIRAL * 137.5078 % 360
        ),
        2e-3,
    ),
}


def shares(sphere, region):
    return overlap(sphere, [Region.model_validate(region)])


def area(theta, phi):
    return -np.diff(np.cos(np.radians(theta)))[0] / 2 * ((phi[1] - phi[0]) % 360) / 360


@given(
    st.sampled_from(["regular", "partial"]),
    st.lists(st.integers(0, 720), min_size=2, max_size=2, unique=True),
    st.lists(st.integers(-720, 719), min_size=2, max_size=2, unique=True),
)
def test_a_box_and_the_rest_have_their_areas(name, thetas, phis):
    sphere, box = (
        SPHERES[name][0],
        {"theta": sorted(t / 4 for t in thetas), "phi": [p / 4 for p in phis]},
    )
    inside, outside = shares(sphere, box), shares(sphere, {"exclude": box})
    assert sum(map(np.sum, inside)) == pytest.approx(area(box["theta"], box["phi"]), abs=1e-8)
    np.testing.assert_allclose(inside[0] + outside[0], sphere.weights, atol=1e-8)


@pytest.mark.parametrize("name", SPHERES)
def test_boxes_that_overlap_count_once(name):
    sphere, tolerance = SPHERES[name]
    boxes = [{"theta": [12, 70], "phi": [340, 41]}, {"theta": [50, 70], "phi": [20, 63]}]
    hole = {"theta": [21, 33], "phi": [351, 7]}
    found = shares(sphere, {"include": boxes, "exclude": hole})
    expected = area([12, 70], [340, 41]) + area([50, 70], [41, 63]) - area([21, 33], [351, 7])
    assert sum(map(np.sum, found)) == pytest.approx(expected, abs=tolerance)


def test_a_cut_takes_its_row_and_a_point_its_cell():
    sphere = SPHERES["regular"][0]
    cut, _ = shares(sphere, {"theta": [90, 90], "phi": [-10, 10]})
    assert dict(
        zip(sphere.phi_deg[cut > 0], cut[cut > 0] / cut.max(), strict=True)
    ) == pytest.approx({0: 1, 5: 1, 10: 0.5, 350: 0.5, 355: 1})
    for sphere, _ in SPHERES.values():
        theta, phi = sphere.theta_deg[200].item(), sphere.phi_deg[200].item()
        point, _ = shares(sphere, {"theta": [theta, theta], "phi": [phi, phi]})
        assert np.flatnonzero(point).tolist() == [200]


@pytest.mark.parametrize("edge_deg", [20, 22, 60])
def test_one_cone_has_one_mean_however_it_is_written(project, edge_deg):
    array = Patches.in_line(4)
    project.spec["arrays"] = {"face": array.save(project.folder, "face", 5)}
    one = {"frequencies": ["28 GHz"], "beams": 1}
    project.spec["codebooks"] = {
        "box": one | {"region": {"theta": [0, edge_deg]}},
        "rest": one | {"region": {"exclude": {"theta": [edge_deg, 180]}}},
    }
    box, rest = project.built()["codebooks"].values()
    assert box["metrics"] == rest["metrics"]
    theta = np.arange(0.05, edge_deg, 0.1)
    gain = array.gain(box["beams"][0], unit(theta[:, None], np.arange(360))).mean(axis=1)
    true_dbi = db(np.average(gain, weights=np.sin(np.radians(theta))))
    assert box["metrics"]["mean_dbi"] == pytest.approx(true_dbi, abs=0.03)


def test_a_sample_outside_the_region_is_not_its_peak(project):
    project.codebook |= {"beams": 1, "region": {"theta": [60, 87]}, "method": "benchmark"}
    main = project.built()["codebooks"]["main"]
    assert main["beams"][0]["peak_theta_deg"] == 90
    assert main["metrics"]["peak_dbi"] < main["beams"][0]["peak_gain_dbi"] - 1

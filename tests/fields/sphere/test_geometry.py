"""Partial and scattered spheres, rotation, and arrays on different grids."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.fields import writers as w
from tests.fields.truth import (
    Dipole,
    basis,
    codes,
    load,
    load_all,
    matrices,
    only,
    row_of,
    true_response,
    warnings_of,
)


def assert_tiles(sphere):
    grid = sphere.grid
    assert grid.weights.sum() == pytest.approx(1)
    assert (grid.weights > 0).all()
    assert (np.diff(grid.theta_deg) > 0).all()
    assert (np.diff(grid.phi_deg) > 0).all()
    held = grid.sample >= 0
    shares = np.bincount(grid.sample[held], grid.weights[held], len(sphere.weights))
    np.testing.assert_allclose(shares, sphere.weights, atol=1e-15)


def cos(angle_deg):
    return np.cos(np.radians(angle_deg))


@pytest.mark.parametrize(
    ("theta", "phi", "share"),
    [
        ((0, 180, 19), (0, 360, 37), 1),
        ((5, 175, 18), (5, 355, 36), 1),
        ((0, 90, 10), (0, 350, 36), (1 - cos(95)) / 2),
        ((30, 150, 13), (-40, 40, 9), cos(25) * 90 / 360),
        ((-180, 180, 181), (20, 20, 1), 4 / 360),
        ((-180, 180, 181), (0, 90, 2), 8 / 360),
        ((90, 90, 1), (0, 358, 180), cos(89)),
    ],
)
def test_partial_grids_cover_what_they_sample(tmp_path, theta, phi, share):
    fields = load(tmp_path, w.save_ports(tmp_path, [Dipole()], theta=theta, phi=phi))
    sphere, response = only(fields)
    assert_tiles(sphere)
    assert sphere.weights.sum() == pytest.approx(share)
    assert ("sphere-incomplete" in warnings_of(fields)) == (share < 1)
    np.testing.assert_allclose(response, true_response([Dipole()], sphere), atol=1e-8)


def test_uneven_steps_and_a_pole_given_once(tmp_path):
    thetas = [*range(2, 30, 2), *range(30, 180, 10)]
    theta_deg, phi_deg = (a.ravel() for a in np.meshgrid(thetas, np.arange(0.0, 360, 15)))
    angles = np.append(theta_deg, [0, 180]), np.append(phi_deg, [7, 100])
    sphere, response = only(
        load(tmp_path, w.save_ports(tmp_path, [Dipole()], writer=w.table, angles=angles))
    )
    assert_tiles(sphere)
    assert sphere.lacking == 0
    np.testing.assert_allclose(response, true_response([Dipole()], sphere), atol=1e-8)
    assert (np.abs(response) ** 2).sum(axis=(1, 2)) @ sphere.weights == pytest.approx(0.6, rel=3e-3)


@pytest.mark.parametrize(("count", "share"), [(1000, 1), (500, 0.5)])
def test_scattered_directions(tmp_path, count, share):
    k = np.arange(count)
    angles = np.degrees(np.arccos(1 - (2 * k + 1) / 1000)), k * 137.50776 % 360
    sphere, response = only(
        load(tmp_path, w.save_ports(tmp_path, [Dipole()], writer=w.table, angles=angles))
    )
    assert_tiles(sphere)
    assert 1 - sphere.lacking == pytest.approx(share, abs=0.03 * (share < 1))
    radiated = (np.abs(response) ** 2).sum(axis=(1, 2)) @ sphere.weights
    assert radiated / (1 - sphere.lacking) == pytest.approx(0.6, rel=0.01)


TURNS = [{"x": 30}, {"z": 100}]


def turned(dipoles):
    rotation = Rotation.from_euler("xz", [30, 100], degrees=True).as_matrix()
    return [Dipole(rotation @ dipole.moment, rotation @ dipole.place) for dipole in dipoles]


def test_one_rotated_array_keeps_its_samples(tmp_path):
    array = w.save_ports(tmp_path, row_of()) | {"rotation": TURNS, "feed_loss": "3 dB"}
    sphere, response = only(load(tmp_path, array))
    expected = matrices(true_response(turned(row_of()), sphere)) * 10**-0.3
    np.testing.assert_allclose(matrices(response), expected, atol=1e-7)
    cells = np.meshgrid(sphere.grid.theta_deg, sphere.grid.phi_deg, indexing="ij")
    closeness = (basis(*cells)[0] * sphere.directions[sphere.grid.sample]).sum(axis=-1)
    assert closeness.min() > cos(7.5)


def test_a_quarter_turn_about_x_takes_y_to_z(tmp_path):
    model = {"shape": 1, "spacing": "5 mm", "element": "patch", "facing": "+y"}
    sphere, response = only(load(tmp_path, {"model": model, "rotation": {"x": 90}}))
    assert sphere.theta_deg[np.abs(response).argmax()] == 0


@pytest.mark.parametrize("rotation", [[], TURNS])
def test_grids_combine_however_far_away_the_phase_origin_is(tmp_path, rotation):
    far = [Dipole(place=(20, 0, 0.5 * k)) for k in range(3)]  # turns by 600° between samples
    coarse = w.save_ports(tmp_path, far, "c", theta=(0, 180, 37), phi=(0, 360, 73))
    fine = w.save_ports(tmp_path, [Dipole()], "f", theta=(0, 180, 46), phi=(0, 360, 91))
    scene = load_all(tmp_path, {"c": coarse | {"rotation": rotation}, "f": fine}).field_sets["main"]
    interpolated, native = scene.cases[0].responses.values()
    assert scene.sphere.grid.sample.shape == (46, 90)
    assert interpolated.shape[1] <= 3
    np.testing.assert_allclose(native, true_response([Dipole()], scene.sphere), atol=1e-8)
    expected = matrices(true_response(turned(far) if rotation else far, scene.sphere))
    # Linear interpolation of a phasor errs by (k·d·Δ)²/8, which is 4 % between the outer ports.
    assert np.abs(matrices(interpolated) - expected).max() < 0.05 * np.abs(expected).max()


def test_two_hemispheres_make_a_sphere_and_each_serves_its_own(tmp_path):
    upper = w.save_ports(tmp_path, row_of(2), theta=(0, 90, 10))
    fields = load_all(tmp_path, {"up": upper, "down": upper | {"rotation": {"x": 180}}})
    scene = fields.field_sets["main"]
    up, down = (np.abs(part).sum(axis=(1, 2)) > 0 for part in scene.cases[0].responses.values())
    assert scene.sphere.lacking == 0
    np.testing.assert_array_equal(up, scene.sphere.theta_deg <= 90)
    np.testing.assert_array_equal(down, scene.sphere.theta_deg >= 90)
    assert warnings_of(fields) == {"sphere-incomplete"}


def test_a_direction_that_a_scenario_lacks_is_left_out_of_that_scenario_alone(tmp_path):
    whole = w.save_ports(tmp_path, row_of(2))
    upper = w.save_ports(tmp_path, row_of(2), "u", theta=(0, 90, 10))
    scene = load_all(tmp_path, {"a": whole}, {"s": {"arrays": {"a": upper}}}).field_sets["main"]
    nominal, partial = scene.cases
    assert nominal.has_data.all()
    np.testing.assert_array_equal(partial.has_data, scene.sphere.theta_deg <= 90)
    assert not partial.responses["a"][~partial.has_data].any()


def test_the_ports_of_an_array_keep_the_samples_they_share(tmp_path):
    first, second = row_of(2)
    w.save(tmp_path / "p_0", w.ffd(first.volts, (0, 180, 37), (0, 360, 73)))
    w.save(tmp_path / "p_1", w.ffd(second.volts))
    sphere, response = only(load(tmp_path, {"fields": "p_*"}))
    np.testing.assert_allclose(response, true_response(row_of(2), sphere), atol=1e-8)
    w.save(tmp_path / "p_0", w.ffd(first.volts, (0, 180, 21), (0, 360, 41)))
    assert codes(load, tmp_path, {"fields": "p_*"}) == {"grid-mismatch"}

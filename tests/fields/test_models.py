import numpy as np
import pytest

from tests.fields import writers as w
from tests.fields.truth import WAVELENGTH_M, basis, codes, load, load_all, matrices, only, row_of

LINE = {"shape": [1, 4], "spacing": "5.4 mm", "facing": "-y", "along": "z"}


def gains(response, phases=None):
    weights = np.exp(1j * (np.zeros(response.shape[2]) if phases is None else phases))
    return (np.abs(response @ weights) ** 2).sum(axis=1)


@pytest.mark.parametrize(
    ("element", "peak", "radiated"),
    [
        ("isotropic", 1, 1),
        ("patch", 4, 1),
        ("dipole", 1.641, 1),
        ("sin", 1, np.pi / 4),
        ("SIN^2", 1, 2 / 3),
    ],
)
def test_elements(tmp_path, element, peak, radiated):
    model = LINE | {"element": element, "step": 2}
    sphere, response = only(load(tmp_path, {"model": model, "ports": 0}))
    ahead = np.argmax(-sphere.directions[:, 1])
    assert (
        gains(response)[ahead] == pytest.approx(gains(response).max()) == pytest.approx(peak, 1e-3)
    )
    assert gains(response) @ sphere.weights == pytest.approx(radiated, 1e-3)


def test_delaying_the_higher_ports_steers_towards_them(tmp_path):
    fields = load(tmp_path, {"model": LINE})
    sphere, response = only(fields)
    gain = gains(response, -2 * np.pi * 5.4e-3 / WAVELENGTH_M * np.arange(4) * np.cos(np.pi / 3))
    assert sphere.theta_deg[gain.argmax()] == 60
    assert gain.max() / 4 == pytest.approx(4)  # for 1 W on each of four ports
    assert fields.arrays[0].spacing_m == 5.4e-3


def test_a_lattice_counts_row_by_row(tmp_path):
    lattice = load(tmp_path, {"model": {"shape": [2, 3], "spacing": ["7 mm", "5 mm"], "step": 10}})
    places = np.array([[5e-3 * column, 7e-3 * row, 0] for row in range(2) for column in range(3)])
    positions = [[f"{x} m", f"{y} m", 0] for x, y, _ in places]
    listed = load(tmp_path, {"model": {"positions": positions, "step": 10}})
    sphere, response = only(lattice)
    steering = np.exp(2j * np.pi / WAVELENGTH_M * sphere.directions @ places.T)[:, None]
    np.testing.assert_allclose(matrices(response), matrices(steering), atol=1e-12)
    np.testing.assert_allclose(only(listed)[1], steering, atol=1e-12)
    assert lattice.arrays[0].spacing_m is None


def test_crossed_dipoles_are_the_textbook_fields(tmp_path):
    model = {"positions": [[0, 0, 0]], "element": "dipole", "polarizations": 2, "step": 15}
    sphere, response = only(load(tmp_path, {"model": model}))
    r, *across = basis(sphere.theta_deg, sphere.phi_deg)
    shape = np.cos(np.pi / 2 * r[:, :2]) / np.maximum(1 - r[:, :2] ** 2, 1e-9)
    fields = np.stack([unit[:, :2] * shape for unit in across], axis=1) * np.sqrt(1.640922)
    np.testing.assert_allclose(matrices(response), matrices(fields), atol=1e-6)


def test_the_powers_of_chains_add(tmp_path):
    array = w.save_ports(tmp_path, row_of())
    _, whole = only(load(tmp_path, array))
    fields = load(tmp_path, array | {"chains": [[0, 3], [2, 1]]})
    phases = np.array([0.3, 1.0, 2.5, -2.0])
    expected = sum(gains(whole[:, :, ports], phases[ports]) for ports in ([0, 3], [1, 2]))
    np.testing.assert_allclose(gains(only(fields)[1], phases), expected)
    assert fields.arrays[0].chains == ((0, 3), (1, 2))


def test_a_dual_polarized_model_has_the_gain_of_one_polarization(tmp_path):
    model = LINE | {"element": "patch", "polarizations": 2}
    _, response = only(load(tmp_path, {"model": model, "chains": [[0, 2, 4, 6], [1, 3, 5, 7]]}))
    assert response.shape[1:] == (2, 8)
    assert gains(response).max() / 8 == pytest.approx(4 * 4)


def test_a_model_takes_the_grid_of_the_files(tmp_path):
    arrays = {"model": {"model": LINE}, "files": w.save_ports(tmp_path, row_of(2))}
    assert load_all(tmp_path, arrays).field_sets["main"].sphere.grid.sample.shape == (19, 36)


@pytest.mark.parametrize(
    ("array", "code"),
    [
        ({}, "missing-key"),
        ({"model": LINE, "fields": "x"}, "key-conflict"),
        ({"model": LINE, "incident_power": "1 W"}, "key-conflict"),
        ({"model": LINE | {"positions": [[0, 0, 0]]}}, "key-conflict"),
        ({"model": {"shape": 4}}, "missing-key"),
        ({"model": {"positions": [[0, 0, 5]]}}, "missing-unit"),
        ({"model": LINE | {"along": "y"}}, "bad-value"),
        ({"model": LINE | {"element": "horn"}}, "bad-value"),
        ({"model": LINE | {"shape": [100, 100]}}, "out-of-range"),
        ({"model": LINE | {"shape": [32, 32], "step": 0.25}}, "grid-too-large"),
        ({"model": LINE, "rotation": {"x": 10, "y": 20}}, "bad-value"),
        ({"model": LINE, "ports": [0, 4]}, "unknown-port"),
        ({"model": LINE, "ports": [1, 1]}, "bad-value"),
        ({"model": LINE, "chains": [[0, 1], [2]]}, "bad-value"),
        ({"model": LINE, "chains": [[0, 1, 2], [2, 3]]}, "bad-value"),
        ({"model": LINE, "acknowledge": "everything"}, "bad-value"),
    ],
)
def test_faults_of_an_array(tmp_path, array, code):
    assert codes(load, tmp_path, array) == {code}

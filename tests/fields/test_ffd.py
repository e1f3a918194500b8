import gzip

import numpy as np
import pytest

from bbcompiler.diagnostics import InputError
from bbcompiler.fields.paths import natural_order
from bbcompiler.fields.readers import read_pattern
from tests.support import ETA, write_dipoles


def x_dipole(theta_deg, phi_deg):
    """The θ and φ components of the unit vector x: right under any angle convention."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    return np.stack([np.cos(theta) * np.cos(phi), -np.sin(phi) + 0 * theta], axis=-1)


@pytest.mark.parametrize("theta", [(0, 180, 7), (-180, 180, 13)])
@pytest.mark.parametrize("phi", [(0, 360, 13), (0, 330, 12), (-180, 180, 13)])
def test_conventions_fold_onto_one_sphere(tmp_path, theta, phi):
    rows = x_dipole(*np.meshgrid(np.linspace(*theta), np.linspace(*phi), indexing="ij"))
    lines = [" ".join(map(str, axis)) for axis in (theta, phi)]
    lines += [f"{t} 0 {p} 0" for t, p in rows.reshape(-1, 2)]
    (tmp_path / "x.ffd.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    pattern = read_pattern(tmp_path / "x.ffd.gz")
    assert len(pattern.sphere.weights) == 7 * 12
    expected = x_dipole(pattern.sphere.theta_deg, pattern.sphere.phi_deg)
    np.testing.assert_allclose(pattern.volts[0], expected, atol=1e-12)


def test_a_dipole_radiates_its_input(tmp_path):
    write_dipoles(tmp_path, "d", ports=1, step_deg=5, frequencies_hz=(27e9, 28e9), efficiency=1)
    pattern = read_pattern(tmp_path / "d_0.ffd")
    watts = (np.abs(pattern.volts) ** 2).sum(axis=2) @ pattern.sphere.weights * 2 * np.pi / ETA
    assert pattern.frequencies_hz == (27e9, 28e9)
    assert watts == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize(
    ("damage", "code"),
    [
        (lambda lines: lines[:-1], "count-mismatch"),
        (lambda lines: [*lines[:9], "1 2 x 4", *lines[10:]], "bad-row"),
        (lambda lines: [*lines[:2], "Frequencies 2", *lines[3:]], "count-mismatch"),
    ],
)
def test_damage_is_named(tmp_path, damage, code):
    write_dipoles(tmp_path, "d", ports=1)
    path = tmp_path / "d_0.ffd"
    path.write_text("\n".join(damage(path.read_text().splitlines())))
    with pytest.raises(InputError) as caught:
        read_pattern(path)
    assert caught.value.diagnostics[0].code == code


def test_natural_order():
    assert sorted(["p10", "p2", "P1"], key=natural_order) == ["P1", "p2", "p10"]

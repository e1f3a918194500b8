"""Gain, EIRP, TRP and the eigenvalue bound, against closed forms."""

import numpy as np
import pytest

from bbcompiler.model import Excitation
from bbcompiler.model.excitation import eigenvalue_bound, eirp_mw, gains, trp_mw
from tests.design.problems import normal

COSINES = np.linspace(-1, 1, 2001)[:-1] + 1 / 2000  # equal solid angles
LINE = {"a": np.exp(1j * np.pi * np.outer(COSINES, range(4)))[:, None]}
"""Isotropic elements half a wavelength apart, which radiate exactly their input."""


@pytest.mark.parametrize("amplitude", [[1, 1, 1, 1], [0.3, 1, 1, 0.3], [0, 1, 1, 0], [2, 2, 2, 2]])
@pytest.mark.parametrize("loss", [1, 0.5])
def test_a_taper_lowers_the_input_and_a_loss_lowers_the_gain(amplitude, loss):
    amplitude = np.array(amplitude, float)
    beam = Excitation("a", loss * amplitude + 0j, amplitude, drive_dbm=10)
    (gain,) = gains(LINE, [beam], 28e9)
    assert gain.max() == pytest.approx((loss * amplitude.sum()) ** 2 / (amplitude**2).sum(), 1e-4)
    assert eirp_mw(gain, beam.input_mw).max() == pytest.approx(
        10 * (loss * amplitude.sum()) ** 2, 1e-4
    )
    radiated_mw = trp_mw(gain, beam.input_mw, np.full(2000, 1 / 2000))
    assert radiated_mw == pytest.approx(10 * loss**2 * (amplitude**2).sum())


@pytest.mark.parametrize(("rows", "ports"), [(1, 3), (2, 1), (2, 5), (3, 5), (5, 3)])
def test_the_eigenvalue_bound_is_the_largest_singular_value(rows, ports):
    response = normal(np.random.default_rng(0), 9, rows, ports)
    expected = ports * np.linalg.norm(response, 2, axis=(1, 2)) ** 2
    assert eigenvalue_bound(response, np.ones(ports)) == pytest.approx(expected)


def test_two_of_four_equal_ports_are_bounded_by_a_gain_of_two():
    bound = eigenvalue_bound(LINE["a"], np.full(4, np.sqrt(1 / 2)), active_ports=2)
    assert bound == pytest.approx(2)

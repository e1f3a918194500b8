"""Peaks and widths off broadside, against the closed form of the same beams."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

from bbcompiler.fields.sphere.cells import grid_sphere
from bbcompiler.fields.sphere.grid import even_sphere
from bbcompiler.fields.sphere.resampling import RotatedSphere
from bbcompiler.validate.main_lobes import main_lobes
from tests.support import LIGHT
from tests.validate.ideal import Patches, unit

PANEL_M = np.mgrid[:8, :3, :1].reshape(3, -1).T * LIGHT / 56e9


def true_lobe(gain, start_deg):
    options = {"xatol": 1e-4, "fatol": 1e-12}
    top = minimize(lambda at: -gain(unit(*at)), start_deg, method="Nelder-Mead", options=options)
    theta, phi = top.x

    def fall_deg(heading):
        def excess(angle):
            return gain(np.cos(angle) * unit(theta, phi) + np.sin(angle) * heading) + top.fun / 2

        below = next(angle for angle in np.arange(0, 3, 0.02) if excess(angle) < 0)
        return np.degrees(brentq(excess, below - 0.02, below))

    headings = unit(theta + 90, phi), unit(90, phi + 90)
    return unit(theta, phi), -top.fun, [fall_deg(each) + fall_deg(-each) for each in headings]


@pytest.mark.parametrize("rotation", [{}, {"y": 32.5}, {"x": 90}], ids=str)
@pytest.mark.parametrize("array", [Patches.in_line(8), Patches(PANEL_M)], ids=["line", "panel"])
def test_peaks_and_widths_between_the_samples(array, rotation):
    array, sphere = Patches(array.positions_m, rotation=rotation), even_sphere(5)
    aims = unit(np.array([7.0, 12, 23.4, 37, 48]), np.array([0, 180, 180, 33, 291]))
    weights = array.own_fields(aims).conj()
    patterns = abs(weights @ array.own_fields(sphere.directions).T) ** 2
    lobes = main_lobes(RotatedSphere(sphere, array.matrix), patterns)
    for lobe, beam in zip(lobes, weights, strict=True):
        found = lobe.theta_deg, lobe.phi_deg
        peak, gain, widths = true_lobe(lambda at, w=beam: abs(array.fields(at) @ w) ** 2, found)
        assert np.degrees(np.arccos(min(unit(*found) @ peak, 1))) < 0.3
        assert lobe.gain == pytest.approx(gain, rel=0.007)
        assert [lobe.width_theta_deg, lobe.width_phi_deg] == pytest.approx(widths, rel=0.02)


def test_one_cut_gives_the_width_along_it_and_no_other():
    array = Patches.in_line(8)
    sphere = grid_sphere(np.arange(0, 91, 3.0), np.array([0.0, 180.0]))
    weights = array.own_fields(unit(20, 180)).conj()
    pattern = abs(array.own_fields(sphere.directions) @ weights) ** 2
    (lobe,) = main_lobes(RotatedSphere(sphere, np.eye(3)), pattern[None])
    peak, _, widths = true_lobe(lambda at: abs(array.fields(at) @ weights) ** 2, (20, 180))
    assert (lobe.theta_deg, lobe.phi_deg) == pytest.approx(
        (np.degrees(np.arccos(peak[2])), 180), abs=0.05
    )
    assert (lobe.width_theta_deg, lobe.width_phi_deg) == (pytest.approx(widths[0], abs=0.05), None)


def test_a_pattern_of_nothing_has_no_lobe_to_climb():
    sphere = even_sphere(30)
    (lobe,) = main_lobes(RotatedSphere(sphere, np.eye(3)), np.zeros((1, len(sphere.weights))))
    assert (lobe.gain, lobe.theta_deg) == (0, 0)

"""`design_beam` and `design_codebook`, against direct sums over the fields."""

from itertools import product

import numpy as np
import pytest

from bbcompiler import InputError
from bbcompiler.api.design_beam import design_beam
from bbcompiler.api.design_codebook import design_codebook
from tests.design.problems import db, normal
from tests.support import ETA

SOLVERS = ["auto", "eigen", "coordinate", "sdp", "row_by_row"]


def gain_dbi(volts, phase_deg):
    fields = (volts * np.exp(1j * np.radians(phase_deg))[..., None, :]).sum(axis=-1)
    return db(2 * np.pi / ETA * (np.abs(fields) ** 2).sum(axis=-1) / volts.shape[-1])


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_polarization_is_co_phased(solver):
    volts = normal(np.random.default_rng(0), 1, 6)
    beam = design_beam(volts, phase_bits=None, solver=solver)
    assert beam.phase_deg == pytest.approx(np.angle(volts[0, 0] / volts[0], deg=True) % 360)
    assert beam.gain_dbi == pytest.approx(db(2 * np.pi / ETA * np.abs(volts).sum() ** 2 / 6))


@pytest.mark.parametrize(
    ("solver", "mean_loss_db"),
    [("exact", 1e-9), ("sdp", 0.01), ("row_by_row", 0.01), ("auto", 0.01), ("coordinate", 0.1)],
)
def test_discrete_beams_against_brute_force(solver, mean_loss_db):
    volts = normal(np.random.default_rng(1), 30, 2, 5)
    codewords = 45 * np.array(list(product([0], *[range(8)] * 4)))
    optimum = gain_dbi(volts[:, None], codewords).max(axis=1)
    beams = design_beam(volts, phase_bits=3, solver=solver)
    assert beams.gain_dbi == pytest.approx(gain_dbi(volts, beams.phase_deg))
    assert np.all(beams.phase_deg % 45 == 0)
    assert np.mean(optimum - beams.gain_dbi) <= mean_loss_db


def test_both_relaxations_agree_and_lie_between_the_beam_and_the_eigenvalue():
    volts = normal(np.random.default_rng(2), 12, 8, 7)
    scs, rows = (design_beam(volts, phase_bits=None, solver=s) for s in ("sdp", "row_by_row"))
    assert rows.relaxation_bound_dbi == pytest.approx(scs.relaxation_bound_dbi, abs=0.005)
    for beams in (scs, rows):
        assert np.all(beams.gain_dbi <= beams.relaxation_bound_dbi + 1e-9)
        assert np.all(beams.gain_dbi >= beams.relaxation_bound_dbi + db(np.pi / 4))
        assert np.all(beams.relaxation_bound_dbi < beams.eigenvalue_bound_dbi)


THETA_DEG = np.linspace(0, 180, 181)
VOLTS = 8 * np.exp(1j * np.pi * np.outer(np.cos(np.radians(THETA_DEG)), range(4)))


@pytest.mark.parametrize(("phase_bits", "step_deg"), [(4, 90), (None, 90 * 2**0.5)])
def test_a_beam_to_one_side_delays_the_leading_ports(phase_bits, step_deg):
    theta_deg = round(np.degrees(np.arccos(step_deg / 180)))
    weights = 1.0 * (theta_deg == THETA_DEG)
    found = design_codebook(VOLTS, THETA_DEG, 0, weights, beams=1, phase_bits=phase_bits)
    assert found.phase_deg[0] == pytest.approx(-step_deg * np.arange(4) % 360, abs=0.1)
    assert found.gain_dbi[theta_deg] == pytest.approx(db(2 * np.pi / ETA * 64 * 4))
    assert (found.certified_mean_dbi is None) == (phase_bits is None)


def test_named_arrays_and_requirements():
    fields = {"up": VOLTS * (THETA_DEG < 90)[:, None], "down": VOLTS * (THETA_DEG >= 90)[:, None]}
    requirements = {"min_percentile_gain": {0: 4}}
    found = design_codebook(
        fields, THETA_DEG, 0, 1, beams="auto", phase_bits=3, requirements=requirements
    )
    beams = zip(found.arrays, found.phase_deg, strict=True)
    gains = [gain_dbi(fields[name][:, None] + 1e-99, phase_deg) for name, phase_deg in beams]
    assert found.gain_dbi == pytest.approx(np.max(gains, axis=0))
    assert found.passed
    assert found.gain_dbi.min() >= 4
    assert set(found.arrays) == {"up", "down"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fields": VOLTS.T}, "has the shape"),
        ({"fields": VOLTS * np.nan}, "NaN"),
        ({"fields": {}}, "no fields"),
        ({"weights": -1}, "negative"),
        ({"phi_deg": [0, 1]}, "differ in length"),
        ({"theta_deg": "up"}, "not an array"),
        ({"phase_bits": 0}, "phase_bits"),
        ({"method": "magic"}, "method"),
        ({"options": {"init": "uniform"}}, "no effect"),
        ({"beams": "auto"}, "needs a requirement"),
        ({"beams": 600}, "only 512"),
    ],
)
def test_bad_arguments_are_named(keys, words):
    good = {"fields": VOLTS, "theta_deg": THETA_DEG, "phi_deg": 0, "weights": 1}
    with pytest.raises(InputError, match=words):
        design_codebook(**good | {"beams": 2, "phase_bits": 3} | keys)


@pytest.mark.parametrize(
    ("ports", "phase_bits", "solver"), [(4, None, "exact"), (9, 5, "exact"), (65, 2, "sdp")]
)
def test_a_solver_refuses_what_it_cannot_do(ports, phase_bits, solver):
    with pytest.raises(InputError, match="auto"):
        design_beam(np.ones(ports), phase_bits=phase_bits, solver=solver)

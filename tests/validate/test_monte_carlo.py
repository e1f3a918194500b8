import numpy as np
import pytest
from scipy import stats

from bbcompiler.description.requirements import TolerancesSpec
from bbcompiler.problem_setup.problem import expected_response
from bbcompiler.validate.monte_carlo import MonteCarlo
from bbcompiler.validate.perturbed import Contest
from tests.validate.direct import db

BROADSIDE_DBI = db(4 * 0.75)


@pytest.fixture
def broadside(project):
    project.codebook |= {"beams": 1, "region": {"theta": [90, 90]}}
    return project


def test_small_gain_errors_average_over_the_ports(broadside):
    broadside.codebook["tolerances"] = {"gain": "0.2 dB", "trials": 1000}
    broadside.codebook["requirements"] = {"min_mean_gain": float(BROADSIDE_DBI) - 0.1}
    spread = broadside.built()["codebooks"]["main"]["tolerances"]
    (margin,) = spread["margins_db"]
    assert margin["std"] == pytest.approx(0.2 / np.sqrt(4), rel=0.07)
    assert margin["mean"] == pytest.approx(0.1, abs=0.015)
    low, high = spread["yield_interval_percent"]
    assert low < 100 * stats.norm.cdf(1) < high


def test_small_phase_errors_cost_their_variance(broadside):
    broadside.codebook["tolerances"] = {"phase": "10 deg", "trials": 1000}
    spread = broadside.built()["codebooks"]["main"]["tolerances"]
    coherent = np.exp(-(np.radians(10) ** 2))
    expected_dbi = BROADSIDE_DBI + db(coherent + (1 - coherent) / 4)
    assert spread["mean_gain_dbi"]["mean"] == pytest.approx(expected_dbi, abs=0.01)
    assert spread["yield_percent"] is None


def test_a_dead_port_leaves_three_quarters_of_the_field(broadside):
    broadside.codebook["tolerances"] = {"trials": 10}
    dead = broadside.built()["codebooks"]["main"]["tolerances"]["dead_ports"]
    assert [port["mean_loss_db"] for port in dead] == pytest.approx([db(16 / 9)] * 4, abs=1e-4)


@pytest.mark.parametrize(("demanded", "status"), [("70 %", 0), ("95 %", 1)])
def test_a_yield_can_be_required(broadside, demanded, status):
    broadside.codebook["tolerances"] = {"gain": "0.2 dB"}
    limits = {"min_mean_gain": float(BROADSIDE_DBI) - 0.1, "min_yield": demanded}
    broadside.codebook["requirements"] = limits
    assert broadside.build().status == status
    rule = broadside.summary()["codebooks"]["main"]["requirements"][1]
    assert (rule["value"] >= rule["limit"]) == (rule["margin_db"] >= 0) == (status == 0)


@pytest.mark.parametrize("passing", [0, 17, 50])
def test_the_interval_is_wilsons(passing):
    margins = np.where(np.arange(50) < passing, 1.0, -1.0)[:, None]
    interval = stats.binomtest(passing, 50).proportion_ci(method="wilson")
    found = MonteCarlo(np.zeros(50), margins, ()).yield_interval_percent
    assert found == pytest.approx([100 * interval.low, 100 * interval.high], abs=1e-9)


def test_the_expected_response_gives_the_mean_over_random_errors():
    generator = np.random.default_rng(1)
    response = generator.normal(size=(3, 2, 4, 2)) @ [1, 1j]
    states = np.outer([0.5, 1, 0.8, 1], 1j ** np.arange(4))
    weights = states[range(4), [0, 3, 1, 2]]
    spec = TolerancesSpec.model_validate({"phase": 40, "gain": 2})
    gain_db, phase_deg = generator.normal(size=(2, 200_000, 4))
    units = weights * 10 ** (2 * gain_db / 20) * np.exp(1j * np.radians(40 * phase_deg))
    simulated = (abs(response @ units.T) ** 2).sum(axis=1).mean(axis=1)
    expected = (abs(expected_response(response, states, spec) @ weights) ** 2).sum(axis=1)
    np.testing.assert_allclose(expected, simulated, rtol=0.01)


def test_designing_for_errors_is_marked_and_locked(project):
    project.codebook |= {"method": "best", "tolerances": {"phase": 30, "trials": 10}}
    project.built()
    project.codebook["tolerances"]["design"] = True
    assert "tolerances changed" in project.check().err
    main = project.built()["codebooks"]["main"]
    assert main["certificate"]["expected_gain"]
    assert "each direction's beam fixed in advance" in project.build().out
    assert main["certificate"]["bound_dbi"] < main["metrics"]["mean_dbi"]


@pytest.mark.parametrize(("ports", "beams"), [(1, 1), (3, 5), (48, 40)])
def test_the_contest_finds_the_best_beam_as_a_direct_sum_does(ports, beams):
    generator = np.random.default_rng(ports)
    sines = np.linspace(-1, 1, 400)
    response = np.exp(1j * np.pi * np.outer(sines, range(ports)))[:, None] * [[1], [0.3j]]
    response = (response + 0.05 * generator.normal(size=response.shape)) * (sines > -0.9)[
        :, None, None
    ]
    weights = np.exp(-1j * np.pi * np.outer(np.linspace(-0.9, 0.8, beams), range(ports)))

    def gains(factors):
        return (abs(response @ (weights * factors).T) ** 2).sum(axis=1).T

    contest = Contest(response, weights, gains(1))
    errors = np.exp(0.1 * generator.normal(size=(7, ports, 2)) @ [1, 1j])
    for found, factors in (
        (contest.with_errors(errors), errors),
        (contest.with_one_dead(slice(None)), 1 - np.eye(ports)),
    ):
        np.testing.assert_allclose(found, [gains(each).max(axis=0) for each in factors], atol=1e-9)

"""`best` against brute force and against the reference figures."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbcompiler.design import ArrayModel, Settings, design
from bbcompiler.design.methods import METHODS
from bbcompiler.design.problem import Capacity, Constraint
from bbcompiler.util.stats import statistic
from tests.design.problems import (
    all_composites,
    case,
    composite,
    db,
    even_states,
    linear,
    mean,
    normal,
    problem_of,
    random_problem,
)
from tests.support import python

seeds = st.integers(0, 10_000)


@settings(max_examples=30)
@given(seeds, st.integers(1, 3), st.sampled_from(["even", "calibrated", "offsets", "quota"]))
def test_no_table_exceeds_the_bound_and_best_finds_the_optimum(seed, size, kind):
    problem = random_problem(seed)
    if kind == "calibrated":
        problem = random_problem(seed, states=3, calibrated=True)
    if kind == "offsets":
        first, second = problem.arrays
        first = replace(first, states=first.states * normal(np.random.default_rng(seed), 3, 1))
        problem = replace(problem, arrays=(first, second))
    if kind == "quota":
        first, second = problem.arrays
        arrays = (first, replace(second, min_beams=1))
        problem = replace(problem, arrays=arrays, capacities=(Capacity((0,), 1),))
    optimum = (all_composites(problem, size) @ problem.weights).max()
    found = design(problem, Settings("best", size))
    assert optimum <= linear(found.certificate.bound_dbi) < 1.05 * optimum
    assert mean(problem, found) == pytest.approx(optimum)
    assert (found.certificate.samples, found.certificate.subset) == (30, False)


def test_the_bound_holds_for_pairs_of_beams():
    response = normal(np.random.default_rng(0), 20, 2, 4)
    response[:, 0, 1::2] = response[:, 1, ::2] = 0
    problem = problem_of([ArrayModel(response, even_states(4, 4), chains=((0, 2), (1, 3)))])
    optimum = (all_composites(problem, 3) @ problem.weights).max()
    found = design(problem, Settings("best", 3))
    assert mean(problem, found) == pytest.approx(optimum)
    assert optimum <= linear(found.certificate.bound_dbi) < 1.05 * optimum


@pytest.mark.parametrize(("ports", "states", "proved"), [(4, 64, 1), (6, 32, 1), (8, 64, 0)])
def test_only_arrays_within_reach_are_certified(ports, states, proved):
    problem = random_problem(0, ports=(ports,), states=states)
    assert (design(problem, Settings("best", 3)).certificate is not None) == proved
    assert design(problem, Settings("best", 3, certificate=False)).certificate is None


def test_a_certificate_on_part_of_the_samples_says_so():
    problem = random_problem(0, ports=(2,), samples=40_000)
    certificate = design(problem, Settings("best", 2, effort=0.1)).certificate
    assert certificate.subset
    assert 4000 < certificate.samples < 10_000


@settings(max_examples=6)
@given(seeds, st.sampled_from([(), ((50, 1.0),), ((10, 1.0), (70, 0.5))]))
def test_best_is_never_worse_than_the_methods_of_the_paper(seed, percentiles):
    problem = random_problem(seed, ports=(4, 7), states=8, samples=80)
    keys = {"beams": 4, "percentiles": percentiles, "mean_allowance_db": 10, "effort": 0.1}
    reached = {
        method: linear(design(problem, Settings(method, **keys)).history_dbi[-1])
        for method in METHODS
    }
    assert reached["best"] >= max(reached.values()) * (1 - 1e-6)


@settings(max_examples=8)
@given(seeds, st.sampled_from([0, 0.1, 0.25]))
def test_the_median_is_the_highest_within_the_allowance(seed, allowance_db):
    problem = random_problem(seed)
    tables = all_composites(problem, 3)
    means = tables @ problem.weights
    least = means.max() / 10 ** (allowance_db / 10) * (1 - 1e-12)
    highest = max(statistic(table, problem.weights, 50) for table in tables[means >= least])
    found = design(problem, Settings("best", 3, ((50, 1.0),), allowance_db))
    assert mean(problem, found) >= least
    assert statistic(composite(problem, found), problem.weights, 50) == pytest.approx(highest)


@settings(max_examples=12)
@given(seeds, st.sampled_from([None, 0, 15, 50, 100]))
def test_a_goal_that_another_table_meets_is_met_at_the_least_cost(seed, percent):
    problem = random_problem(seed)
    weights = problem.weights * (np.arange(30) >= 5)
    problem = replace(problem, weights=weights / weights.sum())
    counted = 1.0 * (np.arange(30) < 20)
    tables = all_composites(problem, 3)
    reached = np.array([statistic(table, counted, percent) for table in tables])
    constraint = Constraint(counted, percent, 0.98 * reached.max())
    found = design(replace(problem, constraints=(constraint,)), Settings("best", 3))
    assert statistic(composite(problem, found), counted, percent) >= constraint.gain
    optimum = (tables[reached >= constraint.gain] @ problem.weights).max()
    assert mean(problem, found) == pytest.approx(optimum)
    assert linear(found.certificate.mean_dbi) == pytest.approx(optimum)


@pytest.mark.parametrize("gain", [1e-3, 1e6])
def test_a_goal_that_is_met_or_hopeless_changes_nothing(gain):
    problem = random_problem(0, ports=(4, 4), states=8)
    steps = set()
    found = design(
        replace(problem, constraints=(Constraint(problem.weights, 50, gain),)),
        Settings("best", 4),
        lambda step, done: steps.add(step),
    )
    assert found == design(problem, Settings("best", 4))
    assert "Proving" in steps
    assert "Refining" not in steps


@pytest.mark.parametrize(
    ("name", "size", "mean_dbi"),
    [("handset_28ghz", 12, 8.124), ("handset_28ghz", 24, 8.652), ("handset_top", 18, 8.139)],
)
def test_best_reaches_and_proves_the_reference_figure(name, size, mean_dbi):
    found = design(case(name), Settings("best", size))
    assert db(mean(case(name), found)) == pytest.approx(mean_dbi, abs=0.005)
    assert 0 <= found.certificate.gap_db <= 0.01
    assert not found.certificate.subset


def test_the_bound_is_tight_for_many_beams_too():
    certificate = design(case("handset_28ghz"), Settings("best", 48)).certificate
    assert certificate.gap_db <= 0.01


def test_the_bound_is_tight_for_calibrated_states_too():
    problem, random = case("handset_28ghz"), np.random.default_rng(0)
    arrays = tuple(
        replace(each, states=even_states(4, 16) * np.exp(0.03 * normal(random, 4, 16)))
        for each in problem.arrays
    )
    certificate = design(replace(problem, arrays=arrays), Settings("best", 12)).certificate
    assert certificate.gap_db <= 0.02


def test_best_reaches_the_reference_median():
    problem = case("handset_28ghz")
    found = design(problem, Settings("best", 12, ((50, 1.0),)))
    assert db(statistic(composite(problem, found), problem.weights, 50)) >= 7.976 - 0.005
    assert db(mean(problem, found)) >= 8.124 - 0.25


_PRINT_BEAMS = """
import pickle, sys
from bbcompiler.design import design
for problem, settings in pickle.loads(open(sys.argv[1], "rb").read()):
    print(design(problem, settings).beams)
"""


def test_the_beams_do_not_depend_on_the_blas(tmp_path):
    theta, phi = np.radians(np.mgrid[5:180:10, 0:360:15]).reshape(2, -1)
    directions = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])

    def ideal(*places):
        """Full of ties, by symmetry."""
        response = np.exp(1j * np.pi * directions.T @ np.transpose(places))[:, None]
        array_model = ArrayModel(response, even_states(len(places), 16))
        weights = np.sin(theta) / np.sin(theta).sum()
        return problem_of([array_model], directions=directions.T, weights=weights)

    line = ideal(*[(0, 0, z) for z in range(4)])
    square = ideal(*[(x, y, 0) for x in range(3) for y in range(3)])
    jobs = [
        (line, Settings("best", 5)),
        (line, Settings("best", 3, ((30, 1.0),), effort=0.2)),
        (square, Settings("best", 6, effort=0.3, certificate=False)),
        (random_problem(0, ports=(4, 3), states=8, samples=900), Settings("best", 7)),
    ]
    (tmp_path / "jobs").write_bytes(pickle.dumps(jobs))
    kernels = [("1", "Haswell"), ("2", "Sandybridge"), ("1", "Nehalem")]
    runs = [
        python("-c", _PRINT_BEAMS, tmp_path / "jobs", OPENBLAS_NUM_THREADS=n, OPENBLAS_CORETYPE=cpu)
        for n, cpu in kernels
    ]
    assert runs[0].out.count("Beam") == 21, runs[0].text
    assert {run.out for run in runs} == {runs[0].out}

"""What every method promises, on awkward problems too."""

from dataclasses import replace

import numpy as np
import pytest

from bbcompiler.design import ArrayModel, Settings, baselines, design
from bbcompiler.design.methods import METHODS
from bbcompiler.design.problem import Capacity, Constraint, DesignError
from bbcompiler.util.stats import statistic
from tests.design.problems import (
    array_of,
    beam_gain,
    composite,
    even_states,
    fits,
    linear,
    mean,
    normal,
    problem_of,
    random_problem,
)

VARIANTS = [
    *({"method": method} for method in METHODS),
    {"method": "greedy", "candidates": "eigen", "percentiles": ((20, 1.0), (50, 2.0))},
    {"method": "kmeans", "init": "uniform", "beam_solver": "coordinate"},
    {"method": "kmeans", "init": "benchmark", "beam_solver": "row_by_row"},
    {"method": "best", "percentiles": ((0, 1.0), (50, 1.0), (100, 1.0))},
]


def changed(problem, array, **keys):
    arrays = list(problem.arrays)
    arrays[array] = replace(arrays[array], **keys)
    return replace(problem, arrays=tuple(arrays))


def dead(problem, *arrays):
    for array in arrays:
        problem = changed(problem, array, response=0 * problem.arrays[array].response)
    return problem


def with_idle_samples():
    problem = random_problem(1)
    weights = problem.weights * (np.arange(30) % 3 > 0)
    return replace(problem, weights=weights / weights.sum(), case=np.arange(30) // 10)


def with_chains():
    response = normal(np.random.default_rng(2), 40, 4, 8)
    response[:, :2, 1::2] = response[:, 2:, ::2] = 0
    chains = ((0, 2, 4, 6), (1, 3, 5, 7))
    return problem_of([ArrayModel(response, even_states(8, 32), chains=chains, spacing_m=5e-3)])


def on_one_cut():
    angles = np.linspace(0, np.pi, 500)
    directions = np.stack([np.sin(angles), 0 * angles, np.cos(angles)], axis=1)
    response = np.exp(1j * np.pi * np.outer(np.cos(angles), range(4)))[:, None]
    return problem_of([ArrayModel(response, even_states(4, 8))], directions=directions)


AWKWARD = {
    "unequal arrays": lambda: random_problem(0, ports=(1, 2, 8), states=8),
    "one bit": lambda: random_problem(0, ports=(4,), states=2),
    "single ports": lambda: random_problem(0, ports=(1,) * 6),
    "one sample": lambda: random_problem(0, samples=1),
    "one row": lambda: random_problem(0, rows=1),
    "many rows": lambda: random_problem(0, rows=5),
    "calibrated": lambda: random_problem(0, ports=(3, 7), states=8, calibrated=True),
    "repeated states": lambda: changed(
        random_problem(0, ports=(3,)), 0, states=even_states(3, 4)[:, [0, 1, 1, 2, 3, 0]]
    ),
    "a port off": lambda: changed(
        random_problem(0, ports=(3,)), 0, states=even_states(3, 8) * [[0], [1], [1]]
    ),
    "a dead array": lambda: dead(random_problem(0), 0),
    "all dead": lambda: dead(random_problem(0), 0, 1),
    "idle samples": with_idle_samples,
    "chains": with_chains,
    "one cut": on_one_cut,
    "quotas": lambda: replace(
        changed(dead(random_problem(3, ports=(3, 3, 3, 3)), 3), 3, min_beams=2),
        capacities=(Capacity((0, 1), 2), Capacity((0,), 0), Capacity((2,), 1)),
    ),
}


@pytest.mark.parametrize("variant", VARIANTS, ids=lambda keys: "-".join(map(str, keys.values())))
@pytest.mark.parametrize("name", AWKWARD)
def test_the_table_has_its_size_and_distinct_allowed_beams(name, variant):
    problem = AWKWARD[name]()
    found = design(problem, Settings(beams=5, effort=0.1, **variant))
    assert len(set(found.beams)) == 5
    assert list(found.beams) == sorted(found.beams, key=lambda b: (b.array, b.phase_states))
    assert fits(problem, [array_of(problem, beam) for beam in found.beams])
    if "dead" not in name and name != "quotas":
        patterns = {(b.array, *beam_gain(problem, b).round(9)) for b in found.beams}
        assert len(patterns) == 5
    reached = composite(problem, found)
    terms = variant.get("percentiles", ((None, 1),))
    values = [statistic(reached, problem.weights, percent) for percent, _ in terms]
    expected = np.average(values, weights=[share for _, share in terms])
    assert linear(found.history_dbi[-1]) == pytest.approx(expected, rel=1e-6, abs=1e-12)
    if found.certificate:
        assert linear(found.certificate.mean_dbi) == pytest.approx(mean(problem, found))
        assert linear(found.certificate.bound_dbi) >= linear(found.certificate.mean_dbi)


@pytest.mark.parametrize("name", AWKWARD)
def test_the_baselines_come_for_any_problem(name):
    problem = AWKWARD[name]()
    assert [len(found.beams) for found in baselines(problem, 5).values()] == [5, 5]


@pytest.mark.parametrize("method", METHODS)
def test_every_codeword_can_be_asked_for_and_no_more(method):
    problem = random_problem(0, ports=(2, 3), states=2)
    assert len(set(design(problem, Settings(method, 6)).beams)) == 6
    with pytest.raises(DesignError, match="only 6 distinct beams"):
        design(problem, Settings(method, 7))


@pytest.mark.parametrize(
    ("first_port", "distinct"),
    [
        (even_states(1, 4) * 0.7j, 16),  # an offset keeps every common rotation
        (even_states(1, 4) * [1, 0.9, 1, 0.9], 32),  # only the half turn is left
        (even_states(1, 4) * [1, 0.9, 0.8, 0.7], 64),
        (even_states(1, 4) * 0, 4),
    ],
)
def test_only_true_symmetries_make_two_codewords_one_beam(first_port, distinct):
    states = np.vstack([first_port, even_states(2, 4)])
    problem = changed(random_problem(0, ports=(3,)), 0, states=states)
    beams = design(problem, Settings("greedy", distinct)).beams
    assert len({tuple(beam_gain(problem, beam).round(9)) for beam in beams}) == distinct
    with pytest.raises(DesignError, match=f"only {distinct} distinct"):
        design(problem, Settings("greedy", distinct + 1))


@pytest.mark.parametrize(
    ("least", "most", "size", "message"),
    [(0, 3, 4, "hold only 3"), (3, 8, 2, "at least 3 beams in all"), (4, 3, 3, "only 3 fit")],
)
def test_impossible_counts_are_refused(least, most, size, message):
    problem = changed(random_problem(0), 0, min_beams=least)
    with pytest.raises(DesignError, match=message):
        design(replace(problem, capacities=(Capacity((0, 1), most),)), Settings("best", size))


@pytest.mark.parametrize("method", ["greedy", "kmeans", "best"])
def test_an_array_that_does_not_help_gets_no_beams(method):
    problem = random_problem(0, ports=(3, 3))
    problem = changed(problem, 0, response=0.01 * problem.arrays[0].response)
    assert {beam.array for beam in design(problem, Settings(method, 8)).beams} == {"array1"}


@pytest.mark.parametrize("method", ["greedy", "kmeans", "best"])
def test_auto_stops_at_the_first_size_that_meets_the_goals(method):
    problem = random_problem(4, ports=(4, 3), samples=60)
    reached = [mean(problem, design(problem, Settings(method, size))) for size in (5, 6)]
    constraint = Constraint(problem.weights, None, np.mean(reached))
    found = design(replace(problem, constraints=(constraint,)), Settings(method, None))
    assert len(found.beams) == 6
    assert mean(problem, found) >= constraint.gain


@pytest.mark.parametrize("method", METHODS)
def test_auto_needs_a_goal_and_survives_a_hopeless_one(method):
    problem = random_problem(0)
    with pytest.raises(DesignError, match="needs a requirement"):
        design(problem, Settings(method, None))
    hopeless = replace(problem, constraints=(Constraint(problem.weights, 50, 1e6),))
    assert len(design(hopeless, Settings(method, None)).beams) == 10

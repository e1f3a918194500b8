"""Beams on a subset of the ports, against brute force."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbcompiler.design import ArrayModel, Settings, design
from bbcompiler.design.methods import METHODS
from bbcompiler.design.problem import DesignError
from bbcompiler.design.subset_alphabet import alphabet_of
from tests.design.problems import (
    beam_gain,
    calibrated_states,
    db,
    even_states,
    gain,
    linear,
    mean,
    normal,
    problem_of,
)

seeds = st.integers(0, 10_000)
KINDS = ["plain", "calibrated", "chains", "a dead port"]


def small_problem(seed, kind, active=2, count=3):
    random = np.random.default_rng(seed)
    chains = ((0, 2, 4), (1, 3, 5)) if kind == "chains" else ()
    ports, count = (6, 2) if chains else (4, count)
    response = normal(random, 25, 2, ports)
    states = (
        calibrated_states(random, ports, 2) if kind == "calibrated" else even_states(ports, count)
    )
    if chains:
        response[:, 0, 1::2] = response[:, 1, ::2] = 0
    if kind == "a dead port":
        states[0] = 0
    array = ArrayModel(response, states, chains=chains, spacing_m=5e-3, active_ports=active)
    return problem_of([array], random)


def all_patterns(problem):
    """The gain (C, N) of every distinct beam with the right ports on."""
    (array,) = problem.arrays
    ports, count = array.states.shape
    patterns = {}
    for states in product([None, *range(count)], repeat=ports):
        on = {port for port in range(ports) if states[port] is not None}
        chains = array.chains or [range(ports)]
        if all(len(on & set(chain)) == array.active_ports for chain in chains) and all(
            array.states[port].any() for port in on
        ):
            pattern = gain(problem, 0, states)
            patterns[tuple(pattern.round(8))] = pattern
    return np.array(list(patterns.values()))


@settings(max_examples=25)
@given(seeds, st.sampled_from(KINDS), st.integers(1, 2), st.integers(1, 3))
def test_best_finds_the_optimum_and_no_codebook_exceeds_its_bound(seed, kind, active, size):
    problem = small_problem(seed, kind, active)
    patterns = all_patterns(problem)
    codebooks = np.array(list(combinations(range(len(patterns)), size)))
    optimum = (patterns[codebooks].max(axis=1) @ problem.weights).max()
    found = design(problem, Settings("best", size))
    assert mean(problem, found) == pytest.approx(optimum)
    assert optimum <= linear(found.certificate.bound_dbi) < 1.06 * optimum


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", METHODS)
def test_every_beam_can_be_asked_for_and_no_more(kind, method):
    problem = small_problem(0, kind)
    patterns = {tuple(pattern.round(8)) for pattern in all_patterns(problem)}
    beams = design(problem, Settings(method, len(patterns), effort=0.1)).beams
    assert {tuple(beam_gain(problem, beam).round(8)) for beam in beams} == patterns
    with pytest.raises(DesignError, match=f"only {len(patterns)} distinct"):
        design(problem, Settings(method, len(patterns) + 1))


@given(seeds, st.sampled_from(KINDS), st.integers(1, 2))
def test_the_eigenvalue_bound_holds_for_every_subset(seed, kind, active):
    problem = small_problem(seed, kind, active)
    (array,) = problem.arrays
    bound = alphabet_of(array.states, array.chains, active).eigenvalue_bound(array.response)
    assert (all_patterns(problem) <= bound * (1 + 1e-12)).all()


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "best"},
        {"method": "best", "percentiles": ((30, 1.0),)},
        {"method": "greedy", "candidates": "eigen"},
        *(
            {"method": "kmeans", "beam_solver": each}
            for each in ("coordinate", "row_by_row", "sdp")
        ),
        {"method": "ieee802153c"},
    ],
    ids=str,
)
@pytest.mark.parametrize(("ports", "active"), [(5, 3), (14, 6)])
def test_arrays_too_large_to_enumerate_keep_the_count(keys, ports, active):
    response = normal(np.random.default_rng(0), 12, 2, ports)
    array = ArrayModel(response, even_states(ports, 256), spacing_m=5e-3, active_ports=active)
    found = design(problem_of([array]), Settings(beams=3, effort=0.1, **keys))
    assert len(set(found.beams)) == 3
    assert {len(beam.off_ports) for beam in found.beams} == {ports - active}


def test_one_direction_takes_the_strongest_ports_of_a_large_array():
    response = normal(np.random.default_rng(3), 1, 1, 40)
    problem = problem_of([ArrayModel(response, even_states(40, 256), active_ports=11)])
    strongest = np.sort(np.abs(response).ravel())[-11:]
    found = design(problem, Settings("best", 1))
    assert db(mean(problem, found)) == pytest.approx(db(strongest.sum() ** 2), abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_exchange_of_ports_comes_close_to_trying_every_subset(seed):
    response = normal(np.random.default_rng(seed), 5, 2, 9)
    problem = problem_of([ArrayModel(response, even_states(9, 8), active_ports=4)])
    exact = design(problem, Settings("kmeans", 1, beam_solver="exact"))
    found = design(problem, replace(Settings("best", 1), certificate=False))
    assert db(mean(problem, found)) > db(mean(problem, exact)) - 0.1

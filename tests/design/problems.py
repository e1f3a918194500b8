"""Small problems, and their answers by brute force, with none of the designer's own code."""

from functools import cache
from itertools import combinations, product

import numpy as np

from bbcompiler.description import load_description
from bbcompiler.design import ArrayModel, Problem
from bbcompiler.pipeline import load_problems
from tests.support import shared


def even_states(ports, count):
    return np.tile(np.exp(2j * np.pi * np.arange(count) / count), (ports, 1))


def normal(random, *shape):
    return random.normal(size=(*shape, 2)) @ [1, 1j]


def calibrated_states(random, ports, count):
    """Uneven phases, with a loss or a gain that depends on the state."""
    errors = 0.25 * normal(random, ports, count)
    return even_states(ports, count) * np.exp(errors)


def problem_of(arrays, random=None, **keys):
    """On random directions, with random weights if given a generator."""
    samples = len(arrays[0].response)
    directions = np.random.default_rng(7).normal(size=(samples, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    weights = random.random(samples) + 0.1 if random else np.ones(samples)
    plain = {
        "weights": weights / weights.sum(),
        "directions": directions,
        "case": np.zeros(samples, int),
        "frequency_hz": np.full(samples, 28e9),
    }
    return Problem(tuple(arrays), **plain | keys)


def random_problem(seed, ports=(3, 2), states=4, samples=30, rows=2, calibrated=False):
    random = np.random.default_rng(seed)
    arrays = [
        ArrayModel(
            normal(random, samples, rows, count),
            calibrated_states(random, count, states) if calibrated else even_states(count, states),
            name=f"array{index}",
            spacing_m=5e-3,
        )
        for index, count in enumerate(ports)
    ]
    return problem_of(arrays, random)


def gain(problem, array, states):
    """A port whose state is None is off."""
    array_model = problem.arrays[array]
    weights = [0 if s is None else array_model.states[port, s] for port, s in enumerate(states)]
    return (np.abs(array_model.response @ weights) ** 2).sum(axis=1)


def array_of(problem, beam):
    return [array.name for array in problem.arrays].index(beam.array)


def beam_gain(problem, beam):
    states = [None if port in beam.off_ports else s for port, s in enumerate(beam.phase_states)]
    return gain(problem, array_of(problem, beam), states)


def composite(problem, design):
    return np.max([beam_gain(problem, beam) for beam in design.beams], axis=0)


def mean(problem, design):
    return composite(problem, design) @ problem.weights


def fits(problem, arrays):
    counts = np.bincount(arrays, minlength=len(problem.arrays))
    return all(counts[list(each.arrays)].sum() <= each.most for each in problem.capacities) and all(
        count >= array_model.min_beams
        for count, array_model in zip(counts, problem.arrays, strict=True)
    )


def all_composites(problem, size):
    """The composite gain (T, N) of every allowed table."""
    patterns = {}
    for array, array_model in enumerate(problem.arrays):
        ports, count = array_model.states.shape
        for states in product(range(count), repeat=ports):
            pattern = gain(problem, array, states)
            patterns[array, *pattern.round(8)] = pattern
    arrays, gains = np.array([key[0] for key in patterns]), np.array(list(patterns.values()))
    tables = [t for t in combinations(range(len(gains)), size) if fits(problem, arrays[list(t)])]
    return gains[np.array(tables)].max(axis=1)


@cache
def case(name):
    """The problem of one of the reference cases."""
    return load_problems(load_description(shared(f"cases/{name}.yaml")))["main"]


def linear(level_db):
    return 10 ** (level_db / 10)


def db(power):
    return 10 * np.log10(power)

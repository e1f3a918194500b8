"""The search for the least gain and its bound, against brute force and closed forms."""

import pickle
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbcompiler.design import ArrayModel, Settings, design
from bbcompiler.design.methods.percentile_bound import percentile_bound
from bbcompiler.design.methods.wide.ascent import Beams, Landscape
from bbcompiler.design.methods.wide.cells import Aperture
from bbcompiler.design.methods.wide.smooth import SmoothMerit
from bbcompiler.design.problem import Capacity, Constraint
from bbcompiler.design.workspace import Workspace
from bbcompiler.util import stats
from tests.design.problems import (
    all_composites,
    array_of,
    composite,
    db,
    even_states,
    fits,
    gain,
    linear,
    mean,
    normal,
    problem_of,
    random_problem,
)
from tests.design.test_every_method import AWKWARD, changed
from tests.support import python

seeds = st.integers(0, 10_000)


def least_gain(beams, effort=0.04, **keys):
    return Settings("best", beams, ((0.0, 1.0),), np.inf, effort=effort, **keys)


def line(ports, samples, states=32):
    """Isotropic elements half a wavelength apart, on samples that are even in cos θ."""
    cosines = (2 * np.arange(samples) + 1) / samples - 1
    response = np.exp(1j * np.pi * np.outer(cosines, range(ports)))[:, None]
    directions = np.stack([np.sqrt(1 - cosines**2), 0 * cosines, cosines], axis=1)
    array_model = ArrayModel(response, even_states(ports, states) / np.sqrt(ports))
    return problem_of([array_model], directions=directions)


def square(side, step_deg, **keys):
    """The same elements in the xy plane, up to θ = 60°."""
    theta, phi = np.radians(np.mgrid[step_deg / 2 : 60 : step_deg, 0:360:step_deg]).reshape(2, -1)
    directions = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    places = np.array([(x, y, 0) for x in range(side) for y in range(side)])
    response = np.exp(1j * np.pi * directions.T @ places.T)[:, None]
    array_model = ArrayModel(response, even_states(side**2, 8) / side, **keys)
    weights = np.sin(theta) / np.sin(theta).sum()
    return problem_of([array_model], directions=directions.T, weights=weights), places


def small_case(kind, seed, size):
    """A problem, and the composite gain (T, N) of every codebook that it allows."""
    random = np.random.default_rng(seed)
    problem = random_problem(seed, states=3, calibrated=kind == "calibrated")
    if kind == "quota":
        problem = replace(changed(problem, 1, min_beams=1), capacities=(Capacity((0,), 1),))
    if kind == "chains":
        response = normal(random, 20, 2, 4)
        response[:, 0, 1::2] = response[:, 1, ::2] = 0
        problem = problem_of([ArrayModel(response, even_states(4, 3), chains=((0, 2), (1, 3)))])
    if kind == "line":  # where the bound is nearly tight
        problem = line(3, 24, states=4)
    if kind != "active ports":
        return problem, all_composites(problem, size)
    states = even_states(3, 3) * normal(random, 3, 1)
    problem = problem_of([ArrayModel(normal(random, 20, 2, 3), states, active_ports=2)], random)
    beams = [each for each in product([None, 0, 1, 2], repeat=3) if each.count(None) == 1]
    gains = np.array([gain(problem, 0, each) for each in beams])
    return problem, gains[list(combinations(range(len(gains)), size))].max(axis=1)


KINDS = ["even", "calibrated", "quota", "chains", "line", "active ports"]


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(seed=seeds, size=st.integers(1, 3))
def test_no_codebook_exceeds_the_bound(kind, seed, size):
    problem, tables = small_case(kind, seed, size)
    space = Workspace.of(problem)
    for terms in ({0: 1}, {1: 1}, {10: 1}, {50: 1}, {100: 1}, {0: 1, 70: 0.5}):
        values = stats.percentiles(tables, problem.weights, list(terms))
        optimum = np.average(values, axis=1, weights=list(terms.values())).max()
        assert optimum <= percentile_bound(space, size, list(terms.items()), 0.3)


@pytest.mark.parametrize("size", [1, 2, 5])
def test_the_bound_of_an_ideal_line_is_its_number_of_beams(size):
    bound = percentile_bound(Workspace.of(line(16, 128)), size, [(0, 1)], 0.3)
    assert db(bound) == pytest.approx(db(size), abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_small_problems_are_solved_exactly(kind):
    problem, tables = small_case(kind, 0, 2)
    found = design(problem, least_gain(2, effort=0.1))
    assert composite(problem, found).min() == pytest.approx(tables.min(axis=1).max(), rel=2e-4)
    assert composite(problem, found).min() <= linear(found.objective_bound_dbi)


def test_wide_beams_beat_the_published_table_of_the_ideal_line():
    found = design(line(64, 1024), least_gain(8, certificate=False))
    assert db(composite(line(64, 4096), found).min()) > 7.8  # 4.52 published, and 9.03 the bound


def test_a_low_percentile_widens_the_beams_within_its_allowance():
    problem = line(16, 256)
    best = design(problem, Settings("best", 3, effort=0.1, certificate=False))
    found = design(problem, Settings("best", 3, ((2.0, 1.0),), 0.5, effort=0.1))
    assert db(mean(problem, found)) >= db(mean(problem, best)) - 0.5
    assert 2 < db(np.percentile(composite(problem, found), 2)) < found.objective_bound_dbi


def test_a_requirement_on_the_least_gain_widens_the_beams_for_the_mean_too():
    problem = line(32, 256)
    problem = replace(problem, constraints=(Constraint(problem.weights, 0, linear(1.6)),))
    found = design(problem, Settings("best", 2, effort=0.1))
    assert db(composite(problem, found).min()) >= 1.6


def test_the_least_gain_gives_way_to_a_requirement_elsewhere():
    problem = line(16, 256)
    middle = 1.0 * (np.abs(problem.directions[:, 2]) < 0.1)
    constrained = replace(problem, constraints=(Constraint(middle, None, linear(7)),))
    reached = composite(problem, design(constrained, least_gain(3)))
    assert db(reached[middle > 0].mean()) >= 7
    assert db(reached.min()) > 2


def test_auto_finds_the_fewest_beams_that_the_bound_allows():
    problem = line(16, 128)
    problem = replace(problem, constraints=(Constraint(problem.weights, 0, 1.01),))
    assert len(design(problem, least_gain(None)).beams) == 2  # K beams give at most K


def test_holes_do_not_hide_between_the_samples_of_a_coarse_grid():
    theta = np.radians(np.arange(0, 181, 4))  # the pencil beam is 6.3° wide
    response = np.exp(1j * np.pi * np.outer(np.cos(theta), range(16)))[:, None]
    directions = np.stack([np.sin(theta), 0 * theta, np.cos(theta)], axis=1)
    fine = line(16, 2048)
    coarse = problem_of([replace(fine.arrays[0], response=response)], directions=directions)
    found = design(coarse, least_gain(2))
    assert db(composite(fine, found).min()) > db(composite(coarse, found).min()) - 0.2


def test_directions_without_data_do_not_stop_the_search():
    problem = line(16, 256)
    is_lit = problem.directions[:, 2] > 0
    problem = changed(problem, 0, response=problem.arrays[0].response * is_lit[:, None, None])
    found = design(problem, least_gain(2))
    assert db(composite(problem, found)[is_lit].min()) > 4.5  # the bound is 6 dB
    assert found.objective_bound_dbi == found.history_dbi[-1] == stats.FLOOR_DB


def test_where_a_dip_sets_the_least_gain_the_other_beams_raise_the_mean():
    problem = line(8, 128)
    best = design(problem, Settings("best", 8, effort=0.1, certificate=False))
    problem.arrays[0].response[40] *= 0.1
    found = design(problem, least_gain(8))
    assert db(composite(problem, found).min()) == pytest.approx(db(8) - 20, abs=0.02)
    assert db(mean(problem, found)) > db(mean(problem, best)) - 0.15


def test_a_revision_repairs_the_one_wide_beam_that_has_a_hole():
    problem = line(32, 256)
    first, *others = design(problem, least_gain(4, effort=0.1, certificate=False)).beams
    spoilt = replace(
        first, phase_states=((first.phase_states[0] + 6) % 32, *first.phase_states[1:])
    )
    found = design(problem, least_gain(4, effort=0.01, earlier=(spoilt, *others)))
    assert set(found.beams) > set(others)
    assert spoilt not in found.beams


@pytest.mark.parametrize("name", ["one sample", "single ports", "all dead", "a port off", "quotas"])
def test_awkward_problems_get_distinct_allowed_beams(name):
    problem = AWKWARD[name]()
    found = design(problem, least_gain(5, effort=0.02))
    assert len(set(found.beams)) == 5
    assert fits(problem, [array_of(problem, beam) for beam in found.beams])
    least = composite(problem, found)[problem.weights > 0].min()
    assert linear(found.history_dbi[-1]) == pytest.approx(least, rel=1e-6, abs=1e-12)
    assert found.history_dbi[-1] <= found.objective_bound_dbi


def test_the_aperture_is_fitted_from_the_fields():
    problem, places = square(3, 5)
    aperture = Aperture.fitted(problem, 0)
    assert aperture.places @ aperture.axes == pytest.approx(np.pi * (places - [1, 1, 0]), abs=0.01)


@pytest.mark.parametrize("percent", [None, 0, 20, 100])
def test_the_gradient_of_the_merit_is_its_slope(percent):
    random = np.random.default_rng(0)
    weights, log_gains, step = random.random(50), random.normal(size=(1, 50)), 1e-6
    terms = (Constraint(weights, percent, 1.0), Constraint(weights, 60, 0.5))
    merit = SmoothMerit(terms, (Constraint(weights, percent, 50.0),))
    (value,), (gradient,) = merit(log_gains, 4)
    slopes = (merit(log_gains + step * np.eye(50), 4)[0] - value) / step
    assert slopes == pytest.approx(gradient, abs=1e-3 * np.abs(gradient).max())


def test_the_ascent_points_a_beam_at_a_single_sample():
    response = normal(np.random.default_rng(0), 1, 1, 6)
    landscape = Landscape.of([response], SmoothMerit.of_least_gain(1))
    start = Beams(np.array([0]), np.ones((1, 1, 6)), np.zeros((1, 1, 6)))
    _, (merit,) = landscape.climb(start, 1, 40)
    assert np.exp(merit) == pytest.approx(np.abs(response).sum() ** 2, rel=1e-3)


_PRINT_BEAMS = """
import pickle, sys
from bbcompiler.design import design
for problem, settings in pickle.loads(open(sys.argv[1], "rb").read()):
    found = design(problem, settings)
    print(found.beams, round(found.objective_bound_dbi, 6))
"""


def test_the_beams_and_the_bound_do_not_depend_on_the_blas(tmp_path):
    jobs = [
        (line(4, 15, states=2), least_gain(1)),  # most codewords have a null on a sample
        (square(5, 15)[0], least_gain(3)),  # a coarse grid
        (square(3, 6, active_ports=5)[0], replace(least_gain(4), percentiles=((5.0, 1.0),))),
    ]
    (tmp_path / "jobs").write_bytes(pickle.dumps(jobs))
    runs = [
        python("-c", _PRINT_BEAMS, tmp_path / "jobs", OPENBLAS_NUM_THREADS=n, OPENBLAS_CORETYPE=cpu)
        for n, cpu in [("1", "Haswell"), ("2", "Nehalem")]
    ]
    assert runs[0].out.count("Beam") == 8, runs[0].text
    assert runs[1].out == runs[0].out

"""The paper's methods, against its published figures, closed forms and plain loops."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bbcompiler.api.design_codebook import design_codebook
from bbcompiler.design import ArrayModel, Settings, baselines, design
from bbcompiler.design.methods.baselines import pitch_wavelengths
from bbcompiler.design.methods.greedy import select
from bbcompiler.design.sampling import fibonacci_grid, spread_samples
from bbcompiler.design.workspace import Workspace
from tests.design.problems import case, db, even_states, mean, problem_of, random_problem
from tests.support import ETA

seeds = st.integers(0, 10_000)


@pytest.mark.parametrize(
    ("spacing", "power", "medians_db"),
    [(0.65, 0, (4.76, 5.09, 5.38)), (0.5, 1, (4.06, 3.96, 4.39)), (0.5, 3, (1.91, 3.02, 3.58))],
)
def test_the_medians_of_section_ix(spacing, power, medians_db):
    theta = np.arccos(np.linspace(-1, 1, 241))
    volts = np.sqrt(ETA / (2 * np.pi) * np.sin(theta)[:, None] ** power)
    volts = volts * np.exp(2j * np.pi * spacing * np.outer(np.cos(theta), range(4)))
    methods = {"benchmark": {}, "ieee802153c": {}, "kmeans": {"init": "benchmark"}}
    for (method, options), published in zip(methods.items(), medians_db, strict=True):
        keys = {"beams": 4, "phase_bits": 5, "method": method, "options": options}
        found = design_codebook(volts, np.degrees(theta), 0, 1, **keys)
        assert found.median_dbi == pytest.approx(published, abs=0.05)


@pytest.mark.parametrize(
    ("keys", "mean_dbi", "within_db"),
    [
        ({"method": "benchmark"}, 7.652, 0.002),
        ({"method": "ieee802153c"}, 7.952, 0.002),
        ({"method": "greedy"}, 8.006, 0.05),
        ({"method": "greedy", "candidates": "eigen"}, 8.006, 0.05),
        ({"method": "kmeans"}, 8.100, 0.02),
        ({"method": "kmeans", "init": "uniform", "beam_solver": "sdp"}, 8.100, 0.05),
        ({"method": "kmeans", "init": "benchmark", "beam_solver": "exact"}, 8.100, 0.02),
    ],
)
def test_the_reference_figures_of_the_handset(keys, mean_dbi, within_db):
    found = design(case("handset_28ghz"), Settings(beams=12, **keys))
    assert db(mean(case("handset_28ghz"), found)) == pytest.approx(mean_dbi, abs=within_db)
    assert np.all(np.diff(found.history_dbi) >= 0)


@given(seeds)
def test_lazy_greedy_chooses_what_the_plain_loop_does(seed):
    random = np.random.default_rng(seed)
    gains, weights = random.random((60, 4000)) ** 8, random.random(4000)
    covered, expected = np.zeros(4000), []
    for _ in range(6):
        expected.append(np.argmax(np.maximum(gains, covered) @ weights))
        covered = np.maximum(covered, gains[expected[-1]])
    assert list(select(gains, weights, lambda chosen: np.full(60, len(chosen) < 6))) == expected


def half_space_array(places):
    """Elements at these places, in wavelengths, that radiate towards +z."""
    directions = fibonacci_grid(3000)
    phases = np.exp(2j * np.pi * directions @ np.transpose(places))
    response = (np.maximum(directions[:, 2:], 0) * phases)[:, None]
    return problem_of([ArrayModel(response, even_states(len(places), 32))], directions=directions)


@pytest.mark.parametrize("step", [(0.5, 0, 0), (0.3, -0.6, 0), (0, 1.4, 0.2)])
def test_the_pitch_is_found_from_the_fields(step):
    space = Workspace.of(half_space_array(np.outer(range(5), step)))
    assert pitch_wavelengths(space, 0) == pytest.approx(np.linalg.norm(step), abs=0.003)


@pytest.mark.parametrize(("xs", "ys"), [([0, 1, 0, 1], [0, 0, 1, 1]), ([0, 2, 1, 3], [0] * 4)])
def test_the_baselines_are_left_out_for_other_arrays(xs, ys):
    problem = half_space_array(0.5 * np.transpose([xs, ys, [0] * 4]))
    assert all("linear arrays" in reason for reason in baselines(problem, 4).values())


def test_candidates_crowd_into_a_small_region_and_visit_every_case():
    directions = np.tile(fibonacci_grid(40_000)[:4000], (2, 1))
    problem = replace(
        random_problem(0, samples=8000), directions=directions, case=np.arange(8000) // 4000
    )
    assert np.bincount(spread_samples(problem, 363) // 4000) == pytest.approx([180, 180], abs=12)


def test_thinned_samples_keep_the_mean():
    whole = Workspace.of(half_space_array([(0, 0, 0)]))
    for evenly in (False, True):
        part = whole.thinned(500, evenly)
        assert len(part.weights) == pytest.approx(500, abs=5)
        assert part.ceiling @ part.weights == pytest.approx(1 / 6, rel=0.02)  # ∫cos²θ over a half

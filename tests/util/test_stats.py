import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bbcompiler.util.stats import percentiles


def test_percentile_by_hand():
    # Sorted: 1 at 12.5 %, 2 at 50 %, 4 at 87.5 %. The weightless 9 takes no part.
    values, weights = np.array([4.0, 1, 9, 2]), np.array([1.0, 1, 0, 2])
    assert percentiles(values, weights, [0, 50, 68.75, 100]) == pytest.approx([1, 2, 3, 4])


@given(st.lists(st.floats(0, 100), min_size=1, max_size=30), st.floats(0, 100))
def test_equal_weights_give_the_hazen_percentile(values, percent):
    found = percentiles(np.array(values), np.ones(len(values)), percent)
    assert found == pytest.approx(
        np.percentile(values, percent, method="hazen"), rel=1e-6, abs=1e-9
    )


def test_rounding_noise_cannot_reorder_tied_samples():
    weights = np.array([1.0, 5, 2])
    one, other = (
        percentiles(np.array([2 + noise, 2, 9]), weights, 70) for noise in (1e-15, -1e-15)
    )
    assert one == pytest.approx(other, abs=1e-12)


@given(st.integers(0, 10_000), st.integers(1, 30))
def test_each_row_of_a_batch_follows_hazens_rule(seed, samples):
    random = np.random.default_rng(seed)
    values, weights = random.integers(-4, 4, (3, samples)) / 3, random.integers(3, size=samples)
    weights[0], percents = 1, np.array([0, 3, 50, 85, 100])
    for row, found in zip(values, percentiles(values, weights, percents), strict=True):
        order = [k for k in np.argsort(row, kind="stable") if weights[k]]
        places = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
        assert found == pytest.approx(np.interp(percents / 100, places, row[order]))

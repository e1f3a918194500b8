"""The design for exposure-limited EIRP, against brute force on small problems."""

from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import pytest

from bbcompiler.design import Settings, design
from bbcompiler.design.methods.exposure_limited import limited_by_exposure
from bbcompiler.design.problem import Capacity, Constraint
from bbcompiler.model import OFF, PortStates
from tests.design.problems import array_of, db, fits, normal, random_problem


@dataclass
class Hotspots:
    """A back-off whose load is the highest of a few |Σ field·w|², with the chains in phase."""

    fields: np.ndarray
    chains: tuple

    def sums(self, weights):
        chains = [list(chain) for chain in self.chains or [range(weights.shape[1])]]
        return np.array([weights[:, ports] @ self.fields[:, ports].T for ports in chains]), chains

    def shares(self, weights):
        return 1 / np.maximum(1, (np.abs(self.sums(weights)[0]).sum(axis=0) ** 2).max(axis=1))

    def linearized(self, weights):
        sums, chains = self.sums(weights)
        worst = np.abs(sums).sum(axis=0).argmax(axis=1)
        rows = self.fields[worst]
        for own, ports in zip(sums, chains, strict=True):
            rows[:, ports] *= np.exp(-1j * np.angle(own[np.arange(len(worst)), worst]))[:, None]
        return self.shares(weights), rows.conj()[:, :, None] * rows[:, None]


def limited(seed, amplitudes=None, chains=(), active_ports=None, **keys):
    random, problem = np.random.default_rng(100 + seed), random_problem(seed, **keys)
    arrays = []
    for array in problem.arrays:
        ports, states = array.states.shape
        response, tapers = array.response, None
        if chains:  # each chain has rows of its own
            parts = [response * np.isin(range(ports), chain) for chain in chains]
            response = np.concatenate(parts, axis=1)
        if amplitudes:
            levels = np.outer(amplitudes, np.ones(states))
            tapers = PortStates(array.states[:, None] * levels, levels)
        back_off = Hotspots(0.7 * normal(random, 8, ports), chains)
        own = {"chains": chains, "active_ports": active_ports, "response": response}
        arrays.append(replace(array, back_off=back_off, tapers=tapers, **own))
    return replace(problem, arrays=tuple(arrays))


def solved(problem, size, **keys):
    plain = replace(
        problem,
        arrays=tuple(replace(each, back_off=None, tapers=None) for each in problem.arrays),
        constraints=(),
    )
    start = design(plain, Settings("kmeans", size or 1))
    return limited_by_exposure(problem, Settings("best", size, **keys), start)


def eirp(array, weights):
    gains = (np.abs(np.einsum("nrl,bl->bnr", array.response, weights)) ** 2).sum(axis=2)
    return gains * array.back_off.shares(weights)[:, None]


def composite(problem, codebook):
    rows = []
    for beam in codebook.beams:
        array = problem.arrays[array_of(problem, beam)]
        waves = array.tapers.waves if array.tapers else array.states[:, None]
        settings = enumerate(zip(beam.gain_states, beam.phase_states, strict=True))
        weights = [0 if g == OFF else waves[port, g, s] for port, (g, s) in settings]
        rows += list(eirp(array, np.array([weights])))
    return np.max(rows, axis=0)


def every_composite(problem, size):
    patterns, owners = [], []
    for index, array in enumerate(problem.arrays):
        waves = array.tapers.waves if array.tapers else array.states
        choices = [[*port.ravel(), *[0] * bool(array.active_ports)] for port in waves]
        weights = np.array(list(product(*choices)))
        for chain in array.chains or [range(len(waves))] if array.active_ports else ():
            weights = weights[np.count_nonzero(weights[:, chain], axis=1) == array.active_ports]
        distinct = np.unique(eirp(array, weights).round(9), axis=0)
        patterns += list(distinct)
        owners += [index] * len(distinct)
    tables = np.array(list(combinations(range(len(patterns)), size)))
    if problem.capacities or any(array.min_beams for array in problem.arrays):
        tables = tables[[fits(problem, arrays) for arrays in np.array(owners)[tables]]]
    return np.array(patterns)[tables].max(axis=1)


@pytest.mark.parametrize(
    "keys",
    [
        {"ports": (3, 3)},
        {"ports": (3, 2), "calibrated": True},
        {"ports": (4, 4), "chains": ((0, 2), (1, 3))},
        {"ports": (4,), "active_ports": 2},
        {"ports": (3,), "amplitudes": (1, 0.5)},
        {"ports": (4,), "amplitudes": (1, 0.6), "active_ports": 1, "chains": ((0, 1), (2, 3))},
    ],
    ids=str,
)
def test_the_mean_is_that_of_brute_force(keys):
    problem = limited(0, **keys)
    codebook = solved(problem, 2)
    reached_db = db(composite(problem, codebook) @ problem.weights)
    best_db = db((every_composite(problem, 2) @ problem.weights).max())
    assert best_db - 0.02 <= reached_db <= best_db + 1e-6
    assert codebook.history_dbi[-1] == pytest.approx(reached_db)


def test_chains_keep_their_balance():
    free = limited(0, ports=(4,), chains=((0, 1), (2, 3)), amplitudes=(1, 0.7, 0.5, 0.2, 0.05))
    held = replace(free, arrays=(replace(free.arrays[0], max_imbalance=2.0),))

    def imbalance(codebook):
        levels = held.arrays[0].tapers.amplitudes[[b.gain_states for b in codebook.beams], 0]
        return np.ptp(db((levels**2).reshape(-1, 2, 2).sum(axis=2)), axis=1).max()

    first = solved(free, 2, effort=0.3)
    assert imbalance(first) > 6
    assert imbalance(solved(held, 2, effort=0.3, earlier=first.beams)) <= db(2) + 1e-6


def test_quotas_hold():
    problem = limited(3, ports=(3, 3, 2))
    arrays = (*problem.arrays[:2], replace(problem.arrays[2], min_beams=2))
    problem = replace(problem, arrays=arrays, capacities=(Capacity((0,), 0),))
    codebook = solved(problem, 3)
    assert fits(problem, [array_of(problem, beam) for beam in codebook.beams])
    best = (every_composite(problem, 3) @ problem.weights).max()
    assert composite(problem, codebook) @ problem.weights == pytest.approx(best)


def at_odds(statistic):
    """A problem whose best mean falls well short in a statistic; that value, and the highest."""
    for seed in range(50):
        problem = limited(seed, ports=(3, 3))
        composites = every_composite(problem, 2)
        values = statistic(composites, axis=1)
        if 1.05 * (free := values[(composites @ problem.weights).argmax()]) < values.max():
            return problem, free, values.max()
    raise AssertionError


def test_the_least_gain_is_that_of_brute_force():
    problem, _, best = at_odds(np.min)
    codebook = solved(problem, 2, percentiles=((0, 1),), mean_allowance_db=np.inf)
    assert db(composite(problem, codebook).min()) > db(best) - 0.1


@pytest.mark.parametrize(("percent", "statistic"), [(0, np.min), (100, np.max)])
def test_a_constraint_that_the_best_mean_misses_is_met(percent, statistic):
    problem, free, best = at_odds(statistic)
    wanted = (free + best) / 2
    problem = replace(problem, constraints=(Constraint(problem.weights, percent, wanted),))
    assert statistic(composite(problem, solved(problem, 2))) >= wanted


def test_without_a_size_the_codebook_grows_until_it_passes():
    problem = limited(5, ports=(3, 2))
    two, three = ((every_composite(problem, size) @ problem.weights).max() for size in (2, 3))
    wanted = Constraint(problem.weights, None, (two + three) / 2)
    assert len(solved(replace(problem, constraints=(wanted,)), None).beams) == 3


def test_earlier_beams_stay_unless_changing_them_pays():
    problem = limited(6, ports=(3, 3), states=8, amplitudes=(1, 0.8, 0.6))
    first = solved(problem, 3)
    assert any(any(beam.gain_states) for beam in first.beams)
    # The same beams under a common turn of their phases must keep those very states.
    turned = [
        replace(b, phase_states=tuple((s + 5) % 8 for s in b.phase_states)) for b in first.beams
    ]
    random = np.random.default_rng(0)
    nudged = replace(
        problem,
        arrays=tuple(
            replace(each, response=each.response + 0.005 * normal(random, *each.response.shape))
            for each in problem.arrays
        ),
    )
    assert set(solved(nudged, 3, earlier=tuple(turned)).beams) == set(turned)

    other = limited(8, ports=(3, 3), states=8, amplitudes=(1, 0.8, 0.6))
    kept, free = solved(other, 3, earlier=first.beams), solved(other, 3)
    means_db = [db(composite(other, each) @ other.weights) for each in (kept, free, first)]
    assert means_db[0] >= means_db[1] - 0.05 > means_db[2]
    assert solved(other, 3, earlier=first.beams, may_change=False).beams == first.beams


def test_noise_in_the_last_bits_changes_no_beam():
    problem = limited(
        9, ports=(6, 6), states=32, amplitudes=(1, 0.8), chains=((0, 1, 2), (3, 4, 5))
    )
    random = np.random.default_rng(0)
    noisy = [
        replace(each, response=each.response * (1 + 1e-14 * normal(random, *each.response.shape)))
        for each in problem.arrays
    ]
    assert (
        solved(replace(problem, arrays=tuple(noisy)), 3, effort=0.3).beams
        == solved(problem, 3, effort=0.3).beams
    )

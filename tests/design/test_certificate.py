"""Every bound of the certificate against brute force, on small random problems."""

import pickle
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import pytest

from bbcompiler.design import ArrayModel, Settings, design
from bbcompiler.design.certificate import branching, joining, load, prover
from bbcompiler.design.certificate.branching import Brancher
from bbcompiler.design.certificate.enumeration import Enumerator
from bbcompiler.design.certificate.forms import Forms
from bbcompiler.design.certificate.load import AveragedLoad, Load
from bbcompiler.design.certificate.pricing import weighted_features
from bbcompiler.design.certificate.sectors import Sector, halves
from bbcompiler.design.certificate.tree import Forest
from bbcompiler.design.methods.certify import certify
from bbcompiler.design.problem import Capacity
from bbcompiler.design.subset_alphabet import alphabet_of
from bbcompiler.design.workspace import Workspace
from tests.design.problems import (
    calibrated_states,
    case,
    db,
    even_states,
    fits,
    linear,
    mean,
    normal,
    problem_of,
    random_problem,
)
from tests.support import python

# The chains, the number of states, and the ports that are on in each chain.
LAYOUTS = {
    "one chain": ([(0, 1, 2, 3)], 10, None),
    "two chains": ([(0, 2, 4), (1, 3)], 8, None),
    "three chains": ([(0, 1), (2, 3), (4,)], 6, None),
    "ports off": ([(0, 1, 2, 3)], 10, 3),
    "two chains, ports off": ([(0, 1, 2), (3, 4, 5)], 5, 2),
}
STATES = ["even", "calibrated", "dead port"]


@dataclass(frozen=True)
class Squares:
    """A back-off whose density is the highest of some indefinite forms, at the worst phase.

    The forms that it hands out are `tightness` times the true ones.
    """

    matrices: np.ndarray
    chains: list
    tightness: float = 1.0

    @classmethod
    def random(cls, random, chains, tightness=1.0):
        ports = sum(map(len, chains))
        out, back = normal(random, 2, 5, 3, ports)
        flux = out.conj().mT @ out - 0.3 * back.conj().mT @ back
        return cls(flux / (3 * ports), chains, tightness)

    def densities(self, weights):
        """Of two chains exactly; of more, at or above the worst case."""
        own = [weights * np.isin(range(weights.shape[1]), chain) for chain in self.chains]
        terms = np.array([[np.vecdot(a, b @ self.matrices.mT) for b in own] for a in own])
        is_same = np.eye(len(own), dtype=bool)
        return (terms[is_same].real.sum(axis=0) + np.abs(terms[~is_same]).sum(axis=0)).T

    def shares(self, weights):
        return 1 / self.densities(weights).max(axis=1, initial=1)

    def forms(self, weights):
        return self.tightness * self.matrices[np.unique(self.densities(weights).argmax(axis=1))]


def random_array(random, chains, count, on=None, states="even", samples=24, name="array"):
    ports = sum(map(len, chains))
    response = np.zeros((samples, 2 * len(chains), ports), complex)
    for index, chain in enumerate(chains):
        response[:, 2 * index : 2 * index + 2, chain] = normal(random, samples, 2, len(chain))
    weights = even_states(ports, count)
    if states == "calibrated":
        weights = calibrated_states(random, ports, count)
    if states == "dead port":
        weights[0] = 0
    return ArrayModel(response, weights, name, tuple(chains), active_ports=on)


def every_weight(array):
    """The weights (C, L) of every setting that the hardware has, with all their repetitions."""
    ports = range(len(array.states))
    subsets = [ports]
    if array.active_ports:
        usable = [[p for p in chain if array.states[p].any()] for chain in array.chains]
        choices = product(*(combinations(own, array.active_ports) for own in usable))
        subsets = [sum(choice, ()) for choice in choices]
    grids = (np.meshgrid(*(array.states[p] if p in on else [0] for p in ports)) for on in subsets)
    return np.concatenate([np.reshape(grid, (len(ports), -1)).T for grid in grids])


def gains_of(array, weights):
    """Gain times share (C, N)."""
    gains = (np.abs(array.response @ weights.T) ** 2).sum(axis=1).T
    return gains * array.back_off.shares(weights)[:, None] if array.back_off else gains


def optimum(problem, size):
    patterns = {}
    for index, array in enumerate(problem.arrays):
        for gains in gains_of(array, every_weight(array)):
            patterns[index, *gains.round(8)] = gains
    arrays, gains = np.array([key[0] for key in patterns]), np.array(list(patterns.values()))
    tables = [t for t in combinations(range(len(gains)), size) if fits(problem, arrays[list(t)])]
    return (gains[np.array(tables)].max(axis=1) @ problem.weights).max()


def mean_with_shares(problem, beams):
    arrays, gains = {array.name: array for array in problem.arrays}, []
    for beam in beams:
        array = arrays[beam.array]
        weights = array.states[range(len(array.states)), beam.phase_states]
        weights[list(beam.off_ports)] = 0
        gains.append(gains_of(array, weights[None])[0])
    return np.max(gains, axis=0) @ problem.weights


def beams_for_gain(problem, size):
    arrays = tuple(replace(array, back_off=None) for array in problem.arrays)
    return design(replace(problem, arrays=arrays), Settings("kmeans", size)).beams


def random_forms(random, ports, count=12):
    """Indefinite forms, and the sum of their positive parts as a function."""
    rows = normal(random, count, ports, ports)
    matrices, constants = 1e5 * (rows + rows.conj().mT), 1e5 * random.normal(size=count)
    forms = Forms.at_their_peaks(matrices, constants, np.ones(ports))
    return forms, lambda weights: np.maximum(values_of(forms, weights), 0).sum(axis=1)


def values_of(forms, weights):
    return np.vecdot(weights, weights @ forms.matrices.mT).real.T + forms.constants


@pytest.mark.parametrize("seed", range(5))
def test_a_freed_form_is_above_the_form_at_every_state(seed):
    random = np.random.default_rng(seed)
    forms, _ = random_forms(random, 4)
    choices, others = calibrated_states(random, 1, 9)[0], normal(random, 200, 3)
    bounds = values_of(forms.freed(choices), others)
    for choice in choices:
        assert (values_of(forms, np.column_stack([others, [choice] * 200])) <= bounds).all()


@pytest.mark.parametrize("on", [None, 3])
@pytest.mark.parametrize("states", STATES)
@pytest.mark.parametrize("count", [2, 13])
def test_the_tree_lists_just_the_codewords_above_its_threshold(count, states, on):
    random = np.random.default_rng(count)
    array = random_array(random, [(0, 1, 2, 3)], count, on, states)
    alphabet = alphabet_of(array.states, array.chains, on)
    forms, value = random_forms(random, 4)
    values = np.unique(value(every_weight(array)).round(3))
    threshold = np.floor(values[-min(len(values), 200) // 2]) - 2
    leaves = Forest(alphabet, forms, random.permutation(4).tolist(), 1e9).search(threshold, 1000)
    assert leaves.rest == threshold
    assert np.sort(leaves.values) == pytest.approx(values[values > threshold], abs=1.5)
    assert leaves.values == pytest.approx(value(alphabet.weights_of(leaves.codes)), abs=1.5)


@pytest.mark.parametrize(("work", "most"), [(0, 1000), (3000, 1000), (1e9, 5)])
def test_a_tree_that_runs_out_of_work_or_room_still_covers_every_codeword(work, most):
    random = np.random.default_rng(0)
    array = random_array(random, [(0, 1, 2, 3)], 16)
    forms, value = random_forms(random, 4)
    values = np.unique(value(every_weight(array)).round(3))
    forest = Forest(alphabet_of(array.states, (), None), forms, [0, 1, 2, 3], work)
    leaves = forest.search(1e6, most)
    assert leaves.rest > 1e6
    assert np.sort(leaves.values) == pytest.approx(values[values > leaves.rest], abs=1.5)


def priced(seed, layout, states, exposed, work):
    """What branching makes of random dual variables, and the true highest reduced cost."""
    random, (chains, count, on) = np.random.default_rng(seed), LAYOUTS[layout]
    array = random_array(random, chains, count // (1 + (states == "calibrated")) + 1, on, states)
    array = replace(array, back_off=Squares.random(random, chains) if exposed else None)
    space = Workspace.of(problem_of([array], random))
    (features,), unit = weighted_features(space)
    gains = gains_of(array, every_weight(array)) * space.weights * unit
    duals = np.rint(gains.max(axis=0) * random.uniform(0.3, 1.05, gains.shape[1]))
    alphabet, ceiling = space.alphabets[0], space.ceiling * space.weights * unit
    pricer = Brancher(alphabet, features * unit, ceiling, Load(alphabet, array.back_off))
    working = alphabet.canonical(alphabet.nearest(normal(random, 6, len(array.states))))
    prices = pricer.prices(working, duals, 4, 0.0, work)
    return prices, np.maximum(gains - duals, 0).sum(axis=1).max()


@pytest.mark.parametrize("exposed", [False, True])
@pytest.mark.parametrize("states", STATES)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_branching_finds_the_highest_reduced_cost(layout, states, exposed, monkeypatch):
    monkeypatch.setattr(joining, "_FEW", 16)
    prices, highest = priced(1, layout, states, exposed, 1e9)
    assert prices.proven() >= highest
    if not (exposed and layout == "three chains"):  # the load takes only two at their worst phase
        assert prices.proven() == pytest.approx(highest, rel=1e-5)
        assert prices.highest == pytest.approx(highest, rel=1e-5)


@pytest.mark.parametrize("exposed", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_unfinished_branching_still_gives_a_bound(layout, exposed, monkeypatch):
    monkeypatch.setattr(joining, "_FEW", 4)
    monkeypatch.setattr(branching, "_FEWEST_LISTED", 8)
    slacks = []
    for seed, work in enumerate([0, 3e3, 3e4, 2e5]):
        prices, highest = priced(seed, layout, STATES[seed % 3], exposed, work)
        slacks.append(prices.proven() / highest)
    assert min(slacks) >= 1
    assert max(slacks) > 1.01


def small_module(seed, tightness=None, on=None):
    random = np.random.default_rng(seed)
    arrays = [
        random_array(random, [(0, 2), (1, 3)], 4, name="pair"),
        random_array(random, [(0, 1, 2)], 3, on, name="line"),
    ]
    arrays[1] = replace(arrays[1], response=1.2 * arrays[1].response)
    if tightness:
        arrays = [replace(a, back_off=Squares.random(random, a.chains, tightness)) for a in arrays]
    return problem_of(arrays, random)


@pytest.mark.parametrize("seed", range(4))
def test_no_codebook_exceeds_the_bound_from_branching(seed, monkeypatch):
    monkeypatch.setattr(prover, "is_enumerated", lambda alphabet: False)
    problem, size = small_module(seed, on=2 if seed % 2 else None), 2 + seed // 2
    if seed == 3:
        problem = replace(problem, capacities=(Capacity((0,), 1),))
    found, best = design(problem, Settings("best", size)), optimum(problem, size)
    assert mean(problem, found) == pytest.approx(best)
    assert best <= linear(found.certificate.bound_dbi) < 1.03 * best


@pytest.mark.parametrize(("seed", "tightness"), [(0, 1), (1, 1), (2, 1), (3, 0.7)])
def test_no_codebook_exceeds_the_bound_under_exposure(seed, tightness):
    problem = small_module(seed, tightness, on=2 if seed % 2 else None)
    for_gain, best = beams_for_gain(problem, 3), optimum(problem, 3)
    found = certify(problem, for_gain)
    assert best <= linear(found.certificate.bound_dbi) < 1.03 * best / tightness
    assert linear(found.certificate.mean_dbi) == pytest.approx(
        mean_with_shares(problem, found.beams)
    )
    assert mean_with_shares(problem, for_gain) < linear(found.certificate.mean_dbi)
    assert tightness < 1 or linear(found.certificate.mean_dbi) == pytest.approx(best)


def test_no_codebook_exceeds_the_bound_from_an_averaged_load(monkeypatch):
    monkeypatch.setattr(load, "_MOST_POOLED", 0)
    problem = small_module(0, 1)
    found = certify(problem, beams_for_gain(problem, 3), 0.3)
    assert 1 <= linear(found.certificate.bound_dbi) / optimum(problem, 3) < 2


def test_certify_can_leave_the_beams_as_they_are():
    problem = small_module(0, 1)
    beams = beams_for_gain(problem, 3)[::-1]
    found = certify(problem, beams, improve=False)
    assert found.beams == beams
    assert linear(found.certificate.mean_dbi) == pytest.approx(mean_with_shares(problem, beams))
    assert linear(found.certificate.bound_dbi) >= optimum(problem, 3)


def test_an_array_out_of_reach_keeps_its_beams_and_gets_no_certificate():
    problem = random_problem(0, ports=(9,), states=32)
    beams = beams_for_gain(problem, 3)
    found = certify(problem, beams)
    assert (found.beams, found.certificate) == (beams, None)


def test_splitting_closes_the_gap_of_an_odd_cycle():
    """Three arrays serve two of three samples each, in two separate places.

    Half a beam on each would serve all six, but three whole beams serve five.
    """
    serves = np.kron(np.eye(2), 1 - np.eye(3))
    arrays = [
        ArrayModel(own[:, None, None] + 0j, even_states(1, 2), f"array{index}")
        for index, own in enumerate(serves)
    ]
    certificate = design(problem_of(arrays), Settings("best", 3)).certificate
    assert linear(certificate.mean_dbi) == pytest.approx(5 / 6)
    assert 0 <= certificate.gap_db < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_every_codebook_lies_in_some_half(seed):
    """With random fractional codebooks, so that the splits are of both kinds and nest."""
    random, problem = np.random.default_rng(seed), random_problem(seed, ports=(3, 2), states=3)
    arrays = (replace(problem.arrays[0], min_beams=seed), problem.arrays[1])
    problem = replace(problem, arrays=arrays, capacities=(Capacity((1,), 2), Capacity((0, 1), 3)))
    space = Workspace.of(problem)
    features, unit = weighted_features(space)
    whole = [
        Sector(
            array,
            Enumerator.of(own, features[array] * unit, np.ones(30), {}),
            own.codewords(np.arange(own.count)),
            None,
        )
        for array, own in enumerate(space.alphabets)
    ]
    duals, parts = np.rint(0.4 * space.ceiling * space.weights * unit), [(whole, space.quota)]
    for _ in range(8):
        sectors, quota = parts.pop(0)
        counts = quota.shares(random.random((len(sectors), 1)).repeat(6, axis=1), 3, parts=2) / 2
        sectors = [
            replace(each, shares=count * random.dirichlet(np.ones(len(each.working))))
            for each, count in zip(sectors, counts + 0.3 * (random.random() < 0.3), strict=True)
        ]
        parts += halves(sectors, quota, 3, duals, space.weights) or [(sectors, quota)]
    assert len(parts) > 3
    assert max(len(sectors) for sectors, _ in parts) > 2

    def allows(sectors, quota, codebook):
        homes = [
            [
                k
                for k, own in enumerate(sectors)
                if own.array == array and number in own.pricer.members
            ]
            for array, number in codebook
        ]
        ways = (np.bincount(way, minlength=len(sectors)) for way in product(*homes))
        return any(
            (n >= quota.least).all() and (quota.members @ n <= quota.limits).all() for n in ways
        )

    codewords = [(each.array, number) for each in whole for number in each.pricer.members]
    for codebook in combinations(codewords, 3):
        is_allowed = fits(problem, [array for array, _ in codebook])
        assert any(allows(*part, codebook) for part in parts) == is_allowed


def test_splitting_by_samples_proves_the_optimum_of_one_array(monkeypatch):
    line = np.exp(2j * np.pi * np.outer(np.arange(45) / 45, range(4)))[:, None]
    problem = problem_of([ArrayModel(line, even_states(4, 4))])
    best = optimum(problem, 2)
    bound_dbi = design(problem, Settings("best", 2)).certificate.bound_dbi
    monkeypatch.setattr(prover, "_FEW_BEAMS", 0)
    unsplit_dbi = design(problem, Settings("best", 2)).certificate.bound_dbi
    assert db(best) <= bound_dbi < db(best) + 0.02 < unsplit_dbi - 0.04


@pytest.mark.parametrize("scale", [1, 0.35])
def test_an_averaged_load_is_nowhere_above_the_true_one(scale):
    """At the smaller scale, some codewords keep their full drive."""
    random, chains = np.random.default_rng(0), [(0, 2, 4), (1, 3)]
    array = random_array(random, chains, 4, states="calibrated")
    squares = Squares.random(random, chains)
    squares = replace(squares, matrices=scale * squares.matrices)
    alphabet, weights = alphabet_of(array.states, array.chains, None), every_weight(array)
    averaged = AveragedLoad(alphabet, squares)
    for _ in range(3):
        averaged.follow(alphabet.nearest(normal(random, 5, 5)))
        assert (averaged.at(weights) * squares.shares(weights) <= 1 + 1e-12).all()
    assert averaged.at(weights).max() > 1


def test_the_dual_polarized_handset_is_proved():
    problem = case("dual_28ghz")
    found = design(problem, Settings("best", 14))
    assert db(mean(problem, found)) >= 7.608
    assert 0 <= found.certificate.gap_db <= 0.03
    assert not found.certificate.subset


_PRINT_PROOFS = """
import pickle, sys
from bbcompiler.design.methods.certify import certify
for problem, beams in pickle.loads(open(sys.argv[1], "rb").read()):
    found = certify(problem, beams, 0.25)
    print(found.beams, round(found.certificate.bound_dbi, 6))
"""


def test_branching_does_not_depend_on_the_blas(tmp_path):
    """Ideal lines of elements are full of ties, by symmetry."""
    line = np.exp(1j * np.pi * np.outer(np.linspace(-1, 1, 31), range(6)))[:, None]
    chains = ((0, 1, 2, 3), (4, 5, 6, 7))
    pair = np.einsum("ab,nl->nabl", np.eye(2), line[:, 0, :4]).reshape(-1, 2, 8)
    squares = Squares.random(np.random.default_rng(0), chains)
    arrays = [
        ArrayModel(line, even_states(6, 16)),
        ArrayModel(pair, even_states(8, 16), chains=chains),
        ArrayModel(pair, even_states(8, 8), chains=chains, active_ports=3, back_off=squares),
    ]
    problems = [problem_of([array]) for array in arrays]
    jobs = [(problem, beams_for_gain(problem, 5)) for problem in problems]
    (tmp_path / "jobs").write_bytes(pickle.dumps(jobs))
    runs = [
        python("-c", _PRINT_PROOFS, tmp_path / "jobs", OPENBLAS_CORETYPE=cpu)
        for cpu in ("Haswell", "Nehalem")
    ]
    assert runs[0].out.count("Beam") == 15, runs[0].text
    assert runs[0].out == runs[1].out

"""An upper bound on percentiles of the composite gain, for every allowed codebook of a size.

Two bounds are taken, and the lower one counts. No beam exceeds a sample's ceiling, so no percentile
exceeds the ceiling's. And a beam has only so much gain to spread: for any prices λᵢ ≥ 0,

    Σᵢ λᵢ · (best gain on sample i)  ≤  Σ over beams of wᴴ(Σᵢ λᵢ·Mᵢ)w,

in which an eigenvalue bounds each term. The left side is at least the percentile times the price of
the samples that reach it. On an ideal line, equal prices bound the least gain of K beams by K.
"""

import numpy as np

from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.gains import field_gains
from bbcompiler.design.objective import Percentiles
from bbcompiler.design.sampling import thin
from bbcompiler.design.workspace import Workspace
from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.parallel import blocks
from bbcompiler.util.ties import ranked

_SPARE = 1 + 1e-5  # more than any rounding here, or in the single-precision sort of a percentile
_LEAST_SAMPLES, _SAMPLES_PER_PORT, _WEAKEST = 512, 12, 64
_WORK = 1e10  # rounds × samples × rows × ports², at an effort of 1
_MOST_ROUNDS = 150
_SHARPNESS = 40  # of the soft maximum over the eigenvalues
_RATE, _PORT_RATE = 0.12, 0.02
_STEP_UNITS = 2**12  # steps are rounded, so that the rounds do not magnify the last bits of BLAS


def percentile_bound(space: Workspace, size: int, percentiles: Percentiles, effort: float) -> float:
    """A linear value that the objective cannot exceed, on all the weighted samples."""
    space = space.weighted
    ceiling = _ceiling(space)
    bounds = []
    for percent, _ in percentiles:
        # The weight at or above a percentile, which is interpolated between two samples.
        reaching = 1 - percent / 100 - space.weights.max() / 2 - 1e-9 if percent else 1.0
        order = np.argsort(-ceiling)
        last = np.searchsorted(np.cumsum(space.weights[order]), reaching) if percent else -1
        bound = level = float(ceiling[order[last]])
        if level > 0 and reaching > 0:
            for prices in (space.weights, space.weights / np.maximum(ceiling, level)):
                if paid := _least_price(prices, space.weights, reaching):
                    bound = min(bound, _spread(space, size, prices) / paid)
        if level > 0 and not percent:
            bound = min(bound, _least_gain_bound(space, size, ceiling, effort))
        bounds.append(bound)
    return _SPARE * float(np.average(bounds, weights=[share for _, share in percentiles]))


def _ceiling(space: Workspace) -> Real:
    """The eigenvalue bound (N,), or the gain with each row's ports in phase where that is lower."""
    in_phase = np.empty(space.bounds.shape)
    for own, alphabet, array in zip(in_phase, space.alphabets, space.problem.arrays, strict=True):
        magnitudes = np.abs(alphabet.weights).max(axis=1)
        for block in blocks(len(own), array.response[0].size):
            own[block] = ((np.abs(array.response[block]) @ magnitudes) ** 2).sum(axis=1)
    return np.minimum(space.bounds, in_phase).max(axis=0)


def _least_price(prices: Real, weights: Real, reaching: float) -> float:
    """No set of samples with the weight `reaching` has a lower sum of prices (N,)."""
    order = np.argsort(prices / weights)
    weight, price = (np.cumsum(np.append(0, each[order])) for each in (weights, prices))
    return float(np.interp(reaching, weight, price))


def _spread(space: Workspace, size: int, prices: Real) -> float:
    """A bound on the priced sum of the gains of all beams."""
    each = []
    for alphabet, array in zip(space.alphabets, space.problem.arrays, strict=True):
        matrix = _priced(alphabet, array.response, prices)
        scales = np.ones(len(matrix))
        each.append(np.linalg.eigvalsh(matrix)[-1] * _most_norm(alphabet, scales))
    return _of_codebook(space, size, np.array(each))


def _least_gain_bound(space: Workspace, size: int, ceiling: Real, effort: float) -> float:
    """Search for the prices of the lowest bound, by multiplicative updates.

    Any samples may go unpriced, so a thinned set will do. Each round raises the price of those that
    the leading eigenvectors leave weak. It also scales the ports by d > 0, in
    wᴴMw ≤ λmax(D^(−½)·M·D^(−½)) · Σₗ dₗ·|wₗ|², which uses that a port cannot take another's power.
    That is the dual of the semidefinite relaxation, and every round's figure is a bound.
    """
    ports = max(len(alphabet.sizes) for alphabet in space.alphabets)
    count = max(_LEAST_SAMPLES, _SAMPLES_PER_PORT * ports)
    drawn = thin(space.problem, np.ones(len(ceiling)), min(count, len(ceiling)))[0]
    samples = np.union1d(drawn, ranked(-np.log(ceiling))[:_WEAKEST])
    responses = [array.response[samples] for array in space.problem.arrays]
    affordable = _WORK / sum(response.size * response.shape[2] for response in responses)
    prices, scales = ceiling.min() / ceiling[samples], [np.ones(r.shape[2]) for r in responses]
    bound = np.inf
    for _ in range(round(effort * min(affordable, _MOST_ROUNDS))):
        prices /= prices.sum()
        spectra = []
        for alphabet, response, own in zip(space.alphabets, responses, scales, strict=True):
            matrix = _priced(alphabet, response, prices) / np.sqrt(np.outer(own, own))
            values, vectors = np.linalg.eigh(matrix)
            spectra.append((values.clip(0) * _most_norm(alphabet, own), vectors.T))
        highest = np.array([values[-1] for values, _ in spectra])
        bound = min(bound, _of_codebook(space, size, highest))
        gain = np.zeros(len(samples))
        for alphabet, response, own, (values, vectors) in zip(
            space.alphabets, responses, scales, spectra, strict=True
        ):
            shares = (values / highest.max()) ** _SHARPNESS
            magnitudes = np.abs(alphabet.weights).max(axis=1) * np.sqrt(own.sum() / own)
            gain += shares @ field_gains(response, vectors * magnitudes)
            if not alphabet.active_ports and shares.sum() > 1e-6:
                loads = shares @ np.abs(vectors) ** 2 / shares.sum()
                own *= _step(loads * own.sum() / own, _PORT_RATE)
        prices /= _step(gain / (gain @ prices), _RATE)
    return bound


def _step(ratios: Real, rate: float) -> Real:
    return 1 + np.rint(rate * (ratios.clip(0, 3) - 1) * _STEP_UNITS) / _STEP_UNITS


def _priced(alphabet: Alphabet, response: Complex, prices: Real) -> Complex:
    """Σᵢ λᵢ·Mᵢ (L, L), for weights that are given against each port's largest magnitude."""
    ports = response.shape[2]
    matrix = np.zeros((ports, ports), complex)
    for block in blocks(len(response), response[0].size):
        rows = (response[block] * np.sqrt(prices[block])[:, None, None]).reshape(-1, ports)
        matrix += rows.conj().T @ rows
    magnitudes = np.abs(alphabet.weights).max(axis=1)
    return matrix * np.outer(magnitudes, magnitudes)


def _most_norm(alphabet: Alphabet, scales: Real) -> float:
    """The most that Σₗ dₗ·|wₗ|² can be for the scales d (L,), with no magnitude above 1."""
    return sum(
        float(np.sort(scales[list(chain)])[::-1][: alphabet.active_ports].sum())
        for chain in alphabet.chains
    )


def _of_codebook(space: Workspace, size: int, each: Real) -> float:
    """The highest sum over a codebook that the quota allows, given a beam's value (A,) by array."""
    return float(space.quota.shares(np.repeat(each[:, None], size, axis=1), size) @ each)

"""The fit of states to waves, against trying every beam."""

from itertools import product

import numpy as np
import pytest

from bbcompiler.lots.refit import nearest_states


def distance(waves, wanted):
    """Σ|u − t·exp(jψ)|² over the ports that are on, at the best ψ, for `waves` (..., L)."""
    waves = waves * (wanted != 0)
    turn = np.exp(1j * np.angle(waves @ wanted.conj()))
    return (abs(waves - turn[..., None] * wanted) ** 2).sum(axis=-1)


@pytest.mark.parametrize("states", [2, 3, 8])
def test_no_beam_lies_nearer(states):
    """Uneven states, ports of unequal gain, a taper, and a port that is off."""
    generator, ports = np.random.default_rng(states), np.arange(4)
    every = np.array(list(product(range(states), repeat=4)))
    for _ in range(20):
        degrees = np.arange(states) * 360 / states + generator.normal(0, 15, (4, states))
        offered = np.exp(1j * np.radians(degrees + generator.uniform(0, 360, (4, 1))))
        offered *= generator.uniform(0.5, 1.2, (4, 1))
        wanted = generator.uniform(0.3, 1, (3, 4)) * np.exp(2j * np.pi * generator.random((3, 4)))
        wanted[0, 2] = 0
        _, found = nearest_states(offered[None, :, None], wanted[:, None], np.zeros((3, 4), int))
        for beam, own in zip(found, wanted, strict=True):
            least = distance(offered[ports, every], own).min()
            assert distance(offered[ports, beam], own) == pytest.approx(least, abs=1e-5)


def test_a_common_offset_moves_no_port_against_another():
    waves = np.exp(2j * np.pi * np.arange(8) / 8)
    locked = np.array([[0, 3, 6, 1], [7, 7, 2, 4]])
    for offset_deg, steps in ((0, 0), (20, 0), (25, -1), (-100, 2)):
        offered = np.tile(waves * np.exp(1j * np.radians(offset_deg)), (1, 4, 1, 1))
        _, found = nearest_states(offered, waves[locked][:, None], locked)
        assert (found == (locked + steps) % 8).all()


def test_delays_are_not_mistaken_for_those_a_period_away():
    """A line of 2.9 periods, all of which the beams use, with a delay error on each port."""
    hz, delays_s = np.array([9e9, 10e9, 11e9])[:, None, None], np.arange(24) * 12.5e-12
    generator, ports = np.random.default_rng(0), np.arange(3)
    every = np.array(list(product(range(24), repeat=3)))
    nominal = np.exp(-2j * np.pi * hz * delays_s)[:, 0]
    locked = np.array([[0, 0, 0], [0, 9, 18], [23, 14, 5], [23, 23, 22]])
    for _ in range(10):
        errors_s = generator.normal(0, 12e-12, (3, 1)) + generator.uniform(0, 1e-10)
        offered = np.exp(-2j * np.pi * hz * (delays_s + errors_s))
        wanted, ramp_rad = nominal[:, locked].swapaxes(0, 1), -2 * np.pi * 10e9 * delays_s
        _, found = nearest_states(offered[:, :, None], wanted, locked, ramp_rad)
        for beam, own in zip(found, wanted, strict=True):
            tried = sum(map(distance, offered[:, ports, np.vstack([beam, every])], own))
            assert tried[0] == pytest.approx(tried.min(), abs=1e-4)


def test_gain_states_make_up_for_the_gain_of_a_port():
    waves = 10 ** (-np.arange(16)[:, None] / 40) * np.exp(2j * np.pi * np.arange(8) / 8)  # 0.5 dB
    offered = waves * 10 ** (np.array([1.0, -1.5, 0, -1.0])[:, None, None] / 20)
    gains, phases = np.array([[0, 6, 9, 0]]), np.array([[1, 2, 7, 4]])
    found = nearest_states(offered[None], waves[gains, phases][:, None], phases)
    assert [each.tolist() for each in found] == [[[2, 3, 9, 0]], phases.tolist()]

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

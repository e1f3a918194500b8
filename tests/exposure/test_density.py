"""Local and averaged power density, against reference maps, closed forms and brute force."""

from itertools import product

import h5py
import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.io import loadmat

from bbcompiler.exposure import density
from bbcompiler.exposure.limits import ArrayBackOff
from bbcompiler.exposure.peaks import PlaneDensity
from bbcompiler.exposure.squares import ANGLES_DEG, Squares
from bbcompiler.fields.near.plane import NearField, Plane
from tests.design.problems import db, normal
from tests.fields.near_truth import dipole_fields, plane_points
from tests.fields.truth import HZ, Dipole
from tests.support import ETA, shared

QUANTITIES = {"normal": "n", "total": "tot", "modulus": "mod"}


@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize(("area", "side_m"), [("not_averaged", 0), ("1cm2", 0.01), ("4cm2", 0.02)])
def test_the_reference_maps(quantity, area, side_m):
    name = f"exposure/Reference_Annex_A_6_2_sPD_{QUANTITIES[quantity]}_plus_{area}.hdf5"
    with h5py.File(shared(name)) as file:
        expected = np.squeeze(file["sav_vertex/value"]).T
    vectors = loadmat(shared("exposure/raw_data_input.mat"))["pd_raw"].reshape(-1, 3).T
    values = density.local_density(density.as_parts(vectors, quantity), quantity)
    plane = Plane(2, (-0.1, -0.1, 0), (0.002, 0.002), (101, 101))
    found = Squares(plane, side_m).averaged(values) if side_m else values.reshape(101, 101)
    valid = np.isfinite(expected)
    assert (
        np.abs(found - expected)[valid].max() < (0.0025 if side_m else 1e-12) * found[valid].max()
    )


def test_the_weights_are_the_overlaps():
    """Against points spread finely over each turned square, on cells that are not square."""
    squares = Squares(Plane(0, (0, 0, 0), (0.0013, 0.002), (30, 30)), 0.01)
    along_m = (np.arange(400) + 0.5) / 400 * 0.01 - 0.005
    points = (along_m[:, None] + 1j * along_m).ravel()
    for weights, angle_deg in list(zip(squares.weights, ANGLES_DEG, strict=True))[::4]:
        turned = points * np.exp(1j * np.radians(angle_deg))
        rows, columns = weights.shape
        counts = np.zeros(weights.shape)
        cells = np.rint([turned.real / 0.0013 + rows // 2, turned.imag / 0.002 + columns // 2])
        np.add.at(counts, tuple(cells.astype(int)), 1 / len(points))
        np.testing.assert_allclose(weights, counts, atol=0.02 * weights.max())


def test_a_square_counts_where_it_lies_wholly_on_the_cells():
    """21 cells of 1 mm hold the unturned square alone; turned by 5° it is 21.7 mm wide."""
    room = Squares(Plane(0, (0, 0, 0), (0.001, 0.001), (21, 40)), 0.02).room
    assert (room >= 0).sum(axis=1).tolist() == [20] + [0] * 17
    assert not len(Squares(Plane(0, (0, 0, 0), (0.001, 0.001), (20, 40)), 0.02).centres)


def on_plane(fields, quantity, chains=None, side_m=0.02, step_mm=1):
    """From E and H (L, 2, U, V, 3) on a plane across +z."""
    electric, magnetic = np.moveaxis(np.array(fields, complex), (1, 4), (0, 2))
    plane = Plane(2, (0, 0, 0), (step_mm / 1e3,) * 2, electric.shape[2:])
    near = NearField("top", HZ, plane, 1, electric, magnetic, "")
    return PlaneDensity(near, chains or [range(len(fields))], quantity, Squares(plane, side_m))


def plane_wave(off_normal_deg, volts_per_m=10.0):
    angle, points_m = np.radians(off_normal_deg), plane_points(2, 0, (15, 15), 1)
    direction = np.array([np.sin(angle), 0, np.cos(angle)])
    electric = volts_per_m * np.exp(-587j * points_m @ direction)[..., None] * [0, 1, 0]
    return electric, np.cross(direction, electric) / ETA


@pytest.mark.parametrize(
    ("off_normal_deg", "normal_share", "total_share"),
    [(0, 1, 1), (60, 0.5, 1), (87, np.cos(np.radians(87)), 0.6), (120, 0, 0)],
)
def test_a_plane_wave(off_normal_deg, normal_share, total_share):
    shares = {"normal": normal_share, "total": total_share, "modulus": total_share}
    for quantity, share in shares.items():
        peak = on_plane([plane_wave(off_normal_deg)], quantity).peak(np.ones(1))
        assert peak.density == pytest.approx(share * 100 / (2 * ETA), abs=1e-12)


def test_fields_add_within_a_chain_and_at_their_worst_between_chains():
    fields, waves = [plane_wave(0), plane_wave(0, 20)], np.array([1j, -0.25j * np.exp(0.3j)])
    one, two = (on_plane(fields, "total", chains).peak(waves) for chains in (None, [[0], [1]]))
    assert one.density == pytest.approx(abs(waves @ [10, 20]) ** 2 / (2 * ETA))
    assert 0 <= db(two.density / (15**2 / (2 * ETA))) < 0.003
    assert np.cos(two.phases_rad[1] + 0.3) == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_a_short_dipole(quantity):
    """Re S is radial, 1.5·P·sin²θ/4πr². Im S follows from the terms in 1/r² and 1/r³."""
    height_m, wavenumber = 0.003, 2 * np.pi * HZ / 299_792_458

    def local(y_m, x_m):
        r_m = np.sqrt(x_m**2 + y_m**2 + height_m**2)
        cos, kr, level = x_m / r_m, wavenumber * r_m, 1.5 / (4 * np.pi * r_m**2)
        real = level * (1 - cos**2)
        radial, polar = real / kr**3, 2 * level * cos * np.sqrt(1 - cos**2) * (1 / kr + 1 / kr**3)
        modulus = np.sqrt(real**2 + radial**2 + polar**2)
        return {"normal": real * height_m / r_m, "total": real, "modulus": modulus}[quantity]

    fields = dipole_fields(Dipole((1, 0, 0), (0, 0, 0), 1), plane_points(2, 3, (8, 8), 0.25))
    squares = (on := on_plane([fields], quantity, side_m=0.01, step_mm=0.25)).squares
    parts = density.as_parts(density.poynting(*(f.reshape(-1, 3).T for f in fields)), quantity)
    centred = squares.means(density.local_density(parts, quantity))[0, len(squares.centres) // 2]
    true = dblquad(local, -0.005, 0.005, -0.005, 0.005, epsrel=1e-6)[0] / 1e-4
    assert centred == pytest.approx(true, rel=1e-3)
    assert true * 0.999 < on.peak(np.ones(1)).density < true * 1.1


def scattered(seed, quantity, chains):
    """Dipoles at random, one for each port, under a coarse plane."""
    random, points_m = np.random.default_rng(seed), plane_points(2, 3, (12, 10), 2)
    dipoles = [
        Dipole(normal(random, 3), (*random.uniform(-0.8, 0.8, 2), 0))
        for _ in range(sum(map(len, chains)))
    ]
    fields = [dipole_fields(dipole, points_m) for dipole in dipoles]
    return on_plane(fields, quantity, chains, 0.01, 2), random


def by_brute_force(on, waves, steps):
    """Every square at every set of phases, with no transform and no pruning."""
    phases = np.array([(0, *at) for at in product(range(steps), repeat=len(on.chains) - 1)])
    turned = np.tile(waves, (len(phases), 1))
    for chain, own in zip(on.chains, phases.T, strict=True):
        turned[:, chain] *= np.exp(2j * np.pi * own / steps)[:, None]
    e, h = (np.tensordot(turned, each, 1) for each in (on.near.electric, on.near.magnetic))
    vectors = np.cross(e, h.conj(), axis=1).reshape(len(turned), 3, -1) / 2
    local = density.local_density(density.as_parts(vectors, on.quantity), on.quantity)
    squares = on.squares
    windows = local[:, squares.windows(np.arange(len(squares.centres)))]
    return (windows @ squares.weights.reshape(18, -1).T * (squares.room.T >= 0)).max()


@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize(
    ("chains", "steps", "slack_db"),
    [([[0, 1, 2]], 1, 1e-6), ([[0, 2], [1, 3]], 180, 0.004), ([[0], [1, 3], [2]], 30, 0.03)],
)
def test_the_peak_is_that_of_brute_force(quantity, chains, steps, slack_db):
    for seed in range(2):
        on, random = scattered(seed, quantity, chains)
        waves = normal(random, len(on.near.electric))
        assert -1e-6 < db(on.peak(waves).density / by_brute_force(on, waves, steps)) < slack_db


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_forms_bound_every_share_and_linearized_ones_touch_their_own(quantity):
    on, random = scattered(5, quantity, [[0, 2], [1, 3]])
    back_off, weights = ArrayBackOff([on], 0.1), normal(random, 30, 4)
    shares, tangents = back_off.linearized(weights)
    assert (shares == back_off.shares(weights)).all()
    assert shares.max() < 1

    def loads(forms):
        return np.einsum("ki,qij,kj->kq", weights.conj(), forms, weights).real * shares[:, None]

    np.testing.assert_allclose(loads(tangents).diagonal(), 1, atol=1e-3)
    bounds = loads(back_off.forms(weights))
    assert bounds.max() <= 1
    assert bounds.diagonal().min() > (0.999 if quantity == "normal" else 0.3)
    turned = weights * np.exp([0, 1j, 0, 1j])
    np.testing.assert_allclose(back_off.shares(turned), shares, rtol=5e-4)

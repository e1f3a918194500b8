"""No check may fire on a sound array, and each array's faults must still be found."""

import io
from itertools import product

import numpy as np
import pytest

from bbcompiler.util.diagnostics import InputError
from tests.fields import writers as w
from tests.fields.truth import HZ, WAVELENGTH_M, Dipole, basis, load, mesh, row_of

SHAPES = {
    "pair": [(0, 0, 0), (1, 0, 0)],
    "line": [(k, 0, 0) for k in range(6)],
    "rod": [(0, 0, k) for k in range(4)],
    "panel": [(x, y, 0) for x in range(4) for y in range(2)],
    "wall": [(0, y, z) for z in range(2) for y in range(4)],
    "ring": [(np.cos(a), np.sin(a), 0) for a in np.arange(6) * np.pi / 3],
    "corner": [(0, 0, 0), (1, 0, 0), (2, 0, 0), (0, 1, 0), (0, 2, 0)],
}
PITCHES = (0.08, 0.15, 0.3, 0.5, 0.8)
GRIDS = {
    "10°": ((0, 180, 19), (0, 360, 37)),
    "20°": ((0, 180, 10), (0, 340, 18)),
    "double cover": ((-180, 180, 25), (0, 360, 25)),
    "hemisphere": ((0, 90, 10), (0, 350, 36)),
    "horizon": ((90, 90, 1), (-90, 90, 61)),
    "meridian": ((-180, 177, 120), (0, 0, 1)),
    "two cuts": ((-90, 90, 37), (0, 90, 2)),
}
STRIDE = 3  # each grid takes every third array
EXPECTED = {"sphere-incomplete", "power-excess"}  # true of cuts, and of ideal elements


def embedded(places, theta_deg, phi_deg, coupling):
    """Volts (L, N, 2) of dipoles that scatter each other's waves, about an origin off the array."""
    origin = np.array([0.4, -1.1, 0.7])
    alone = np.array([Dipole(place=at - origin).volts(theta_deg, phi_deg) for at in places])
    distance = np.linalg.norm(places[:, None] - places, axis=2) + np.eye(len(places))
    scattering = coupling * np.exp(-2j * np.pi * distance) * np.minimum(1, 0.3 / distance)
    np.fill_diagonal(scattering, 1)
    return np.tensordot(scattering / np.abs(scattering).sum(axis=1, keepdims=True), alone, 1)


def findings(folder, grid, volts, **settings):
    theta, phi = GRIDS[grid]
    volts = volts.reshape(len(volts), 1, theta[2], phi[2], 2)
    named = {"theta_deg": np.linspace(*theta), "phi_deg": np.linspace(*phi), "frequency_hz": [HZ]}
    np.savez(stream := io.BytesIO(), e_theta=volts[..., 0], e_phi=volts[..., 1], **named)
    w.save(folder / "a.npz", stream.getvalue())
    try:
        found = load(folder, {"fields": "a.npz"} | settings).notes
    except InputError as error:
        found = error.diagnostics
    return {each.code for each in found if each.severity != "note"} - EXPECTED


def stated(places):
    return {"positions": [[f"{x * WAVELENGTH_M} m" for x in at] for at in places]}


def is_seen(places, grid):
    """Whether the ports differ in their phases at all on this grid."""
    return np.ptp(basis(*mesh(*GRIDS[grid]))[0] @ (places - places[0]).T) > 1e-9


@pytest.mark.parametrize("grid", GRIDS)
def test_sound_arrays_raise_no_alarm(tmp_path, grid):
    alarms = {}
    cases = list(product(SHAPES, PITCHES, (0, 0.15)))
    for shape, pitch, coupling in cases[list(GRIDS).index(grid) % STRIDE :: STRIDE]:
        places = pitch * np.array(SHAPES[shape], float)
        volts = embedded(places, *mesh(*GRIDS[grid]), coupling)
        # Only positions tell a tiny array from coupling, and twins in a cut from copies.
        tiny = coupling and np.linalg.norm(np.ptp(places, axis=0)) < 0.6
        twins = grid == "meridian" and shape in ("ring", "corner")
        is_plain = is_seen(places, grid) and not tiny and not twins
        for settings in [stated(places), {}][: 1 + is_plain]:
            if found := findings(tmp_path, grid, volts, **settings):
                alarms[shape, pitch, coupling, bool(settings)] = found
    assert not alarms, alarms


@pytest.mark.parametrize("grid", GRIDS)
def test_the_same_arrays_are_refused_with_a_fault_in_their_phases(tmp_path, grid):
    missed = {}
    for shape, pitch in list(product(SHAPES, (0.15, 0.5)))[
        list(GRIDS).index(grid) % STRIDE :: STRIDE
    ]:
        places, angles = pitch * np.array(SHAPES[shape], float), mesh(*GRIDS[grid])
        if not is_seen(places, grid):
            continue
        volts = embedded(places, *angles, 0.15)
        advance = np.exp(2j * np.pi * places @ basis(*angles)[0].T)[..., None]
        for code, faulty, settings in (
            ("position-phase-missing", volts / advance, {}),
            ("position-phase-missing", volts / advance, stated(places)),
            ("position-phase-twice", volts * advance, stated(places)),
            ("phase-mirrored", volts.conj(), stated(places)),
        ):
            if code not in (found := findings(tmp_path, grid, faulty, **settings)):
                missed[shape, pitch, code, bool(settings)] = found
    assert not missed, missed


def test_an_origin_that_the_files_state_is_heeded(tmp_path):
    def severity(writer, efficiency):
        array = w.save_ports(
            tmp_path,
            [Dipole((1, 0.5j, 0.2 * k), (0, 0, 0), efficiency) for k in range(3)],
            writer=writer,
        )
        try:
            found = load(tmp_path, array).notes
        except InputError as error:
            found = error.diagnostics
        return [each.severity for each in found if each.code == "position-phase-missing"]

    assert severity(w.ffd, 0.2) == ["error"]
    assert severity(w.ffs, 0.2) == ["warning"]
    assert severity(w.ffs, 0.9) == ["error"]  # three such ports would radiate more than they take


def test_a_port_on_a_coarser_grid_is_named(tmp_path):
    array = w.save_ports(tmp_path, row_of(3))
    w.save(tmp_path / "p_1.dat", w.ffd(row_of()[1].volts, theta=(0, 180, 10)))
    (note,) = (note for note in load(tmp_path, array).notes if note.code == "samples-missing")
    assert "p_1.dat" in note.message

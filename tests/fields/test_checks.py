import numpy as np
import pytest

from tests.fields import writers as w
from tests.fields.truth import (
    WAVELENGTH_M,
    Dipole,
    basis,
    codes,
    describe,
    load,
    load_all,
    row_of,
    warnings_of,
)
from tests.support import ETA, cli

PITCH = f"{WAVELENGTH_M / 2} m"
POSITIONS = [[0, 0, f"{k * WAVELENGTH_M / 2} m"] for k in range(4)]


def altered(change, dipoles=None, ports=range(4)):
    """Sources whose volts `change(volts, theta_deg, phi_deg)` has altered."""

    def source(dipole):
        return lambda t, p, hz, watts: change(dipole.volts(t, p, hz, watts), t[:, None], p[:, None])

    return [source(d) if k in ports else d for k, d in enumerate(dipoles or row_of())]


def local(efficiency):
    return [Dipole((1, 0.5j, 0.1 * k), (0.3, 0, 2), efficiency) for k in range(4)]


FAULTS = {
    "no position phase": ("position-phase-missing", local(0.9), {}),
    "no position phase, lossy": ("position-phase-missing", local(0.05), {}),
    "no position phase, positions known": (
        "position-phase-missing",
        local(0.05),
        {"positions": POSITIONS},
    ),
    "applied to global fields": (
        "position-phase-twice",
        row_of(),
        {"positions": POSITIONS, "phase_reference": "element"},
    ),
    "twice in the files": ("position-phase-twice", row_of(pitch=1), {"spacing": PITCH}),
    "other time factor": (
        "phase-mirrored",
        altered(lambda v, t, p: v.conj()),
        {"positions": POSITIONS},
    ),
    "a copy": ("port-duplicate", [*row_of(3), row_of(3)[0]], {}),
    "a scaled copy": ("port-duplicate", [*row_of(3), row_of(3, efficiency=0.3)[0]], {}),
    "zeros": ("port-dead", altered(lambda v, t, p: 0 * v, ports=[2]), {}),
    "all zeros": ("port-dead", altered(lambda v, t, p: 0 * v)[:1], {}),
    "mV": ("level-implausible", altered(lambda v, t, p: 1e3 * v), {}),
    "mV at one port": ("level-implausible", altered(lambda v, t, p: 1e3 * v, ports=[1]), {}),
    "0.01 W": ("level-implausible", altered(lambda v, t, p: 0.1 * v, row_of(efficiency=1)), {}),
    "1 W as 0.5 W": ("level-implausible", row_of(efficiency=0.8), {"incident_power": "0.5 W"}),
    "Eφ negated": ("pole-mismatch", altered(lambda v, t, p: v * [1, -1]), {}),
    "a scrambled pole": (
        "pole-mismatch",
        altered(lambda v, t, p: np.where(t == 180, v * np.exp(1j * p), v), ports=[3]),
        {},
    ),
    "an open seam": (
        "repeat-mismatch",
        altered(lambda v, t, p: np.where((p == 360) & (t % 180 > 0), 1j * v, v)),
        {},
    ),
    "NaN": ("not-finite", altered(lambda v, t, p: np.where((t == 50) & (p == 70), np.nan, v)), {}),
    "infinity": ("not-finite", altered(lambda v, t, p: np.where(t + p == 30, np.inf, v)), {}),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_has_its_code_and_can_be_acknowledged(tmp_path, fault):
    code, sources, settings = FAULTS[fault]
    array = w.save_ports(tmp_path, sources) | settings
    assert codes(load, tmp_path, array) == {code}
    fields = load(tmp_path, array | {"acknowledge": [code]})
    assert {note.severity for note in fields.notes if note.code == code} == {"note"}
    assert not any(str(tmp_path) in note.message + note.remedy for note in fields.notes)
    assert np.isfinite(fields.field_sets["main"].cases[0].responses["a"]).all()


def test_a_fault_yields_no_firmware(tmp_path):
    run = cli(describe(tmp_path, {"a": w.save_ports(tmp_path, local(0.9))}))
    assert run.status == 2
    assert "acknowledge: [position-phase-missing]" in run.err
    assert not (tmp_path / "build").exists()


def ideal(element, places):
    def source(place):
        def volts(theta_deg, phi_deg, hz, watts):
            r = basis(theta_deg, phi_deg)[0]
            pair = np.column_stack(np.broadcast_arrays(*element(r, np.radians(phi_deg)), r[:, 0]))
            return pair[:, :2] * np.exp(2j * np.pi * r @ place)[:, None] * np.sqrt(ETA / 2 / np.pi)

        return volts

    return [source(np.array(place, float)) for place in places]


ELEMENTS = {
    "isotropic": lambda r, phi: (1, 0),
    "circular": lambda r, phi: (0.7, 0.7j),
    "Ludwig 3": lambda r, phi: (np.cos(phi), -np.sin(phi)),
    "patch": lambda r, phi: (np.sqrt(6) * r[:, 2].clip(0), 0),
    "one component": lambda r, phi: (r[:, 2] * np.cos(phi), 0),
}
LATTICES = {
    "quarter wave": [(k / 4, 0, 0) for k in range(4)],
    "square": [(x / 2, y / 2, 0) for x in range(3) for y in range(3)],
    "sparse": [(0, 0, 3 * k) for k in range(3)],
}


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("element", ELEMENTS)
def test_ideal_arrays_written_as_files_pass(tmp_path, element, lattice):
    sources = ideal(ELEMENTS[element], LATTICES[lattice])
    array = w.save_ports(tmp_path, sources, theta=(-180, 180, 37), phi=(0, 180, 19))
    assert warnings_of(load(tmp_path, array)) <= {"power-excess"}


@pytest.mark.parametrize(("pitch", "steps"), [(0.7, 6), (0.7, 4), (0.5, 2)])
def test_a_coarse_grid_is_not_taken_for_a_missing_phase(tmp_path, pitch, steps):
    sources = ideal(ELEMENTS["isotropic"], [(0, 0, pitch * k) for k in range(5)])
    array = w.save_ports(tmp_path, sources, theta=(0, 180, steps + 1), phi=(0, 360, 2 * steps + 1))
    assert warnings_of(load(tmp_path, array)) <= {"power-excess"}


def test_coupling_that_is_ignored_gives_a_warning(tmp_path):
    array = w.save_ports(tmp_path, ideal(ELEMENTS["isotropic"], LATTICES["quarter wave"]))
    assert warnings_of(load(tmp_path, array)) == {"power-excess"}


def test_sound_arrays_pass(tmp_path):
    crossed = [Dipole(moment, (0, 0, 0), 1.18) for moment in ((1, 0, 0), (0, 1, 0))]
    assert not warnings_of(load(tmp_path, w.save_ports(tmp_path, crossed, "x")))
    free = w.save_ports(tmp_path, row_of())
    covered = w.save_ports(tmp_path, altered(lambda v, t, p: v / 18, ports=[0, 1]), "g")
    assert not warnings_of(load_all(tmp_path, {"a": free}, {"grip": {"arrays": {"a": covered}}}))
    assert warnings_of(load(tmp_path, covered)) == {"level-implausible"}


def test_one_pattern_for_all_elements_is_allowed_with_positions(tmp_path):
    w.save_ports(tmp_path, [Dipole()])
    array = {"fields": ["p_0.dat"] * 4, "positions": POSITIONS, "phase_reference": "element"}
    assert warnings_of(load(tmp_path, array)) == {"port-duplicate"}


def test_two_arrays_cannot_have_the_same_files(tmp_path):
    array = w.save_ports(tmp_path, row_of())
    assert codes(load_all, tmp_path, {"a": array, "b": array}) == {"port-duplicate"}


def test_a_hole_in_the_numbering_gives_a_warning(tmp_path):
    array = w.save_ports(tmp_path, row_of())
    (tmp_path / "p_2.dat").unlink()
    assert warnings_of(load(tmp_path, array)) == {"port-order"}


@pytest.mark.parametrize("order", [(1, 0, 2, 3), (0, 2, 1, 3)])
def test_swapped_ports_are_found_by_their_positions(tmp_path, order):
    array = w.save_ports(tmp_path, [row_of()[k] for k in order]) | {"positions": POSITIONS}
    assert codes(load, tmp_path, array | {"acknowledge": "port-order"}) == {"ports-swapped"}


def test_a_wrong_drive_is_found_on_a_part_of_the_sphere(tmp_path):
    def beams(volts):
        return ideal(lambda r, phi: (volts * np.sqrt(6) * r[:, 2], 0), LATTICES["square"])

    array = w.save_ports(tmp_path, beams(1), theta=(0, 60, 13))
    assert "level-implausible" not in warnings_of(load(tmp_path, array))
    w.save_ports(tmp_path, beams(0.1), theta=(0, 60, 13))
    assert codes(load, tmp_path, array) == {"level-implausible"}

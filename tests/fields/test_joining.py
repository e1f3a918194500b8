"""One port in several files, files that a pattern should not match, and the corrections."""

import gzip
import json
from itertools import product

import numpy as np
import pytest

from bbcompiler.api.init import init
from bbcompiler.description import load_description
from bbcompiler.fields import load_fields
from tests.fields import writers as w
from tests.fields.truth import (
    HZ,
    WAVELENGTH_M,
    codes,
    errors,
    load,
    matrices,
    mesh,
    only,
    row_of,
    true_response,
    warnings_of,
)
from tests.support import ETA

ROW = row_of(3)
GRID = (0, 180, 13), (0, 330, 12)
BOTH = ["26 GHz", "28 GHz"]


def table(dipole, titles, components=(0, 1), halves=(0, 1), phi=None, hz=HZ):
    """The angles that `titles` name, then each component's magnitude and phase, or one of them."""
    angles = mesh(GRID[0], GRID[1] if phi is None else (phi, phi, 1))
    volts = dipole.volts(*angles, hz)
    columns = [w.polar(volts[:, k])[half] for k in components for half in halves]
    return titles + "\n" + w.rows(*angles[: 1 + ("phi_deg," in titles)], *columns, separator=",")


ANY = "theta_deg,phi_deg,mag [V],phase [deg]"
FIELDS = "e_theta_mag [V],e_theta_phase [deg],e_phi_mag [V],e_phi_phase [deg]"
HALVES = "e_theta_mag [V],e_phi_mag [V]", "e_theta_phase [deg],e_phi_phase [deg]"


def ffd_at(dipole, hz, named):
    return w.ffd(lambda t, p, _, watts: dipole.volts(t, p, hz), *GRID, frequencies=(hz,) * named)


SPLITS = {  # the pattern, the key, and the files of a port by what stands for the *
    "numbered polarizations": (
        "port{port}_pol*.csv",
        "polarization",
        lambda d: {k + 1: table(d, ANY, [k]) for k in (0, 1)},
    ),
    "polarizations in front": (
        "*_ant{port}.csv",
        "polarization",
        lambda d: {name: table(d, ANY, [k]) for k, name in enumerate(("Etheta", "Ephi"))},
    ),
    "co and cross": (
        "p{port}_*.csv",
        "polarization",
        lambda d: {name: table(d, ANY, [k]) for k, name in enumerate(("co", "cross-pol"))},
    ),
    "titled polarizations": (
        "p{port}_*.csv",
        "polarization",
        lambda d: {
            k: table(d, f"theta_deg,phi_deg,e_{name}_mag [V],e_{name}_phase [deg]", [k])
            for k, name in enumerate(("theta", "phi"))
        },
    ),
    "quantities": (
        "p{port}_*.csv",
        "quantity",
        lambda d: {
            name: table(d, f"theta_deg,phi_deg,{HALVES[k]}", halves=[k])
            for k, name in enumerate(("mag", "phase"))
        },
    ),
    "cuts": (
        "p{port}_cut*.csv",
        "cut",
        lambda d: {k: table(d, f"theta_deg,phi_deg,{FIELDS}", phi=30 * k) for k in range(12)},
    ),
    "cuts by name": (
        "p{port}_phi*.csv",
        "cut",
        lambda d: {phi: table(d, f"theta_deg,{FIELDS}", phi=phi) for phi in range(0, 360, 30)},
    ),
    "hemispheres": (
        "p{port}_*.ffd",
        "cut",
        lambda d: {
            name: w.ffd(d.volts, (start, start + 90, 7), GRID[1])
            for name, start in (("upper", 0), ("lower", 90))
        },
    ),
    "frequencies": (
        "p{port}_*.ffd",
        "frequency",
        lambda d: {k: ffd_at(d, hz, named=True) for k, hz in enumerate((26e9, HZ))},
    ),
    "frequencies by name": (
        "farfield (f=*) [{port}].ffd",
        "frequency",
        lambda d: {name: ffd_at(d, float(name) * 1e6, named=False) for name in ("2.6e+4", "28000")},
    ),
    "everything": (
        "p{port}_*.csv",
        ["polarization", "quantity", "cut"],
        lambda d: {
            f"{'HV'[k]}_{('mag', 'phase')[half]}_phi{phi}": table(
                d, f"theta_deg,phi_deg,{ANY.split(',')[2 + half]}", [k], [half], phi
            )
            for k, half, phi in product((0, 1), (0, 1), (0, 90))
        },
    ),
}


def save_split(folder, split):
    pattern, join, files = SPLITS[split]
    for port, dipole in enumerate(ROW, 9):
        for part, text in files(dipole).items():
            w.save(folder / pattern.format(port=port).replace("*", str(part)), text)
    return {"fields": pattern, "join": join}


def assert_true(fields, dipoles=ROW, case=-1):
    sphere, response = only(fields, case)
    hz = fields.field_sets["main"].cases[case].frequency_hz
    expected = matrices(true_response(dipoles, sphere, hz))
    np.testing.assert_allclose(matrices(response), expected, atol=1e-7)


def said(fields):
    return " ".join(note.message for note in fields.notes if note.severity == "warning")


@pytest.mark.parametrize("split", SPLITS)
def test_the_parts_of_a_port_are_joined(tmp_path, split):
    array = save_split(tmp_path, split)
    fields = load(tmp_path, array, frequencies=BOTH if array["join"] == "frequency" else BOTH[1])
    assert_true(fields, case=0)
    assert_true(fields)
    assert warnings_of(fields) <= {"sphere-incomplete"}
    assert split == "everything" or len(only(fields)[0].weights) == 13 * 12


@pytest.mark.parametrize("split", SPLITS)
def test_parts_never_pass_for_ports(tmp_path, split):
    array = {"fields": save_split(tmp_path, split)["fields"].format(port="*")}
    array |= {"frequencies": "28 GHz"}
    assert any("'join" in found.remedy for found in errors(load, tmp_path, array))


@pytest.mark.parametrize("split", SPLITS)
def test_a_part_that_one_port_lacks_is_missed(tmp_path, split):
    array = save_split(tmp_path, split)
    max(tmp_path.iterdir()).unlink()
    assert codes(load, tmp_path, array) == {"parts-mismatch"}


@pytest.mark.parametrize("split", SPLITS)
def test_init_joins_the_parts(tmp_path, split):
    save_split(tmp_path, split)
    assert_true(load_fields(load_description(init(tmp_path).path)))


def test_files_are_joined_only_in_the_ways_that_are_named(tmp_path):
    for k, split in enumerate(("titled polarizations", "cuts", "frequencies")):
        array = save_split(tmp_path / str(k), split) | {"join": "quantity"}
        (found, *_) = errors(load, tmp_path / str(k), array)
        assert f"add '{SPLITS[split][1]}' to 'join'" in found.remedy


def test_without_a_port_in_the_pattern_whole_ports_are_not_merged(tmp_path):
    array = w.save_ports(tmp_path, ROW) | {"join": ["cut", "polarization"]}
    assert codes(load, tmp_path, array) == {"parts-mismatch"}


def test_tables_of_all_ports_are_joined(tmp_path):
    for k, name in enumerate("hv"):
        rows = [
            f"{port},{row}"
            for port, dipole in enumerate(ROW)
            for row in table(dipole, ANY, [k]).splitlines()[1:]
        ]
        w.save(tmp_path / f"{name}.csv", "\n".join([f"port,{ANY}", *rows]))
    assert codes(load, tmp_path, {"fields": "?.csv"}) >= {"port-split"}
    assert_true(load(tmp_path, {"fields": "?.csv", "join": "polarization"}))


@pytest.mark.parametrize(
    ("parts", "text"),
    [
        ("ab", lambda dipole, k: table(dipole, ANY, [k])),
        ((0, 90), lambda dipole, k: table(dipole, f"theta_deg,{FIELDS}", phi=90 * k)),
        ((26, 28), lambda dipole, k: ffd_at(dipole, 26e9 + 2e9 * k, named=False)),
    ],
)
def test_parts_under_names_that_say_nothing_give_a_warning(tmp_path, parts, text):
    for (port, dipole), k in product(enumerate(ROW), (0, 1)):
        w.save(tmp_path / f"p{port}_{parts[k]}.dat", text(dipole, k))
    array = {"fields": "p*", "acknowledge": ["position-phase-missing", "port-duplicate"]}
    assert "port-split" in warnings_of(load(tmp_path, array))


def test_the_two_ports_of_a_dual_polarized_element_stay_two(tmp_path):
    for k, dipole in enumerate(row_of(4)):
        w.save(tmp_path / f"p{k // 2}_{'HV'[k % 2]}.ffd", w.ffd(dipole.volts, *GRID))
    fields = load(tmp_path, {"fields": "p*.ffd"})
    assert not warnings_of(fields)
    assert_true(fields, row_of(4))


@pytest.mark.parametrize(
    "name", ["p_1 (1).dat", "p_1 - Copy.dat", "p_1_old.dat", "p_1.dat.bak", "old_p_1.dat"]
)
def test_a_copy_is_named_and_left_out(tmp_path, name):
    w.save_ports(tmp_path, ROW)
    w.save(tmp_path / name, w.ffd(row_of(efficiency=0.5)[1].volts))
    assert_true(fields := load(tmp_path, {"fields": "*p_*"}))
    assert name in said(fields)


@pytest.mark.parametrize(
    "names",
    [
        "p_0 p_1 p_2 p_1_v2",
        "p_0 p_1 p_2 p_1b",
        "p_0 p_1 p_2 p_total",
        "p_0 p_0_new p_1 p_1_new",
        "p_0_r1 p_1_r1 p_2_r1 p_1_r2",
        "p_0_v1 p_0_v2 p_1_v1 p_1_v2",
        "p_0_240105 p_1_240106 p_2_240107 p_1_240311",
    ],
)
def test_a_file_that_looks_like_no_port_of_its_own_is_named(tmp_path, names):
    for name, dipole in zip(names.split(), row_of(4), strict=True):
        w.save(tmp_path / f"{name}.dat", w.ffd(dipole.volts, *GRID))
    assert any(
        f"'{name}.dat'" in said(load(tmp_path, {"fields": "p_*"})) for name in names.split()[1::2]
    )


@pytest.mark.parametrize(
    "names",
    ["a b c d", "1_1 1_2 2_1 2_2", "H1 H2 V1 V2", "1_v1 1_v2 1_v3 1_v4", "1_17 2_17 3_18 4_19"],
)
def test_ordinary_names_raise_no_alarm(tmp_path, names):
    for name, dipole in zip(names.split(), row_of(4), strict=True):
        w.save(tmp_path / f"p_{name}.dat", w.ffd(dipole.volts, *GRID))
    assert not warnings_of(load(tmp_path, {"fields": "p_*"}))


@pytest.mark.parametrize("name", ["P_0.dat", "p_0.DAT", "p_0.dat.gz"])
def test_a_file_that_the_pattern_narrowly_misses_is_taken(tmp_path, name):
    array = w.save_ports(tmp_path, ROW)
    data = (tmp_path / "p_0.dat").read_bytes()
    (tmp_path / "p_0.dat").unlink()
    w.save(tmp_path / name, gzip.compress(data) if name.endswith(".gz") else data)
    assert_true(load(tmp_path, array))


def save_index(folder, order, name="eep.json", hz=HZ):
    ports = {}
    for k in order:
        w.save(folder / f"{hz:.0f}_{k}.ffd", ffd_at(ROW[k], hz, named=True))
        ports[f"P{k}"] = {
            "file_name": f"{hz:.0f}_{k}.ffd",
            "location": [0, 0, k * WAVELENGTH_M / 2],
        }
    w.save(folder / name, json.dumps({"variation": "w='1mm' " * 2000, "element_pattern": ports}))
    return {"index": name, "phase_reference": "global"}


def test_a_json_index_with_its_keys_in_another_order_is_named(tmp_path):
    assert not warnings_of(load(tmp_path, save_index(tmp_path, (0, 1, 2))))
    array = save_index(tmp_path, (2, 0, 1))
    assert "P2, P0, P1" in said(load(tmp_path, array))
    fields = load(tmp_path, array | {"ports": ["P0", "P1", "P2"]})
    assert not warnings_of(fields)
    assert_true(fields)


def test_the_indexes_of_several_frequencies_are_matched_by_name(tmp_path):
    save_index(tmp_path, (0, 1, 2), "a.json", 26e9)
    array = save_index(tmp_path, (2, 0, 1), "b.json") | {"index": ["a.json", "b.json"]}
    assert_true(load(tmp_path, array, frequencies=BOTH))


def stored(change):
    return [lambda *where, dipole=dipole: change(dipole.volts(*where)) for dipole in ROW]


@pytest.mark.parametrize(
    ("correction", "change", "code"),
    [
        ("negate_phi", lambda volts: volts * [1, -1], "pole-mismatch"),
        ("negate_theta", lambda volts: volts * [-1, 1], "pole-mismatch"),
        ("swap_components", lambda volts: volts[:, ::-1], "pole-mismatch"),
        ("conjugate", np.conj, "phase-mirrored"),
    ],
)
def test_a_correction_is_offered_and_gives_the_true_fields(tmp_path, correction, change, code):
    array = w.save_ports(tmp_path, stored(change))
    array["positions"] = [[0, 0, f"{k * WAVELENGTH_M / 2} m"] for k in range(3)]
    assert {
        (found.code, correction in found.remedy) for found in errors(load, tmp_path, array)
    } == {(code, True)}
    sphere, response = only(load(tmp_path, array | {"correct": correction}))
    np.testing.assert_allclose(response, true_response(ROW, sphere), atol=1e-8)


def test_no_correction_is_offered_where_only_one_port_needs_it(tmp_path):
    array = w.save_ports(tmp_path, [*ROW[:2], stored(lambda volts: volts * [1, -1])[2]])
    assert not any("correct" in found.remedy for found in errors(load, tmp_path, array))


@pytest.mark.parametrize("efficiency", [0.3, 1])
def test_root_gain_is_never_read_as_volts_in_silence(tmp_path, efficiency):
    row = row_of(3, efficiency=efficiency)
    sources = [lambda *at, d=d: d.volts(*at) * np.sqrt(2 * np.pi / ETA) for d in row]
    array = w.save_ports(tmp_path, sources)
    found = errors(load, tmp_path, array) if efficiency < 1 else load(tmp_path, array).notes
    (remedy,) = (each.remedy for each in found if each.code == "level-implausible")
    assert "field_unit: root_gain" in remedy
    assert " W" not in remedy
    assert_true(fields := load(tmp_path, array | {"field_unit": "root_gain"}), row)
    assert not fields.notes


@pytest.mark.parametrize("unit", ["", " [dB]"])
def test_a_table_of_root_gain_is_scaled_once(tmp_path, unit):
    level = (
        (lambda values: w.db(w.gain(values))) if unit else (lambda values: w.gain(values) ** 0.5)
    )
    columns = [each for own in ROW[0].volts(*mesh()).T for each in w.polar(own, level)]
    titles = FIELDS.replace(" [V]", unit)
    w.save(tmp_path / "p.csv", f"theta,phi,{titles}\n" + w.rows(*mesh(), *columns, separator=","))
    fields = load(tmp_path, {"fields": "p.csv", "field_unit": "root_gain"})
    assert not warnings_of(fields)
    assert_true(fields, ROW[:1])


def test_only_keys_that_change_the_fields_change_the_digest(tmp_path):
    array = w.save_ports(tmp_path, row_of(3, efficiency=0.01)) | {
        "acknowledge": "level-implausible"
    }
    changes = {}, {"field_unit": "volts", "correct": [], "join": []}
    changes += {"field_unit": "root_gain"}, {"correct": "conjugate"}
    digests = [str(load(tmp_path, array | c).field_sets["main"].digests) for c in changes]
    assert digests[0] == digests[1]
    assert len(set(digests)) == 3

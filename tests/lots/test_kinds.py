"""Lots of the other kinds of hardware and of codebook."""

import struct

import numpy as np
import pytest

from tests.emit import reader
from tests.fields import near_truth
from tests.lots.bench import by_unit, folder_of, ledger, random_rows, rows_of, run_lot
from tests.support import ETA, LIGHT, write_dipoles


def blob_of(project, serial=None):
    return (folder_of(project) / f"{serial}.bin" if serial else project.output(".bin")).read_bytes()


def words_of(project, serial=None, codebook="main"):
    return np.array(reader.words(blob_of(project, serial), codebook))


def waves_of(project, serial, phase_deg, gain_db, states=32):
    """What the generic board's words (K, L) apply in a unit with these offsets."""
    words = words_of(project, serial)
    phasors = np.exp(1j * np.radians((words & 0xFF) * 360 / states + phase_deg))
    return phasors * 10 ** ((gain_db - 0.5 * (words >> 8 & 63)) / 20) * (words >> 15)


def later_section(blob, index, dtype, codebook="main"):
    """The powers, the child starts or the children, which follow the first 72 bytes of an entry."""
    entry = reader.directory(blob)[codebook]
    offset, count = struct.unpack_from("<II", blob, entry + 72 + 8 * index)
    return np.frombuffer(blob, dtype, count, offset)


def test_each_codebook_takes_the_offsets_of_its_bank_and_frequency(project):
    write_dipoles(project.folder, "rod", frequencies_hz=(28e9, 29e9))
    project.codebook["bank"] = "tx"
    project.spec["codebooks"]["rx"] = project.codebook | {"bank": "rx", "frequencies": "29 GHz"}
    project.built()
    header = "unit,bank,frequency,port,phase_deg"
    phases_deg = {("tx", 27): 5, ("tx", 29): 85, ("rx", 27): -40, ("rx", 29): -90}

    def rows(serial, phases_deg):
        return [
            f"{serial},{bank},{ghz} GHz,{port},{deg * (port == 1)}"
            for (bank, ghz), deg in phases_deg.items()
            for port in range(4)
        ]

    half = rows("half", dict(list(phases_deg.items())[:2]))
    coarse = rows("coarse", phases_deg | {("tx", 29): 150})
    run = run_lot(project, rows("A", phases_deg) + half + coarse, header=header)
    for codebook, steps in (("main", -1), ("rx", 2)):
        moved = (words_of(project, codebook=codebook) + np.array([0, steps, 0, 0])) % 8
        assert (words_of(project, "A", codebook) % 8 == moved).all()
    found = by_unit(project)
    assert "in the bank 'rx'" in found["half"]["fault"]
    assert [serial for serial, row in found.items() if row["warning"]] == ["coarse"]
    assert "warning[offsets-doubtful]: the offsets of 1 unit(s)" in run.err


def test_coarse_states_are_polished_to_more_gain_than_the_nearest(project, monkeypatch):
    project.spec["rfic"]["phase_bits"], project.codebook["method"] = 2, "best"
    project.built()
    means_dbi = []
    for most_ports in (0, 64):
        monkeypatch.setattr("bbcompiler.lots.polish._MOST_PORTS", most_ports)
        run_lot(project, random_rows(10), "-o", project.folder / f"up-to-{most_ports}")
        rows = ledger(folder_of(project, f"up-to-{most_ports}"))
        means_dbi.append(np.array([float(row["mean_dbi"]) for row in rows]))
    assert (means_dbi[1] - means_dbi[0]).mean() > 0.01


def test_tapered_beams_keep_their_mask_and_their_direction(project):
    """By the array factor of the decoded words, on a far finer grid than the compiler's."""
    model = {"shape": 8, "spacing": "5 mm", "element": "isotropic", "along": "z", "step": 3}
    project.spec["rfic"]["phase_bits"], project.spec["arrays"] = 5, {"rod": {"model": model}}
    limits = {"max_sidelobe": "-22 dB", "max_pointing_error": "1 deg"}
    pointed = {"directions": [[90, 0], [72, 0]], "amplitude": True, "requirements": limits}
    project.spec["codebooks"]["main"] = {"frequencies": "28 GHz"} | pointed
    project.built()
    offsets = (np.random.default_rng(0).normal(size=(2, 2, 8)) * [[35], [0.7]]).round(2)
    rows = [row for k, own in enumerate(offsets) for row in rows_of(f"U{k}", *own)]
    run_lot(project, rows + rows_of("dead", [0] * 8, -40 * np.eye(8)[3]))
    assert by_unit(project)["dead"]["status"] == "failed"

    theta_deg = np.linspace(0, 180, 3601)
    paths_m = np.outer(np.cos(np.radians(theta_deg)), 0.005 * np.arange(8))
    for k, own in enumerate(offsets):
        fields = waves_of(project, f"U{k}", *own) @ np.exp(2j * np.pi * 28e9 / LIGHT * paths_m).T
        for level_db, aim_deg in zip(20 * np.log10(abs(fields)), (90, 72), strict=True):
            padded = np.pad(level_db, 1, constant_values=-np.inf)
            tops_db = np.sort(level_db[(level_db >= padded[:-2]) & (level_db > padded[2:])])
            assert tops_db[-2] - tops_db[-1] < -22 + 0.05
            assert abs(theta_deg[level_db.argmax()] - aim_deg) < 1.03


@pytest.fixture
def exposed(project):
    """Each port's near field is a plane wave of 200 V/m for 1 W."""
    points_m = near_truth.plane_points(2, 0, (15, 16), 1)
    along_x, along_y = np.eye(3)[:2, None, None] * np.ones(points_m.shape) * 200 + 0j
    for port in range(4):
        text = near_truth.nfd(points_m, {28e9: (along_x, along_y / ETA)})
        (project.folder / f"top_{port}.nfd").write_text(text)
    project.spec["arrays"]["rod"]["near_fields"] = {"top": {"fields": "top_*.nfd", "normal": "z"}}
    project.spec["rfic"]["phase_bits"] = 5
    project.codebook |= {"element_power": "20 dBm", "exposure": {"limit": "10 W/m2"}}
    return project


def powers_dbm(project, serial=None):
    """The limit and the drive (2, K) of each beam."""
    return later_section(blob_of(project, serial), 0, "<2i4").T / 100


def test_each_unit_has_its_own_power_limits(exposed):
    exposed.built()
    offsets = np.array([12, -40, 77, 5]), np.array([2, 1.5, -0.5, 3])
    assert run_lot(exposed, rows_of("hot", *offsets)).status == 0
    density_at_1_w = abs(200 * waves_of(exposed, "hot", *offsets).sum(axis=1)) ** 2 / 2 / ETA
    expected_dbm = 30 + 10 * np.log10(10 / density_at_1_w)
    limits_dbm, drives_dbm = powers_dbm(exposed, "hot")
    assert limits_dbm == pytest.approx(expected_dbm - 0.005, abs=0.0051)
    assert drives_dbm == pytest.approx(np.minimum(limits_dbm, 20))
    assert drives_dbm.min() < powers_dbm(exposed)[1].min() - 1 < 19


@pytest.mark.parametrize("has_near_fields", [True, False])
def test_a_measured_limit_falls_in_a_strong_unit_and_never_rises(exposed, has_near_fields):
    measured = {"measured": {k: f"{10 + k} dBm" for k in range(4)}}
    exposed.codebook["exposure"] = exposed.codebook["exposure"] | measured
    if not has_near_fields:
        exposed.codebook["exposure"] = measured
        del exposed.spec["arrays"]["rod"]["near_fields"]
    exposed.built()
    gains_db = {"hot": 2, "ideal": 0, "weak": -2}
    run_lot(exposed, [row for name, db in gains_db.items() for row in rows_of(name, gain_db=db)])
    found = [powers_dbm(exposed, serial)[0] for serial in gains_db]
    assert np.allclose(found, [[8, 9, 10, 11], [10, 11, 12, 13], [10, 11, 12, 13]], atol=0.0101)


def test_related_codebooks_keep_their_ids_and_children(project):
    project.spec["codebooks"] |= {
        "wide": project.codebook | {"beams": 2, "children": "main"},
        "saver": {"like": "main", "active_ports": 2},
    }
    project.built()
    assert run_lot(project, rows_of("A", [0, 45, -90, 135])).status == 0
    blobs = blob_of(project), blob_of(project, "A")
    locked, found = (later_section(blob, 2, "<u2", "wide").tolist() for blob in blobs)
    assert found == locked != []
    locked, found = words_of(project, None, "saver"), words_of(project, "A", "saver")
    is_on = locked >> 15 == 1
    assert (found >> 15 == is_on).all()
    turns = np.where(is_on, (found - locked + np.array([0, 1, -2, 3])) % 8, np.nan)
    assert (np.nanmax(turns, axis=1) == np.nanmin(turns, axis=1)).all()


def test_arrays_on_a_phase_shifter_and_on_a_delay_line(project):
    """The delay line's unit has errors of whole steps, as phases that grow with frequency."""
    hz = np.array([26e9, 30e9])
    write_dipoles(project.folder, "rod", frequencies_hz=hz)
    model = {"shape": 4, "spacing": "4 mm", "element": "patch", "facing": "+z", "step": 10}
    project.spec["arrays"]["top"] = {"model": model, "rfic": {"board": "adar3000", "phase_bits": 6}}
    project.codebook |= {"frequencies": ["26 GHz", "30 GHz"], "beams": 4}
    project.codebook["beams_per_array"] = {"top": {"min": 2}}
    project.built()
    errors_s = {"rod": np.zeros(4), "top": 0.865e-12 * np.array([0, 3, -2, 4])}
    rows = [
        f"A,{array},{port},{f / 1e9} GHz,{-360 * f * error_s}"
        for array, own in errors_s.items()
        for port, error_s in enumerate(own)
        for f in hz
    ]
    assert run_lot(project, rows, header="unit,array,port,frequency,phase_deg").status == 0
    assert blob_of(project, "A") != blob_of(project)
    assert float(by_unit(project)["A"]["loss_db"]) <= 0

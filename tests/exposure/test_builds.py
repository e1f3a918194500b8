"""Whole builds under an exposure limit, against densities computed anew from the closed form."""

import csv
import json

import numpy as np
import pytest

from tests.fields import near_truth as near
from tests.fields.truth import mesh
from tests.support import ETA, ROOT, cli

POINTS = near.plane_points(0, 4, (9, 13), 1)
LIMIT_W_PER_M2 = 5.0


@pytest.fixture
def phone(project):
    near.write_far(project.folder)
    near.write_near(project.folder, points_m=POINTS)
    project.spec["arrays"] = {"rod": near.array(feed_loss="1 dB")}
    exposure = {"limit": f"{LIMIT_W_PER_M2} W/m2", "area": "1 cm2", "quantity": "normal"}
    project.codebook |= {"beams": 3, "element_power": "10 dBm", "exposure": exposure}
    project.codebook |= {"method": "best", "options": {"effort": 0.2, "certificate": False}}
    return project


def waves_of(beam):
    """At the antenna, in √W."""
    level = 10 ** ((beam["element_power_dbm"] - 30 - 1) / 20)
    return level * np.array(beam["amplitude"]) * np.exp(1j * np.radians(beam["phase_deg"]))


def worst_density(beam):
    """By 30 × 30 points on each square, each with the flux of the cell that it lies in."""
    fields = np.array([near.dipole_fields(dipole, POINTS) for dipole in near.ROW])
    electric, magnetic = np.tensordot(waves_of(beam), fields, 1)
    flux = np.maximum(np.cross(electric, magnetic.conj())[..., 0].real / 2, 0)
    along_mm, worst = (np.arange(30) + 0.5) / 3 - 5, 0
    for angle in np.radians(np.arange(0, 90, 5)):
        square = (along_mm[:, None] + 1j * along_mm).ravel() * np.exp(1j * angle)
        reach = int(np.ceil(5 * (np.cos(angle) + np.sin(angle)) - 0.5))
        rows, columns = (np.arange(reach, count - reach) for count in flux.shape)
        u, v = np.rint([square.real, square.imag]).astype(int)
        worst = max(worst, flux[rows[:, None, None] + u, columns[:, None] + v].mean(axis=2).max())
    return worst


def mean_eirp_dbm(beams):
    theta_deg, phi_deg = mesh((1, 179, 90), (0, 356, 90))
    volts = np.stack([dipole.volts(theta_deg, phi_deg) for dipole in near.ROW], axis=-1)
    eirp_w = np.max([(np.abs(volts @ waves_of(beam)) ** 2).sum(axis=1) for beam in beams], axis=0)
    mean_w = np.average(eirp_w * 2 * np.pi / ETA, weights=np.sin(np.radians(theta_deg)))
    return 30 + 10 * np.log10(mean_w)


@pytest.mark.parametrize("keys", [{}, {"amplitude": True}, {"active_ports": 2}], ids=str)
def test_every_beam_sits_at_the_limit_and_gives_the_stated_eirp(phone, keys):
    phone.codebook |= keys
    book = phone.built()["codebooks"]["main"]
    for beam in book["beams"]:
        assert beam["element_power_dbm"] == beam["power_limit_dbm"] < 10
        assert worst_density(beam) == pytest.approx(LIMIT_W_PER_M2 * 0.999, rel=0.006)
    assert book["eirp"]["mean_dbm"] == pytest.approx(mean_eirp_dbm(book["beams"]), abs=0.03)
    with phone.output("_power_limits.csv").open() as file:
        stored = [float(row["power_limit_dbm"]) for row in csv.DictReader(file)]
    assert stored == [beam["power_limit_dbm"] for beam in book["beams"]]

    phone.codebook["exposure"]["design"] = False
    for_gain = phone.built("--redesign")["codebooks"]["main"]
    assert for_gain["eirp"]["mean_dbm"] <= book["eirp"]["mean_dbm"] + 0.01


def test_the_amplifiers_limit_a_beam_that_is_below_the_density(phone):
    phone.codebook["element_power"] = "-20 dBm"
    book = phone.built()["codebooks"]["main"]
    assert all(b["element_power_dbm"] == -20 < b["power_limit_dbm"] for b in book["beams"])
    assert book["eirp"] == book["exposure"]["amplifier_limited_eirp"]


def test_measured_limits_keep_the_lock_and_new_near_fields_do_not(phone):
    beams = phone.built()["codebooks"]["main"]["beams"]
    phone.codebook["exposure"]["measured"] = {1: "-7.256 dBm"}
    assert phone.check().status == 1
    after = phone.built("--locked")["codebooks"]["main"]["beams"]
    assert [b["phase_deg"] for b in after] == [b["phase_deg"] for b in beams]
    assert [b["element_power_dbm"] for b in after][:2] == [beams[0]["element_power_dbm"], -7.26]
    assert "power limit -7.26 dBm, drive -7.26 dBm" in cli("inspect", phone.output(".bin")).out
    near.write_near(phone.folder, points_m=near.plane_points(0, 5, (9, 13), 1))
    assert "near fields of array 'rod'" in phone.build("--locked").text


def test_without_design_the_lock_stays_and_the_limits_follow(phone):
    phone.codebook["exposure"]["design"] = False
    before = phone.built()["codebooks"]["main"]["beams"]
    phone.codebook["exposure"]["limit"] = f"{LIMIT_W_PER_M2 / 10} W/m2"
    after = phone.built("--locked")["codebooks"]["main"]["beams"]
    for old, new in zip(before, after, strict=True):
        assert new["power_limit_dbm"] == pytest.approx(old["power_limit_dbm"] - 10)


def test_the_3gpp_verdicts_and_the_yield_use_the_lowered_drive(phone):
    phone.codebook |= {"element_power": "25 dBm", "tolerances": {"phase": 5, "trials": 10}}
    phone.codebook["requirements"] = {"band": "n257", "power_class": 3, "min_yield": 50}
    run = phone.build()
    assert run.status == 1
    assert "without it the beams would pass" in run.text
    verdicts = {each["name"]: each for each in phone.summary()["codebooks"]["main"]["requirements"]}
    assert not verdicts["min_yield"]["passed"]


def test_the_example_builds_from_its_lock_and_beats_the_floor(tmp_path):
    example = ROOT / "examples/dual_exposure.yaml"
    run = cli(example, "--locked", "--no-report", "-o", tmp_path)
    assert run.status == 0
    assert (
        json.loads((tmp_path / "dual_exposure.json").read_text())["codebooks"]["main"]["eirp"][
            "mean_dbm"
        ]
        > 12.3
    )


def test_the_amplifiers_limit_a_beam_whose_power_limit_is_higher(phone):
    phone.codebook["exposure"]["limit"] = "5000 W/m2"
    for beam in phone.built()["codebooks"]["main"]["beams"]:
        assert beam["power_limit_dbm"] > beam["element_power_dbm"] == 10


def test_no_certificate_speaks_of_measured_limits(phone):
    phone.codebook["options"]["certificate"] = True
    assert phone.built()["codebooks"]["main"]["certificate"]["gap_db"] >= 0
    phone.codebook["exposure"]["measured"] = dict.fromkeys(range(3), "10 dBm")
    assert phone.built()["codebooks"]["main"]["certificate"] is None

"""The names, units and layouts of the Ansys 5G Wizard, both ways."""

import csv

import numpy as np
import pytest

from tests.codebook_io.test_evaluate import WIZARD, evaluate, evaluated
from tests.support import LIGHT
from tests.validate.direct import db

TILT = "0;-90;-180;-270"  # from the bottom dipole up; the array factor peaks at θ = 60°


def name_ports(project, names, order=range(4)):
    lines = [f"{names[k]} rod_{k} 0 0 {k * LIGHT / 56e9}" for k in order]
    (project.folder / "eep.txt").write_text("\n".join(["Source Name File Name X Y Z", *lines]))
    project.spec["arrays"]["rod"] = {"index": "eep.txt", "phase_reference": "global"}


def exported(project):
    project.spec["outputs"] = {"formats": "wizard_csv"}
    built = project.built()["codebooks"]["main"]
    again = evaluated(project, project.output(".wizard.csv"))
    assert again["codebooks"]["main"]["metrics"] == built["metrics"]
    assert not warned(again)
    return list(csv.DictReader(project.output(".wizard.csv").read_text().splitlines()))


def warned(summary):
    return {note["code"] for note in summary["diagnostics"] if note["severity"] == "warning"}


def assert_tilted(summary):
    (beam,) = summary["codebooks"]["main"]["beams"]
    theta = np.radians(np.arange(0, 180, 0.1))
    factor = np.exp(1j * np.pi * np.outer(np.cos(theta) - 0.5, range(4))).sum(axis=1)
    gain = 0.75 * np.sin(theta) ** 2 * np.abs(factor) ** 2 / 4
    assert beam["peak_theta_deg"] == pytest.approx(np.degrees(theta[gain.argmax()]), abs=1)
    assert beam["peak_gain_dbi"] == pytest.approx(db(gain.max()), abs=0.15)  # on a 10° grid


@pytest.mark.parametrize(
    ("names", "feeds"),
    [
        ("P1:1 P2:1 P3:1 P4:1", "P1;P2;P3;P4"),
        ("1 2 3 4", "1;2;3;4"),
        ("A:1 A:2 B:2 C:1", "A:1;A:2;B:2;C"),
    ],
)
def test_feeds_are_written_without_a_lone_first_mode(project, names, feeds):
    name_ports(project, names.split())
    assert {row["Ant_Feed"] for row in exported(project)} == {feeds}


@pytest.mark.parametrize(
    ("names", "feeds", "warnings"),
    [
        ("1:1 2:1 3:1 4:1", "1;2;3;4", set()),
        ("1 2 3 4", "1:1;2:1;3:1;4:1", set()),
        ("P1:1 P2:1 P3:1 P4:1", "p1;P2;P3:1;P4", set()),
        ("P1:1 P2:1 P3:1 P4:1", "1;2;3;4", {"feeds-by-number"}),
        ("a b c d", "1;3;2;4", {"feeds-by-number"}),
    ],
)
def test_feeds_go_by_name_before_position(project, names, feeds, warnings):
    name_ports(project, names.split(), order=(0, 2, 1, 3))
    summary = evaluated(project, f"{WIZARD}0,m,{feeds},1;1;1;1,{TILT},-1\n")
    assert_tilted(summary)
    assert warned(summary) == warnings


def test_a_number_that_names_no_port_is_not_taken_for_a_position(project):
    name_ports(project, ["2:1", "4:1", "6:1", "8:1"])
    assert "has no feed '1'" in evaluate(project, f"{WIZARD}0,m,1;2,1;1,0;0,-1\n").err


@pytest.mark.parametrize(("drive", "watts"), [("8 dBm", 10**0.8 / 1e3), (None, 1)])
def test_amplitudes_are_written_in_watts(project, drive, watts):
    project.codebook |= {"element_power": drive} if drive else {}
    powers = [float(cell) for row in exported(project) for cell in row["Amplitude"].split(";")]
    assert powers == pytest.approx([watts] * 16)


def test_a_power_that_is_not_the_descriptions_is_named(project):
    project.codebook["element_power"] = "8 dBm"
    assert warned(evaluated(project, WIZARD + "0,m,1;2;3;4,1;1;1;1,0;0;0;0,-1\n")) == set()
    table = WIZARD + "0,m,1;2;3;4,1e-3;1e-3;1e-3;1e-3,0;0;0;0,-1\n"
    assert "with 0.00 dBm" in evaluate(project, table).err


def test_arrays_share_no_feed_and_are_known_by_their_feeds(project):
    project.spec["arrays"]["Rod 2"] = {"fields": "rod_*.ffd", "rotation": {"x": 90}}
    project.codebook["method"] = "greedy"
    assert {row["Module_Name"]: row["Ant_Feed"] for row in exported(project)} == {
        "rod": "rod_1;rod_2;rod_3;rod_4",
        "Rod 2": "rod_2_1;rod_2_2;rod_2_3;rod_2_4",
    }
    table = "Beam_ID,Ant_Feed,Amplitude,Phase\n0,{},1,0\n"
    (beam,) = evaluated(project, table.format("rod_2_1"))["codebooks"]["main"]["beams"]
    assert beam["array"] == "Rod 2"
    assert "Add a column Module_Name" in evaluate(project, table.format("1")).err
    assert_tilted(evaluated(project, f"{WIZARD}0,rod,1;2;3;4,1;1;1;1,{TILT},-1\n"))


def test_columns_may_be_left_out_or_added(project):
    summary = evaluated(
        project, f"Scan,Beam_ID,Ant_Feed,Amplitude,Phase\n30,0,1;2;3;4,1;1;1;1,{TILT}"
    )
    assert_tilted(summary)
    assert warned(summary) == {"column-ignored"}


MAPPING = "Beam_ID, PD_Char_Codebook_name\n0,low.csv\n1,high.csv\n0_1,both.csv\n"


def save_sources(project, name, *rows):
    (project.folder / name).write_text("\n".join(["Source,Magnitude,Phase", *rows]))


def test_the_second_layout_has_a_file_for_each_beam(project):
    save_sources(
        project, "low.csv", "1:1,1W,0deg", "2:1,1000mW,-90deg", "3:1,0W,0deg", "9:1,0W,0deg"
    )
    save_sources(project, "high.csv", "3:1,1 W,3.14159265rad", "4:1,1W,90deg")
    assert_tilted(evaluated(project, MAPPING))
    (project.folder / "high.csv").unlink()
    assert "table.csv:3:1: error[no-such-file]" in evaluate(project, MAPPING).err


def test_a_terminals_magnitude_is_a_voltage(project):
    save_sources(project, "low.csv", "1,1V,0deg", "2,500mV,0deg")
    table = "Beam_ID,PD_Char_Codebook_name\n0,low.csv\n"
    assert evaluated(project, table)["codebooks"]["main"]["beams"][0]["amplitude"] == [1, 0.5, 0, 0]
    save_sources(project, "low.csv", "1,1V,0deg", "2,1W,0deg")
    assert "low.csv:3:1: error[bad-unit]" in evaluate(project, table).err

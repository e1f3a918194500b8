"""Runs of nec2c, against the power budgets that it prints."""

import re
from pathlib import Path

import pytest

from bbcompiler.fields.readers import open_document, read_fields
from tests.fields.truth import errors, load, only

RUNS = Path(__file__).with_name("nec")


def printed_w(name, label):
    return [float(w) for w in re.findall(rf"{label} *= *(\S+)", (RUNS / name).read_text())]


def radiated(folder, name, **array):
    fields = load(folder, {"fields": RUNS / name} | array, frequencies="300 MHz")
    sphere, response = only(fields)
    return sphere, sphere.weights @ (abs(response) ** 2).sum(axis=1)


def test_a_terminated_port_is_scaled_to_its_available_power(tmp_path):
    """1 V and 2 V behind 50 Ω. The third run has a loss of 2 Ω, and a table of normalized gains."""
    powers_w = [1 / 400, 4 / 400, printed_w("terminated.out", "INPUT POWER")[2]]
    patterns = read_fields(open_document(RUNS / "terminated.out")).patterns
    assert [pattern.power_w for pattern in patterns] == pytest.approx(powers_w)
    assert [pattern.power_is for pattern in patterns] == ["incident", "incident", "accepted"]
    _, shares = radiated(tmp_path, "terminated.out", ports=[0, 1])
    expected = printed_w("terminated.out", "RADIATED POWER")[:2]
    assert shares * powers_w[:2] == pytest.approx(expected, rel=0.03)


def test_over_ground_all_power_goes_into_half_of_the_sphere(tmp_path):
    sphere, shares = radiated(tmp_path, "ground.out")
    assert sphere.weights.sum() == pytest.approx(0.5)
    assert shares == pytest.approx([1], rel=0.02)


def test_a_scattered_field_is_refused():
    (error,) = errors(read_fields, open_document(RUNS / "scattering.out"))
    assert (error.code, "plane wave" in error.message) == ("format-unsupported", True)

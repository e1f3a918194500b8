"""`objective: min` in whole builds, with the other keys of a codebook."""

from itertools import combinations, product

import numpy as np
import pytest

from tests.compiler.lines import fields, gain, main, on_a_line

QUICK = {"objective": "min", "options": {"effort": 0.1}}
GRID_DEG = np.arange(0, 181, 5)


def wide_line(project, ports, bits, **keys):
    on_a_line(project, ports, bits, **QUICK | keys)
    project.spec["arrays"]["line"]["model"]["step"] = 5


def least_dbi(codebook, hz=28e9):
    return 10 * np.log10(np.max([gain(b, GRID_DEG, hz) for b in codebook["beams"]], axis=0).min())


def test_the_optimum_over_a_band_a_scenario_and_calibrated_ports(project):
    offsets_deg, band_hz = [0, 25, -40], (26e9, 30e9)
    wide_line(project, 3, 2, beams=2, frequencies=["26 GHz", "30 GHz"])
    project.spec["rfic"]["calibration"] = {"offsets": {"line": {"phase": offsets_deg}}}
    project.spec["scenarios"] = {"grip": {"arrays": {"line": {"feed_loss": "3 dB"}}}}
    phases_deg = np.array(list(product([0], *[range(0, 360, 90)] * 2))) + offsets_deg
    samples = np.concatenate([fields(3, GRID_DEG, hz) for hz in band_hz])
    gains = abs(np.exp(1j * np.radians(phases_deg)) @ samples.T) ** 2 / 3
    best = max(np.maximum(*pair).min() for pair in combinations(gains, 2))

    codebook = main(project.built())
    reached = codebook["objective"]
    assert min(least_dbi(codebook, hz) for hz in band_hz) == pytest.approx(10 * np.log10(best))
    assert reached["value"] == pytest.approx(10 * np.log10(best) - 3, abs=1e-3)
    assert reached["value"] < reached["bound"]


def test_chains_active_ports_and_limits_on_an_array(project):
    wide_line(project, 4, 3, beams=3, active_ports=2, beams_per_array={"line": {"max": 1}})
    line = project.spec["arrays"]["line"]
    line["model"]["polarizations"], line["chains"] = 2, [[0, 2, 4, 6], [1, 3, 5, 7]]
    project.spec["arrays"]["weak"] = line | {"feed_loss": "10 dB"}
    beams = main(project.built())["beams"]
    assert sorted(beam["array"] for beam in beams) == ["line", "weak", "weak"]
    for beam in beams:
        assert (sum(beam["amplitude"][::2]), sum(beam["amplitude"][1::2])) == (2, 2)


def test_a_design_for_tolerances_is_wide_and_claims_no_bound(project):
    tolerances = {"phase": "5 deg", "gain": "0.3 dB", "design": True}
    wide_line(project, 8, 5, beams=2, tolerances=tolerances)
    codebook = main(project.built())
    assert least_dbi(codebook) > 0  # two beams of the highest mean leave nulls
    assert codebook["objective"]["bound"] is None


def test_a_revision_changes_a_wide_beam_only_for_a_gain(project):
    wide_line(project, 8, 5, beams=3)
    before = main(project.built())
    project.spec["arrays"]["line"]["feed_loss"] = "1 dB"
    after = main(project.built())
    pairs = zip(before["beams"], after["beams"], strict=True)
    changed = sum(old["phase_deg"] != new["phase_deg"] for old, new in pairs)
    gained_db = after["objective"]["value"] - (before["objective"]["value"] - 1)
    assert gained_db >= 0.05 * changed / 3 - 1e-4


def test_a_formula_has_no_objective(project):
    on_a_line(project, 4, beams=2, method="benchmark", objective="min")
    run = project.build()
    assert run.status == 2
    assert "option-unused" in run.text

"""Every figure of the handset example, against a direct sum over its raw fields."""

import json

import numpy as np
import pytest

from tests.support import ROOT, cli
from tests.validate.direct import beam_gains, db, percentile

FREQUENCIES_HZ = (26.5e9, 28e9, 29.5e9)
DRIVE_DBM = 8 + db(4)


@pytest.fixture(scope="module")
def codebook(tmp_path_factory):
    out = tmp_path_factory.mktemp("example")
    assert cli(ROOT / "examples/phone_rev3.yaml", "--locked", "--no-report", "-o", out).status == 0
    return json.loads((out / "phone_rev3.json").read_text())["codebooks"]["n257"]


@pytest.fixture(scope="module")
def cases(codebook):
    def files(folder):
        return {
            a: sorted(ROOT.glob(f"examples/handset/{folder}/{a}_*"))
            for a in ("left", "right", "back")
        }

    return {
        (scenario, hz): beam_gains(codebook["beams"], files(folder), hz)
        for scenario, folder in (("nominal", "free"), ("grip", "grip"))
        for hz in FREQUENCIES_HZ
    }


def test_every_figure(codebook, cases):
    theta, phi, shares, _ = cases["nominal", 28e9]
    best = {key: gains.max(axis=0) for key, (*_, gains) in cases.items()}
    means = {key: db(gain @ shares) for key, gain in best.items()}
    reported = {
        (c["scenario"], c["frequency_hz"]): c["metrics"]["mean_dbi"] for c in codebook["cases"]
    }
    assert reported == pytest.approx(means, abs=1e-4)
    assert tuple(codebook["worst_case"].values()) == min(means, key=means.get)
    pooled, weights = np.concatenate(list(best.values())), np.tile(shares / 6, 6)
    assert codebook["metrics"]["mean_dbi"] == pytest.approx(db(pooled @ weights), abs=1e-4)
    for percent, level in codebook["metrics"]["percentiles_dbi"].items():
        assert level == pytest.approx(db(percentile(pooled, weights, int(percent))), abs=1e-4)
    assert 0 <= codebook["certificate"]["gap_db"] <= 0.02

    rules = {rule["name"]: rule for rule in codebook["requirements"]}
    nominal = {hz: cases["nominal", hz][3] for hz in FREQUENCIES_HZ}
    for name, limit, worst, figure in [
        ("min_peak_eirp", 22.4, min, np.max),
        ("spherical_coverage_eirp", 11.5, min, lambda g: percentile(g.max(axis=0), shares, 50)),
        ("max_eirp", 43, max, np.max),
        ("max_trp", 23, max, lambda gains: (gains @ shares).max()),
    ]:
        values = {hz: db(figure(gains)) + DRIVE_DBM for hz, gains in nominal.items()}
        assert rules[name]["value"] == pytest.approx(worst(values.values()), abs=1e-4)
        assert rules[name]["frequency_hz"] == worst(values, key=values.get)
        assert rules[name]["limit"] == limit
        assert rules[name]["basis"]["document"] == "TS 38.101-2 V19.4.0"

    for beam, gain in zip(codebook["beams"], nominal[28e9], strict=True):
        assert beam["peak_gain_dbi"] == pytest.approx(db(gain.max()), abs=1e-4)
        # The peak lies between the samples, so the nearest one is almost the highest.
        apart = np.hypot(
            theta - beam["peak_theta_deg"], (phi - beam["peak_phi_deg"] + 180) % 360 - 180
        )
        assert db(gain[apart.argmin()] / gain.max()) > -0.15
        assert beam["trp_dbm"] == pytest.approx(db(gain @ shares) + DRIVE_DBM, abs=1e-4)
        served = [shares @ (gains.argmax(axis=0) == beam["id"]) for *_, gains in cases.values()]
        assert beam["share"] == pytest.approx(np.mean(served), abs=1e-4)

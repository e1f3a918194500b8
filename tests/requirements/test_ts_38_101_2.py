import csv

import pytest

from bbcompiler.requirements.ts_38_101_2 import limits, relaxations_db
from tests.support import shared, write_dipoles
from tests.validate.direct import beam_gains, db, percentile


@pytest.fixture
def phone(project):
    project.codebook |= {
        "element_power": "12 dBm",
        "requirements": {"band": "n257", "power_class": 3},
    }
    return project


def rules_of(project):
    project.build()
    return {rule["name"]: rule for rule in project.summary()["codebooks"]["main"]["requirements"]}


def direct_eirp(project, arrays=("rod",)):
    """θ, φ, shares and the linear EIRP in mW of the best beam."""
    beams = project.summary()["codebooks"]["main"]["beams"]
    files = {name: sorted(project.folder.glob(f"{name}_*.ffd")) for name in arrays}
    *sphere, gains = beam_gains(beams, files, 28e9)
    drives_mw = [[10**1.2 * len(beam["states"])] for beam in beams]
    return *sphere, (gains * drives_mw).max(axis=0)


def test_the_data_file_agrees_with_the_reference_table():
    columns = {
        "min_peak_eirp": 0,
        "spherical_eirp": 1,
        "area_min_eirp": 1,
        "max_eirp": 2,
        "max_trp": 3,
    }
    relaxations = {"multiband_peak_relaxation": 0, "multiband_spherical_relaxation": 1}
    with shared("reference/3gpp.csv").open() as file:
        rows = list(csv.DictReader(file))
    seen = 0
    for row in rows:
        quantity, band, rules = (
            row["quantity"],
            row["band"],
            limits()["classes"].get(row["power_class"]),
        )
        if row["status"] == "not_specified" and quantity in columns:
            assert band not in rules
        elif quantity in columns:
            assert rules[band][columns[quantity]] == float(row["value"])
            assert not row["percentile"] or rules["percentile"] == int(row["percentile"])
            seen += 1
        elif quantity in relaxations:
            found = relaxations_db(int(row["power_class"]), band, limits()["bands_mhz"])
            assert found[relaxations[quantity]] == float(row["value"])
        elif quantity in ("band_low", "band_high"):
            assert limits()["bands_mhz"][band][quantity == "band_high"] == int(row["value"])
    assert seen == 4 * 33


@pytest.mark.parametrize(
    ("power_class", "band", "supported", "expected"),
    [
        (3, "n257", ["n257"], [0, 0]),
        (3, "n258", ["n257", "n258"], [0.6, 0.7]),
        (3, "n257", ["n261", "n257"], [0, 0]),
        (3, "n260", ["n260", "n261"], [0, 0]),
        (3, "n261", ["n260", "n261"], [0, 0.7]),
        (3, "n261", ["n258", "n260", "n261"], [0.5, 0.7]),
        (7, "n261", ["n257", "n261"], [0, 0]),
        (6, "n261", ["n257", "n261"], [0.7, 0.7]),
        (1, "n257", ["n257", "n258"], [0, 0]),
    ],
)
def test_multi_band_relaxations(power_class, band, supported, expected):
    assert relaxations_db(power_class, band, supported) == expected


def test_loss_margin_and_relaxation_each_act_where_they_should(phone):
    plain = rules_of(phone)
    phone.spec["supported_bands"] = ["n257", "n258"]
    phone.codebook["requirements"] |= {"implementation_loss": "1.5 dB", "margin": "0.25 dB"}
    for name, rule in rules_of(phone).items():
        shifts = (0, -0.25) if name.startswith("max") else (-1.5, 0.25 - 0.7)
        moved = [rule[key] - plain[name][key] for key in ("value", "limit")]
        assert moved == pytest.approx(shifts, abs=1e-4)


@pytest.mark.parametrize(("power_class", "percent"), [(1, 85), (2, 60), (4, 20), (5, 85), (7, 50)])
def test_each_class_has_its_percentile_over_the_full_sphere(phone, power_class, percent):
    phone.codebook["requirements"]["power_class"] = power_class
    phone.codebook["region"] = {"theta": [0, 70]}
    value = rules_of(phone)["spherical_coverage_eirp"]["value"]
    _, _, shares, eirp = direct_eirp(phone)
    assert value == pytest.approx(db(percentile(eirp, shares, percent)), abs=1e-4)


def test_class_6_takes_the_least_over_its_areas(phone):
    phone.codebook["requirements"]["power_class"] = 6
    value = rules_of(phone)["spherical_coverage_eirp"]["value"]
    theta, _, _, eirp = direct_eirp(phone)
    assert value == pytest.approx(db(eirp[(theta >= 60) & (theta <= 90)].min()), abs=1e-4)


def test_eirp_counts_the_ports_of_the_array_that_is_active(phone):
    write_dipoles(phone.folder, "long", ports=8, efficiency=0.15)
    phone.spec["arrays"]["long"] = {"fields": "long_*.ffd"}
    phone.codebook["beams_per_array"] = {"long": {"min": 2}, "rod": {"min": 2}}
    rules = rules_of(phone)
    _, _, shares, eirp = direct_eirp(phone, ("rod", "long"))
    assert rules["min_peak_eirp"]["value"] == pytest.approx(db(eirp.max()), abs=1e-4)
    assert rules["spherical_coverage_eirp"]["value"] == pytest.approx(
        db(percentile(eirp, shares, 50)), abs=1e-4
    )


def test_the_range_of_element_power_is_where_the_verdict_turns(phone):
    low, high = phone.built()["codebooks"]["main"]["ts_38_101_2"]["element_power_range_dbm"]
    for power_dbm, status in ((low - 0.01, 1), (low + 0.01, 0), (high - 0.01, 0), (high + 0.01, 1)):
        phone.codebook["element_power"] = f"{power_dbm} dBm"
        assert phone.build("--locked").status == status


def test_an_antenna_that_cannot_pass_is_told_by_how_much(phone):
    phone.codebook["element_power"] = "8 dBm"
    run = phone.build()
    shortfall_db = 22.4 - (8 + db(4) + db(4 * 0.75))
    assert run.status == 1
    assert f"No codebook can pass: the antenna falls short by {shortfall_db:.2f} dB" in run.err
    assert "not a conformance result" in run.out


@pytest.mark.parametrize(
    ("requirements", "code"),
    [
        ({"band": "n261", "power_class": 5}, "no-3gpp-limit"),
        ({"band": "n260", "power_class": 3}, "frequency-outside-band"),
        ({"band": "n257"}, "missing-key"),
        ({"margin": 1}, "missing-key"),
        ({"band": "n78", "power_class": 3}, "bad-value"),
        ({"min_mean_gain": 0, "min_yield": 90}, "missing-key"),
        ({"also": [{"scenario": "wet", "min_mean_gain": 0}]}, "unknown-name"),
    ],
)
def test_limits_that_cannot_apply_are_refused(phone, requirements, code):
    phone.codebook["requirements"] = requirements
    run = phone.build()
    assert (run.status, run.err.count("error[")) == (2, 1)
    assert f"[{code}]" in run.err


@pytest.mark.parametrize(("step", "warns"), [(5, True), (2.5, False)])
def test_class_6_warns_where_the_edges_of_its_areas_have_no_samples(phone, step, warns):
    phone.spec["arrays"] = {"a": {"model": {"shape": [1, 4], "spacing": "5 mm", "step": step}}}
    phone.codebook["requirements"]["power_class"] = 6
    assert ("edges-not-sampled" in phone.build().err) == warns

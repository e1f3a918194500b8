"""The user's own requirements, and how requirements steer the design."""

import itertools

import numpy as np
import pytest

from tests.support import write_dipoles
from tests.validate.direct import beam_gains, db, percentile


def main_of(project):
    return project.summary()["codebooks"]["main"]


def test_requirements_for_a_scenario_and_a_region(project):
    write_dipoles(project.folder, "wet", efficiency=0.25)
    project.spec["scenarios"] = {"wet": {"weight": 3, "arrays": {"rod": {"fields": "wet_*.ffd"}}}}
    also = [{"scenario": name, "min_mean_gain": -9} for name in ("nominal", "wet")]
    also.append({"region": {"theta": [40, 60]}, "scenario": "nominal", "min_mean_gain": -9})
    project.codebook["requirements"] = {"min_mean_gain": -9, "also": also}
    project.built()
    files = {"rod": sorted(project.folder.glob("rod_*"))}
    theta, _, shares, gains = beam_gains(main_of(project)["beams"], files, 28e9)
    edges = np.cos(np.radians(np.clip([theta - 5, theta + 5], 40, 60)))
    dry, band = gains.max(axis=0) @ shares, edges[0] - edges[1]
    expected = [dry * (1 + 3 / 2) / 4, dry, dry / 2, gains.max(axis=0) @ band / band.sum()]
    values = [rule["value"] for rule in main_of(project)["requirements"]]
    assert values == pytest.approx(db(np.array(expected)), abs=1e-4)


def test_a_codebook_for_one_grip_is_still_signed_off_in_free_space(project):
    write_dipoles(project.folder, "wet", efficiency=0.25)
    project.spec["scenarios"] = {"wet": {"arrays": {"rod": {"fields": "wet_*.ffd"}}}}
    project.codebook |= {"scenarios": ["wet"], "element_power": "14 dBm"}
    project.codebook["requirements"] = {"band": "n257", "power_class": 3}
    main = project.built()["codebooks"]["main"]
    assert main["worst_case"]["scenario"] == main["reference_case"]["scenario"] == "wet"
    peak_dbm = main["metrics"]["peak_dbi"] + db(2) + 14 + db(4)
    assert main["requirements"][0]["value"] == pytest.approx(peak_dbm, abs=1e-3)


def test_directions_without_data_never_pass_for_coverage(project):
    for path in project.folder.glob("rod_*"):
        lines = path.read_text().splitlines()
        path.write_text("\n".join(["0 80 9", *lines[1 : 4 + 9 * 37]]))
    project.codebook["requirements"] = {"min_mean_gain": -30, "min_percentile_gain": {50: -30}}
    run = project.build()
    mean, median = main_of(project)["requirements"]
    covered = (1 - np.cos(np.radians(85))) / 2
    assert mean["value"] == pytest.approx(
        main_of(project)["metrics"]["mean_dbi"] + db(covered), abs=1e-3
    )
    assert (run.status, median["passed"]) == (1, False)
    assert "54% of the region has no field data" in run.err
    assert main_of(project)["beams"][0]["efficiency_db"] is None


@pytest.mark.parametrize(("method", "bound"), [("best", "certificate"), ("kmeans", "eigenvalue")])
def test_the_gap_is_to_the_tightest_bound_known(project, method, bound):
    project.codebook |= {"method": method, "requirements": {"max_gap_to_bound": "0.1 dB"}}
    assert project.build().status == (method == "kmeans")
    main = main_of(project)
    bound_dbi = (main["certificate"] or {}).get("bound_dbi", main["upper_bound"]["mean_dbi"])
    (rule,) = main["requirements"]
    assert rule["value"] == pytest.approx(bound_dbi - main["metrics"]["mean_dbi"], abs=1e-4)
    assert rule["basis"] == {"bound": bound}


def test_the_certificate_says_when_no_table_of_this_size_can_pass(project):
    project.codebook["method"] = "best"
    bound_dbi = project.built()["codebooks"]["main"]["certificate"]["bound_dbi"]
    project.codebook["requirements"] = {"min_mean_gain": bound_dbi + 0.1}
    assert (
        "of this size with phase_bits: 3 can pass: the certified bound falls short by 0.10 dB"
        in project.build().err
    )


def test_a_requirement_steers_best_to_the_table_that_brute_force_finds(project):
    project.spec["rfic"]["phase_bits"] = 2
    project.codebook |= {"beams": 2, "method": "best"}
    free = project.built()["codebooks"]["main"]["metrics"]
    words = [
        {"array": "rod", "phase_deg": (0, *p)}
        for p in itertools.product((0, 90, 180, 270), repeat=3)
    ]
    _, _, shares, gains = beam_gains(words, {"rod": sorted(project.folder.glob("rod_*"))}, 28e9)
    pairs = itertools.combinations(gains, 2)
    reachable_dbi = db(max(percentile(np.maximum(*pair), shares, 20) for pair in pairs))
    assert reachable_dbi > free["percentiles_dbi"]["20"] + 0.5

    project.codebook["requirements"] = {"min_percentile_gain": {20: float(reachable_dbi) - 0.2}}
    assert project.build("--locked").status == 1
    run = project.build()
    assert run.status == 0
    assert "misses a requirement" in run.out
    assert project.check().status == 0


def test_auto_finds_the_smallest_table_and_follows_the_requirement(project):
    project.codebook |= {"beams": "auto", "method": "best", "requirements": {"min_mean_gain": 1.5}}
    count = len(project.built()["codebooks"]["main"]["beams"])
    project.codebook["requirements"]["min_mean_gain"] = -1
    assert len(project.built()["codebooks"]["main"]["beams"]) < count
    project.codebook |= {"beams": count - 1, "requirements": {"min_mean_gain": 1.5}}
    assert project.build().status == 1


@pytest.mark.parametrize(
    "wanted", [{"min_mean_gain": 1.3, "min_yield": 90}, {"max_gap_to_bound": 0.3}]
)
def test_auto_also_grows_for_the_yield_and_the_gap(project, wanted):
    project.codebook |= {"beams": "auto", "requirements": wanted}
    project.codebook["tolerances"] = {"phase": 10, "gain": 1, "trials": 30}
    count = len(project.built()["codebooks"]["main"]["beams"])
    assert project.check().status == 0
    project.codebook["beams"] = count - 1
    assert project.build().status == 1
    assert not main_of(project)["requirements"][-1]["passed"]


def test_auto_does_not_advise_more_beams_when_it_has_tried_them(project):
    project.build()
    bound_dbi = main_of(project)["upper_bound"]["mean_dbi"]
    project.codebook |= {"beams": "auto", "requirements": {"min_mean_gain": bound_dbi - 0.001}}
    run = project.build()
    assert run.status == 1
    assert "No size was found" in run.err


@pytest.mark.parametrize(
    ("settings", "keys"),
    [
        ({"beams_per_array": {"rod": {"max": 1}}}, ["beams_per_array", "phase_bits"]),
        ({"arrays": ["rod"]}, ["arrays", "phase_bits"]),
        ({"active_ports": 3}, ["active_ports", "phase_bits"]),
    ],
)
def test_a_claim_names_its_restrictions_everywhere(project, settings, keys):
    line = {"shape": [1, 4], "spacing": "5.4 mm", "element": "patch", "step": 10}
    project.spec["arrays"]["top"] = {"model": line}
    project.codebook |= {"method": "best", "beams": 2} | settings
    bound_dbi = project.built()["codebooks"]["main"]["certificate"]["bound_dbi"]
    project.codebook["requirements"] = {"min_mean_gain": bound_dbi + 0.01}
    run = project.build(report=True)
    (rule,) = main_of(project)["requirements"]
    assert rule["restrictions"] == main_of(project)["certificate"]["restrictions"] == keys
    page = project.output(".html").read_text(encoding="utf-8")
    claims = [
        rule["remedy"].partition("can pass")[0],
        run.out.partition("certified within")[2].splitlines()[0],
        page.partition('class="certificate"')[2].partition("can have")[0],
    ]
    assert all(key in claim for key in keys for claim in claims)


def test_the_upper_bound_names_the_arrays_that_it_leaves_out(project):
    project.spec["arrays"]["top"] = {"model": {"shape": 8, "spacing": "5.4 mm", "element": "patch"}}
    project.codebook |= {"arrays": ["rod"], "requirements": {"min_mean_gain": 4}}
    assert "No codebook with arrays: [rod] can pass: the antenna falls short" in project.build().err


def test_too_many_beams_for_the_samples_are_refused_at_once(project, monkeypatch):
    monkeypatch.setattr("bbcompiler.problem_setup.context.MAX_GAINS", 4 * 19 * 36 - 1)
    assert "4 beams × 684 directions × 1 cases exceed the limit" in project.build().err

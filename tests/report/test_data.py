"""What only the report computes, against closed forms and brute force."""

import itertools

import numpy as np
import pytest

from bbcompiler.description import load_description
from bbcompiler.fields.sphere.cells import grid_sphere
from bbcompiler.lock import read_lock
from bbcompiler.pipeline import compile_module
from bbcompiler.report.data import report_data
from bbcompiler.report.data.cells import Cells
from bbcompiler.report.data.cuts import find_cuts
from bbcompiler.report.data.distributions import PERCENTS
from tests.report.scenes import PORTS, beam_gain, bound_dbi, directions, gains_dbi, write_fields


def data_of(project, share=1.0):
    lock = read_lock(project.lock) if project.lock.exists() else None
    compiled = compile_module(load_description(project.save()), lock, project.lock)
    return report_data(compiled.codebooks[0], share, {})


@pytest.fixture(scope="module")
def found(slate):
    return data_of(slate)


def test_the_eirp_curve_is_the_one_that_is_judged(slate, found):
    main = slate.summary()["codebooks"]["main"]
    verdict = next(rule for rule in main["requirements"] if rule["name"].startswith("spherical"))
    assert np.interp(50, PERCENTS, found.eirp.table) == pytest.approx(verdict["value"], abs=1e-4)
    assert {(limit.level, limit.percent) for limit in found.eirp.limits} == {
        (22.4, 100),
        (11.5, 50),
    }

    theta, phi = np.mgrid[0.5:180, 0.5:360]
    ports_db = 10 * np.log10([PORTS[beam["array"]] for beam in main["beams"]])[:, None, None]
    gains = gains_dbi(main, directions(theta, phi), verdict["frequency_hz"])
    eirp_dbm = (gains + ports_db).max(axis=0) + 14 - 1
    for percent in (10, 30, 70, 90):
        below = eirp_dbm <= np.interp(percent, PERCENTS, found.eirp.table)
        assert 100 * np.average(below, weights=np.sin(np.radians(theta))) == pytest.approx(
            percent, abs=1.5
        )


def test_no_comparison_lies_above_the_certificate(slate, found):
    main = slate.summary()["codebooks"]["main"]
    means_dbi = [baseline.metrics.mean_db for baseline in found.comparisons.baselines.values()]
    means_dbi.append(found.comparisons.size_curve_dbi[len(main["beams"]) - 1])
    assert len(means_dbi) == 3
    assert main["metrics"]["mean_dbi"] - 1.5 < min(means_dbi)
    assert max(means_dbi) <= main["certificate"]["bound_dbi"]


def test_a_baseline_has_the_figures_of_a_build_by_its_method(project):
    project.spec["arrays"]["rod"]["spacing"] = "5.35 mm"
    project.codebook |= {"method": "benchmark", "beams": 3, "region": {"theta": [0, 70]}}
    built = project.built()["codebooks"]["main"]["metrics"]
    baseline = data_of(project).comparisons.baselines["benchmark"]
    assert baseline.metrics.mean_db == pytest.approx(built["mean_dbi"], abs=1e-5)


def test_holes_are_judged_as_a_search_over_all_beams_would(found):
    causes = set()
    for case in found.cases.values():
        scenario, frequency_hz = case.coverage.case.scenario, case.coverage.case.frequency_hz
        for hole in case.holes:
            toward = directions(hole.theta_deg, hole.phi_deg)
            best = max(
                beam_gain({"array": name, "phase_deg": (0, *rest)}, toward, frequency_hz, scenario)
                for name, count in PORTS.items()
                for rest in itertools.product(range(0, 360, 45), repeat=count - 1)
            )
            best_dbi = 10 * np.log10(best)
            if best_dbi > -60:
                assert best_dbi - 0.3 < hole.aimed_dbi < best_dbi + 1e-4
                assert hole.bound_dbi == pytest.approx(bound_dbi(toward, scenario), abs=1e-4)
            assert (hole.cause == "codebook") == (best_dbi >= case.hole_level_dbi)
            causes.add(hole.cause)
    assert causes >= {"codebook", "antenna"}


def test_a_hole_across_the_seam_is_one_hole_of_its_area(project):
    def gain(theta, phi):
        return np.where((abs(theta - 90) <= 10) & (abs(phi - 180) >= 160), 0.1, 1.0)

    project.spec["arrays"] = write_fields(project.folder, (0, 180, 19), (0, 360, 37), gain)
    project.codebook["beams"] = 1
    (hole,) = data_of(project).cases[0].holes
    assert hole.share == pytest.approx(np.sin(np.radians(15)) * 50 / 360)
    assert (hole.gain_dbi, hole.cause) == (pytest.approx(-10, abs=1e-4), "antenna")


def test_a_limit_is_marked_where_it_is_judged_though_data_lacks(project):
    belt = (10, 120, 12), (0, 350, 36)
    project.spec["arrays"] = write_fields(project.folder, *belt, lambda t, p: (t + p) / 300)
    project.codebook |= {"beams": 1, "requirements": {"min_percentile_gain": {60: 0, 10: 0}}}
    found = data_of(project)
    (limit,) = found.gain.limits
    assert found.gain.unmarked == 1  # the 10th percentile lies where there is no data
    value = next(verdict.value for verdict in found.validation.verdicts if verdict.percentile == 60)
    assert np.interp(limit.percent, PERCENTS, found.gain.table) == pytest.approx(value, abs=0.02)


def test_a_small_share_of_the_report_keeps_the_worst_case_and_fewer_cells(project):
    project.spec["arrays"] = {"a": {"model": {"shape": [1, 4], "spacing": "5 mm", "step": 5}}}
    project.codebook["frequencies"] = [f"{20 + n} GHz" for n in range(9)]
    found = data_of(project, share=0.01)
    assert found.cases[found.worst_case].coverage is found.validation.worst
    assert len(found.cases) * found.drawn.case_cells.sample.size <= 4000


def test_thinning_keeps_the_edge_of_the_data():
    cells = Cells.of(grid_sphere(np.arange(0.0, 92), np.arange(0.0, 360)).grid).thinned(3000)
    rows, _ = cells.nearest(np.array([91.4, 91.6]), np.zeros(1))
    assert cells.stride > 1
    assert (cells.sample[rows, 0] >= 0).tolist() == [True, False]


def test_a_cut_through_the_pole_has_its_far_half_at_negative_angles():
    sphere = grid_sphere(np.arange(0.0, 181, 2), np.array([90.0, 270]))
    (cut,) = find_cuts(Cells.of(sphere.grid), sphere.weights > 0)
    assert cut.title == "φ = 90°"
    assert cut.gather(sphere.directions[:, 1]) == pytest.approx(np.sin(np.radians(cut.angle_deg)))

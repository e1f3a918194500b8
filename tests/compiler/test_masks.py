"""Tapers and masks, against Dolph-Chebyshev arrays, convex optima and finely sampled patterns."""

import warnings

import numpy as np
import pytest
from scipy.signal.windows import chebwin

from tests.compiler.lines import THETA_DEG, fields, gain, main, on_a_line, rule, sidelobe_db, waves
from tests.support import python
from tests.validate.direct import db
from tests.validate.ideal import Patches


def masked(project, ports, level_db, thetas=(90,), **keys):
    keys = {"directions": [[theta, 0] for theta in thetas], "amplitude": True} | keys
    on_a_line(project, ports, requirements={"max_sidelobe": f"{level_db} dB"}, **keys)


@pytest.mark.parametrize("ports", [8, 16])
@pytest.mark.parametrize("level_db", [-20, -30])
def test_the_gain_is_that_of_dolph_chebyshev(project, ports, level_db):
    masked(project, ports, level_db, thetas=(90, 67))
    with warnings.catch_warnings(action="ignore"):  # about spectral analysis
        taper = chebwin(ports, -level_db)
    for beam in main(project.built())["beams"]:
        reached = gain(beam, beam["direction_deg"][:1])[0]
        assert db(reached) >= db(taper.sum() ** 2 / (taper @ taper)) - 0.2
        assert sidelobe_db(gain(beam)) <= level_db + 0.02
        assert max(beam["amplitude"]) == 1
        assert beam["sidelobe_db"] == pytest.approx(sidelobe_db(gain(beam)), abs=0.3)


def test_the_words_hold_the_taper(project):
    """The generic board has an attenuation of 0.5 dB steps at bit 8."""
    masked(project, 8, -25)
    (beam,) = main(project.built())["beams"]
    words = np.concatenate([record["words"] for record in beam["records"]])
    assert 10 ** (-(words >> 8 & 63) * 0.5 / 20) == pytest.approx(beam["amplitude"], abs=1e-5)
    assert min(beam["amplitude"]) < 0.5


def test_phases_alone_lower_sidelobes(project):
    masked(project, 24, -16, amplitude=False)
    (beam,) = main(project.built())["beams"]
    assert set(beam["amplitude"]) == {1}
    assert sidelobe_db(gain(beam)) <= -15.98
    assert db(gain(beam, [90])[0]) > db(24) - 1.5


def test_a_mask_that_cannot_be_met_says_by_how_much(project):
    masked(project, 6, -30, amplitude=False, bits=2)
    run = project.build()
    codebook = main(project.summary())
    found = rule(codebook, "max_sidelobe")
    assert run.status == 1
    assert found["value"] == pytest.approx(sidelobe_db(gain(codebook["beams"][0])), abs=0.1)
    assert f"misses it by {found['value'] + 30:.1f}"[:-1] in run.err
    assert "amplitude: true" in run.err


def test_a_keep_out_costs_little_more_than_the_convex_optimum(project):
    import cvxpy as cp

    zone = {"region": {"theta": [40, 70]}, "max_gain": "-20 dBi"}
    on_a_line(project, 10, directions=[[95, 0]], amplitude=True, requirements={"keep_out": [zone]})
    (beam,) = main(project.built())["beams"]
    inside = np.linspace(40, 70, 301)
    assert db(gain(beam, inside).max()) <= -19.95
    w = cp.Variable(10, complex=True)
    rules = [cp.norm(w) <= 1, cp.abs(fields(10, inside) @ w) <= 0.1]
    best = cp.Problem(cp.Maximize(cp.real(fields(10, [95]) @ w)), rules).solve() ** 2
    assert db(best) - 0.1 <= beam["direction_gain_dbi"] <= db(best) + 0.01


@pytest.mark.parametrize("maximize", ["gain", "eirp"])
def test_a_keep_out_on_eirp_is_met_by_a_null_and_not_by_less_power(project, maximize):
    zone = {"region": {"theta": [40, 60]}, "max_eirp": "-5 dBm"}
    on_a_line(project, 8, directions=[[90, 0]], amplitude=True, requirements={"keep_out": zone})
    project.codebook |= {"element_power": "10 dBm", "maximize": maximize}
    (beam,) = main(project.built())["beams"]
    eirp_dbm = 10 + db(abs(fields(8, np.linspace(40, 90, 51)) @ waves(beam)) ** 2)
    assert eirp_dbm[:21].max() <= -4.95
    assert eirp_dbm[-1] > 10 + db(64) - 3
    assert max(beam["amplitude"]) == 1


def test_maximizing_eirp_gives_more_eirp_and_less_gain(project):
    found = {}
    for maximize in ("gain", "eirp"):
        masked(project, 16, -20, maximize=maximize, element_power="0 dBm")
        (beam,) = main(project.built("--redesign"))["beams"]
        found[maximize] = gain(beam, [90])[0], abs(waves(beam).sum()) ** 2
    assert db(found["eirp"][1] / found["gain"][1]) > 0.1
    assert found["eirp"][0] < found["gain"][0]


def test_masks_hold_at_every_frequency_and_with_ports_off(project):
    masked(project, 10, -18, thetas=(75,), active_ports=7, frequencies=["26 GHz", "30 GHz"])
    (beam,) = main(project.built())["beams"]
    assert np.count_nonzero(beam["amplitude"]) == 7
    assert max(sidelobe_db(gain(beam, hz=hz)) for hz in (26e9, 30e9)) <= -17.98


def test_a_coverage_codebook_keeps_to_a_mask_and_keeps_its_certificate(project):
    zone = {"region": {"theta": [0, 40]}, "max_gain": "-8 dBi"}
    on_a_line(project, 5, bits=3, beams=3, region={"theta": [60, 120]})
    free = main(project.built())
    assert max(db(gain(beam, np.arange(41)).max()) for beam in free["beams"]) > -8
    project.codebook["requirements"] = {"keep_out": [zone]}
    found = main(project.built())
    assert max(db(gain(beam, np.arange(41)).max()) for beam in found["beams"]) <= -7.95
    assert found["certificate"]["bound_dbi"] >= free["metrics"]["mean_dbi"] - 0.01
    assert found["certificate"]["gap_db"] == pytest.approx(
        found["certificate"]["bound_dbi"] - found["metrics"]["mean_dbi"], abs=1e-4
    )
    assert project.check().status == 0


@pytest.mark.parametrize("objective", ["mean", "min"])
def test_tapers_widen_the_beams_of_a_coverage_codebook_and_void_its_proofs(project, objective):
    on_a_line(project, 6, bits=4, beams=2, region={"theta": [55, 125]}, objective=objective)
    project.codebook["options"] = {"effort": 0.3}
    plain = main(project.built())
    project.codebook["amplitude"] = True
    found = main(project.built("--redesign"))
    values = [
        b["objective"]["value"] if "objective" in b else b["metrics"]["mean_dbi"]
        for b in (plain, found)
    ]
    assert values[1] > values[0] + 0.05
    assert found["certificate"] is None
    assert found.get("objective", {}).get("bound") is None
    assert found["metrics"]["mean_dbi"] <= found["upper_bound"]["mean_dbi"]


def test_a_small_change_keeps_the_tapered_beams(project):
    masked(project, 8, -22, thetas=(70, 100))
    project.built()
    project.spec["arrays"]["line"]["feed_loss"] = "0.1 dB"
    assert "2 unchanged" in project.build().out


def test_the_yield_counts_the_masks_and_the_design_leaves_room(project):
    masked(project, 12, -20, tolerances={"phase": 3, "gain": 0.3, "trials": 60, "seed": 4})
    tight = main(project.built())
    random, levels_db = np.random.default_rng(4), []
    for gains, phases in random.standard_normal((60, 2, 12)):
        w = (
            waves(tight["beams"][0])
            * 10 ** (0.3 * gains / 20)
            * np.exp(1j * np.radians(3 * phases))
        )
        levels_db.append(sidelobe_db(abs(fields(12, THETA_DEG[::10]) @ w) ** 2))
    (margins,) = tight["tolerances"]["margins_db"]
    assert margins["median"] == pytest.approx(-20 - np.median(levels_db), abs=0.05)
    assert tight["tolerances"]["yield_percent"] == pytest.approx(
        100 * np.mean(np.less(levels_db, -20)), abs=2
    )
    assert tight["tolerances"]["yield_percent"] < 50
    project.codebook["requirements"]["min_yield"] = 90
    assert main(project.built())["tolerances"]["yield_percent"] >= 90


def test_a_coarse_grid_is_warned_of(project):
    masked(project, 16, -20)
    for step, is_coarse in (("2 deg", False), ("6 deg", True)):
        project.spec["arrays"]["line"]["model"]["step"] = step
        assert ("a sidelobe can hide" in project.build().err) == is_coarse


def test_missing_data_never_passes_a_keep_out(project):
    zone = {"region": {"theta": [120, 180]}, "max_gain": "0 dBi"}
    on_a_line(project, 4, directions=[[0, 0]], requirements={"keep_out": [zone]})
    for last_deg, status in ((180, 0), (90, 1)):
        array = Patches.in_line(4, last_theta_deg=last_deg).save(project.folder, "patch", 5)
        project.spec["arrays"] = {"patches": array}
        run = project.build()
        assert run.status == status, run.text
    assert "errs high" in run.out


def test_a_keep_out_holds_up_to_its_edge_between_the_samples(project):
    zones = [{"theta": [0, 76.4]}, {"theta": [104.3, 104.3], "phi": [7, 7]}]
    keep_out = [{"region": zone, "max_gain": "-15 dBi"} for zone in zones]
    on_a_line(
        project, 10, directions=[[90, 0]], amplitude=True, requirements={"keep_out": keep_out}
    )
    codebook = main(project.built())
    for found, thetas in zip(codebook["requirements"], (THETA_DEG[:7641], [104.3]), strict=True):
        true_dbi = db(gain(codebook["beams"][0], thetas).max())
        assert true_dbi - 0.3 <= found["value"] <= true_dbi + 1e-3 <= -14.95


def test_the_cone_of_a_fan_beam_is_one_lobe(project):
    """A uniform line of eight has sidelobes of -12.8 dB, which its elements lower a little."""
    on_a_line(project, 8, directions=[[0, 0]], requirements={"max_sidelobe": "-12 dB"})
    project.spec["arrays"] = {"patches": Patches.in_line(8).save(project.folder, "patch", 3)}
    (beam,) = main(project.built())["beams"]
    assert -13.6 < beam["sidelobe_db"] < -12.8


def test_a_board_without_gain_states_refuses_a_taper(project):
    masked(project, 4, -20)
    project.spec["rfic"] = {"board": "pe44820", "phase_sign": "delay"}
    run = project.build()
    assert (run.status, "cannot set the gain" in run.err) == (2, True), run.err


def test_the_beams_are_the_same_under_another_blas_kernel(project):
    masked(project, 12, -14, thetas=(71,), amplitude=False)
    project.spec["codebooks"]["tapered"] = project.codebook | {"amplitude": True}
    locks = set()
    for kernel in ("Prescott", ""):
        arguments = "-m", "bbcompiler", project.save(), "--redesign", "--no-report"
        assert python(*arguments, OPENBLAS_CORETYPE=kernel).status == 0
        locks.add(project.output(".bin").read_bytes())
    assert len(locks) == 1


def test_a_null_and_a_coarse_grid_are_warned_of_under_the_least_gain(project):
    on_a_line(
        project, 8, bits=2, element="dipole", beams=2, objective="min", options={"effort": 0.1}
    )
    project.spec["arrays"]["line"]["model"]["step"] = "15 deg"
    assert {"objective-in-null", "grid-too-coarse"} <= {
        d["code"] for d in project.built()["diagnostics"]
    }
    project.codebook["region"] = {"theta": [45, 135]}
    assert "objective-in-null" not in project.build().err

"""Pointed, masked and related codebooks on random modules, against closed forms and brute force."""

import itertools

import numpy as np
import pytest

from tests.support import Project
from tests.validate.direct import db
from tests.validate.random_modules import PHI, STATES, THETA, Family
from tests.validate.test_random_modules import close


@pytest.fixture(scope="module", params=range(100, 108))
def built(request, tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("random"))
    family = Family(project, request.param)
    run = project.build()
    assert run.status in (0, 1), run.text
    return family, project.summary()["codebooks"]


def commanded(codebook):
    return [
        (b["array"], b["amplitude"] * np.exp(2j * np.pi * np.array(b["states"]) / STATES))
        for b in codebook["beams"]
    ]


def pooled(family):
    weights = family.pooled * family.has_data
    return weights / weights.sum()


def test_no_codebook_beats_the_bound_on_what_is_maximized(built):
    family, main = built[0], built[1]["main"]
    beams, weights = family.all_beams, pooled(family)

    def objective(levels):
        best = levels.max(axis=1)
        return (best * weights).sum() if family.objective == "mean" else best[weights > 0].min()

    levels = family.levels(beams)
    best_db = db(
        max(
            objective(levels[:, choice]) + 1e-30
            for choice in itertools.combinations(range(len(beams)), family.size)
            if sum(beams[k][0] == "a0" for k in choice) <= (family.most_on_first or family.size)
        )
    )
    reached_db = db(objective(family.levels(commanded(main))) + 1e-30)
    if family.objective == "mean":
        bound_db = main["certificate"]["bound_dbm" if family.by_eirp else "bound_dbi"]
        assert main["certificate"]["gap_db"] == close(bound_db - reached_db)
    else:
        bound_db = main["objective"]["bound"]
        assert max(main["objective"]["value"], -60) == close(max(reached_db, -60), 0.01)
    assert bound_db is None or bound_db >= best_db - 1e-3 or best_db < -60


def test_no_beam_gives_more_in_a_direction(built):
    family, scan = built[0], built[1]["scan"]
    cases = np.array([weight for _, _, weight, _ in family.cases])
    reached = cases @ family.levels(commanded(scan))[:, range(3), family.aims]
    gain = cases @ family.gains(commanded(scan))[:, range(3), family.aims]
    assert [beam["direction_gain_dbi"] for beam in scan["beams"]] == close(db(gain), 1e-3)
    whole = [(name, w) for name, array in family.arrays.items() for w in array.codewords(None)]
    best = np.tensordot(cases, family.levels(whole)[:, :, family.aims], 1).max(axis=0)
    assert (reached >= best * 0.9999).all()
    assert family.has_tapers or reached == pytest.approx(best)


def test_a_keep_out_that_passes_is_kept(built):
    family, masked = built[0], built[1]["masked"]
    beams, (found,) = commanded(masked), masked["requirements"]
    is_inside = (THETA <= 45) & (PHI >= 90) & (PHI <= 180)
    weighted = [weight > 0 for _, _, weight, _ in family.cases]
    eirp = family.gains(beams)[weighted] * family.input_mw(beams)[:, None]
    true_dbm = db(eirp[:, :, is_inside].max() + 1e-30)
    assert found["value"] >= true_dbm - 1e-3
    assert found["passed"] == (found["value"] <= family.max_eirp_dbm)
    assert found["value"] <= true_dbm + 1 or "errs_high_for" in found["basis"]


def test_a_like_codebook_does_best_on_its_models_cells(built):
    family, codebooks = built
    model, saver = commanded(codebooks["main"]), commanded(codebooks["saver"])
    serving, gains = family.levels(model).round(4).argmax(axis=1), family.gains(saver)
    total = 0
    for k, (name, _) in enumerate(model):
        cell = pooled(family) * (serving == k)
        others = family.gains([(name, w) for w in family.arrays[name].codewords(1)])
        assert saver[k][0] == name
        total += (reached := (gains[:, k] * cell).sum())
        assert reached == pytest.approx((others * cell[:, None]).sum(axis=(0, 2)).max(), rel=1e-3)
    assert codebooks["saver"]["same_id_mean_dbi"] == close(db(total), 0.02)


def test_the_two_stage_loss(built):
    family, codebooks = built
    levels_db = db(family.levels(commanded(codebooks["main"])) + 1e-30)
    (parent,) = codebooks["wide"]["beams"]
    loss_db = levels_db.max(axis=1) - levels_db[:, parent["children"]].max(axis=1)
    found = codebooks["wide"]["two_stage"]
    assert len(parent["children"]) <= (family.max_children or family.size)
    assert (found["mean_loss_db"] < 1e-6) == (loss_db.max() < 1e-3)
    assert family.max_children or found["lossless_percent"] == 100

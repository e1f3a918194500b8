"""Codebooks that refer to others: `like` and `children`, against brute force."""

import csv
import itertools

import numpy as np
import pytest
import yaml

from bbcompiler import build
from bbcompiler.design import children as choosing
from tests.compiler.lines import main
from tests.support import shared
from tests.validate.direct import db
from tests.validate.ideal import Patches, cells, unit

THETA, PHI, SHARES = cells(10)
DIRECTIONS = unit(THETA, PHI)
# Uneven positions, so that no two beams tie.
POSITIONS_M = np.array([[0, 0, 0], [5.1, 0.4, 0], [10.9, -0.7, 0], [15.2, 2.9, 0]]) / 1e3
ARRAYS = {"front": Patches(POSITIONS_M), "back": Patches(POSITIONS_M[:3], rotation={"x": 180})}


@pytest.fixture
def phone(project):
    project.spec["arrays"] = {n: a.save(project.folder, n, 10) for n, a in ARRAYS.items()}
    project.codebook["beams"] = 7
    return project


def patterns(codebook, by_eirp=False):
    beams = codebook["beams"]
    inputs = [np.sum(np.square(beam["amplitude"])) if by_eirp else 1 for beam in beams]
    return np.array([ARRAYS[b["array"]].gain(b, DIRECTIONS) for b in beams]) * np.c_[inputs]


@pytest.mark.parametrize("maximize", ["gain", "eirp"])
def test_each_beam_is_the_best_on_fewer_ports_for_its_models_cell(phone, maximize):
    phone.codebook["maximize"] = maximize
    phone.spec["codebooks"] = {"saver": {"like": "main", "active_ports": 2}, "main": phone.codebook}
    summary = phone.built()
    full, saver = patterns(main(summary), maximize == "eirp"), patterns(main(summary, "saver"))
    for k, beam in enumerate(main(summary, "saver")["beams"]):
        assert beam["array"] == main(summary)["beams"][k]["array"]
        own, cell = ARRAYS[beam["array"]].fields(DIRECTIONS), SHARES * (full.argmax(axis=0) == k)
        best = max(
            abs(own[:, a] + own[:, b] * np.exp(2j * np.pi * state / 8)) ** 2 / 2 @ cell
            for a, b in itertools.combinations(range(own.shape[1]), 2)
            for state in range(8)
        )
        assert saver[k] @ cell == pytest.approx(best, rel=1e-4)
    matching = 100 * SHARES @ (full.argmax(axis=0) == saver.round(5).argmax(axis=0))
    same_id = np.take_along_axis(saver, full.argmax(axis=0)[None], 0)[0] @ SHARES
    assert main(summary, "saver")["matching_percent"] == pytest.approx(matching, abs=1)
    assert main(summary, "saver")["same_id_mean_dbi"] == pytest.approx(db(same_id), abs=1e-3)


def test_a_codebook_follows_the_one_that_it_is_like(phone):
    phone.spec["codebooks"]["saver"] = {"like": "main", "active_ports": 1}
    phone.built()
    assert phone.check().status == 0
    phone.codebook["beams"] = 5
    assert len(main(phone.built(), "saver")["beams"]) == 5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"like": "main", "beams": 3}, "Remove 'beams'"),
        ({"like": "main", "region": {"theta": [0, 90]}}, "Remove 'region'"),
        ({"like": "mian"}, "main"),
        ({"like": "saver"}, "no other codebook"),
    ],
)
def test_what_like_decides_cannot_be_given(phone, keys, words):
    phone.spec["codebooks"]["saver"] = keys
    run = phone.build()
    assert (run.status, words in run.err) == (2, True), run.err


def test_the_yardsticks_of_the_dual_polarized_handset(tmp_path):
    source = shared("cases/dual_28ghz.yaml")
    spec = yaml.safe_load(source.read_text())
    for array in spec["arrays"].values():
        array["fields"] = str(source.parent / array["fields"])
    spec["codebooks"]["main"]["options"] = {"certificate": False}
    spec["codebooks"] |= {f"on{n}": {"like": "main", "active_ports": n} for n in range(1, 5)}
    (tmp_path / "dual.yaml").write_text(yaml.safe_dump(spec))
    codebooks = build(tmp_path / "dual.yaml", report=False).summary["codebooks"]
    rows = csv.DictReader(shared("cases/beam_targets.csv").read_text().splitlines())
    for row in (row for row in rows if row["kind"] == "like"):
        within = 2 if row["figure"] == "matching_percent" else 0.03
        found = codebooks[f"on{row['setting'][0]}"][row["figure"]]
        assert found >= float(row["value"]) - within, row


@pytest.mark.parametrize(("most", "maximize"), [(None, "gain"), (1, "eirp"), (2, "gain")])
def test_children_lose_least(phone, most, maximize):
    phone.codebook["maximize"] = maximize
    wide = {"frequencies": ["28 GHz"], "beams": 3, "method": "kmeans", "children": "main"}
    phone.spec["codebooks"] = {
        "wide": wide | ({"max_children": most} if most else {}),
        "main": phone.codebook,
    }
    summary = phone.built()
    narrow_db, parent = (
        db(patterns(main(summary), maximize == "eirp") + 1e-30),
        patterns(main(summary, "wide")).argmax(axis=0),
    )
    lists = [beam["children"] for beam in main(summary, "wide")["beams"]]

    def losses_db(k, own):
        return (narrow_db.max(axis=0) - narrow_db[list(own)].max(axis=0)) * (parent == k)

    for k, own in enumerate(lists):
        assert len(own) == len(set(own)) <= (most or 7)
        tried = itertools.combinations(range(7), most or 7)
        least_db = min(losses_db(k, each) @ SHARES for each in tried)
        assert losses_db(k, own) @ SHARES == pytest.approx(least_db, abs=1e-4)
    loss_db = sum(losses_db(k, own) for k, own in enumerate(lists))
    found = main(summary, "wide")["two_stage"]
    assert found["mean_loss_db"] == pytest.approx(loss_db @ SHARES, abs=1e-4)
    assert found["lossless_percent"] == pytest.approx(100 * SHARES @ (loss_db < 1e-4), abs=0.01)
    assert found["measurements"] == 3 + max(map(len, lists))
    assert (found["mean_loss_db"] == 0) == (most is None)


def test_child_lists_change_the_firmware_and_not_the_lock(phone):
    wide = {"frequencies": ["28 GHz"], "beams": 3, "method": "kmeans", "children": "main"}
    phone.spec["codebooks"]["wide"] = wide
    phone.built()
    lock = phone.lock.read_bytes()
    wide["max_children"] = 1
    assert phone.check().status == 1
    phone.built()
    assert phone.lock.read_bytes() == lock


@pytest.mark.parametrize("seed", range(10))
def test_the_greedy_lists_are_near_the_best(seed, monkeypatch):
    random = np.random.default_rng(seed)
    levels, weights = random.exponential(size=(9, 60)), random.uniform(size=60)
    exact = choosing.choose_children(levels, weights, 3)
    monkeypatch.setattr(choosing, "_MOST_TRIED_VALUES", 0)
    greedy = choosing.choose_children(levels, weights, 3)
    best_db, found_db = (
        np.average(db(levels[list(c)].max(axis=0)), weights=weights) for c in (exact, greedy)
    )
    assert len(set(greedy)) == 3
    assert best_db - 0.15 <= found_db <= best_db + 1e-9


def test_an_exposure_limit_is_not_lost_in_silence(phone):
    measured = dict.fromkeys(range(7), "3 dBm")
    phone.codebook |= {"element_power": "8 dBm", "exposure": {"measured": measured}}
    phone.spec["codebooks"]["saver"] = {"like": "main", "active_ports": 1}
    assert "exposure-not-inherited" in phone.build().err

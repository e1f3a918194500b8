"""Pointed, masked and related codebooks in a browser, against NAME.json and closed forms."""

import json
import re

import numpy as np
import pytest

from bbcompiler.report.data import thinning
from bbcompiler.report.figures.beam_plots import OFF_COLOUR
from bbcompiler.report.figures.maps import MATCH_COLOURS
from tests.compiler.lines import gain, main, on_a_line, rule, waves
from tests.report.scenes import (
    HOSTILE,
    WIDE_FONT,
    colour_at,
    drawn_with,
    model,
    number,
    point_at,
    read_lines,
    read_off,
    rounded,
    rows,
    seen,
    text_faults,
    write_fields,
)
from tests.support import Project, cli, python
from tests.validate.direct import db

AIMS_DEG = [105, 80, 95]
THETAS_DEG = np.arange(60, 121, 6)


@pytest.fixture(scope="module")
def kinds(tmp_path_factory):
    """A scan and three related codebooks, on a line of eight ideal elements along z."""
    project = Project(tmp_path_factory.mktemp("kinds"))
    on_a_line(project, 8, bits=5, directions=[[theta, 0] for theta in AIMS_DEG], amplitude=True)
    project.spec["arrays"]["line"]["model"]["step"] = 3
    project.codebook |= {
        "frequencies": ["27.5 GHz", "28.5 GHz"],
        "element_power": "3 dBm",
        "options": {"effort": 0.2},
        "tolerances": {"phase": 2, "trials": 10},
        "requirements": {
            "max_sidelobe": "-17 dB",
            "max_pointing_error": "2 deg",
            "keep_out": {"region": {"theta": [30, 45]}, "max_eirp": "-4 dBm"},
        },
    }
    covering = {"frequencies": ["28 GHz"], "region": {"theta": [55, 125]}}
    wide = {"objective": "min", "children": HOSTILE, "max_children": 2, "options": {"effort": 0.1}}
    project.spec["codebooks"] |= {
        HOSTILE: covering | {"beams": 5, "method": "kmeans"},
        "wide": covering | wide | {"beams": 2},
        "saver": {"like": HOSTILE, "active_ports": 3},
    }
    project.built(report=True)
    return project


def opened(visit, project, name, **options):
    """The page's part for one codebook, and that codebook in the JSON."""
    page = visit(project.output(".html"), **options)
    page.select_option("#c0 [name=codebook]", label=name)
    return page.locator(".codebook.chosen"), main(project.summary(), name)


def gains(codebook):
    return np.array([gain(beam, THETAS_DEG) for beam in codebook["beams"]])


def rgb(colour):
    return list(bytes.fromhex(colour[1:]))


def text_of(path):
    """The words of a page, without its scripts."""
    html = re.sub(r"<(script|style).*?</\1>", "", path.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(re.sub(r"<[^>]*>", " ", html).replace("&nbsp;", " ").split())


def test_each_kind_has_its_sections_and_no_others(kinds, visit):
    page = visit(kinds.output(".html"))
    sections = [
        {id_.split("-")[1] for id_ in re.findall(r'<section id="([^"]+)', each.inner_html())}
        for each in page.locator(".codebook").all()
    ]
    plain = {"requirements", "distribution", "maps", "holes", "beams", "design"}
    scan = {"requirements", "scan", "masks", "maps", "beams", "tolerances"}
    assert sections == [scan, plain, plain | {"children"}, plain | {"matching"}]
    for link in page.locator("nav a").all():
        assert page.locator(link.get_attribute("href")).count() == 1
    assert "baseline" not in page.text_content("#c3-distribution")
    assert not page.locator("b:not(.notices li > b)").count()
    assert HOSTILE in page.text_content("#c2-children h2")
    assert HOSTILE in page.text_content("#c3-matching h2")


def test_limits_on_beams_are_maxima_and_an_angle_has_its_margin_in_degrees(kinds, visit):
    part, scan = opened(visit, kinds, "main")
    for cells, own in zip(rows(part, ".rules"), scan["requirements"], strict=True):
        assert number(cells[2]) == rounded(own["limit"] - own["value"])
        assert cells[2].endswith("deg" if own["name"] == "max_pointing_error" else "dB")
        assert cells[4].startswith("≤")
        assert f"beam\xa0{own['basis']['beam']}" in cells[0]
    *_, spread = rows(part, ".spread")
    least_db = scan["tolerances"]["margins_db"][-1]["min"]
    assert spread[0].endswith("(margin in deg)")
    assert number(spread[1]) == rounded(2 - 2 * 10 ** (-least_db / 20))


def test_the_scan_is_plotted_against_its_directions(kinds, visit):
    part, scan = opened(visit, kinds, "main")
    keys = ["direction_gain_dbi", "pointing_error_deg", "squint_deg", "sidelobe_db"]
    for cells, beam in zip(rows(part, ".directions"), scan["beams"], strict=True):
        wanted = [beam["id"], *beam["direction_deg"], *(beam[key] for key in keys)]
        assert [number(cell) for cell in cells] == rounded(wanted)
    for name, key in zip(["gain", "error", "squint", "sidelobe"], keys, strict=True):
        (points,) = read_lines(part.locator(f"[data-scan={name}]"), drawn_with("pattern"))
        wanted = sorted((beam["direction_deg"][0], beam[key]) for beam in scan["beams"])
        assert points == pytest.approx(np.array(wanted), abs=0.02), name


def test_the_masks_lie_over_the_cuts_of_the_chosen_beam(kinds, visit):
    part, scan = opened(visit, kinds, "main")
    section = part.locator("#c0-masks")
    tightest = min(scan["requirements"][:2], key=lambda own: own["margin_db"])
    assert section.locator("[name=beam]").input_value() == str(tightest["basis"]["beam"])
    for beam in scan["beams"]:
        section.locator("[name=beam]").select_option(index=beam["id"])
        facts = section.locator(".only.chosen").inner_text()
        hz = 1e9 * float(re.search(r"at (\S+)\sGHz", facts)[1])
        peak_deg, sample_deg = map(float, re.findall(r"θ ([\d.]+)°, φ", facts))
        assert part.locator(".chosen-beam h3").inner_text().startswith(f"Beam {beam['id']} ")

        along_theta, _, through = section.locator("figure").all()
        (curve,) = read_lines(along_theta, f"g.chosen {drawn_with('pattern')}")
        true_dbi = db(gain(beam, peak_deg + curve[:, 0], hz))
        is_high = true_dbi > -10  # near a null, the rounding of the peak's angle shows
        assert curve[is_high, 1] == pytest.approx(true_dbi[is_high], abs=0.3)
        (limit,) = read_lines(along_theta, f"g.chosen {drawn_with('sidelobe')}")
        assert limit[:, 1] == pytest.approx(db(gain(beam, hz=hz).max()) - 17, abs=0.15)

        (zones,) = read_lines(along_theta, f"g.chosen {drawn_with('limit')}")
        input_dbm = 3 + db(np.vdot(waves(beam), waves(beam)).real)
        assert zones[:, 1] == pytest.approx(-4 - input_dbm, abs=0.02)
        edges_deg = np.sort(abs(peak_deg + zones[:, 0]))
        assert edges_deg == pytest.approx([30, 30, 45, 45], abs=0.6)

        # The marked sample has the least margin of all, and lies on the third cut.
        samples_deg = np.arange(0, 181, 3)
        levels_dbi = db(gain(beam, samples_deg, hz))
        limits_dbi = np.where(abs(samples_deg - peak_deg) > 20, levels_dbi.max() - 17, np.inf)
        limits_dbi[10:16] = limits_dbi[10:16].clip(None, -4 - input_dbm)
        least_db = (limits_dbi - levels_dbi).min()
        assert number(facts.splitlines()[-1]) == rounded(least_db)
        assert (limits_dbi - levels_dbi)[round(sample_deg / 3)] == pytest.approx(least_db, abs=1e-3)
        (curve,) = read_lines(through, f"g.chosen {drawn_with('pattern')}")
        assert abs(curve[:, 1] - levels_dbi[round(sample_deg / 3)]).min() < 0.3


def test_the_taper_and_the_ports_that_are_on_are_drawn(kinds, visit):
    part, scan = opened(visit, kinds, "main")
    part.locator(".directions tbody tr").nth(1).click()
    (taper,) = read_lines(part.locator(".ports figure").last, f"g.chosen {drawn_with('pattern')}")
    assert taper[:, 1] == pytest.approx(2 * db(scan["beams"][1]["amplitude"]), abs=0.02)

    part, saver = opened(visit, kinds, "saver")
    pixels = seen(part.locator(".ports image"))
    middles = [
        ((np.arange(n) + 0.5) / n * size).astype(int)
        for n, size in zip((5, 8), pixels.shape, strict=False)
    ]
    is_on = (pixels[np.ix_(*middles)] != rgb(OFF_COLOUR)).any(axis=2)
    assert is_on.tolist() == [[a > 0 for a in beam["amplitude"]] for beam in saver["beams"]]


def test_parents_lie_over_their_children(kinds, visit):
    part, wide = opened(visit, kinds, "wide")
    lists = [beam["children"] for beam in wide["beams"]]
    assert [json.loads(f"[{cells[-1]}]") for cells in rows(part, ".children")] == lists
    lead, search = part.locator("#c2-children .lead").inner_text(), wide["two_stage"]
    assert f"at most {search['measurements']} measurements" in lead
    assert f"{search['mean_loss_db']:.2f}\xa0dB on average" in lead

    narrow_db = db(gains(main(kinds.summary(), HOSTILE)))
    found_db = [narrow_db[lists[k], n].max() for n, k in enumerate(gains(wide).argmax(axis=0))]
    loss_db = narrow_db.max(axis=0) - found_db
    shown_db, ends = read_off(part.locator("[data-family=loss]"), [(t, 100) for t in THETAS_DEG])
    assert loss_db.max() > 1
    assert shown_db == pytest.approx(loss_db, abs=0.03 * np.ptp(ends))
    script = "all => all.map(t => [+t.textContent, +t.getAttribute('y')])"
    labels = part.locator("[data-family=children] text").evaluate_all(script)
    assert len(labels) == 4
    for child, theta_deg in labels:
        there = [3 * round(theta_deg / 3)]
        own = lists[np.argmax([gain(beam, there) for beam in wide["beams"]])]
        narrow = main(kinds.summary(), HOSTILE)["beams"]
        assert child == max(own, key=lambda k: gain(narrow[k], there)[0])


def test_the_objective_stands_beside_its_bound(kinds, visit):
    part, wide = opened(visit, kinds, "wide")
    goal = wide["objective"]
    _, least, _, gap = part.locator(".figure").all_inner_texts()
    assert number(least) == rounded(goal["value"])
    assert 0 <= number(gap) - (goal["bound"] - goal["value"]) + 1e-5 < 0.0011
    claim = re.search(r"a least gain above (\S+)", part.locator(".certificate").inner_text())
    assert 0 <= number(claim[1]) - goal["bound"] + 1e-5 < 0.0011
    assert "number of beams" not in part.locator("#c2-design").inner_text()


def test_matching_shows_where_the_ids_differ(kinds, visit):
    part, saver = opened(visit, kinds, "saver")
    assert number(part.locator(".figure").last.inner_text()) == rounded(
        saver["matching_percent"], 1
    )
    thetas_deg = np.arange(15, 166, 3)
    picks = [
        np.round([gain(beam, thetas_deg) for beam in each["beams"]], 6).argmax(axis=0)
        for each in (saver, main(kinds.summary(), HOSTILE))
    ]
    pixels = seen(part.locator("#c3-matching .area"))
    shown = [
        list(colour_at(pixels, theta, 100)) == rgb(MATCH_COLOURS[True]) for theta in thetas_deg
    ]
    assert 0 < sum(shown) < len(shown)
    assert np.mean(shown == (picks[0] == picks[1])) > 0.95  # the region's edge hides two


@pytest.mark.parametrize("width", [380, 1300])
def test_no_text_of_any_kind_overlaps_or_is_clipped(kinds, visit, width):
    page = visit(kinds.output(".html"), width=width)
    for name in ("main", "wide", "saver"):
        page.select_option(".codebook.chosen [name=codebook]", label=name)
        pieces, faults = text_faults(page, WIDE_FONT)
        assert (pieces > 400, faults) == (True, []), name
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_without_scripts_the_beam_of_least_margin_is_drawn(kinds, visit):
    page = visit(kinds.output(".html"), scripts=False)
    assert page.locator(f"#c0-masks {drawn_with('pattern')}:visible").count() >= 2
    assert page.locator("#c0-masks h3:visible").count() == 1


def test_the_bytes_are_the_same_from_the_lock_under_another_blas_kernel(kinds, tmp_path):
    run = python("-m", "bbcompiler", kinds.path, "-o", tmp_path, OPENBLAS_CORETYPE="Prescott")
    assert run.status == 0, run.text
    html = (tmp_path / "demo.html").read_text(encoding="utf-8")
    assert html.split("\n") == kinds.output(".html").read_text(encoding="utf-8").split("\n")
    ids = re.findall(r' id="([^"]+)"', html)
    assert len(ids) == len(set(ids))


def test_masks_are_drawn_for_the_beams_of_least_margin_and_say_so(project, visit, monkeypatch):
    monkeypatch.setattr(thinning, "_MASKED_BEAMS", 1)
    theta, phi = (0, 90, 31), (0, 360, 25)
    project.spec["arrays"] = write_fields(project.folder, theta, phi, lambda t, p: 2 - t / 90, 4)
    zone = {"region": {"theta": [80, 120]}, "max_gain": "20 dBi"}
    project.codebook |= {"beams": 3, "requirements": {"max_sidelobe": -3, "keep_out": zone}}
    project.build(report=True)
    page = visit(project.output(".html"))
    sidelobe, keep_out = (cells[0] for cells in rows(page, ".rules") if len(cells) > 1)
    assert "only where there is data for 'part'" in sidelobe
    assert "errs high" in keep_out
    deciding = rule(main(project.summary()), "max_sidelobe")["basis"]["beam"]
    for beam in range(3):
        page.select_option("[name=beam]", index=beam)
        assert page.is_visible("#c0-masks .pair") == (beam == deciding)
        assert page.is_visible("#c0-masks .absent") == (beam != deciding)


def test_a_certificate_on_eirp_is_no_statement_about_gain(project, visit):
    project.spec["arrays"] = {name: model(name) for name in ("front", "edge")}
    project.codebook |= {
        "method": "best",
        "beams": 3,
        "maximize": "eirp",
        "element_power": "10 dBm",
    }
    found = main(project.built(report=True))
    page = visit(project.output(".html"))
    claim = re.search(r"mean (\w+) above (\S+)\s(\w+)", page.inner_text(".certificate"))
    assert (claim[1], claim[3]) == ("EIRP", "dBm")
    gap_db = number(claim[2]) - found["eirp"]["mean_dbm"]
    assert gap_db == pytest.approx(found["certificate"]["gap_db"], abs=0.0011)
    (steps,) = read_lines(page.locator("#c0-design figure"), drawn_with("table"))
    assert steps[-1, 1] == pytest.approx(found["eirp"]["mean_dbm"], abs=0.01)
    readout = point_at(page, page.locator("[data-map=eirp] .area"), 50, 60)
    gain_dbi, eirp_dbm = map(number, re.findall(r"highest \w+ (\S+)", readout))
    assert readout.endswith("(front)")
    assert eirp_dbm == pytest.approx(gain_dbi + 10 + db(4), abs=0.011)


def test_a_hole_in_a_keep_out_is_not_for_more_beams_to_fill(project):
    on_a_line(project, 4, bits=3, beams=3, options={"effort": 0.1})
    project.spec["arrays"]["line"]["model"]["step"] = 6
    zone = {"region": {"theta": [84, 96]}, "max_gain": "-6 dBi"}
    project.codebook["requirements"] = {"keep_out": zone}
    project.built(report=True)
    text = text_of(project.output(".html"))
    assert re.search(r"(84|90|96)\.0 \S+ The aimed beam breaks a mask", text)
    assert "heed no mask" in text


def test_each_kind_can_be_evaluated(project):
    project.spec["outputs"] = {"formats": ["csv"]}
    band = {"frequencies": ["28 GHz"], "options": {"effort": 0.1}}
    masked = {"amplitude": True, "requirements": {"max_sidelobe": "-15 dB"}}
    project.spec["codebooks"] |= {
        "scan": band | masked | {"directions": [[90, 0]]},
        "wide": band | {"beams": 2, "objective": {"percentiles": {20: 1}}, "children": "main"},
        "saver": {"like": "main", "active_ports": 2},
    }
    project.built()
    run = cli("evaluate", project.path, project.output(".csv"))
    assert run.status == 0, run.text
    text = text_of(project.folder / "build/evaluated/demo.html")
    for wanted in ("Through the least margin", "The objective is the gain at 20 %", "Ports that"):
        assert wanted in text


def test_trp_is_shown_though_the_first_beam_has_none(project):
    half = write_fields(project.folder, (0, 90, 10), (0, 360, 37), lambda t, p: 2 + 0 * t, 2)
    project.spec["arrays"] = half | project.spec["arrays"]
    project.codebook |= {
        "element_power": "0 dBm",
        "beams_per_array": {"part": {"min": 1, "max": 1}},
    }
    first, *_, last = main(project.built(report=True))["beams"]
    text = text_of(project.output(".html"))
    assert first["trp_dbm"] is None
    assert "TRP (dBm)" in text
    assert f" {last['trp_dbm']:.2f} " in text


def test_time_delays_on_mixed_boards_are_judged_at_each_frequency(project):
    line = {"shape": [1, 4], "spacing": "7 mm", "element": "patch", "along": "y", "step": 10}
    project.spec["arrays"] = {
        "delays": {"model": line | {"facing": "+x"}, "rfic": {"board": "adar3000"}},
        "phases": {"model": line | {"facing": "-x"}},
    }
    project.spec["rfic"] = {"board": "generic", "phase_bits": 6}
    project.codebook |= {"frequencies": ["17.7 GHz", "21.2 GHz"], "beams": 2, "method": "greedy"}
    project.built(report=True)
    text = text_of(project.output(".html"))
    assert "phases are those at the middle frequency" in text
    assert "Board of delays" in text
    assert "Coverage against the number of beams" not in text

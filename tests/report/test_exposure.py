"""Exposure-limited codebooks in a browser, against NAME.json and dipoles' fields in closed form."""

import re

import numpy as np
import pytest

from bbcompiler.report.data import thinning
from tests.compiler.lines import main, waves
from tests.fields import near_truth
from tests.report.scenes import (
    HOSTILE,
    WIDE_FONT,
    drawn_with,
    number,
    read_lines,
    rounded,
    rows,
    seen,
    text_faults,
)
from tests.support import Project, cli

POINTS_M = near_truth.plane_points(half_mm=(10, 16), step_mm=1) + np.array([0, 3, 2]) / 1e3


def under_a_limit(project, **exposure):
    near_truth.write_far(project.folder)
    near_truth.write_near(project.folder, points_m=POINTS_M)
    array = near_truth.array()
    array["near_fields"] = {HOSTILE: array["near_fields"]["front"]}
    project.spec["arrays"] = {"row": array}
    limit = {"limit": "20 W/m2", "area": "1 cm2", "quantity": "normal"} | exposure
    project.codebook |= {"beams": 3, "method": "best", "element_power": "20 dBm", "exposure": limit}
    project.codebook["options"] = {"effort": 0.2}


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("limited"))
    under_a_limit(project)
    project.codebook["tolerances"] = {"phase": 3, "trials": 10}
    project.codebook["requirements"] = {"band": "n257", "power_class": 3}
    assert project.build(report=True).status == 1  # three dipoles are no handset
    return project


@pytest.fixture
def page(limited, visit):
    return visit(limited.output(".html"))


def test_both_drives_are_shown_and_the_verdicts_name_theirs(limited, page):
    found = main(limited.summary())
    at_limits, at_full = (number(cells[1]) for cells in rows(page, ".drives"))
    assert at_limits == rounded(found["eirp"]["mean_dbm"])
    assert at_full > at_limits + 3
    for cells, beam in zip(rows(page, ".limits"), found["beams"], strict=True):
        wanted = [beam["power_limit_dbm"], beam["element_power_dbm"]]
        assert [number(cell) for cell in cells[2:4]] == rounded(wanted)
        assert cells[4].startswith(HOSTILE)
    verdicts = [cells[0] for cells in rows(page, ".rules") if len(cells) > 1]
    for text, own in zip(verdicts, found["requirements"], strict=True):
        shown = re.search(r"exposure-limited; amplifier-limited: (\S+)", text)
        assert number(shown[1]) == rounded(own["basis"]["amplifier_limited_dbm"])
    text = page.inner_text("#c0")
    assert "no compliance filing" in page.inner_text("#c0-requirements")
    assert "No element_power" not in text
    assert "exposure-limited drives" in page.inner_text("#c0-tolerances")
    assert re.search(r"mean EIRP above \S+\sdBm", text)

    figure = page.locator("#c0-distribution figure").last
    assert not read_lines(figure, drawn_with("benchmark"))
    (curve,) = read_lines(figure, drawn_with("amplifier"))
    coverage = next(own for own in found["requirements"] if own["name"].startswith("spherical"))
    at_median = np.interp(50, curve[:, 1], curve[:, 0])
    assert at_median == pytest.approx(coverage["basis"]["amplifier_limited_dbm"], abs=0.05)


def test_the_square_on_the_map_averages_to_the_limit(limited, page):
    for beam in main(limited.summary())["beams"]:
        page.select_option("[name=beam]", index=beam["id"])
        figure = page.locator("[data-density]:visible")
        assert re.findall(r"(\w) \(mm\)", figure.locator(".plot").text_content()) == ["z", "y"]
        (corners_mm,) = read_lines(figure, f"g.chosen {drawn_with('square')}")
        first, second = np.meshgrid(*[np.arange(0.0125, 1, 0.025)] * 2)
        sides_mm = corners_mm[[1, 3]] - corners_mm[0]
        z_mm, y_mm = (corners_mm[0] + np.stack([first, second], -1).reshape(-1, 2) @ sides_mm).T
        points_m = np.c_[np.full(len(y_mm), 4), y_mm, z_mm] / 1e3
        watts = 10 ** (beam["power_limit_dbm"] / 10 - 3)
        fields = [near_truth.dipole_fields(own, points_m, watts=watts) for own in near_truth.ROW]
        electric, magnetic = np.tensordot(waves(beam), fields, 1)
        flux = np.cross(electric, magnetic.conj())[:, 0].real.clip(0) / 2
        assert flux.mean() == pytest.approx(20, rel=0.02)

        # The picture is darkest, which is highest, in the middle of that square.
        picture = figure.locator("g.chosen image")
        pixels, box = seen(picture), picture.bounding_box()
        square = figure.locator(f"g.chosen {drawn_with('square')}").bounding_box()
        column = round(square["x"] + square["width"] / 2 - box["x"])
        row = round(square["y"] + square["height"] / 2 - box["y"])
        assert pixels[row, column].sum() == pixels.sum(axis=2).min() < 20


@pytest.mark.parametrize("width", [380, 1300])
def test_no_text_overlaps_or_is_clipped(limited, visit, width):
    page = visit(limited.output(".html"), width=width)
    pieces, faults = text_faults(page, WIDE_FONT)
    assert (pieces > 500, faults) == (True, [])
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_a_measured_limit_voids_the_certificate_and_is_marked(project, visit, monkeypatch):
    monkeypatch.setattr(thinning, "_DENSITY_MAPS", 2)
    monkeypatch.setattr(thinning, "_DENSITY_POINTS", 400)
    under_a_limit(project, measured={"1": "19 dBm"})
    project.built(report=True)
    page = visit(project.output(".html"))
    assert [cells[4] for cells in rows(page, ".limits")] == ["predicted", "measured", "predicted"]
    assert "This codebook has no certificate" in page.inner_text(".certificate")
    assert "the highest of 2 × 2 points" in page.inner_text("[data-density]")
    page.select_option("[name=beam]", index=1)
    assert not page.is_visible("[data-density]")
    assert page.is_visible("#c0-exposure .absent")


def test_measured_limits_alone_need_no_near_fields_and_can_be_evaluated(project):
    project.spec["outputs"] = {"formats": ["csv"]}
    project.codebook |= {"beams": 2, "element_power": "8 dBm"}
    project.codebook["exposure"] = {"measured": {"0": "5 dBm", "1": "9 dBm"}}
    project.built(report=True)
    assert cli("evaluate", project.path, project.output(".csv")).status == 0
    for path in (project.output(".html"), project.folder / "build/evaluated/demo.html"):
        html = path.read_text(encoding="utf-8")
        assert "Power limit and drive" in html
        assert "Averaged power density" not in html

"""Reports on unusual inputs, and what must not change their bytes."""

import re

import numpy as np
import pytest

from bbcompiler.report.data import thinning
from tests.report.scenes import (
    HOSTILE,
    colour_at,
    number,
    point_at,
    read_off,
    rows,
    seen,
    write_fields,
)
from tests.support import ROOT, cli, python

MEGABYTE = 10**6


def html(project):
    return project.output(".html").read_text(encoding="utf-8")


def test_names_stay_text(project, visit):
    project.spec["arrays"] = {HOSTILE: project.spec["arrays"]["rod"]}
    project.spec["scenarios"] = {HOSTILE: {"arrays": {HOSTILE: {"fields": "rod_*.ffd"}}}}
    project.spec["codebooks"] = {HOSTILE: project.codebook, "plain": project.codebook}
    project.codebook["requirements"] = {"also": [{"scenario": HOSTILE, "min_mean_gain": 0}]}
    project.built(report=True)
    page = visit(project.output(".html"))
    assert not page.locator("b:not(.notices li > b)").count()
    page.select_option("#c0 [name=scenario]", label=HOSTILE)
    for part in (".overview", "#c0-maps h2", "#c0 .rules", "#c0 .chosen-beam h3", "#provenance"):
        assert HOSTILE in page.inner_text(part), part
    assert point_at(page, page.locator(".pointable").first, 90, 90).endswith(f"({HOSTILE})")


def test_a_narrow_failure_says_by_how_much_and_that_nothing_was_written(project, visit):
    mean_dbi = project.built()["codebooks"]["main"]["metrics"]["mean_dbi"]
    project.codebook["requirements"] = {"min_mean_gain": f"{mean_dbi + 0.002:.5f} dBi"}
    assert project.build(report=True).status == 1
    page = visit(project.output(".html"))
    header = page.inner_text("header")
    assert "FAIL" in header
    assert "No firmware was written" in header
    assert "CRC" not in page.inner_text("body")
    verdict, remedy = rows(page, ".rules")
    assert (verdict[1], number(verdict[2])) == ("FAIL", -0.002)
    assert remedy == [project.summary()["codebooks"]["main"]["requirements"][0]["remedy"]]


def test_notes_and_changes_are_on_the_first_screen(project, visit):
    project.built()
    project.codebook["beams"] = 5
    notes = project.built(report=True)["diagnostics"]
    notices = visit(project.output(".html")).locator(".notices")
    assert "1 added" in notices.inner_text()
    assert notes
    assert all(note["message"][1:] in notices.text_content() for note in notes)
    assert notices.bounding_box()["y"] < 400


def test_directions_without_data_show_no_gain(project, visit):
    quarter = (10, 90, 9), (0, 180, 37)
    project.spec["arrays"] = write_fields(
        project.folder, *quarter, lambda t, p: 1 + t / 90 + p / 90
    )
    project.codebook["beams"] = 1
    project.built(report=True)
    page = visit(project.output(".html"))
    figure = page.locator("[data-map=gain]")
    found, _ = read_off(figure, [(30, 45), (80, 170)])
    assert found == pytest.approx(10 * np.log10([1 + 75 / 90, 1 + 250 / 90]), abs=0.15)
    for area in page.locator("[data-map] .area").all():
        pixels = seen(area)
        assert min(colour_at(pixels, 140, 90).min(), colour_at(pixels, 45, 270).min()) > 200
    assert point_at(page, figure.locator(".area"), 140, 90).endswith("no data")
    assert "has no data" in page.inner_text(".answers")


@pytest.mark.parametrize(
    ("theta", "phi", "title"),
    [((0, 180, 91), (0, 180, 2), "φ = 0°"), ((90, 90, 1), (0, 360, 181), "θ = 90°")],
)
def test_a_single_cut_is_drawn_as_lines(project, visit, theta, phi, title):
    project.spec["arrays"] = write_fields(project.folder, theta, phi, lambda t, p: 1 + 0 * t, 4)
    project.built(report=True)
    page = visit(project.output(".html"))
    assert f"Gain along {title}" in page.inner_text("#c0-maps")
    page.locator(".beams tbody tr").nth(2).click()
    shown = page.locator(".chosen-beam .plot [data-beam]:visible")
    assert shown.evaluate_all("all => all.map(line => line.dataset.beam)") == ["2"]


def test_an_evaluated_table_stands_beside_the_best_of_its_size(project, visit):
    project.spec["outputs"] = {"formats": ["csv"]}
    project.codebook["region"] = {"theta": [0, 70]}
    project.built()
    del project.codebook["region"]
    table = project.output(".csv").rename(project.folder / "table.csv")
    assert cli("evaluate", project.save(), table, "-o", project.output("").parent).status == 0
    gap_db = project.summary()["codebooks"]["main"]["best_of_size"]["gap_db"]
    page = visit(project.output(".html"))
    assert gap_db > 0.5
    assert number(page.locator(".figure").last.inner_text()) == round(gap_db, 2)
    assert "An evaluation writes no firmware" in page.inner_text("#provenance")
    assert "table.csv" in page.inner_text(".inputs")


def test_many_cases_on_a_fine_grid_are_thinned_and_say_so(project):
    model = {"shape": [1, 2], "spacing": "5 mm", "element": "patch", "step": 1}
    project.spec["arrays"] = {"pair": {"model": model}}
    project.codebook |= {"frequencies": [f"{20 + n} GHz" for n in range(12)], "method": "greedy"}
    worst = project.built(report=True)["codebooks"]["main"]["worst_case"]
    text = html(project)
    assert len(text) < 12 * MEGABYTE
    assert "6 of the 12 cases are drawn" in text
    assert f"<option selected>{worst['frequency_hz'] / 1e9:g}\xa0GHz" in text


def test_the_example_is_small_and_names_no_folder(tmp_path):
    lock = tmp_path / "phone_rev3.lock.json"
    lock.write_bytes((ROOT / "examples" / lock.name).read_bytes())
    assert cli(ROOT / "examples/phone_rev3.yaml", "-o", tmp_path, "--lock", lock).status == 0
    text = (tmp_path / "phone_rev3.html").read_text(encoding="utf-8")
    assert len(text.encode()) < 5 * MEGABYTE
    assert str(ROOT) not in text
    assert str(tmp_path) not in text
    ids = re.findall(r' id="([^"]+)"', text)
    assert len(ids) == len(set(ids))


def test_the_users_settings_and_the_lock_change_no_byte(project):
    project.built(report=True)
    first = html(project)
    project.output(".html").unlink()
    settings = ["lines.linewidth: 9", "font.family: serif", "text.usetex: True", "no.such.key: 1"]
    (project.folder / "matplotlibrc").write_text("\n".join([*settings, "path.simplify: False"]))
    home = str(project.path / "home")  # under a file, so that not even root can write there
    folders = dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME", "MPLCONFIGDIR"), home)
    run = python("-m", "bbcompiler", project.path, cwd=project.folder, **folders)
    assert run.status == 0
    assert "matplotlib" not in run.text.lower()
    assert html(project) == first


def test_no_report_imports_no_plotting_library(project):
    run = python("-X", "importtime", "-m", "bbcompiler", project.save(), "--no-report")
    assert run.status == 0
    assert "numpy" in run.err
    assert not re.search(r"\b(matplotlib|PIL|contourpy)\b", run.err)


def test_the_ports_of_very_many_beams_are_left_to_the_json(project, visit, monkeypatch):
    monkeypatch.setattr(thinning, "_LISTED_PORTS", 12)
    project.built(report=True)
    page = visit(project.output(".html"))
    for beam in range(4):
        page.locator(".beams tbody tr").nth(beam).click()
        assert ("The JSON has them" in page.inner_text(".chosen-beam dl")) == (beam == 3)

"""The report in a browser, against NAME.json and against gain in closed form."""

import re
import subprocess
import zlib

import numpy as np
import pytest

from tests.report.scenes import (
    WIDE_FONT,
    bound_dbi,
    colour_at,
    directions,
    gains_dbi,
    number,
    point_at,
    read_off,
    rounded,
    rows,
    seen,
    text_faults,
)
from tests.support import tool

PLACES = [(20, 50), (50, 60), (60, 140), (100, 20), (130, 210), (150, 300), (80, 330), (110, 250)]
TOWARD = directions(*np.transpose(PLACES))


@pytest.fixture
def page(slate, visit):
    return visit(slate.output(".html"))


@pytest.fixture
def main(slate):
    return slate.summary()["codebooks"]["main"]


def choose_case(page, scenario, frequency_ghz):
    page.select_option("#c0 [name=scenario]", label=scenario)
    page.select_option("#c0 [name=frequency]", index=[27, 29].index(frequency_ghz))


def test_the_first_screen_gives_the_four_answers(page, main):
    assert "PASS" in page.inner_text("header")
    margin, mean, worst, gap = page.locator("#c0 .figure").all_inner_texts()
    assert number(margin) == rounded(min(rule["margin_db"] for rule in main["requirements"]))
    assert number(mean) == rounded(main["metrics"]["mean_dbi"])
    case = main["worst_case"]
    assert worst.split() == [case["scenario"], "at", f"{case['frequency_hz'] / 1e9:g}", "GHz"]
    assert 0 <= number(gap) - main["certificate"]["gap_db"] < 0.001
    box = page.locator("#c0 .answers").bounding_box()
    assert box["y"] + box["height"] < page.viewport_size["height"]


def test_the_tables_equal_the_json(page, main):
    for cells, rule in zip(rows(page, ".rules"), main["requirements"], strict=True):
        wanted = [rule[key] for key in ("margin_db", "value", "limit")]
        assert [number(cell) for cell in cells[2:5]] == rounded(wanted)
        assert rule["basis"].get("table", "") in cells[0]

    statistics = rows(page, ".statistics")
    metrics = [main["metrics"], main["upper_bound"], *(case["metrics"] for case in main["cases"])]
    for cells, own in zip(statistics[:2] + statistics[-4:], metrics, strict=True):
        wanted = [own["mean_dbi"], *own["percentiles_dbi"].values(), own["peak_dbi"]]
        assert [number(cell) for cell in cells[1:9]] == rounded(wanted)

    for cells, beam in zip(rows(page, ".beams"), main["beams"], strict=True):
        keys = "chip slot peak_theta_deg peak_phi_deg peak_gain_dbi width_theta_deg width_phi_deg"
        wanted = [*(beam[key] for key in keys.split()), 100 * beam["share"], beam["trp_dbm"]]
        assert [number(cell) for cell in cells[2:11]] == rounded(wanted, 1)

    spread = main["tolerances"]
    wanted = [spread["mean_gain_dbi"], *spread["margins_db"]]
    for cells, own in zip(rows(page, ".spread"), wanted, strict=True):
        keys = ("min", "p5", "median", "p95", "max", "std")
        assert [number(cell) for cell in cells[1:]] == rounded([own[key] for key in keys])


def test_the_stated_range_of_power_lies_inside_the_one_that_passes(page, main):
    low, high = map(
        number, re.search(r"from (\S+) to (\S+)", page.inner_text(".sign-off")).groups()
    )
    least, most = main["ts_38_101_2"]["element_power_range_dbm"]
    assert least <= low < least + 0.01
    assert most - 0.01 < high <= most


def test_the_crc_is_that_of_the_blob(slate, page):
    crc = f"0x{zlib.crc32(slate.output('.bin').read_bytes()[:-4]):08X}"
    assert crc in page.inner_text("header")
    assert crc in page.inner_text("#provenance")


@pytest.mark.parametrize(("scenario", "frequency_ghz"), [("nominal", 29), ("turned", 27)])
def test_maps_and_read_out_show_the_chosen_case(page, main, scenario, frequency_ghz):
    choose_case(page, scenario, frequency_ghz)
    gains, bound = (
        gains_dbi(main, TOWARD, frequency_ghz * 1e9, scenario),
        bound_dbi(TOWARD, scenario),
    )
    best, serving = gains.max(axis=0), gains.argmax(axis=0)
    for kind, wanted in {"gain": best, "bound": bound, "gap": bound - best}.items():
        found, ends = read_off(page.locator(f"#c0 [data-map={kind}]"), PLACES)
        assert found == pytest.approx(wanted.clip(*ends), abs=0.025 * np.ptp(ends)), kind

    area = page.locator("#c0 [data-map=beam] .area")
    for index, (theta, phi) in enumerate(PLACES):
        beam = main["beams"][serving[index]]
        assert point_at(page, area, theta + 2, phi - 2).replace("−", "-") == (
            f"θ {theta}°, φ {phi}° · gain {best[index]:.2f} dBi · bound {bound[index]:.2f} dBi"
            f" · beam {beam['id']} ({beam['array']})"
        )


def test_ids_and_contours_lie_where_their_beams_are(page, main):
    choose_case(page, "nominal", 27)
    script = "all => all.map(t => [+t.textContent, +t.getAttribute('y'), +t.getAttribute('x')])"
    labels = page.locator("#c0 [data-map=beam] .chosen text").evaluate_all(script)
    assert len(labels) == len(main["beams"])
    for beam, *place in labels:
        assert gains_dbi(main, directions(*np.round(place, -1)), 27e9).argmax() == beam

    peaks = gains_dbi(main, directions(*np.mgrid[0:181:10, 0:360:10]), 27e9).max(axis=(1, 2))
    for beam, peak_dbi in enumerate(peaks):
        path = page.get_attribute(f"#c0 .chosen > .contours [data-beam='{beam}']", "d")
        phi, theta = np.array(path.replace("M", " ").split(), float).reshape(-1, 2).T
        levels_db = gains_dbi(main, directions(theta, phi), 27e9)[beam] - peak_dbi
        assert levels_db == pytest.approx(-3, abs=0.4)


def test_choosing_a_beam_shows_its_pattern_phases_and_words(page, main):
    beam = main["beams"][3]
    page.locator("#c0 .beams tbody tr").nth(3).click()
    phases, _, words = page.locator("#c0 .chosen-beam dd").all_inner_texts()
    assert [float(phase) for phase in phases.split(",")] == beam["phase_deg"]
    assert [int(word, 16) for word in words.split()[2:]] == beam["records"][0]["words"]
    found, ends = read_off(page.locator("#c0 .chosen-beam figure").first, PLACES)
    wanted = gains_dbi(main, TOWARD, main["reference_case"]["frequency_hz"])[3]
    assert found == pytest.approx(wanted.clip(*ends), abs=0.6)


def test_the_codebook_selector_brings_its_region(page):
    page.select_option("#c0 [name=codebook]", label="upper")
    assert not page.is_visible("#c0")
    assert len(rows(page, ".beams")) == 2
    # The outline runs half a cell outside θ 0° to 60°, φ 300° to 90°.
    path = page.locator("#c1 [data-map=gain] .region path").first.get_attribute("d")
    phi, theta = np.array(path.replace("M", " ").split(), float).reshape(-1, 2).T
    assert theta.max() == 65
    assert (phi[phi < 180].max(), phi[phi > 180].min()) == (95, 295)


def test_the_pattern_turns_in_right_handed_axes(page):
    page.select_option("#c0 [name=codebook]", label="upper")
    canvas = page.locator("#c1 [data-shows=case]")

    def brightest():
        """Right of and above the middle, as shares of the height."""
        pixels = seen(canvas)
        row, column = np.nonzero((pixels[..., 0] > 150) & (pixels[..., 2] < 80))
        return (column.mean() - pixels.shape[1] / 2) / len(pixels), 0.5 - row.mean() / len(pixels)

    # From +z, with x down the page and y to the right, the beams lie towards +x and +y.
    box = canvas.hover() or canvas.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2 + 70, box["y"] + box["height"] / 2 + 150)
    page.mouse.up()
    right, up = brightest()
    assert right > 0.05
    assert up < -0.05
    for _ in range(18):
        canvas.press("ArrowLeft")
    assert brightest() == pytest.approx((-right, -up), abs=0.02)


def test_the_controls_work_by_keyboard(page):
    area = page.locator("#c0 .pointable").first
    page.locator("#c0 .scroll").first.press("Tab")
    page.keyboard.press("ArrowUp")
    page.keyboard.press("ArrowRight")
    assert page.inner_text("#readout").startswith("θ 80°, φ 190°")
    before = colour_at(seen(area), 130, 210)
    page.locator("#c0 [name=scenario]").press("ArrowUp")
    assert (colour_at(seen(area), 130, 210) != before).any()
    page.locator("#c0 .scroll:has(.beams)").press("Tab")
    page.keyboard.press("ArrowDown")
    assert page.inner_text("#c0 .chosen-beam h3").startswith("Beam 1 ")


def test_without_scripts_the_worst_case_of_each_codebook_is_there(slate, visit, main):
    page = visit(slate.output(".html"), scripts=False)
    for part in ("header .badge", "#c0 .rules", "#c0 .beams", "#c1 .beams", "#c1 .plot"):
        assert page.locator(part).first.is_visible(), part
    for kind in ("gain", "gap", "beam"):
        assert page.locator(f"[data-map={kind}] img:visible").count() == 2
    assert not page.locator("select:visible, canvas:visible").count()
    worst = main["worst_case"]
    found, ends = read_off(page.locator("#c0 [data-map=gain]"), PLACES)
    wanted = gains_dbi(main, TOWARD, worst["frequency_hz"], worst["scenario"]).max(axis=0)
    assert found == pytest.approx(wanted.clip(*ends), abs=0.75)


def test_a_phone_needs_no_sideways_scrolling(slate, visit):
    page = visit(slate.output(".html"), width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_print_has_every_codebook_and_a_place_to_sign(page, main, tmp_path):
    page.pdf(path=tmp_path / "report.pdf", format="A4")
    command = [tool("pdftotext"), "-layout", tmp_path / "report.pdf", "-"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    words = " ".join(f"{word:04X}" for word in main["beams"][-1]["records"][0]["words"])
    for wanted in ("Codebook main", "Codebook upper", "Reviewed by", words):
        assert wanted in text
    assert "Point at a map" not in text


@pytest.mark.parametrize("font", ["", WIDE_FONT], ids=["own font", "wide font"])
@pytest.mark.parametrize("width", [380, 800, 1300])
def test_no_text_overlaps_or_is_clipped(slate, visit, width, font):
    pieces, faults = text_faults(visit(slate.output(".html"), width=width), font)
    assert pieces > 500
    assert faults == []

"""The report of a lot."""

import re

from tests.lots.bench import folder_of, random_rows, rows_of, run_lot


def text_of(project):
    page = (folder_of(project) / "lot.html").read_text(encoding="utf-8")
    return " ".join(re.sub(r"(?s)<style>.*?</style>|<svg.*?</svg>|<[^>]*>", " ", page).split())


def test_the_yield_the_outliers_and_the_rejects(locked):
    odd = rows_of("<b>dull", gain_db=-0.5) + rows_of("weak", gain_db=-9) + rows_of("short")[:2]
    run_lot(locked, random_rows(13) + odd, report=True)
    text = text_of(locked)
    assert "14 of 16 units have a blob" in text
    assert "Yield 87.5 %" in text
    assert re.search(r"2 outliers .* weak failed .* &lt;b&gt;dull passed ", text)
    assert re.search(
        r"2 units without a blob .* weak failed min_mean_gain .* short malformed", text
    )
    run_lot(locked, random_rows(1))
    assert not (folder_of(locked) / "lot.html").exists()


def test_a_lot_of_which_nothing_could_be_judged(locked):
    assert run_lot(locked, rows_of("short")[:2], report=True).status == 1
    assert "Yield 0.0 %" in text_of(locked)

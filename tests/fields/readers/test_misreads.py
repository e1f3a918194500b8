"""Tables whose level, rows or numbers could be mistaken."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbcompiler.fields.readers import body, read_fields
from bbcompiler.fields.readers.document import Document
from tests.fields import writers as w
from tests.fields.truth import (
    codes,
    errors,
    load,
    matrices,
    mesh,
    only,
    row_of,
    true_response,
    warnings_of,
)
from tests.support import ETA

THETA, PHI = mesh((0, 180, 7), (0, 330, 12))
PORTS = row_of(2)
VOLTS = [dipole.volts(THETA, PHI) for dipole in PORTS]
ROOT_GAIN = np.sqrt(2 * np.pi / ETA)
PAIR = "re_et,im_et,re_ep,im_ep"
IN_VOLTS = "re_et_v,im_et_v,re_ep_v,im_ep_v"


def csv(*columns, **form):
    return w.rows(*columns, separator=",", **form)


def loaded(folder, text, **array):
    w.save(folder / "x.csv", text)
    return load(folder, {"fields": "x.csv"} | array)


def is_true(fields, ports, atol=1e-6):
    sphere, response = only(fields)
    return np.allclose(matrices(response), matrices(true_response(ports, sphere)), atol=atol)


def long_table(titles=IN_VOLTS):
    rows = [csv(0 * PHI + k, THETA, PHI, w.parts(v), form="{:.9g}") for k, v in enumerate(VOLTS)]
    return f"port,theta,phi,{titles}\n{''.join(rows)}".splitlines(keepends=True)


GAINS = {
    "Gain . dB": w.db(w.gain(VOLTS[0]).sum(axis=1)),
    "RealizedGainTotal": w.gain(VOLTS[0]).sum(axis=1),
    "Gain": w.db(w.gain(VOLTS[0]).sum(axis=1)),
    "Gain Theta (dBi),Gain Phi (dBi)": w.db(w.gain(VOLTS[0])),
}


@pytest.mark.parametrize("titles", GAINS)
@pytest.mark.parametrize(("pair", "scale"), [(PAIR, ROOT_GAIN), (PAIR, 1e3), (IN_VOLTS, 0.1)])
def test_a_gain_column_settles_the_scale(tmp_path, titles, pair, scale):
    rows = csv(THETA, PHI, w.parts(VOLTS[0] * scale), GAINS[titles])
    fields = loaded(tmp_path, f"theta,phi,{pair},{titles}\n{rows}")
    assert is_true(fields, PORTS[:1])
    assert not warnings_of(fields)


@pytest.mark.parametrize("title", ["dB(GainTotal) []", "dB(DirTotal) []", "Gain (dB)"])
def test_volts_keep_their_level_beside_a_gain_that_says_less(tmp_path, title):
    """HFSS's gain leaves out the mismatch, and the last column is normalized."""
    gain_db = GAINS["Gain"] + 1.5 if "Total" in title else GAINS["Gain"] - GAINS["Gain"].max()
    titles = (
        "re(rETheta) [V],im(rETheta) [V],re(rEPhi) [V],im(rEPhi) [V]"
        if "Total" in title
        else IN_VOLTS
    )
    text = f"theta,phi,{titles},{title}\n" + csv(THETA, PHI, w.parts(VOLTS[0]), gain_db)
    assert is_true(loaded(tmp_path, text), PORTS[:1])


def test_fields_that_contradict_their_gain_column_are_refused(tmp_path):
    volts = VOLTS[0] * np.where(np.arange(len(PHI)) == 40, 1.2, 1)[:, None]
    text = f"theta,phi,{PAIR},Gain\n" + csv(THETA, PHI, w.parts(volts), GAINS["Gain"])
    (error,) = errors(loaded, tmp_path, text)
    assert (error.code, error.position.line, "1.58 dB" in error.message) == (
        "gain-mismatch",
        42,
        True,
    )
    assert loaded(tmp_path, text, columns={"ignore": "Gain"})


def satenv(layout, port):
    """SatEnv negates both components where θ ≤ 0, and can add components that it derives."""
    theta_deg, phi_deg = mesh((-180, 180, 13), (0, 150, 6), "theta")
    angles, sign = np.radians([phi_deg, theta_deg]), np.where(theta_deg > 0, 1, -1)[:, None]
    fields = {
        ghz: port.volts(theta_deg, phi_deg, ghz * 1e9)[:, ::-1] * sign * ROOT_GAIN
        for ghz in (27, 28)
    }
    layers = [f"E({c}). {part} part" for c in ("Phi", "Theta") for part in ("Real", "Imaginary")]
    values, total_db = w.parts(fields[28]), w.db((np.abs(fields[28]) ** 2).sum(axis=1))
    head, titles, columns = (
        "2\nFrequency=28000(MHz)\n\n",
        ["Phi", "Theta", *layers],
        [*angles, values],
    )
    if layout == "with gain":
        titles, columns = [*titles, "Gain . dB"], [*columns, total_db]
    elif layout == "polar":
        titles[2:] = [
            f"{c} . {part}"
            for part in ("Amp dB", "Phase")
            for c in ("E(Phi)", "E(Theta)", "Polar LC")
        ]
        three = fields[28][:, [0, 1, 0]]
        columns[2:] = w.db(np.abs(three) ** 2), np.angle(three)
    elif layout == "run on":
        names = [
            f"E{c}.{part}part" for c in ("H", "V", "Phi", "Theta") for part in ("Real", "Imaginary")
        ]
        head, titles = "", ["Frequency", "Azimuth", "Elevation", *names, "ETotal.dB"]
        columns = [28e9 + 0 * phi_deg, *angles, values[::-1], values, total_db]
    elif layout.startswith("wide"):
        stated = [f"Frequency={ghz}000(MHz)" for ghz in fields]
        columns[2:] = map(w.parts, fields.values())
        head, titles[2:] = "2\n", [f"{layer} {own}" for own in stated for layer in layers]
        if layout == "wide with spans":
            head, titles[2:] = "2\n\t\t" + "\t\t\t\t".join(stated) + "\n", layers * 2
    return head + "\t".join(titles) + "\n" + w.rows(*columns, separator="\t")


@pytest.mark.parametrize(
    "layout", ["plain", "with gain", "polar", "run on", "wide", "wide with spans"]
)
def test_satenv_as_it_comes(tmp_path, layout):
    for k, port in enumerate(PORTS):
        w.save(tmp_path / f"{k}.txt", satenv(layout, port).replace("\n", "\r\n"))
    fields = load(tmp_path, {"fields": "*.txt"})
    assert is_true(fields, PORTS)
    assert only(fields)[0].weights.sum() == pytest.approx(1)
    assert warnings_of(fields) == (set() if layout == "with gain" else {"unit-assumed"})


@pytest.mark.parametrize(
    "form",
    ["{}_{}GHz", "{} @ {}000 MHz", "{} (f={})", "{}_{}p0ghz", "{} {}000000000", "{} [{}e9 Hz]"],
)
def test_a_frequency_in_the_titles_is_no_port(tmp_path, form):
    titles = [form.format(f"p1_{part}", ghz) for ghz in (27, 28) for part in IN_VOLTS.split(",")]
    columns = [w.parts(PORTS[1].volts(THETA, PHI, hz)) for hz in (27e9, 28e9)]
    fields = loaded(tmp_path, f"theta,phi,{','.join(titles)}\n" + csv(THETA, PHI, *columns))
    assert len(fields.arrays[0].ports) == 1
    assert is_true(fields, PORTS[1:])


def test_other_words_in_satenv_titles_are_no_ports_until_they_are_named(tmp_path):
    text = satenv("wide", PORTS[0]).replace("Frequency=", "Run ").replace("000(MHz)", "")
    assert codes(loaded, tmp_path, text) == {"ports-ambiguous"}


def test_a_stated_angle_holds_for_the_cut_below_it(tmp_path):
    cuts = [
        f"Phi = {phi} deg\ntheta,{IN_VOLTS}\n"
        + csv(THETA[phi == PHI], w.parts(VOLTS[1][phi == PHI]))
        for phi in range(0, 360, 30)
    ]
    fields = loaded(tmp_path, "".join(cuts))
    assert is_true(fields, PORTS[1:])
    assert not warnings_of(fields)


@pytest.mark.parametrize("lacking", [range(36, 48), range(0, 12), range(40, 53), range(72, 84)])
def test_rows_that_one_port_lacks_are_missing_samples(tmp_path, lacking):
    lines = [line for k, line in enumerate(long_table()) if k - 85 not in lacking]
    fields = loaded(tmp_path, "".join(lines))
    assert any("port '1' of x.csv" in note.message for note in fields.notes)
    assert is_true(fields, PORTS)
    edges = np.cos(np.radians(np.clip([THETA[lacking] - 15, THETA[lacking] + 15], 0, 180)))
    assert only(fields)[0].lacking == pytest.approx((edges[0] - edges[1]).sum() / 24)


@pytest.mark.parametrize(
    ("row", "code"),
    [
        ("#REF!,90,0,1,1,1,1", "bad-number"),
        (",".join(["#BEZUG!"] * 7), "bad-number"),
        ("#N/A,90,0,1,1,1,1", "bad-number"),
        ("1,#DIV/0!,0,1,1,1,1", "bad-number"),
        (",90,0,1,1,1,1", "bad-row"),
        ('1,90,0,"1,234",1,1,1', "ambiguous-number"),
        ('1,90,0,"1,234.5",1,1,1', "bad-number"),
    ],
)
def test_a_broken_row_is_named(tmp_path, row, code):
    lines = long_table()
    (error,) = errors(loaded, tmp_path, "".join([*lines[:50], row + "\n", *lines[50:]]))
    assert (error.code, error.position.line) == (code, 51)


@pytest.mark.parametrize(
    ("separator", "cells", "value"),
    [
        (",", ('"1,234"', '"0,5"'), 1.234),
        (";", ("1,234", "5"), 1.234),
        (";", ("1.234", "5"), 1.234),
        (",", ("1.234", "5"), 1.234),
        (",", ('"1,234"', "5"), None),
        ("\t", ("1,234", "5"), None),
        (";", ("1,234", "0.5"), None),
        (";", ("1.234", "0,5"), None),
    ],
)
def test_a_sign_before_three_digits_must_be_shown_to_be_decimal(tmp_path, separator, cells, value):
    text = f"theta,phi,{IN_VOLTS}\n" + "0,0,{},0,0,0\n90,0,{},0,0,0\n"
    text = text.replace(",", separator).format(*cells)
    document = Document(tmp_path, text.encode())
    if value:
        assert read_fields(document).patterns[0].volts[0, 0] == value
    else:
        assert codes(read_fields, document) == {"ambiguous-number"}


def test_rows_behind_a_hash(tmp_path):
    title, *rows = long_table()
    fields = loaded(tmp_path, title + "".join(f"#{row}" for row in rows))
    assert list(fields.arrays[0].ports) == ["#0", "#1"]
    fields = loaded(tmp_path, title + "".join(rows[:84]) + "".join(f"#{row}" for row in rows[84:]))
    assert warnings_of(fields) == {"row-ignored"}


def test_columns_that_are_not_used_are_named(tmp_path):
    rows = csv(THETA, PHI, *w.polar(VOLTS[0][:, 0]), PHI)
    assert codes(loaded, tmp_path, "theta,phi,p1_mag,p1_phase,p2_mag\n" + rows) == {
        "column-missing"
    }
    rows = csv(THETA, PHI, w.parts(VOLTS[0]), PHI)
    fields = loaded(tmp_path, f"Theta (º),Phi (Â°),{IN_VOLTS},Run\n{rows}")
    assert ["'Run'" in note.message for note in fields.notes if note.code == "column-ignored"] == [
        True
    ]


@pytest.mark.parametrize("gap", [False, True])
def test_all_ports_take_the_same_pass(tmp_path, gap):
    """The second pass has drifted. Where one port lacks the first, both take the second."""
    titles = ",".join(f"p{k}_{part}" for k in "12" for part in IN_VOLTS.split(","))
    first, second = (
        np.hstack([w.parts(v * np.exp(1j * drift)) for v in VOLTS]) for drift in (0, 0.2)
    )
    first[40, 0] = np.nan if gap else first[40, 0]
    rows = csv(THETA, PHI, first) + csv(THETA[30:60], PHI[30:60], second[30:60])
    assert is_true(loaded(tmp_path, f"theta,phi,{titles}\n{rows}"), PORTS)


def test_the_order_of_repeats_changes_no_digest(tmp_path):
    rows = ["0,0,1,0\n", "0,0,1.01,0\n", "90,0,2,0\n"]
    texts = ("theta,phi,re_v,im_v\n" + "".join(own) for own in (rows, rows[::-1]))
    assert len({read_fields(Document(tmp_path, text.encode())).digest for text in texts}) == 1


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(["A", '"A"', "Ä.1", "Ω", "x" * 40]),
    st.lists(st.tuples(st.integers(2, 160), st.sampled_from(["", "# note", "---"])), max_size=3),
    st.booleans(),
    st.booleans(),
)
def test_the_quick_way_reads_what_the_slow_way_does(separator, name, extras, commas, interleaved):
    lines = [line.rstrip().replace(",", separator) for line in long_table()]
    lines = [line.replace(".", ",") if commas and separator != "," else line for line in lines]
    lines[1:] = (
        [name + line for line in lines[1:]]
        if name[0] != '"'
        else [f'"A{line[0]}"{line[1:]}' for line in lines[1:]]
    )
    if interleaved:
        lines[1:] = [line for pair in zip(lines[85:], lines[1:85], strict=True) for line in pair]
    for place, extra in extras:
        lines.insert(place, extra)
    document = Document(Path("x.csv"), "\n".join(lines).encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(body, "_STRETCH", 700)
        quick = read_fields(document)
        patch.setattr(body._Reader, "at_once", lambda *_: None)
        slow = read_fields(document)
    assert (quick.digest, quick.notes) == (slow.digest, slow.notes)
    assert [p.port for p in quick.patterns] == [name.strip('"') + k for k in "01"]

import gzip
import io
import re
import tracemalloc
import zipfile
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from bbcompiler.fields import readers
from bbcompiler.fields.describe import describe_fields
from bbcompiler.fields.readers.document import Document
from bbcompiler.fields.readers.matlab import read_variables
from bbcompiler.fields.readers.numbers import parse_rows
from bbcompiler.util.diagnostics import InputError
from tests.fields import writers as w
from tests.fields.truth import (
    Dipole,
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

TEXT = {
    "ffd": w.ffd,
    "ffs": w.ffs,
    "cst": w.cst,
    "ffe": w.ffe,
    "cut": w.cut,
    "nec": w.nec,
    "hfss_long": w.hfss_long,
    "hfss_wide": w.hfss_wide,
    "table": w.table,
}
FORMATS = TEXT | {"npz": w.npz, "mat": w.mat}
DIALECTS = FORMATS | {
    "ffd_no_frequency": partial(w.ffd, frequencies=()),
    "cst_ludwig3": partial(w.cst, names=("Horiz", "Verti")),
    "cst_circular": partial(w.cst, names=("Left ", "Right")),
    "cst_dbi": partial(w.cst, total="Grlz", unit="dBi"),
    "cst_linear_gain": partial(w.cst, total="Gain", unit=""),
    "cst_db_field": partial(w.cst, total="E   ", unit="dB(V/m)"),
    "cut_circular": partial(w.cut, components=2),
    "cut_conical_ludwig3": partial(w.cut, components=3, conical=True),
    "nec_range": partial(w.nec, range_m=100),
}
CONVENTIONS = [
    ((0, 180, 7), (0, 360, 13)),
    ((0, 180, 7), (-180, 150, 12)),
    ((180, 0, 7), (-180, 180, 13)),
    ((-180, 180, 13), (-180, 180, 13)),
    ((-180, 150, 12), (-90, 90, 7)),
    ((0, 330, 12), (0, 180, 7)),
    ((-180, 180, 13), (0, 150, 6)),
]
SMALL = dict(zip(("theta", "phi"), CONVENTIONS[0], strict=True))

_unit = st.floats(-1, 1)
dipoles = st.builds(
    Dipole,
    st.tuples(st.just(1), st.builds(complex, _unit, _unit), st.builds(complex, _unit, _unit)),
    st.tuples(_unit, _unit, _unit),
    st.floats(0.1, 1),
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("readers")


@pytest.mark.parametrize("dialect", DIALECTS)
@settings(max_examples=12)
@given(dipole=dipoles, angles=st.sampled_from(CONVENTIONS), packed=st.booleans())
def test_every_format_and_convention_gives_the_closed_form(folder, dialect, dipole, angles, packed):
    path = w.save(folder / "x", DIALECTS[dialect](dipole.volts, *angles))
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    sphere, response = only(load(folder, {"fields": "x"}))
    assert len(sphere.weights) == 7 * 12
    np.testing.assert_allclose(response, true_response([dipole], sphere), atol=1e-6)


def test_a_pair_without_a_fixed_definition_gives_the_same_gains(tmp_path):
    array = w.save_ports(tmp_path, row_of(), writer=w.cst, names=("Cross", "Copol"))
    sphere, response = only(load(tmp_path, array))
    expected = matrices(true_response(row_of(), sphere))
    np.testing.assert_allclose(matrices(response), expected, atol=1e-7)


def _numeric_lines(text, change):
    number_line = re.compile(r"^[-+.,\deE ]*\d[-+.,\deE ]*$", re.M)
    return number_line.sub(lambda line: change(line[0]), text)


def _european(text):
    if text.count(",") > text.count("\n"):
        return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))
    return _numeric_lines(text, lambda line: ";".join(line.split()).replace(".", ","))


RESAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "code_page": lambda text: f"Gemessen bei 23 °C\n\n{text}".encode("cp1252"),
    "no_break_spaces": lambda text: text.replace(" ", "\xa0"),
    "upper": str.upper,
    "lower": str.lower,
    "blank_lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no_last_newline": str.rstrip,
    "footer": lambda text: text + "End of data\n",
    "fortran": lambda text: re.sub(r"(?<=\d)[eE](?=[+-]\d)", "D", text),
    "semicolons": _european,
    "decimal_commas": lambda text: _european(text).replace(";", "\t"),
}


@pytest.mark.parametrize("change", RESAVED)
@pytest.mark.parametrize("name", TEXT)
def test_the_way_a_file_is_saved_does_not_count(tmp_path, name, change):
    text = TEXT[name](Dipole().volts, **SMALL)
    w.save(tmp_path / "clean", text)
    w.save(tmp_path / "é [1] b" / "saved", RESAVED[change](text))
    clean, saved = (load(tmp_path, {"fields": path}) for path in ("clean", "é [1] b\\SAVED"))
    np.testing.assert_array_equal(only(saved)[1], only(clean)[1])
    assert saved.field_sets["main"].digests == clean.field_sets["main"].digests


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t"])
def test_ffd_dialects(tmp_path, separator):
    text = w.ffd(Dipole().volts, **SMALL).replace("Frequencies", "freq")
    w.save(tmp_path / "x", _numeric_lines(text, lambda line: line.replace(" ", separator)))
    sphere, response = only(load(tmp_path, {"fields": "x"}))
    np.testing.assert_allclose(response, true_response([Dipole()], sphere), atol=1e-8)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=2))
def test_the_fast_parser_rounds_as_python_does(values):
    for form in ("{:.15e}", "{!r}", "{:.4f}", "{:.25e}"):
        cells = [form.format(value) for value in values]
        assert parse_rows(" ".join(cells) + "\n", 2).tolist() == [[*map(float, cells)]]


def test_rows_of_another_width_do_not_slip_through():
    assert parse_rows("1 2 3\n4 5 6 7 8\n", 4) is None
    assert parse_rows("1 2  3\n", 4) is None


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=30)
@given(data=st.data())
def test_damage_never_ends_in_a_traceback(folder, name, data):
    path = w.save(folder / "x", FORMATS[name](Dipole().volts, (0, 180, 4), (0, 360, 5)))
    content = path.read_bytes()
    start = data.draw(st.integers(0, 600) | st.integers(0, len(content)))
    length = data.draw(st.sampled_from([0, 1, 7, 80, len(content)]))
    junk = [b"", b"\n", b"nan", b"-", b"1e999", b"9" * 12, b"0", b"\0", b'"', b",", b"\xff", b"#"]
    path.write_bytes(content[:start] + data.draw(st.sampled_from(junk)) + content[start + length :])
    with suppress(InputError):
        assert len(describe_fields(path)["peak_gain_dbi"]) > 0
    with suppress(InputError):
        assert np.isfinite(only(load(folder, {"fields": "x"}))[1]).all()


@pytest.mark.parametrize("name", ["ffd", "ffs", "cst", "ffe", "cut", "nec"])
@pytest.mark.parametrize("lost", ["rows", "half a row"])
def test_a_truncated_file_is_named(tmp_path, name, lost):
    lines = TEXT[name](Dipole().volts, **SMALL).rstrip().split("\n")
    kept = "\n".join(lines[:-4]) + "\n"
    w.save(tmp_path / "x", kept if lost == "rows" else kept[:-30])
    assert codes(load, tmp_path, {"fields": "x"}) == {"file-truncated"}


def test_a_cut_within_the_last_number_is_noticed(tmp_path):
    w.save(tmp_path / "x", w.ffd(Dipole().volts, **SMALL)[:-6])
    assert codes(load, tmp_path, {"fields": "x"}) == {"file-truncated"}


@pytest.mark.parametrize(
    ("name", "old", "new", "code", "line"),
    [
        ("ffd", "0 360 13", "0 360 12", "count-mismatch", 4),
        ("ffd", "Frequencies 1", "Frequencies 2", "file-truncated", 3),
        ("ffd", "0 360 13", "0 360 999999999", "grid-too-large", 4),
        ("ffd", "e+10\n", "e+10\n1 2 3 4\n1 2 x 4\n", "bad-row", 6),
        ("ffs", "13 7", "13 6", "count-mismatch", 33),
        ("ffs", "\nFarfield", "\nMultipoles", "format-unsupported", 4),
        ("ffe", "Spherical", "Cartesian", "grid-unsupported", 12),
        ("cst", "Theta [deg.]  Phi  ", "Elev. [deg.]  Azim.", "grid-unsupported", 1),
        ("cst", "Abs(V   )", "Abs(H   )", "format-unsupported", 1),
        ("cut", " 1 1 2", " 4 1 2", "format-unsupported", 2),
        ("table", "e_phi_im_v", "remark", "column-missing", 1),
        ("table", "_v\n", "_v\n28,0,0,1,2,x,4\n", "bad-number", 2),
        ("table", "_v\n", "_v\n28,0,0,1,2\n", "bad-row", 2),
        ("hfss_long", "[mV]", "[mA]", "bad-unit", 1),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, name, old, new, code, line):
    w.save(tmp_path / "x", TEXT[name](Dipole().volts, **SMALL).replace(old, new, 1))
    (error,) = errors(load, tmp_path, {"fields": "x"})
    assert (error.code, error.position.file.name, error.position.line) == (code, "x", line)


def test_all_faulty_files_are_reported_at_once(tmp_path):
    for name in ("p_0", "p_1"):
        w.save(tmp_path / name, "no fields")
    found = errors(load, tmp_path, {"fields": ["p_*", "absent"]})
    assert [error.code for error in found] == ["format-unknown", "format-unknown", "no-such-file"]


def test_limits_refuse_without_a_large_allocation(tmp_path, monkeypatch):
    header = io.BytesIO()
    shape = {"descr": "<c16", "fortran_order": False, "shape": (10**5, 10**5)}
    np.lib.format.write_array_header_1_0(header, shape)
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("e_theta.npy", header.getvalue())
    w.save(tmp_path / "huge.ffd", "0 180 99999\n0 360 99999\n1 2 3 4\n")
    w.save(tmp_path / "bomb.gz", gzip.compress(bytes(1 << 25), 1))
    monkeypatch.setattr(readers, "MAX_BYTES", 1 << 20)
    tracemalloc.start()
    found = [
        codes(describe_fields, tmp_path / name) for name in ("huge.npz", "huge.ffd", "bomb.gz")
    ]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert found == [{"grid-too-large"}, {"grid-too-large"}, {"file-too-large"}]
    assert peak < 1 << 23


def test_pickles_and_wrong_shapes_are_refused(tmp_path):
    angles = {"theta_deg": np.arange(3.0), "phi_deg": np.arange(5.0)}
    np.savez(tmp_path / "a.npz", **angles, e_theta=np.array([{}]))
    np.savez(tmp_path / "b.npz", **angles, e_theta=np.ones((5, 3)))
    pickled, turned = (errors(describe_fields, tmp_path / name)[0] for name in ("a.npz", "b.npz"))
    assert "pickle" in pickled.message
    assert "(5, 3)" in turned.message


def test_matlab_files_with_other_variables_and_any_damaged_byte(tmp_path):
    theta_deg, phi_deg = mesh((0, 180, 3), (0, 270, 4))
    volts = np.array([dipole.volts(theta_deg, phi_deg) for dipole in row_of(2, efficiency=0.3)])
    named = {"notes": {"by": "x"}, "port_names": np.array(["Hé", "V2 b"], object)}
    named |= {"Theta_deg": theta_deg.astype(np.uint8), "phi_deg": phi_deg}
    scipy.io.savemat(path := tmp_path / "x.mat", named | {"e_theta": volts[..., 0].astype("c8")})
    fields = load(tmp_path, {"fields": "x.mat"})
    assert fields.arrays[0].ports == ("Hé", "V2 b")
    sphere, response = only(fields)
    expected = true_response(row_of(2, efficiency=0.3), sphere) * [[1], [0]]
    np.testing.assert_allclose(response, expected, atol=1e-6)
    content, refused = path.read_bytes(), 0
    for k in range(128, len(content), 4):
        try:
            readers.read_fields(Document(path, content[:k] + b"\xf1" + content[k + 1 :]))
        except InputError:
            refused += 1
    assert refused > 30


def test_the_damaged_byte_that_crashes_scipys_reader_is_an_ordinary_error(tmp_path):
    scipy.io.savemat(path := tmp_path / "x.mat", {"x": [[1.5 + 2j, 3]]})
    content = bytearray(path.read_bytes())
    assert content[176] == 9  # the data type of the real part: double
    content[176] = 0
    with pytest.raises(ValueError, match="unknown data type 0"):
        read_variables(bytes(content), ["x"], lambda name, size: None)


def test_an_array_file_may_hold_all_ports_and_scattered_directions(tmp_path):
    theta_deg, phi_deg = np.random.default_rng(1).uniform([1, 0], [179, 360], (300, 2)).T
    volts = np.array([dipole.volts(theta_deg, phi_deg) for dipole in row_of(3)])
    named = {"theta_deg": theta_deg, "phi_deg": phi_deg, "port_names": ["c", "b", "a"]}
    np.savez(tmp_path / "x.npz", **named, e_theta=volts[..., 0], e_phi=volts[..., 1])
    fields = load(tmp_path, {"fields": "x.npz"})
    sphere, response = only(fields)
    assert fields.arrays[0].ports == ("c", "b", "a")
    np.testing.assert_allclose(response, true_response(row_of(3), sphere), atol=1e-12)


@pytest.mark.parametrize(
    "writer", [partial(w.ffe, kind="Directivity"), partial(w.cst, total="Dir.", unit="dBi")]
)
def test_directivity_is_flagged(tmp_path, writer):
    array = w.save_ports(tmp_path, [Dipole()], writer=writer)
    assert warnings_of(load(tmp_path, array)) == {"directivity-only"}


def test_the_description_gives_the_power_and_distance_that_a_file_leaves_open(tmp_path):
    array = w.save_ports(
        tmp_path, [Dipole()], writer=w.cst, total="E   ", unit="V/m", watts=0.5 / 9
    )
    assumed = {note.code for note in load(tmp_path, array).notes}
    fields = load(tmp_path, array | {"incident_power": "0.5 W", "distance": "3 m"})
    assert assumed - {note.code for note in fields.notes} == {"power-assumed", "unit-assumed"}
    sphere, response = only(fields)
    np.testing.assert_allclose(response, true_response([Dipole()], sphere), atol=1e-8)


def test_a_power_in_the_file_goes_before_the_description(tmp_path):
    fields = load(
        tmp_path, w.save_ports(tmp_path, [Dipole()], writer=w.ffs) | {"incident_power": "1 W"}
    )
    sphere, response = only(fields)
    np.testing.assert_allclose(response, true_response([Dipole()], sphere), atol=1e-8)
    assert warnings_of(fields) == {"power-assumed"}


def test_several_requests_are_ports_only_when_named(tmp_path):
    first, second = row_of(2)
    w.save(tmp_path / "x", w.ffe(first.volts) + w.ffe(second.volts, request="Two", header=False))
    assert codes(load, tmp_path, {"fields": "x"}) == {"ports-ambiguous"}
    sphere, response = only(load(tmp_path, {"fields": "x", "ports": ["Two", "FarField1"]}))
    np.testing.assert_allclose(response, true_response([second, first], sphere), atol=1e-8)


def test_data_sets_without_a_frequency_take_those_of_the_array(tmp_path):
    w.save(tmp_path / "x", w.cut(Dipole().volts, hz=39e9) + w.cut(Dipole().volts))
    assert codes(load, tmp_path, {"fields": "x"}) == {"frequency-missing"}
    sphere, response = only(load(tmp_path, {"fields": "x", "frequencies": ["39 GHz", "28 GHz"]}))
    np.testing.assert_allclose(response, true_response([Dipole()], sphere), atol=1e-8)


def test_a_polar_plot_from_cst_has_each_pole_once(tmp_path):
    lines = w.cst(Dipole().volts, theta=(0, 180, 37), phi=(90, 270, 2)).splitlines()
    w.save(tmp_path / "x", "\n".join(lines[:39] + lines[40:-1][::-1]) + "\n")
    sphere, response = only(load(tmp_path, {"fields": "x"}))
    assert {*sphere.phi_deg} == {90, 270}
    np.testing.assert_allclose(response, true_response([Dipole()], sphere), atol=1e-8)

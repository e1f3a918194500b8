"""Grids, listings and binary containers, each written from its definition."""

import io
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest

from bbcompiler.fields.readers import open_document, read_fields
from tests.fields import writers as w
from tests.fields.truth import (
    HZ,
    WAVELENGTH_M,
    Dipole,
    basis,
    codes,
    errors,
    load,
    mesh,
    only,
    row_of,
    true_response,
    warnings_of,
)
from tests.support import ETA

DIPOLE = Dipole()
ROOT_GAIN = np.sqrt(2 * np.pi / ETA)


def read(folder, content):
    return read_fields(open_document(w.save(folder / "x.dat", content)))


def assert_true(pattern, dipole=DIPOLE, watts=1.0, atol=1e-6):
    expected = dipole.volts(pattern.theta_deg, pattern.phi_deg, pattern.frequency_hz or HZ, watts)
    np.testing.assert_allclose(pattern.volts, expected, atol=atol * np.abs(expected).max())


def sin(angle_deg):
    return np.sin(np.radians(angle_deg))


def cos(angle_deg):
    return np.cos(np.radians(angle_deg))


def true_view(az, el):
    return basis(np.hypot(az, el), np.degrees(np.arctan2(el, -az)))[0].T


GRASP_DIRECTIONS = {
    1: lambda u, v: (u, v, np.sqrt(np.clip(1 - u**2 - v**2, 0, 1))),
    4: lambda az, el: (-sin(az) * cos(el), sin(el), cos(az) * cos(el)),
    5: true_view,
    6: lambda az, el: (-sin(az), cos(az) * sin(el), cos(az) * cos(el)),
    7: lambda phi, theta: basis(theta, phi)[0].T,
    9: lambda az, el: (sin(az) * cos(el), sin(el), cos(az) * cos(el)),
    10: lambda az, el: (sin(az), cos(az) * sin(el), cos(az) * cos(el)),
}


def field_along(x, y, z, hz=HZ):
    """Ludwig-3 components (N, 2) in √gain, which need no φ at the zenith."""
    theta_deg, phi_deg = np.degrees([np.arccos(np.clip(z, -1, 1)), np.arctan2(y, x)])
    return np.column_stack(w.ludwig3(DIPOLE.volts(theta_deg, phi_deg, hz), phi_deg)) * ROOT_GAIN


def grd(grid=7, sparse=False, header="FREQUENCIES [GHz]:\n 0.27E+02\n 0.28E+02"):
    """Two sets of 5 × 4 samples, whose centre is off by one step."""
    step = 0.3 if grid == 1 else 20
    text = f"Field data in grid\n{header}\n++++\n 1\n 2 3 2 {grid}\n 1 0\n 1 0\n"
    for hz in (27e9, HZ):
        text += f" {-2 * step} {-step} {2 * step} {2 * step}\n 5 4 {int(sparse)}\n"
        for row in range(4):
            columns = np.arange(row, 3) if sparse else np.arange(5)
            text += f" {row + 1} {len(columns)}\n" * sparse
            place = step * (columns - 1.0), np.full(len(columns), step * (row - 1.0))
            text += w.rows(w.parts(field_along(*GRASP_DIRECTIONS[grid](*place), hz)))
    return text


@pytest.mark.parametrize("grid", GRASP_DIRECTIONS)
@pytest.mark.parametrize("sparse", [False, True])
def test_grasp_grids(tmp_path, grid, sparse):
    patterns = read(tmp_path, grd(grid, sparse)).patterns
    assert [pattern.frequency_hz for pattern in patterns] == [27e9, HZ]
    for pattern in patterns:
        assert len(pattern.volts) == (6 if sparse else 19 if grid == 1 else 20)
        assert_true(pattern)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        (f"WAVELENGTHS [m]:\n {2 * WAVELENGTH_M} {WAVELENGTH_M}", [(14, ""), (28, "")]),
        ("FREQUENCY: 27 GHz, 28000 MHz", [(27, ""), (28, "")]),
        ("FREQUENCIES [GHz]:\n 28", [(28, "beam1"), (28, "beam2")]),
        ("Field from source feed", [(0, ""), (0, "")]),
    ],
)
def test_the_data_sets_of_a_grasp_grid(tmp_path, header, labels):
    patterns = read(tmp_path, grd(header=header)).patterns
    assert [(round((p.frequency_hz or 0) / 1e9), p.port) for p in patterns] == labels


def uan(magnitude="dB", angles="degrees", more=""):
    theta_deg, phi_deg = mesh((0, 180, 7), (0, 360, 9))
    volts, unit = DIPOLE.volts(theta_deg, phi_deg), 1 if angles == "degrees" else np.pi / 180
    text = "begin_<parameters>\nformat free\n"
    for name, last, step in (("phi", 360, 45), ("theta", 180, 30)):
        text += f"{name}_min 0\n{name}_max {last * unit}\n{name}_inc {step * unit}\n"
    text += f"complex\nmag_phase\npattern gain\nmagnitude {magnitude} // or not\n"
    text += f"direction {angles}\nphase {angles}\nfrequencyHz 2.8e+10\n{more}end_<parameters>\n"
    gains = w.db(w.gain(volts)) if magnitude == "dB" else w.gain(volts)
    return text + w.rows(theta_deg * unit, phi_deg * unit, gains, w.polar(volts)[1] * unit)


@pytest.mark.parametrize("settings", [(), ("linear", "radians")])
def test_remcom(tmp_path, settings):
    file = read(tmp_path, uan(*settings, more="NetInputPower 0.002\nReferencePoint 0 0.01 0\n"))
    (pattern,) = file.patterns
    assert_true(pattern)
    assert (pattern.frequency_hz, pattern.power_w, pattern.origin_m) == (HZ, 1, (0, 0.01, 0))
    assert len(file.notes) == bool(settings)


def test_a_maximum_gain_that_the_rows_do_not_reach_is_pointed_out(tmp_path):
    assert "maximum_gain" in read(tmp_path, uan(more="maximum_gain 9\n")).notes[0].message


def nsi(system="Th-Phi", gain="None", offset_db=0.0):
    first, second = mesh((-60, 60, 5), (-40, 80, 4))
    if system == "Th-Phi":
        names, pair = "Theta (deg)  Phi (deg)", DIPOLE.volts(first, second) * ROOT_GAIN
    else:
        direction = GRASP_DIRECTIONS[9 if system == "Az/El" else 10](first, second)
        names, pair = "Azimuth(deg) Elevation(deg)", field_along(*direction)
    peak_db = w.db(np.abs(pair[:, 0]) ** 2).max()
    text = "Far-field amplitude, Eprincipal: Linear, Tau = 0.000  deg\n"
    text += f"Gain = {gain.format(peak_db + 1)}  Max far-field (global) = -30.5  dB, "
    text += "Max far-field (plot) = -31.5  dB\nNormalization: None\n\nFar-field display setup\n"
    text += "  Span = 120 deg, #pts = 5\n  Span = 120 deg, #pts = 4\n"
    text += f"  Coordinate system: {system}; Polarization: L2 Eth-Eph\n"
    text += "Beam  Pol Sw  Frequency\n----  ------  ---------\n3  Dual-pol  28.0000  GHz\n\n"
    for name, values in zip("PX", pair.T, strict=True):
        text += f"\n  {names}    Amp   Phase   {name}-pol Data starts on next line:\n"
        text += w.rows(first, second, *w.polar(values, lambda v: w.db(abs(v) ** 2) + offset_db))
    return text


@pytest.mark.parametrize("settings", [{}, {"gain": "{} dBi", "offset_db": -40}])
def test_nsi(tmp_path, settings):
    (pattern,) = read(tmp_path, nsi(**settings)).patterns
    assert (pattern.frequency_hz, pattern.basis) == (HZ, "theta/phi")
    assert_true(pattern)


@pytest.mark.parametrize("system", ["Az/El", "El/Az"])
def test_nsi_over_azimuth_and_elevation(tmp_path, system):
    (pattern,) = read(tmp_path, nsi(system)).patterns
    expected = field_along(*basis(pattern.theta_deg, pattern.phi_deg)[0].T)
    np.testing.assert_allclose(pattern.volts * ROOT_GAIN, expected, atol=1e-6)


@pytest.mark.parametrize("writer", [grd, uan, nsi])
def test_a_file_that_lacks_its_last_rows_is_refused(tmp_path, writer):
    text = "".join(writer().splitlines(keepends=True)[:-3])
    assert codes(read, tmp_path, text) == {"file-truncated"}


@pytest.mark.parametrize("block", [1, 2])
def test_nsi_rows_under_a_broken_title_are_refused(tmp_path, block):
    parts = nsi().split("Amp ")
    text = "Amp ".join(parts[:block]) + "Am " + "Amp ".join(parts[block:])
    assert codes(read, tmp_path, text) == {"bad-row"}


def openems(legacy, radius_m=2.0, watts=1e-26):
    thetas, phis = np.linspace(-180, 180, 13), np.linspace(0, 150, 6)
    angles = [angle.ravel() for angle in np.meshgrid(thetas, phis, indexing="ij")]
    spread = np.exp(-2j * np.pi * radius_m / WAVELENGTH_M) / radius_m
    field = (DIPOLE.volts(*angles, HZ, watts) * spread).reshape(13, 6, 2)
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file["Mesh/theta"], file["Mesh/phi"] = (np.radians(a).astype("f4") for a in (thetas, phis))
        file["Mesh/r"] = np.float32([radius_m])
        for k, name in enumerate(("nf2ff/E_theta/FD/f0", "nf2ff/E_phi/FD/f0")):
            if legacy:
                file[f"{name}_real"], file[f"{name}_imag"] = (
                    field[..., k].T.real,
                    field[..., k].T.imag,
                )
            else:
                file[name] = field[..., k]
        file["nf2ff"].attrs.update(Frequency=[HZ], Prad=[watts * DIPOLE.efficiency])
    return stream.getvalue()


@pytest.mark.parametrize("legacy", [True, False])
def test_openems(tmp_path, legacy):
    (pattern,) = read(tmp_path, openems(legacy)).patterns
    assert_true(pattern, watts=1e-26)
    assert (pattern.power_w, pattern.power_is) == (1e-26 * DIPOLE.efficiency, "radiated")


def hdf5(as_matlab):
    """Two named ports. MATLAB reverses the axes, and keeps text as codes behind references."""
    volts = np.array([port.volts(*mesh((0, 180, 7), (0, 300, 6))) for port in row_of(2)])
    named = {"theta_deg": np.linspace(0, 180, 7), "phi_deg": np.linspace(0, 300, 6)}
    named |= {"e_theta": volts[..., 0].reshape(2, 7, 6), "e_phi": volts[..., 1].reshape(2, 7, 6)}
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512 * as_matlab) as file:
        if not as_matlab:
            file.update(named | {"frequency_hz": HZ, "port_names": ["left", "right"]})
        for name, values in (named | {"frequency_hz": HZ}).items() if as_matlab else ():
            values = np.ascontiguousarray(np.atleast_2d(values).T)
            pairs = [("real", "f8"), ("imag", "f8")]
            file[name] = values.view(pairs) if np.iscomplexobj(values) else values
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        if as_matlab:
            for name in ("left", "right"):
                file[f"#refs#/{name}"] = np.uint16([[ord(letter)] for letter in name])
                file[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
            cells = [[file["#refs#/left"].ref], [file["#refs#/right"].ref]]
            file.create_dataset("port_names", data=cells, dtype=h5py.ref_dtype)
            file["port_names"].attrs["MATLAB_class"] = np.bytes_("cell")
    header = b"MATLAB 7.3 MAT-file" * as_matlab
    return header + stream.getvalue()[len(header) :]


@pytest.mark.parametrize("as_matlab", [True, False])
def test_named_arrays_in_hdf5(tmp_path, as_matlab):
    patterns = read(tmp_path, hdf5(as_matlab)).patterns
    assert [(p.port, p.frequency_hz) for p in patterns] == [("left", HZ), ("right", HZ)]
    for pattern, port in zip(patterns, row_of(2), strict=True):
        assert_true(pattern, port)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            cells = line.split(",")
            sheet.append([float(c) if c.lstrip("-")[:1].isdigit() else c or None for c in cells])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def coarse_table(dipole):
    return w.table(dipole.volts, (0, 180, 7), (0, 330, 12))


def test_a_workbook_reads_like_its_table(tmp_path):
    text = "Chamber 2\n\n" + coarse_table(DIPOLE)
    file = read(tmp_path, workbook(About="Measured in May", Data=text))
    assert file.digest == read(tmp_path, text).digest
    assert [(note.code, "'About'" in note.message) for note in file.notes] == [
        ("sheet-ignored", True)
    ]
    (error,) = errors(read, tmp_path, workbook(Data=text + "#REF!,0,0,1,1,1,1"))
    assert (error.code, error.position.line, "'Data'" in error.message) == ("bad-number", 88, True)


def test_sheets_are_ports_once_they_are_named(tmp_path):
    ports = row_of(2)
    w.save(tmp_path / "x.xlsx", workbook(A=coarse_table(ports[0]), B=coarse_table(ports[1])))
    assert codes(load, tmp_path, {"fields": "x.xlsx"}) == {"ports-ambiguous"}
    fields = load(tmp_path, {"fields": "x.xlsx", "ports": ["A", "B"]})
    sphere, response = only(fields)
    np.testing.assert_allclose(response, true_response(ports, sphere), atol=1e-8)
    assert not warnings_of(fields)


@pytest.mark.parametrize("content", [lambda: hdf5(True), lambda: openems(True), workbook])
def test_a_binary_file_that_is_cut_short_is_refused(tmp_path, content):
    assert codes(read, tmp_path, content()[:-200]) == {"file-damaged"}


def archive(member):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as file:
        file.writestr(
            zipfile.ZipInfo(member),
            "application/vnd.oasis.opendocument.spreadsheet" * (member == "mimetype"),
        )
    return stream.getvalue()


MODES = (
    "Modes\nSWE\n 12 8 6 3\nRotation\n" + " 0.0 180.0 0.0 359.99 0.0\n" * 2 + "A\nB\n 0 3.9E-03\n"
)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (archive("p_1.ffd"), "ZIP archive"),
        (archive("mimetype"), "OpenDocument"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", ".xls"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 12\n", "git lfs pull"),
        (MODES + " 1.0 2.0 3.0 4.0\n" * 6, ".sph"),
        ("TRXV5\n3\n4\n", ".trx"),
        (uan().replace("mag_phase", "real_imag"), "real_imag"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named(tmp_path, content, words):
    (error,) = errors(read, tmp_path, content)
    assert (error.code, words in str(error)) == ("format-unsupported", True)


def test_a_text_file_needs_no_library_for_binary_ones(tmp_path):
    path = w.save(tmp_path / "x.csv", coarse_table(DIPOLE))
    script = (
        "import sys, pathlib, bbcompiler.fields.readers as r;"
        "r.read_fields(r.open_document(pathlib.Path(sys.argv[1])));"
        "print({'h5py', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True) == "set()\n"

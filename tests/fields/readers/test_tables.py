import numpy as np
import pytest

from bbcompiler.fields.readers import open_document, read_fields
from bbcompiler.fields.readers.titles import parse_title
from bbcompiler.util.delimited import parse_number, read_rows
from bbcompiler.util.diagnostics import Position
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

THETA, PHI = mesh((0, 180, 13), (0, 345, 24))
PORTS = row_of(3)
VOLTS = [dipole.volts(THETA, PHI) for dipole in PORTS]


def csv(*columns):
    return w.rows(*columns, separator=",")


def labelled(label, text):
    return "".join(f"{label},{line}\n" for line in text.splitlines())


def in_dbi(values):
    return w.polar(values, lambda values: w.db(w.gain(values)))


LAYOUTS = {
    "port column": "Port,Theta,Phi,ReEtheta,ImEtheta,ReEphi,ImEphi\n"
    + "".join(labelled(k + 9, csv(THETA, PHI, w.parts(VOLTS[k]))) for k in (2, 0, 1)),
    "columns per port": "theta,phi"
    + "".join(f",p{k}_{c}_{part}" for k in "123" for c in ("eth", "eph") for part in ("re", "im"))
    + "\n"
    + csv(THETA, PHI, *map(w.parts, VOLTS)),
    "polarization column": "Antenna,Pol,Azimuth (deg),Elevation (deg),Gain (dBi),Phase (deg)\n"
    + "".join(
        labelled(f"A{k},{pol}", csv(PHI, 90 - THETA, *in_dbi(VOLTS[k][:, column])))
        for k in range(3)
        for column, pol in enumerate("VH")
    ),
    "row of units": "Chamber 2, run 17\nFrequency = 28000 MHz\n\n"
    "element,theta,phi,Etheta mag,Etheta phase,Ephi mag,Ephi phase\n-,rad,rad,mV,deg,mV,deg\n"
    + "".join(
        labelled(
            k, csv(*np.radians([THETA, PHI]), *w.polar(1e3 * v[:, 0]), *w.polar(1e3 * v[:, 1]))
        )
        for k, v in enumerate(VOLTS)
    ),
    "savetxt": "# port  theta [deg]  phi [deg]  re_et  im_et  re_ep  im_ep\n"
    + "".join(w.rows(0 * PHI + k, THETA, PHI, w.parts(v)) for k, v in enumerate(VOLTS)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    w.save(tmp_path / "x.csv", LAYOUTS[layout])
    sphere, response = only(load(tmp_path, {"fields": "x.csv"}))
    assert len(sphere.weights) == len(THETA)
    expected = matrices(true_response(PORTS, sphere))
    np.testing.assert_allclose(matrices(response), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("Theta [deg]", ("theta", "", "", "deg", "")),
        ("IWavePhi [deg]", ("", "", "", "deg", "")),
        ("Frequency (MHz)", ("frequency", "", "", "mhz", "")),
        ("re(rETheta) [mV]", ("", "re", "theta", "mv", "")),
        ("im(retheta) [v]", ("", "im", "theta", "v", "")),
        ("rEPhi [V]", ("", "magnitude", "phi", "v", "")),
        ("dB20(rEPhi) []", ("", "magnitude", "phi", "db", "")),
        ("cang_deg_val(rEL3X)_2 [deg]", ("", "phase", "x", "deg", "2")),
        ("dB(RealizedGainTheta) []", ("", "magnitude", "theta", "db", "")),
        ("E(Phi). Imaginary part", ("", "im", "phi", "", "")),
        ("theta_phase_deg", ("", "phase", "theta", "deg", "")),
        ("Eth_ph", ("", "phase", "theta", "", "")),
        ("im07", ("", "im", "", "", "07")),
        ("Port 2 Amp(V)", ("", "magnitude", "v", "", "port2")),
        ("S21 (dB)", ("", "magnitude", "", "db", "")),
        ("Temperature", ("", "", "", "", "")),
    ],
)
def test_titles(text, meaning):
    title = parse_title(text)
    assert (title.variable, title.part, title.component, title.unit, title.label) == meaning


def test_columns_are_mapped_in_the_description(tmp_path):
    values = w.parts(1e3 * VOLTS[0])
    w.save(tmp_path / "x.csv", "Arm,Table,I1,Q1,I2,Q2\n" + csv(THETA, np.radians(PHI), values))
    assert codes(load, tmp_path, {"fields": "x.csv"}) == {"column-missing"}
    columns = {"theta": "arm", "phi_rad": "Table", "e_theta_re_mv": "I1", "e_theta_im_mv": "Q1"}
    columns |= {"e_phi_re_mv": "I2", "e_phi_im_mv": "Q2"}
    sphere, response = only(load(tmp_path, {"fields": "x.csv", "columns": columns}))
    np.testing.assert_allclose(response, true_response(PORTS[:1], sphere), atol=1e-6)
    (error,) = errors(load, tmp_path, {"fields": "x.csv", "columns": {"theta": "Arn"}})
    assert error.remedy == "Did you mean 'Arm'?"


@pytest.mark.parametrize("scale", [(np.pi / 180, 1), (1, np.pi / 180)])
def test_radians_without_a_unit_are_not_guessed(tmp_path, scale):
    magnitude, phase_deg = w.polar(VOLTS[0][:, 0])
    columns = THETA * scale[0], PHI * scale[0], magnitude, phase_deg * scale[1]
    w.save(tmp_path / "x.csv", "theta,phi,mag,phase\n" + csv(*columns))
    assert codes(load, tmp_path, {"fields": "x.csv"}) == {"missing-unit"}


@pytest.mark.parametrize("gap", [",", "NaN,NaN", "n/a,3", "-999,-999"])
def test_missing_samples_are_counted_and_left_out(tmp_path, gap):
    array = w.save_ports(tmp_path, PORTS, writer=w.table, angles=(THETA, PHI))
    lines = (tmp_path / "p_1.dat").read_text().splitlines()
    for row in (100, 150):
        lines[1 + row] = lines[1 + row].rsplit(",", 2)[0] + "," + gap
    w.save(tmp_path / "p_1.dat", "\n".join(lines[:201] + lines[202:]))  # and one row is absent
    fields = load(tmp_path, array)
    sphere, response = only(fields)
    lost = {*zip(THETA, PHI, strict=True)} - {*zip(sphere.theta_deg, sphere.phi_deg, strict=True)}
    assert lost == {(THETA[row], PHI[row]) for row in (100, 150, 200)}
    assert warnings_of(fields) == {"samples-missing"}
    assert sphere.lacking == pytest.approx(1 - sphere.weights.sum())
    np.testing.assert_allclose(response, true_response(PORTS, sphere), atol=1e-8)


def test_a_single_cut_of_one_polarization(tmp_path):
    pan_deg = np.arange(-150, 151, 3.0)
    ports = [Dipole((0, 0, 1), (0, 0.5 * k, 0)) for k in range(3)]
    columns = [w.parts(port.volts(0 * pan_deg + 90, pan_deg)[:, :1]) for port in ports]
    w.save(tmp_path / "x.csv", "pan,re00,im00,re01,im01,re02,im02\n" + csv(pan_deg, *columns))
    fields = load(tmp_path, {"fields": "x.csv"})
    sphere, response = only(fields)
    assert warnings_of(fields) == {"one-polarization", "sphere-incomplete", "unit-assumed"}
    assert sphere.weights.sum() == pytest.approx(303 / 360 * np.sin(np.radians(1.5)))
    np.testing.assert_allclose(response, true_response(ports, sphere), atol=1e-8)


def test_the_components_of_one_port_do_not_pass_for_two_ports(tmp_path):
    for k, name in enumerate(("Theta", "Phi")):
        titles = f"Theta [deg],Phi [deg],re(rE{name}) [V],im(rE{name}) [V]\n"
        w.save(tmp_path / f"{name}.csv", titles + csv(THETA, PHI, w.parts(VOLTS[0][:, [k]])))
    assert codes(load, tmp_path, {"fields": "*.csv"}) == {"ports-mismatch"}


def test_a_further_sweep_is_no_port_until_it_is_named(tmp_path):
    titles = "gap [mm],Theta [deg],Phi [deg],"
    titles += "re(rETheta) [V],im(rETheta) [V],re(rEPhi) [V],im(rEPhi) [V]\n"
    body = [labelled(k, csv(THETA, PHI, w.parts(VOLTS[k]))) for k in (1, 2)]
    w.save(tmp_path / "x.csv", titles + titles.join(body))
    (error,) = errors(load, tmp_path, {"fields": "x.csv"})
    assert "gap=1, gap=2" in error.remedy
    sphere, response = only(load(tmp_path, {"fields": "x.csv", "ports": "gap=2"}))
    np.testing.assert_allclose(response, true_response(PORTS[2:], sphere), atol=1e-8)


def test_the_order_of_rows_and_columns_changes_no_digest(tmp_path):
    title, *lines = w.table(Dipole().volts).splitlines()
    w.save(tmp_path / "a", "\n".join([title, *lines]))
    turned = [",".join(line.split(",")[::-1]) for line in [title, *lines[::-1]]]
    w.save(tmp_path / "b", "\n".join(turned))
    first, second = (load(tmp_path, {"fields": name}).field_sets["main"].digests for name in "ab")
    assert first == second


@pytest.mark.parametrize(
    "text",
    [
        'Title\n\n# note\nname, value\n"a, b", 1.5\n,\n',
        '"Title","of two\nlines"\n\nname,value\n"a, b",1.5\n',
        "Title;\n;\n# note\nname;value\na, b;1,5\n",
        "sep=|\nTitle\n\nname|value\na, b|15D-1\n",
        'Title\r\n\r\n\r\nname\tvalue\r\n"a, b"\t"1,5"\r\n',
    ],
)
def test_small_tables(tmp_path, text):
    path = w.save(tmp_path / "x.csv", text.encode("utf-16"))
    title, header, row = read_rows(path, 1000)
    assert (title.cells[0], header.cells, row.line) == ("Title", ["name", "value"], 5)
    assert (row.cells[0], parse_number(row.cells[1], Position(path))) == ("a, b", 1.5)


@pytest.mark.parametrize("cell", ["", "nan", "1e999", "1.234,5", "3 dB", "1_0"])
def test_what_is_no_number_is_refused(tmp_path, cell):
    assert codes(parse_number, cell, Position(tmp_path)) == {"bad-number"}


def test_a_stray_port_name_does_not_shrink_the_sphere(tmp_path):
    w.save(tmp_path / "x.csv", LAYOUTS["port column"] + "9 b,90,90,1,1,1,1\n")
    assert codes(load, tmp_path, {"fields": "x.csv"}) == {"grid-mismatch"}


def test_names_in_a_code_page_are_pointed_out(tmp_path):
    w.save(tmp_path / "x.csv", LAYOUTS["polarization column"].replace("A1", "Ä1").encode("cp1252"))
    fields = load(tmp_path, {"fields": "x.csv"})
    assert "Ä1" in fields.arrays[0].ports
    assert "encoding-assumed" in warnings_of(fields)


PAIR = "re_et,im_et,re_ep,im_ep"


def is_true(fields, ports):
    sphere, response = only(fields)
    return np.allclose(response, true_response(ports, sphere), atol=1e-6)


def test_port_numbers_in_exponent_form_keep_their_order(tmp_path):
    ports = row_of(12)
    body = [csv(0 * PHI + k, THETA, PHI, w.parts(p.volts(THETA, PHI))) for k, p in enumerate(ports)]
    w.save(tmp_path / "x.csv", f"port,theta,phi,{PAIR}\n" + "".join(body))
    assert is_true(load(tmp_path, {"fields": "x.csv"}), ports)


def sweep(block):
    """A port off the origin at three frequencies, each written by `block(ghz, rows)`."""
    volts = {ghz: PORTS[1].volts(THETA, PHI, ghz * 1e9) for ghz in (27, 28, 29)}
    return "".join(block(ghz, csv(THETA, PHI, w.parts(v))) for ghz, v in volts.items())


@pytest.mark.parametrize("line", ["Frequency = {} GHz", "# freq: {}000 MHz", "Frequency,{},GHz,,,"])
def test_a_stated_frequency_holds_for_the_block_below_it(tmp_path, line):
    text = sweep(lambda ghz, rows: f"{line.format(ghz)}\ntheta,phi,{PAIR}\n{rows}")
    w.save(tmp_path / "x.csv", text)
    assert is_true(load(tmp_path, {"fields": "x.csv"}), PORTS[1:2])


@pytest.mark.parametrize("title", ["FreqGHz", "Frequency Point (GHz)", "Frequenz [GHz]"])
def test_further_titles_of_the_frequency(tmp_path, title):
    w.save(tmp_path / "x.csv", f"{title},theta,phi,{PAIR}\n" + sweep(labelled))
    assert is_true(load(tmp_path, {"fields": "x.csv"}), PORTS[1:2])


def test_a_sweep_that_is_not_recognised_is_refused(tmp_path):
    w.save(tmp_path / "x.csv", f"Band,theta,phi,{PAIR}\n" + sweep(labelled))
    assert codes(load, tmp_path, {"fields": "x.csv"}) == {"repeat-mismatch"}


def save_titled(folder, names):
    titles = ",".join(f"{name}_{part}" for name in names for part in ("re", "im"))
    for k, volts in enumerate(VOLTS):
        w.save(folder / f"{k}.csv", f"theta,phi,{titles}\n" + csv(THETA, PHI, w.parts(volts)))
    return {"fields": "*.csv"}


@pytest.mark.parametrize("names", [("Pol1", "Pol2"), ("VP", "HP"), ("Ftheta", "Fphi")])
def test_two_polarizations_are_one_port(tmp_path, names):
    sphere, response = only(load(tmp_path, save_titled(tmp_path, names)))
    expected = matrices(true_response(PORTS, sphere))
    np.testing.assert_allclose(matrices(response), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("names", "code"),
    [
        (("Ex", "Ey"), "format-unsupported"),
        (("Etheta_rms", "Ephi_rms"), "bad-unit"),
        (("D", "E"), "column-ambiguous"),
        (("probe1", "probe2"), "ports-repeated"),
    ],
)
def test_words_that_may_mean_more_than_a_port_are_refused(tmp_path, names, code):
    assert code in codes(load, tmp_path, save_titled(tmp_path, names))


@pytest.mark.parametrize("row", ["-999,0,-999,0", "-999.99,-999.99,3,20"])
def test_marks_in_db_are_missing_samples_and_no_nulls(tmp_path, row):
    lines = csv(THETA, PHI, *in_dbi(VOLTS[0][:, 0]), *in_dbi(VOLTS[0][:, 1])).splitlines()
    lines[100] = f"{THETA[100]},{PHI[100]},{row}"
    titles = "theta,phi,v_mag_dbi,v_phase_deg,h_mag_dbi,h_phase_deg"
    w.save(tmp_path / "x.csv", "\n".join([titles, *lines]))
    fields = load(tmp_path, {"fields": "x.csv"})
    assert "samples-missing" in warnings_of(fields)
    assert len(only(fields)[0].weights) == len(THETA) - 1


def test_angles_read_back_from_a_positioner_land_on_its_steps(tmp_path):
    jitter_deg = np.random.default_rng(0).uniform(-0.05, 0.05, (3, 2, len(THETA)))
    for k, volts in enumerate(VOLTS):
        rows = csv(*(jitter_deg[k] + [THETA, PHI]), w.parts(volts))
        w.save(tmp_path / f"{k}.csv", f"theta,phi,{PAIR}\n{rows}")
    fields = load(tmp_path, {"fields": "*.csv"})
    assert is_true(fields, PORTS)
    assert len(only(fields)[0].weights) == len(THETA)
    assert any("half degree" in note.message for note in fields.notes)


@pytest.mark.parametrize(
    "cosines",
    [np.linspace(1, -1, 21), np.linspace(0.95, -0.95, 20), np.polynomial.legendre.leggauss(20)[0]],
)
def test_grids_that_are_uneven_in_theta_fill_the_sphere(tmp_path, cosines):
    angles = [a.ravel() for a in np.meshgrid(np.degrees(np.arccos(cosines)), range(0, 360, 15))]
    fields = load(tmp_path, w.save_ports(tmp_path, PORTS[:1], writer=w.table, angles=angles))
    sphere, response = only(fields)
    assert sphere.weights.sum() == pytest.approx(1)
    radiated = sphere.weights @ (np.abs(response) ** 2).sum(axis=(1, 2))
    assert radiated == pytest.approx(PORTS[0].efficiency, rel=0.01)


def test_a_header_without_rows_is_told_so(tmp_path):
    w.save(tmp_path / "x.csv", f"Frequency = 28.5 GHz\ntheta,phi,{PAIR}\n")
    (error,) = errors(load, tmp_path, {"fields": "x.csv"})
    assert "no row of numbers" in error.message


@pytest.mark.parametrize(
    ("titles", "join"),
    [(("Gain {} (dBi)", "Phase {} (deg)"), np.multiply), (("re_{} [V]", "im_{} [V]"), np.add)],
)
def test_two_halves_give_the_whole_value(tmp_path, titles, join):
    volts = VOLTS[1]
    columns = in_dbi(volts) if join is np.multiply else (volts.real, volts.imag)
    halves = []
    for title, values in zip(titles, columns, strict=True):
        header = f"theta,phi,{title.format('Theta')},{title.format('Phi')}\n"
        path = w.save(tmp_path / "x.csv", header + csv(THETA, PHI, values))
        assert codes(read_fields, open_document(path)) == {"column-missing"}
        halves += read_fields(open_document(path, halves=True)).patterns
    assert [half.part for half in halves] in (["magnitude", "phase"], ["re", "im"])
    order = np.lexsort([PHI, THETA])
    np.testing.assert_allclose(join(*(half.volts for half in halves)), volts[order], atol=1e-6)

import numpy as np
import pytest

from bbcompiler.api.init import init
from bbcompiler.description import load_description
from bbcompiler.fields import load_fields
from tests.fields import writers as w
from tests.fields.truth import WAVELENGTH_M, Dipole, codes, only, row_of, true_response
from tests.support import cli


def loaded(folder):
    result = init(folder)
    assert not [found for found in result.diagnostics if found.severity == "error"]
    return load_fields(load_description(result.path))


def test_a_new_folder_gets_a_description_that_builds_and_is_never_replaced(tmp_path):
    assert cli("init", tmp_path / "5G sketch").status == 0
    (path,) = (tmp_path / "5G sketch").iterdir()
    path.write_text(text := path.read_text().replace("phase_bits: 5", "phase_bits: 2"))
    assert cli(path, "--no-report").status == 0
    run = cli("init", path.parent)
    assert (run.status, path.read_text()) == (2, text)


def test_files_are_grouped_into_arrays_and_bands(tmp_path):
    w.save_ports(tmp_path, row_of(11), "left é #1", theta=(0, 180, 13), phi=(0, 360, 9))
    w.save_ports(tmp_path, row_of(2), "top", frequencies=(39e9,))
    w.save(tmp_path / "notes.txt", "measured on a Monday")
    fields = loaded(tmp_path)
    assert [(array.name, len(array.ports)) for array in fields.arrays] == [
        ("left_é", 11),
        ("top", 2),
    ]
    left, top = fields.field_sets.values()
    assert top.cases[0].frequency_hz == 39e9
    expected = true_response(row_of(11), left.sphere)
    np.testing.assert_allclose(left.cases[0].responses["left_é"], expected, atol=1e-8)


def test_cst_exports_get_their_power_and_the_frequencies_in_their_names(tmp_path):
    for ghz in (26.5, 28):
        for k, dipole in enumerate(row_of(2)):
            text = w.cst(lambda t, p, _, watts, d=dipole, hz=ghz * 1e9: d.volts(t, p, hz, 0.5))
            w.save(tmp_path / "export" / f"farfield (f={ghz}) [{k + 1}(1)].txt", text)
    sphere, response = only(loaded(tmp_path))
    np.testing.assert_allclose(response, true_response(row_of(2), sphere, 26.5e9), atol=1e-8)


@pytest.mark.parametrize("pitch_in_files", [0, 0.5])
def test_the_phase_reference_of_an_index_is_found(tmp_path, pitch_in_files):
    lines = ["Source Name File Name X Y Z"]
    for k, dipole in enumerate(row_of(3, pitch_in_files)):
        w.save(tmp_path / f"e{k}.ffd", w.ffd(dipole.volts))
        lines.append(f"P{k} e{k} 0 0 {k * WAVELENGTH_M / 2}")
    w.save(tmp_path / "eep.txt", "\n".join(lines))
    sphere, response = only(loaded(tmp_path))
    np.testing.assert_allclose(response, true_response(row_of(3), sphere), atol=1e-8)


def test_a_damaged_port_is_not_left_out(tmp_path):
    w.save_ports(tmp_path, row_of(3))
    w.save(tmp_path / "p_3.dat", w.ffd(Dipole().volts)[:5000])
    assert codes(init, tmp_path) == {"file-truncated"}
    assert not list(tmp_path.glob("*.yaml"))


def test_two_ports_at_each_position_are_offered_as_chains(tmp_path):
    index = ["Source Name File Name X Y Z"]
    for port in range(4):
        source = Dipole(
            moment=(port % 2, 1 - port % 2, 0), place=(0, 0, 0), efficiency=0.5 + port / 50
        )
        (tmp_path / f"e_{port}.ffd").write_text(w.ffd(source.volts))
        index.append(f"A{port} e_{port} 0 0 {port // 2 * 0.005}")
    (tmp_path / "eep.txt").write_text("\n".join(index))
    result = init(tmp_path)
    assert "set 'chains'" in " ".join(result.assumptions)
    result.path.write_text(result.path.read_text().replace("# chains", "chains"))
    assert load_fields(load_description(result.path)).arrays[0].chains == ((0, 2), (1, 3))


def save_index(folder, hz, named=True):
    lines = ["Source Name File Name X Y Z"]
    for k, dipole in enumerate(row_of(3, 0)):
        w.save(folder / f"eep_{k}.ffd", w.ffd(dipole.volts, frequencies=(hz,) * named))
        lines.append(f"A[1,{k}]P1:1 eep_{k} 0 0 {k * WAVELENGTH_M / 2}")
    w.save(folder / "eep.txt", "\n".join(lines))


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("folder", ["Setup1_Sweep-3D-{:g}GHz/eep", "project/Sweep-{}e9Hz"])
def test_pyaedts_folder_for_each_frequency_gives_one_array(tmp_path, folder, named):
    for ghz in (26, 28):
        save_index(tmp_path / folder.format(ghz), ghz * 1e9, named)
    fields = loaded(tmp_path)
    for case, hz in enumerate((26e9, 28e9)):
        sphere, response = only(fields, case)
        np.testing.assert_allclose(response, true_response(row_of(3), sphere, hz), atol=1e-8)


@pytest.mark.parametrize("spelled", ["f=2.8e+4", "f=2.8e+04", "f=28000", "f=2.8E10", "28p0GHz"])
def test_a_frequency_in_a_name_may_have_an_exponent(tmp_path, spelled):
    w.save(tmp_path / f"farfield ({spelled}) [1].txt", w.cst(Dipole().volts, watts=0.5))
    assert loaded(tmp_path).field_sets["main"].cases[0].frequency_hz == 28e9


def test_a_folder_for_each_port_gives_one_array(tmp_path):
    for k, dipole in enumerate(row_of(3)):
        w.save(tmp_path / f"port{k}" / "farfield.ffd", w.ffd(dipole.volts))
    sphere, response = only(loaded(tmp_path))
    np.testing.assert_allclose(response, true_response(row_of(3), sphere), atol=1e-8)


def test_every_file_that_is_passed_over_is_named(tmp_path):
    w.save_ports(tmp_path / "free", row_of(3))
    w.save_ports(tmp_path / "grip", row_of(3, efficiency=0.3))
    others = ["free/p_1 (1).dat", "setup.png", "phone.aedt", *(f"log{k}.txt" for k in range(12))]
    for name in others:
        w.save(tmp_path / name, "nothing")
    run = cli("init", tmp_path)
    assert run.status == 0
    assert "3 ports" in run.out
    assert all(name in run.text for name in [*others, "grip/p_0.dat", "grip/p_2.dat"])


@pytest.mark.parametrize("name", ["port1.xyz", "deep/er/port1.xyz", "phone.cst", "gain.csv"])
def test_files_that_cannot_be_read_never_give_ideal_patches(tmp_path, name):
    w.save(tmp_path / name, "theta,phi,gain_dbi\n0,0,1\n" if "gain" in name else "1 2\n")
    run = cli("init", tmp_path)
    assert (run.status, name in run.err) == (2, True)
    assert not list(tmp_path.glob("*.yaml"))


def test_numbered_modules_are_separate_arrays(tmp_path):
    for module in (1, 2):
        w.save_ports(tmp_path, row_of(3, efficiency=0.3 * module), f"module{module}_port")
    arrays = loaded(tmp_path).arrays
    assert [(array.name, len(array.ports)) for array in arrays] == [("module1", 3), ("module2", 3)]

"""Near fields: the three formats against closed forms, and each fault that the checks look for."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
import yaml

from bbcompiler import init, inspect
from bbcompiler.fields.near.radiation import radiated_response
from tests.fields import near_truth as near
from tests.fields.near_truth import ROW, array, dipole_fields, plane_points, write_far, write_near
from tests.fields.truth import HZ, codes, errors, load, true_response, warnings_of
from tests.support import ROOT, cli

POINTS = plane_points()
SPLIT = {
    "fld": near.fld,
    "fld in mm": lambda *given: near.fld(*given, in_mm=True),
    "cst": near.cst,
    "cst, real parts first": lambda *given: near.cst(*given, real_first=True),
}


@pytest.fixture
def folder(tmp_path):
    write_far(tmp_path)
    return tmp_path


def front(fields):
    (plane,) = fields.field_sets["main"].near_fields["a"]
    return plane


def assert_true_to(plane, dipoles, factor=1.0):
    """On a plane across +x, the components are along y, z and x."""
    true = np.array([dipole_fields(dipole, POINTS) for dipole in dipoles]) * factor
    true = np.moveaxis(true[..., [1, 2, 0]], -1, 2)
    np.testing.assert_allclose(plane.electric, true[:, 0], rtol=1e-5, atol=1e-3)
    np.testing.assert_allclose(plane.magnetic, true[:, 1], rtol=1e-5, atol=1e-5)


def write_split(folder, writer, name="front_{kind}_{port}.txt", hz=HZ):
    for port, dipole in enumerate(ROW):
        for kind, vectors in zip("EH", dipole_fields(dipole, POINTS, hz), strict=True):
            (folder / name.format(kind=kind, port=port)).write_text(writer(POINTS, kind, vectors))


@pytest.mark.parametrize("form", ["nfd", *SPLIT])
def test_each_format_gives_the_closed_form(folder, form):
    write_split(folder, SPLIT[form]) if form in SPLIT else write_near(folder)
    fields = load(folder, array())
    assert_true_to(front(fields), ROW)
    assert {note.code for note in fields.notes} <= {"frequency-assumed"}
    assert len(fields.inputs) == (9 if form in SPLIT else 6)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(", ", ";").replace(".", ",").encode("utf-8-sig"),
        lambda text: text.replace(", ", ",").replace("2.800000e+10", "28GHz").encode(),
        lambda text: "\n".join(text.split("\n")[:3] + text.split("\n")[:2:-1]).encode(),
    ],
)
def test_a_file_saved_in_another_way_is_the_same(folder, save):
    write_near(folder)
    digest = front(load(folder, array())).digest
    (folder / "front_1.nfd").write_bytes(save((folder / "front_1.nfd").read_text()))
    assert front(load(folder, array())).digest == digest


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("side", [1, -1])
def test_each_normal_radiates_the_far_field(folder, axis, side):
    dipoles = [replace(ROW[1], moment=(1, 0.8j, 0.9))]
    (folder / "far_0.ffd").unlink(), (folder / "far_2.ffd").unlink()
    (folder / "far_1.ffd").write_text(near.writers.ffd(dipoles[0].volts))
    write_near(folder, dipoles, plane_points(axis, 5 * side, (60, 60), 4))
    normal = "+-"[side < 0] + "xyz"[axis]
    fields = load(folder, array({"normal": normal}))
    assert not fields.notes
    sphere = fields.field_sets["main"].sphere
    ahead = side * sphere.directions[:, axis] > 0.7
    radiated = radiated_response(front(fields), sphere.theta_deg[ahead], sphere.phi_deg[ahead])
    true = true_response(dipoles, sphere)[ahead]
    assert np.linalg.norm(radiated - true) < 0.15 * np.linalg.norm(true)  # the edges diffract


def test_ports_power_and_feed_loss_follow_the_far_fields(tmp_path):
    write_far(tmp_path, watts=0.25)
    write_near(tmp_path, change=lambda port, e, h: (e / 2, h / 2))
    described = array(ports=[2, 0], incident_power="0.25 W", feed_loss="6 dB")
    assert_true_to(front(load(tmp_path, described)), [ROW[2], ROW[0]], 10 ** (-6 / 20))


def test_a_plane_can_have_its_own_drive_and_time_factor(folder):
    write_near(folder, change=lambda port, e, h: (e.conj() / 10, h.conj() / 10))
    own = {"incident_power": "10 mW", "conjugate": True}
    assert_true_to(front(load(folder, array(own))), ROW)


def test_near_fields_leave_the_digest_of_the_far_fields(folder):
    write_near(folder)
    plain = array()
    del plain["near_fields"]
    first, second = (load(folder, each).field_sets["main"] for each in (array(), plain))
    assert first.digests == second.digests


def test_frequencies_come_from_the_description_or_the_names(tmp_path):
    both = {"frequencies": ["27 GHz", "28 GHz"]}
    write_far(tmp_path, frequencies=(27e9, HZ))
    for label, hz in (("low", 27e9), ("high", HZ)):
        write_split(tmp_path, near.cst, label + "_{kind}{port}.txt", hz)
        write_split(tmp_path, near.cst, f"{{kind}}-field (f={hz / 1e9:g}) [{{port}}].txt", hz)
    listed = {"fields": ["high_*", "low_*"]}
    assert codes(load, tmp_path, array(listed), **both) == {"frequency-missing"}
    for plane in (listed | {"frequencies": ["28 GHz", "27 GHz"]}, {"fields": "?-field*"}):
        low, high = load(tmp_path, array(plane), **both).field_sets["main"].near_fields["a"]
        assert (low.frequency_hz, high.frequency_hz) == (27e9, HZ)
        assert_true_to(high, ROW)


@pytest.mark.parametrize(
    ("code", "words", "change"),
    [
        ("flux-excess", "times the incident", lambda port, e, h: (e * 10, h * 10)),
        ("near-far-mismatch", "dB less", lambda port, e, h: (e / 2**0.5, h / 2**0.5)),
        ("near-far-mismatch", "in phase", lambda port, e, h: (-e, -h) if port == 2 else (e, h)),
        ("level-implausible", "|E|/|H|", lambda port, e, h: (e, h * 1.26e-6)),
        ("port-dead", "front_1", lambda port, e, h: (e, h * (port != 1))),
        ("phase-mirrored", "conjugates", lambda port, e, h: (e.conj(), h.conj())),
        ("not-finite", "NaN", lambda port, e, h: (np.where(POINTS > 0.017, np.nan, e), h)),
    ],
)
def test_faulty_fields_are_refused(folder, code, words, change):
    write_near(folder, change=change)
    found = errors(load, folder, array())
    assert [each.code for each in found] == [code]
    assert words in found[0].message


@pytest.mark.parametrize("offset_mm", [0, 30])
@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0), (1, 2, 0)])
def test_the_order_of_the_ports_is_told_whatever_the_origin(folder, order, offset_mm):
    for port, own in enumerate(order):
        fields = {HZ: dipole_fields(ROW[own], POINTS)}
        (folder / f"front_{port}.nfd").write_text(near.nfd(POINTS + offset_mm / 1e3, fields))
    if order == (0, 1, 2):
        assert not load(folder, array()).notes
    else:
        assert codes(load, folder, array()) == {"ports-swapped"}


def test_what_the_far_fields_cannot_confirm_is_said(folder):
    write_near(folder, change=lambda port, e, h: (e / 100, h / 100))
    model = {"model": {"shape": 3, "spacing": "5 mm"}, "near_fields": array()["near_fields"]}
    fields = load(folder, model)
    assert [note.code for note in fields.notes] == ["port-order", "level-implausible"]
    assert warnings_of(fields) == {"level-implausible"}


@pytest.mark.parametrize(
    ("code", "plane"),
    [
        ("normal-inward", {"normal": "-x"}),
        ("bad-value", {"normal": "z"}),
        ("bad-value", {"normal": "outward"}),
        ("no-such-file", {"fields": "rear_*"}),
        ("ports-mismatch", {"fields": ["front_0.nfd", "front_1.nfd"]}),
        ("format-unknown", {"fields": "far_*.ffd"}),
    ],
)
def test_a_wrong_entry_is_refused(folder, code, plane):
    write_near(folder)
    assert codes(load, folder, array(plane)) == {code}


def test_near_fields_are_not_taken_for_far_fields(folder):
    write_near(folder)
    assert "near_fields" in errors(load, folder, {"fields": "front_*"})[0].remedy


def tilted(points_m):
    return points_m + 0.1 * points_m[..., 1:2] * [1, 0, 0]


@pytest.mark.parametrize(
    ("code", "points_m"),
    [
        ("grid-unsupported", tilted(POINTS)),
        ("grid-unsupported", POINTS[:1]),
        ("grid-unsupported", np.delete(POINTS, 3, axis=0)),
        ("count-mismatch", POINTS.reshape(-1, 3)[:-4]),
        ("count-mismatch", np.concatenate([POINTS, POINTS[:1]])),
        ("grid-mismatch", POINTS[:-1]),
        ("grid-mismatch", POINTS + 0.001),
    ],
)
def test_a_file_on_other_points_is_refused(folder, code, points_m):
    write_near(folder)
    (folder / "front_2.nfd").write_text(near.nfd(points_m, {HZ: dipole_fields(ROW[2], points_m)}))
    assert codes(load, folder, array()) == {code}


@pytest.mark.parametrize(
    ("code", "form", "old", "new"),
    [
        ("column-missing", "fld", "Complex Vector", "Vector"),
        ("column-ambiguous", "fld", "<Ex,Ey,Ez>", "Poynting"),
        ("column-ambiguous", "fld", "<Ex,Ey,Ez>", "Conj(<Ex,Ey,Ez>)"),
        ("count-mismatch", "fld", "16mm 18mm", "18mm 18mm"),
        ("column-missing", "cst", "EzIm", "EzPh"),
        ("bad-unit", "cst", "x [mm]", "x [pixels]"),
        ("bad-row", "cst", "     -16     -18", "     -16"),
    ],
)
def test_other_exports_are_named(folder, code, form, old, new):
    write_split(folder, SPLIT[form])
    path = folder / "front_E_1.txt"
    path.write_text(path.read_text().replace(old, new))
    assert codes(load, folder, array()) == {code}


def test_inspect_gives_the_plane_and_the_flux(tmp_path):
    """A dipole sends half its power to each side, and nearly all of that through a wide plane."""
    write_near(tmp_path, ROW[1:2], plane_points(1, -2, (70, 70), 2))
    described = inspect(tmp_path / "front_0.nfd")
    assert described["plane"]["shape"] == [71, 71]
    assert described["flux_w"] == [pytest.approx(-0.3, rel=0.05)]
    write_near(tmp_path, ROW[:1])
    assert re.search(r"x = 4 mm.*\n.*W towards \+x", cli("inspect", tmp_path / "front_0.nfd").out)
    write_split(tmp_path, near.cst)
    assert json.loads(cli("inspect", tmp_path / "front_H_0.txt", "--json").out)["holds"] == ["H"]


def test_init_finds_the_planes_and_names_what_it_leaves_out(folder):
    (folder / "near").mkdir()
    write_near(folder / "near", points_m=plane_points(1, -6), name="side")
    write_near(folder, ROW[:2], plane_points(2, 12), name="top")
    write_split(folder, near.fld, "front_{kind}_{port}.fld")
    result = init(folder)
    (described,) = yaml.safe_load(result.path.read_text())["arrays"].values()
    assert described["near_fields"] == {
        "front": {"fields": "front_*_*.fld", "normal": "+x"},
        "side": {"fields": "near/side_*.nfd", "normal": "-y"},
    }
    (skipped,) = result.diagnostics
    assert "top_0.nfd, top_1.nfd" in skipped.message


def test_two_swapped_ports_of_the_simulated_handset_are_found(tmp_path):
    """Even on the plane beside the array, which most of the power misses."""
    data = ROOT / "examples/dual"
    files = [data / f"near/left_back_{port}.nfd.gz" for port in (0, 2, 1, *range(3, 10))]
    plane = {"back": {"fields": files, "normal": "-x"}}
    (found,) = errors(load, tmp_path, {"fields": data / "far/left_*", "near_fields": plane})
    assert "port 1 with left_back_1.nfd.gz, port 2 with left_back_2.nfd.gz" in found.message

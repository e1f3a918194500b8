import gzip
import json

import numpy as np
import pytest

from bbcompiler.fields.describe import describe_fields
from bbcompiler.fields.paths import natural_order
from tests.fields import writers as w
from tests.fields.truth import WAVELENGTH_M, Dipole, codes, errors, load, only, true_response

PLACED = [Dipole((1, 0.2j * k, 0.3), (0.25, 0.5 * k, 0)) for k in range(3)]
PLACES_M = [[f"{x * WAVELENGTH_M:.12f}" for x in dipole.place] for dipole in PLACED]
NAMES = [f"A[1,{k + 1}] feed:1" for k in range(3)]
STEMS = ["e_10", "e_2", "e_1"]
PORTS = list(zip(NAMES, STEMS, PLACES_M, strict=True))

TEXT = "Source Name File Name X Y Z\n" + "".join(
    f"{name}  {stem} {' '.join(place)}  \n" for name, stem, place in PORTS
)
XML = "<Metadata><ElementPatterns>{}</ElementPatterns></Metadata>".format(
    "".join(
        f"<Source name='{name}'><Filename>{stem}.ffd  </Filename>"
        f"<ReferenceLocation>{','.join(place)}  </ReferenceLocation><PowerInfo>"
        "<Power Freq='21GHz'><IncidentPower>1</IncidentPower></Power>"
        "<Power Freq='28GHz'><IncidentPower>0.01 </IncidentPower>"
        "<RadiatedPower>0.006</RadiatedPower></Power></PowerInfo></Source>\n"
        for name, stem, place in PORTS
    )
)
POWERS = {"incident_power": {"28000000000.0": 0.01}, "radiated_power": None}
JSON = json.dumps(
    {
        "element_pattern": {
            n: {"file_name": f"{s}.ffd", "location": p, **POWERS} for n, s, p in PORTS
        }
    }
)


@pytest.fixture
def folder(tmp_path):
    for stem, dipole in zip(STEMS, PLACED, strict=True):
        text = w.ffd(Dipole(dipole.moment, (0, 0, 0)).volts, watts=0.01)
        w.save(tmp_path / "below" / f"{stem}.ffd.gz", gzip.compress(text.encode()))
    return tmp_path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("text", "extra"),
    [(TEXT, {"incident_power": "10 mW"}), (XML, {}), (JSON, {})],
    ids=["text", "xml", "json"],
)
def test_an_index_brings_order_positions_and_power(folder, text, extra, encoding):
    w.save(folder / "index", text.encode(encoding))
    fields = load(folder, {"index": "index", **extra})
    sphere, response = only(fields)
    np.testing.assert_allclose(response, true_response(PLACED, sphere), atol=1e-7)
    assert fields.arrays[0].ports == tuple(NAMES)
    assert fields.arrays[0].spacing_m == pytest.approx(WAVELENGTH_M / 2)
    assert [file.role for file in fields.inputs] == ["index", "fields", "fields", "fields"]
    assert [port["name"] for port in describe_fields(folder / "index")["ports"]] == NAMES


def test_ports_and_chains_go_by_position_or_name(folder):
    w.save(folder / "index", XML)
    fields = load(folder, {"index": "index", "ports": [NAMES[2], 0], "chains": [[NAMES[0]], [0]]})
    assert (fields.arrays[0].ports, fields.arrays[0].chains) == ((NAMES[2], NAMES[0]), ((1,), (0,)))
    (error,) = errors(load, folder, {"index": "index", "ports": "A[1,3] fed:1"})
    assert NAMES[2] in error.remedy


def test_positions_in_the_description_or_in_the_files(folder):
    array = {"fields": [f"below/{stem}.*" for stem in STEMS], "phase_reference": "element"}
    assert codes(load, folder, array) == {"missing-key"}
    array |= {
        "positions": [[f"{x} m" for x in place] for place in PLACES_M],
        "incident_power": "10 dBm",
    }
    for k, dipole in enumerate(PLACED):
        local = Dipole(dipole.moment, (0, 0, 0))
        w.save(folder / f"{k}.ffs", w.ffs(local.volts, origin=" ".join(PLACES_M[k])))
    assert "origin-mismatch" in codes(load, folder, {"fields": "*.ffs"})
    for settings in (array, {"fields": "*.ffs", "phase_reference": "element"}):
        sphere, response = only(load(folder, settings))
        np.testing.assert_allclose(response, true_response(PLACED, sphere), atol=1e-7)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (TEXT.replace("e_2", "e_3"), "no-such-file"),
        (TEXT[:-30], "index-invalid"),
        (TEXT.replace("1,2", "1,1"), "index-invalid"),
        (XML[:-30], "index-invalid"),
        (XML.replace("0.01 ", "0"), "index-invalid"),
        (XML.replace("0.006", "0.002"), "level-implausible"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + XML, "index-invalid"),
        (JSON.replace("location", "place"), "index-invalid"),
        ('{"a":' * 100_000, "index-invalid"),
        ("", "index-invalid"),
    ],
    ids=range(10),
)
def test_faults_of_an_index(folder, text, code):
    w.save(folder / "index", text)
    assert codes(load, folder, {"index": "index"}) == {code}


def test_natural_order():
    assert sorted(["p10", "p2", "P1"], key=natural_order) == ["P1", "p2", "p10"]


def test_one_index_for_each_frequency(tmp_path):
    for hz in (27e9, 28e9):
        w.save(tmp_path / f"{hz:g}" / "eep.txt", TEXT)
        for stem, dipole in zip(STEMS, PLACED, strict=True):
            text = w.ffd(Dipole(dipole.moment, (0, 0, 0)).volts, frequencies=(hz,))
            w.save(tmp_path / f"{hz:g}" / f"{stem}.ffd", text)
    fields = load(tmp_path, {"index": "*/eep.txt"}, frequencies=["27 GHz", "28 GHz"])
    for case, hz in enumerate((27e9, 28e9)):
        sphere, response = only(fields, case)
        np.testing.assert_allclose(response, true_response(PLACED, sphere, hz), atol=1e-7)
    assert codes(load, tmp_path, {"index": ["2.8*/eep.txt"] * 2}) == {"frequency-missing"}

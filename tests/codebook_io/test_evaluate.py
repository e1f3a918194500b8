import json

import numpy as np
import pytest

from tests.support import cli, shared, write_dipoles
from tests.validate.direct import db

WIZARD = "Beam_ID,Module_Name,Ant_Feed,Amplitude,Phase,Paired_With\n"


def evaluate(project, table, *arguments, encoding="utf-8"):
    if isinstance(table, str):
        (project.folder / "table.csv").write_bytes(table.encode(encoding))
        table = project.folder / "table.csv"
    return cli("evaluate", project.save(), table, "--no-report", *arguments)


def evaluated(project, table, *arguments, **options):
    run = evaluate(project, table, *arguments, **options)
    assert run.status == 0, run.text
    return json.loads((project.folder / "build/evaluated/demo.json").read_text())


@pytest.mark.parametrize("suffix", [".csv", ".wizard.csv"])
@pytest.mark.parametrize("chains", [None, [[0, 2], [1, 3]]])
def test_an_exported_design_evaluates_to_the_same_figures(project, suffix, chains):
    project.spec["arrays"] = {
        '=rod, "x"': {"fields": "rod_*.ffd"} | ({"chains": chains} if chains else {})
    }
    project.spec["outputs"] = {"formats": ["csv", "wizard_csv"]}
    project.codebook |= {
        "element_power": "16 dBm",
        "requirements": {"band": "n257", "power_class": 3},
    }
    built = project.built()["codebooks"]["main"]
    assert ",\"'=rod" in project.output(suffix).read_text()
    again = evaluated(project, project.output(suffix))["codebooks"]["main"]
    assert [beam["states"] for beam in again["beams"]] == [
        beam["states"] for beam in built["beams"]
    ]
    assert again["metrics"] == built["metrics"]
    assert again["requirements"] == built["requirements"]
    assert 0 <= again["best_of_size"]["gap_db"] <= again["certificate"]["gap_db"] < 0.3
    assert project.check().status == 0


@pytest.mark.parametrize("form", [".csv", ".wizard.csv", "without gain_db"])
def test_calibrated_losses_are_never_dropped(project, form):
    offsets = {"phase": [3, 0, 9, 1], "gain": [-3, -4, -2, -2]}
    project.spec["rfic"]["calibration"] = {"offsets": {"rod": offsets}}
    project.spec["outputs"] = {"formats": ["csv", "wizard_csv"]}
    built = project.built()["codebooks"]["main"]["metrics"]
    rows = project.output(".csv").read_text().splitlines()
    table = (
        project.output(form) if "." in form else "\n".join(row.rpartition(",")[0] for row in rows)
    )
    again = evaluated(project, table)["codebooks"]["main"]
    assert again["metrics"]["mean_dbi"] == pytest.approx(built["mean_dbi"], abs=1e-4)
    assert again["certificate"]["gap_db"] >= 0


def test_each_of_several_codebooks_has_its_own_wizard_file(project):
    project.spec["codebooks"]["Small one"] = project.codebook | {"beams": 2}
    project.spec["outputs"] = {"formats": "wizard_csv"}
    built = project.built()["codebooks"]["Small one"]
    again = evaluated(project, project.output(".small_one.wizard.csv"), "--codebook", "Small one")
    assert again["codebooks"]["Small one"]["metrics"] == built["metrics"]


@pytest.fixture
def broadside(project):
    project.codebook |= {"region": {"theta": [90, 90]}, "element_power": "0 dBm"}
    return project


def test_the_wizards_amplitude_is_a_power_and_its_feeds_count_from_one(broadside):
    summary = evaluated(broadside, WIZARD + "7,m,1;4,4;1,0;0,-1\n")
    main = summary["codebooks"]["main"]
    assert main["metrics"]["mean_dbi"] == pytest.approx(db(0.75 * (2 + 1) ** 2 / 5), abs=1e-3)
    assert main["best_of_size"]["gap_db"] == pytest.approx(db(4 / 1.8), abs=1e-3)
    assert main["certificate"] is None
    assert "not-storable" in [note["code"] for note in summary["diagnostics"]]


def test_a_wizard_phase_is_an_advance(project):
    main = evaluated(project, WIZARD + "0,m,1;2;3;4,1;1;1;1,0;-90;-180;-270,-1\n")["codebooks"][
        "main"
    ]
    # Delaying the upper elements tilts the beam up to 60°, and the dipoles pull it back a little.
    assert main["beams"][0]["peak_theta_deg"] == pytest.approx(62.8, abs=0.3)


@pytest.mark.parametrize(
    ("chains", "gain", "words"), [(None, 4, "coherently"), ([[0, 1], [2, 3]], 2, "powers")]
)
def test_the_sum_of_a_pair_is_named(broadside, chains, gain, words):
    broadside.spec["arrays"]["rod"] |= {"chains": chains} if chains else {}
    summary = evaluated(broadside, WIZARD + "0,m,1;2,1;1,0;0,1\n1,m,3;4,1;1,0;0,0\n")
    main = summary["codebooks"]["main"]
    assert [beam["label"] for beam in main["beams"]] == ["0+1"]
    assert main["metrics"]["mean_dbi"] == pytest.approx(db(0.75 * gain), abs=1e-3)
    assert any(words in note["message"] for note in summary["diagnostics"])


def test_a_spreadsheet_copy_reads_the_same(project):
    clean = evaluated(project, WIZARD + "0,m,1;2,1;0.5,0;22.5,-1\n")
    saved = (
        "Rev B\r\n"
        + WIZARD.upper().replace(",", ";")
        + '0;m;"1;2";"1;0,5";"0;22,5";-1\r\n;;;;;\r\n'
    )
    assert evaluated(project, saved, encoding="utf-16") == clean


def test_a_missed_requirement_exits_1_and_nothing_but_reports_is_written(project):
    project.codebook["requirements"] = {"min_mean_gain": 1}
    (project.folder / "one.csv").write_text("beam,array,port,phase_deg\n0,rod,0,0\n")
    assert (
        cli(
            "evaluate", project.save(), project.folder / "one.csv", "-o", project.folder / "out"
        ).status
        == 1
    )
    assert {path.name for path in (project.folder / "out").iterdir()} == {"demo.json", "demo.html"}
    assert not project.lock.exists()


@pytest.mark.parametrize(
    ("table", "code"),
    [
        (WIZARD + "0,m,0;1,1;1,0;0,-1", "unknown-name"),
        (WIZARD + "0,m,1;2,1,0;0,-1", "bad-row"),
        (WIZARD + "0,m,1;1,1;1,0;0,-1", "bad-row"),
        (WIZARD + "0,m,1,1e-320,0,-1", "bad-row"),
        (WIZARD + "0,m,1,1,0,5", "bad-row"),
        (WIZARD + "0,m,1,1,0,-1\n0,m,2,1,0,-1", "row-repeated"),
        (WIZARD + "0,m,1,1,east,-1", "bad-number"),
        ("beam,array,port,phase_deg\n0,rod,4,0", "out-of-range"),
        ("beam,array,port,phase_deg\n0,rod,1,0\n0,rod,1,0", "row-repeated"),
        ("beam,array,port,phase_rad\n0,rod,1,0", "column-missing"),
    ],
)
def test_faulty_tables_are_refused(project, table, code):
    run = evaluate(project, table)
    assert run.status == 2
    assert f"error[{code}]" in run.err
    assert "table.csv" in run.err


def test_one_of_several_codebooks_must_be_named(project):
    project.spec["codebooks"]["other"] = project.codebook
    table = WIZARD + "0,m,1,1,0,-1\n"
    assert "--codebook" in evaluate(project, table).err
    assert list(evaluated(project, table, "--codebook", "other")["codebooks"]) == ["other"]


def test_the_wizards_own_example(project):
    write_dipoles(project.folder, "rod", ports=8)
    summary = evaluated(project, shared("fields/codebook-csv/CodebookExample_HVpol.csv"))
    beams = summary["codebooks"]["main"]["beams"]
    assert [beam["label"] for beam in beams] == ["0+5", "1+6", "2+7", "3+8", "4+9"]
    assert beams[3]["phase_deg"] == [0, 0, 340, 340, 320, 320, 300, 300]


OWN = "beam,array,port,phase_deg,gain_db\n"


@pytest.mark.parametrize(
    ("table", "powers"),
    [
        (OWN + "0,rod,0,0,-10\n0,rod,1,0,0\n0,rod,2,0,0\n0,rod,3,0,-10\n", [0.1, 1, 1, 0.1]),
        (WIZARD + "0,rod,1;2;3;4,0.1;1;1;0.1,0;0;0;0,-1\n", [0.1, 1, 1, 0.1]),
        (OWN + "".join(f"0,rod,{port},0,3\n" for port in range(4)), [10**0.3] * 4),
    ],
)
def test_a_tapered_beam_has_one_gain_whichever_file_brings_it(broadside, table, powers):
    main = evaluated(broadside, table)["codebooks"]["main"]
    eirp_mw = 0.75 * np.sqrt(powers).sum() ** 2
    assert main["beams"][0]["amplitude"] == pytest.approx(np.sqrt(powers), abs=1e-5)
    assert main["eirp"]["mean_dbm"] == pytest.approx(db(eirp_mw), abs=1e-3)
    assert main["metrics"]["mean_dbi"] == pytest.approx(db(eirp_mw / sum(powers)), abs=1e-3)
    assert main["metrics"]["mean_dbi"] <= main["upper_bound"]["mean_dbi"]


def test_a_beam_on_the_stronger_chain_alone_stays_below_the_bound(broadside):
    broadside.spec["arrays"]["rod"]["chains"] = [[0, 1, 2], [3]]
    main = evaluated(broadside, WIZARD + "0,rod,1;2;3,1;1;1,0;0;0,-1\n")["codebooks"]["main"]
    assert main["metrics"]["mean_dbi"] == pytest.approx(db(0.75 * 3), abs=1e-3)
    assert main["metrics"]["mean_dbi"] <= main["upper_bound"]["mean_dbi"]

"""`active_ports` from the description to every output, against the files' own numbers."""

import json
import shutil

import numpy as np
import pytest

from tests.codebook_io.test_evaluate import WIZARD, evaluated
from tests.emit import reader
from tests.support import ETA, cli, write_dipoles
from tests.validate.direct import db, read_ffd


@pytest.fixture
def saver(project):
    project.codebook |= {"method": "best", "active_ports": 2, "element_power": "10 dBm"}
    project.spec["outputs"] = {"formats": ["csv", "wizard_csv"]}
    return project


def main(summary):
    return summary["codebooks"]["main"]


@pytest.mark.parametrize("chains", [None, [[0, 1, 2], [3, 4, 5]]])
def test_the_words_give_the_reported_gain_and_eirp(saver, chains):
    write_dipoles(saver.folder, "rod", ports=6)
    saver.spec["arrays"]["rod"] |= {"chains": chains} if chains else {}
    found = main(saver.built())
    words = np.array(reader.words(saver.output(".bin").read_bytes()))
    is_on, phase = words >> 15, (words & 0xFF) * np.pi / 4
    assert [beam["amplitude"] for beam in found["beams"]] == is_on.tolist()

    ports = [read_ffd(saver.folder / f"rod_{port}.ffd", 28e9) for port in range(6)]
    shares, volts = ports[0][2], np.array([port[3][:, 0] for port in ports])
    eirp_mw = 0
    for chain in chains or [list(range(6))]:
        assert (is_on[:, chain].sum(axis=1) == 2).all()
        field = (is_on * np.exp(1j * phase))[:, chain] @ volts[chain]
        eirp_mw = eirp_mw + 10 * 2 * np.pi / ETA * abs(field) ** 2
    mean_dbm = db(eirp_mw.max(axis=0) @ shares)
    assert found["eirp"]["mean_dbm"] == pytest.approx(mean_dbm, abs=1e-4)
    assert found["eirp"]["peak_dbm"] == pytest.approx(db(eirp_mw.max()), abs=1e-4)
    assert found["metrics"]["mean_dbi"] == pytest.approx(
        mean_dbm - db(10 * is_on[0].sum()), abs=1e-4
    )
    assert [b["trp_dbm"] for b in found["beams"]] == pytest.approx(db(eirp_mw @ shares), abs=1e-4)
    assert found["metrics"]["mean_dbi"] <= found["certificate"]["bound_dbi"]
    assert "active_ports" in found["certificate"]["restrictions"]


def test_the_lock_holds_the_ports_and_check_and_diff_see_them(saver):
    saver.built()
    blob = saver.output(".bin").read_bytes()
    assert json.loads(saver.lock.read_text())["schema"] == 2
    saver.built("--locked")
    assert saver.output(".bin").read_bytes() == blob
    assert "; ports off: " in saver.output(".h").read_text()

    header = saver.output(".h")
    header.write_text(header.read_text().replace("0x0000u", "0x8000u", 1))
    assert "expected 0x0000, found 0x8000" in saver.check().err

    shutil.copy(saver.lock, saver.folder / "old.json")
    saver.codebook["active_ports"] = 3
    assert "settings changed" in saver.check().err
    saver.built()
    out = cli("diff", saver.folder / "old.json", saver.lock).out
    assert out.count("off") == 4 * 2 + 4 * 1


@pytest.mark.parametrize("gain_states", [[0, 0, 0, 0], [None] * 4, [0, 0], [0, 1, None, None]])
def test_a_lock_with_other_ports_on_is_refused(saver, gain_states):
    saver.built()
    lock = json.loads(saver.lock.read_text())
    lock["codebooks"]["main"]["beams"][0]["gain_states"] = gain_states
    saver.lock.write_text(json.dumps(lock))
    assert "lock-invalid" in saver.build("--locked").err
    saver.built("--redesign")


@pytest.mark.parametrize("suffix", [".csv", ".wizard.csv"])
def test_an_export_evaluates_to_the_same_beams(saver, suffix):
    offsets = {"phase": [3, 0, 9, 1], "gain": [-3, -1, -2, -2]}
    saver.spec["rfic"]["calibration"] = {"offsets": {"rod": offsets}}
    built = main(saver.built())
    summary = evaluated(saver, saver.output(suffix))
    assert [note["code"] for note in summary["diagnostics"]] == ["power-assumed"]
    for again, beam in zip(main(summary)["beams"], built["beams"], strict=True):
        assert again["states"] == beam["states"]
        assert again["amplitude"] == pytest.approx(beam["amplitude"], abs=1e-4)
    assert main(summary)["eirp"]["mean_dbm"] == pytest.approx(built["eirp"]["mean_dbm"], abs=1e-4)
    assert main(summary)["certificate"]


def test_an_imported_beam_on_more_ports_gets_no_certificate_and_a_wider_bound(saver):
    summary = evaluated(saver, WIZARD + "0,m,1;2;3;4,1;1;1;1,0;0;0;0,-1\n")
    assert "active-ports-differ" in [note["code"] for note in summary["diagnostics"]]
    assert main(summary)["certificate"] is None
    assert main(summary)["metrics"]["peak_dbi"] <= main(summary)["upper_bound"]["peak_dbi"]


@pytest.mark.parametrize(
    ("board", "reason"),
    [("pe44820", "no enable bit"), ("trx_bf01", "no enable bit"), ("adar1000", "stays powered")],
)
def test_a_board_without_a_switch_says_why(saver, board, reason):
    saver.spec["rfic"] = {"board": board, "phase_sign": "advance", "phase_bits": 3}
    run = saver.build()
    assert run.status == 2
    assert "error[cannot-switch-off]" in run.err
    assert reason in run.err
    saver.codebook["active_ports"] = 4  # which switches nothing off
    saver.built()


@pytest.mark.parametrize("board", ["f6222", "qca9500"])
def test_real_boards_store_the_switch(saver, board):
    saver.spec["rfic"] = {"board": board, "phase_sign": "advance", "phase_bits": 2}
    beams = main(saver.built())["beams"]
    for beam, words in zip(beams, reader.words(saver.output(".bin").read_bytes()), strict=True):
        if board == "f6222":  # bit 0 powers a channel down
            is_on = [1 - (word & 1) for word in words[:4]]
        else:  # the gain index is in three bit planes, and 0 is off
            is_on = [(words[2] | words[3] | words[4]) >> port & 1 for port in range(4)]
        assert is_on == beam["amplitude"]
        assert sum(is_on) == 2


def test_a_port_that_is_fixed_off_is_never_chosen(saver):
    saver.spec["rfic"]["port_codes"] = {"rod": {"enable": [1, 0, 1, 1]}}
    assert {(b["amplitude"][1], sum(b["amplitude"])) for b in main(saver.built())["beams"]} == {
        (0, 2)
    }
    saver.codebook["active_ports"] = 4
    assert "has only 3 port(s)" in saver.build().err


def test_the_expected_gain_counts_only_the_ports_that_are_on(saver):
    saver.spec["rfic"]["calibration"] = {"offsets": {"rod": {"gain": [-6, 0, 0, -6]}}}
    saver.codebook |= {"beams": 1, "region": {"theta": [90, 90]}}
    saver.codebook["tolerances"] = {"phase": 40, "design": True, "trials": 10}
    coherent = np.exp(-(np.radians(40) ** 2))
    expected_dbi = db(0.75 * (2 * coherent + 1 - coherent))
    assert main(saver.built())["certificate"]["bound_dbi"] == pytest.approx(expected_dbi, abs=2e-3)


def test_the_report_shows_which_ports_are_off(saver):
    saver.built(report=True)
    page = saver.output(".html").read_text()
    assert "Each has 2 ports of each RF chain on." in page
    assert "with active_ports: 2" in page
    assert page.count("off, ") + page.count("off</td>") >= 2 * 4 * 2

"""Mixed boards, first slots, calibration across a band and time delays, through whole builds."""

import json

import numpy as np
import pytest

from tests.emit import reader
from tests.support import LIGHT, cli, write_dipoles

ADAR = {"board": "adar1000", "phase_bits": 3, "phase_sign": "advance"}


def slots(summary):
    return {name: [b["slot"] for b in book["beams"]] for name, book in summary["codebooks"].items()}


@pytest.fixture
def on_adar(project):
    project.spec["rfic"] = dict(ADAR)
    project.codebook |= {"beams": 2, "bank": "tx"}
    return project


def test_a_first_slot_moves_the_frames_and_keeps_the_lock(on_adar):
    on_adar.built()
    lock = on_adar.lock.read_bytes()
    on_adar.codebook["first_slot"] = 8
    assert on_adar.check().status == 1
    assert slots(on_adar.built("--locked")) == {"main": [8, 9]}
    lines = on_adar.output(".spi.txt").read_text().splitlines()
    addresses = {int(line[:5].replace(" ", ""), 16) for line in lines if line[:1].isdigit()}
    assert (min(addresses), max(addresses)) == (0x1800 + 16 * 8, 0x1800 + 16 * 9 + 14)
    assert on_adar.lock.read_bytes() == lock
    assert on_adar.check().status == 0


def test_codebooks_keep_clear_of_each_others_slots(on_adar):
    plain = dict(on_adar.codebook)
    on_adar.codebook["first_slot"] = 4
    low = plain | {"first_slot": 2}
    on_adar.spec["codebooks"] |= {"low": low, "next": plain, "rx": plain | {"bank": "rx"}}
    assert slots(on_adar.built()) == {"main": [4, 5], "low": [2, 3], "next": [6, 7], "rx": [0, 1]}
    for change, cause in [
        ({"first_slot": 3}, "room for only 1 beams"),
        ({"first_slot": 5}, "slot 5 holds a beam of the codebook 'main'"),
        ({"first_slot": 120}, "'first_slot' passes over 120"),
        ({"first_slot": 121}, "has no slot 121"),
        ({"first_slot": 1, "bank": "tx_direct"}, "has no memory"),
    ]:
        low |= change
        run = on_adar.build()
        assert (run.status, cause in run.err) == (2, True), run.err


def test_a_first_slot_also_guards_chips_that_got_no_beam(on_adar):
    on_adar.spec["arrays"]["spare"] = {"fields": "rod_*.ffd", "rotation": {"x": 90}}
    on_adar.spec["codebooks"]["more"] = on_adar.codebook | {"arrays": ["spare"]}
    on_adar.codebook |= {"first_slot": 8, "beams_per_array": {"spare": {"max": 0}}}
    assert slots(on_adar.built()) == {"main": [8, 9], "more": [8, 9]}


def test_mixed_boards_build_lock_check_and_evaluate(project):
    write_dipoles(project.folder, "long", ports=6, efficiency=0.6)
    del project.spec["rfic"]
    arrays = project.spec["arrays"]
    arrays["rod"]["rfic"] = ADAR | {"phase_bits": 2}
    own = {"board": "f6222", "phase_sign": "delay", "phase_bits": 4}
    arrays["long"] = {"fields": "long_*.ffd", "rfic": own}
    project.codebook |= {"bank": "rx", "beams_per_array": {"rod": {"min": 2}, "long": {"min": 2}}}
    project.spec["outputs"] = {"formats": ["csv"]}
    summary = project.built(report=True)
    assert [(b["name"], b["state_count"]) for b in summary["boards"].values()] == [
        ("adar1000", 4),
        ("f6222", 16),
    ]
    for beam in summary["codebooks"]["main"]["beams"]:
        words = np.array(beam["records"][0]["words"])
        i, q = (np.where(words[k::3] & 32, 1, -1) * (words[k::3] & 31) for k in (1, 2))
        is_adar = beam["array"] == "rod"
        sent_deg = np.degrees(np.arctan2(q, i)) if is_adar else -5.625 * (words[:6] >> 10)
        assert np.abs((sent_deg - beam["phase_deg"] + 180) % 360 - 180).max() < 3.2
    page = project.output(".html").read_text()
    assert all(text in page for text in ("Board of rod", "Board of long", "RFIC of long"))
    assert json.loads(project.lock.read_text())["codebooks"]["main"]["state_count"] == {
        "rod": 4,
        "long": 16,
    }
    assert project.check().status == 0
    again = project.folder / "again"
    run = cli("evaluate", project.path, project.output(".csv"), "-o", again, "--no-report")
    assert (run.status, "not-storable" in run.text) == (0, False)

    own["phase_sign"] = "advance"  # other words for the same beams
    assert project.build("--locked").status == 0
    own["phase_bits"] = 5
    assert "phase states changed" in project.check().err
    assert project.build().status == 0
    project.codebook["active_ports"] = 4  # which leaves all the ports of the ADAR1000 on
    assert project.build().status == 0
    project.codebook["active_ports"] = 3
    assert "'adar1000' cannot switch a port off" in project.build().err
    del arrays["rod"]["rfic"]
    assert "the array 'rod' has no board" in project.build().err


def test_one_table_is_the_best_for_offsets_that_differ_across_the_band(project):
    """At broadside the dipoles are in phase, so the gain is 0.75·|Σ waves|² / 4."""
    write_dipoles(project.folder, "rod", frequencies_hz=(26e9, 30e9))
    offsets_deg = np.array([[0, 50, -80, 170], [0, -30, -10, -110]])
    rows = [f"tx,{26 + 4 * f} GHz,{p},{offsets_deg[f, p]}" for f, p in np.ndindex(2, 4)]
    rows += [f"rx,{ghz} GHz,{port},0" for ghz in (26, 30) for port in range(4)]
    file = project.folder / "cal.csv"
    file.write_text("\n".join(["bank,frequency,port,phase_deg", *rows]))
    project.spec["rfic"]["calibration"] = {"offsets_file": "cal.csv"}
    project.codebook |= {"frequencies": ["26 GHz", "30 GHz"], "bank": "tx", "method": "best"}
    project.codebook |= {"beams": 1, "region": {"theta": [90, 90]}}

    def gains(states):
        waves = np.exp(1j * np.radians(45 * np.array(states)[..., None, :] + offsets_deg))
        return 0.75 * np.abs(waves.sum(axis=-1)) ** 2 / 4

    main = project.built()["codebooks"]["main"]
    (words,) = reader.words(project.output(".bin").read_bytes())
    found = gains(np.array(words) & 7)
    assert found.mean() == pytest.approx(gains(list(np.ndindex(8, 8, 8, 8))).mean(axis=1).max())
    by_case = [case["metrics"]["mean_dbi"] for case in main["cases"]]
    assert by_case == pytest.approx(10 * np.log10(found), abs=1e-3)

    file.write_text(file.read_text().replace("rx,26 GHz,1,0", "rx,26 GHz,1,9"))
    assert project.build("--locked").status == 0
    file.write_text(file.read_text().replace(",50", ",51"))
    assert "phase states changed" in project.check().err


def test_a_designed_delay_beam_stays_on_its_direction_where_a_phase_beam_squints(project):
    band_hz, pitch_m, sine = np.array([17.7e9, 19.45e9, 21.2e9]), 7e-3, 0.5
    model = {"shape": [1, 4], "spacing": "7 mm", "facing": "+x", "along": "y", "step": 10}
    project.spec["arrays"] = {"line": {"model": model | {"element": "isotropic"}}}
    codebook = {"frequencies": [f"{hz} Hz" for hz in band_hz], "directions": [[90, 30]]}
    project.spec["codebooks"] = {"main": codebook}

    def peaks(rfic, phases_of):
        project.spec["rfic"] = rfic
        (beam,) = project.built("--redesign")["codebooks"]["main"]["beams"]
        sines, phases = np.linspace(-1, 1, 4001), phases_of(beam["records"][0]["words"])
        paths = np.multiply.outer(np.outer(band_hz, sines), pitch_m * np.arange(4)) / LIGHT
        return sines[np.abs(np.exp(2j * np.pi * (paths + phases[:, None])).sum(axis=2)).argmax(1)]

    def delays(words):
        codes = [int.from_bytes(bytes(words)) >> 42 - 12 * port & 63 for port in range(4)]
        return -np.outer(band_hz, codes) * 0.865e-12

    delayed = peaks({"board": "adar3000"}, delays)
    assert np.ptp(delayed) < 1e-3
    assert delayed == pytest.approx([sine] * 3, abs=0.01)
    shifted = peaks({"board": "generic", "phase_bits": 6}, lambda w: (np.array([w]) & 63) / 64)
    assert shifted == pytest.approx(sine * band_hz[1] / band_hz, abs=0.01)

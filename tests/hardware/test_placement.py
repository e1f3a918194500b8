"""Chips, banks, slots and capacities, through whole builds."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import bbcompiler
from bbcompiler.hardware import BeamMemory
from tests.support import LIGHT, ROOT, cli, shared, write_dipoles

ONE_CHIP = {
    name: [{"port": p, "chip": 0, "channel": first + p} for p in range(count)]
    for name, first, count in (("rod", 0, 4), ("long", 4, 6))
}


@pytest.fixture
def two_arrays(project):
    write_dipoles(project.folder, "long", ports=6, efficiency=0.6)
    project.spec["arrays"]["long"] = {"fields": "long_*.ffd"}
    project.spec["rfic"] = {"board": "adar1000", "phase_bits": 2, "phase_sign": "advance"}
    project.codebook |= {"beams": 5, "bank": "tx", "beams_per_array": {"rod": {"min": 2, "max": 2}}}
    return project


def places(codebook):
    return [(b["array"], [r["chip"] for r in b["records"]], b["slot"]) for b in codebook["beams"]]


def test_arrays_take_free_chips_and_codebooks_take_free_slots(two_arrays):
    codebooks = two_arrays.spec["codebooks"]
    codebooks |= {"more": dict(two_arrays.codebook), "listen": two_arrays.codebook | {"bank": "rx"}}
    built = two_arrays.built()["codebooks"]
    first = [("rod", [0], slot) for slot in (0, 1)] + [("long", [1, 2], slot) for slot in (0, 1, 2)]
    assert places(built["main"]) == places(built["listen"]) == first
    assert [slot for _, _, slot in places(built["more"])] == [2, 3, 3, 4, 5]
    assert two_arrays.check().status == 0


def test_arrays_on_one_chip_share_its_slots_and_switch_each_other_off(two_arrays):
    two_arrays.spec["rfic"] |= {"board": "qca9500"}
    two_arrays.spec["rfic"]["wiring"] = ONE_CHIP
    beams = two_arrays.built()["codebooks"]["main"]["beams"]
    assert [beam["slot"] for beam in beams] == [0, 1, 2, 3, 4]
    assert [beam["records"][0]["words"][2] for beam in beams] == [0x00F] * 2 + [0x3F0] * 3


def test_the_designer_keeps_within_each_chips_memory(two_arrays):
    del two_arrays.codebook["beams_per_array"]
    free = Counter(b["array"] for b in two_arrays.built()["codebooks"]["main"]["beams"])
    board = (ROOT / "boards/adar1000.yaml").read_text().replace("slots: 121", "slots: 3")
    (two_arrays.folder / "small.yaml").write_text(board)
    two_arrays.spec["rfic"]["board"] = "small.yaml"
    held = Counter(b["array"] for b in two_arrays.built()["codebooks"]["main"]["beams"])
    assert (max(free.values()) > 3, sorted(held.values())) == (True, [2, 3])

    two_arrays.codebook["beams"] = 2  # at which the memory is no limit, but in a sweep it is
    swept = bbcompiler.sweep(two_arrays.save(), [6, 7], methods=["greedy"])
    assert [point.beams for point in swept.points] == [6]

    two_arrays.codebook["beams"] = 7
    run = two_arrays.build()
    assert run.status == 2
    assert "room for only 6 beams" in run.err
    assert "beams: 7" in run.err


def test_an_unverified_sign_stops_the_build(project):
    project.spec["rfic"] = {"board": "f6222"}
    run = project.build()
    assert run.status == 2
    assert "phase_sign: advance" in run.err


def test_another_sign_or_board_keeps_the_lock_but_not_the_words(project):
    project.built()
    lock, blob = project.lock.read_bytes(), project.output(".bin").read_bytes()
    project.spec["rfic"] |= {"board": "f6222", "phase_sign": "delay"}
    assert project.check().status == 1
    project.built("--locked")
    assert project.lock.read_bytes() == lock
    assert project.output(".bin").read_bytes() != blob
    commands = [line[:2] for line in project.output(".spi.txt").read_text().splitlines()]
    assert [c for c in commands if c.isalnum()][:4] == ["C0", "C4", "C8", "CC"]


def ram_phases_deg(spi_text, bus_addresses=range(4)):
    """Play the frames into ADAR1000 memories, and read each I/Q pair as an angle."""
    ram = {}
    for line in spi_text.splitlines():
        if line.startswith("# chip"):
            chip = int(line.split()[-1])
        if frame := bytes.fromhex(line.partition("#")[0]):
            assert frame[0] >> 5 == bus_addresses[chip]
            ram[chip, int.from_bytes(frame[:2]) & 0x1FFF] = frame[2]
    assert all(address % 4 != 3 for _, address in ram)

    def angle(chip, address):
        i, q = (ram[chip, address + n] for n in (1, 2))
        return np.degrees(np.arctan2(*((x & 31) * (1 if x & 32 else -1) for x in (q, i))))

    return angle


def test_the_cn0566_frames_steer_each_beam_where_the_json_says(tmp_path):
    assert cli(ROOT / "examples/cn0566.yaml", "--locked", "--no-report", "-o", tmp_path).status == 0
    angle = ram_phases_deg((tmp_path / "cn0566.spi.txt").read_text(), bus_addresses=[0, 0])
    elements = {0: [7, 8, 5, 6], 1: [3, 4, 1, 2]}
    sines = np.linspace(-0.9, 0.9, 1801)
    for beam in json.loads((tmp_path / "cn0566.json").read_text())["codebooks"]["scan"]["beams"]:
        field = sum(
            np.exp(1j * np.radians(angle(chip, 0x1000 + 16 * beam["slot"] + 4 * channel)))
            * np.exp(2j * np.pi * 10.25e9 / LIGHT * 0.015 * element * sines)
            for chip in elements
            for channel, element in enumerate(elements[chip])
        )
        assert abs(field).max() > 7.9
        peak = np.sin(np.radians(beam["peak_phi_deg"])) * np.sin(np.radians(beam["peak_theta_deg"]))
        assert sines[abs(field).argmax()] == pytest.approx(peak, abs=0.05)


def test_the_adar1000_case_compiles(tmp_path):
    case = shared("cases/handset_adar1000.yaml")
    assert cli(case, "-o", tmp_path, "--lock", tmp_path / "lock.json", "--no-report").status == 0
    summary = json.loads((tmp_path / "handset_adar1000.json").read_text())
    angle = ram_phases_deg((tmp_path / "handset_adar1000.spi.txt").read_text())
    for beam in summary["codebooks"]["main"]["beams"]:
        sent = [angle(beam["chip"], 0x1800 + 16 * beam["slot"] + 4 * port) for port in range(4)]
        assert np.abs((np.subtract(sent, beam["phase_deg"]) + 180) % 360 - 180).max() < 3.2


def test_banks_may_not_share_addresses_whatever_their_pulses(two_arrays):
    board = (ROOT / "boards/adar1000.yaml").read_text().replace("base: 0x1000", "base: 0x1100")
    board = board.replace("load: [{words: write}]", "load: [{words: write}, {pulse: A}]", 1)
    (two_arrays.folder / "own.yaml").write_text(board)
    two_arrays.spec["rfic"]["board"] = "own.yaml"
    two_arrays.spec["codebooks"]["listen"] = two_arrays.codebook | {"bank": "rx"}
    assert "both use the address 0x1800" in two_arrays.build().err


def test_a_shared_chip_that_cannot_switch_channels_off_is_a_warning(two_arrays):
    board = (ROOT / "boards/generic.yaml").read_text().replace(", idle: 0", "")
    (two_arrays.folder / "own.yaml").write_text(board)
    two_arrays.spec["rfic"] |= {"board": "own.yaml", "wiring": ONE_CHIP}
    assert "idle-not-off" in [note["code"] for note in two_arrays.built()["diagnostics"]]


def test_words_that_do_not_decode_to_the_design_never_ship(project, monkeypatch):
    decode = BeamMemory.decode

    def mirrored(*arguments):
        return replace(found := decode(*arguments), waves=found.waves.conj())

    monkeypatch.setattr(BeamMemory, "decode", mirrored)
    assert "words-differ" in project.build().err
    assert not project.output(".h").exists()

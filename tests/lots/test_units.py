"""What each unit gets: a table that is right for its offsets, or a row that says why not."""

import shutil

import numpy as np
import pytest

import bbcompiler
from bbcompiler.lots.serials import file_name, serial_of
from tests.emit import reader
from tests.emit.test_loader import on_host
from tests.lots.bench import (
    HEADER,
    by_unit,
    contents,
    described_blobs,
    folder_of,
    ledger,
    random_rows,
    rows_of,
    run_lot,
    save_units,
)
from tests.support import ETA, ROOT, cli
from tests.validate.direct import db, read_ffd


def test_the_handset_wins_back_its_gain(project):
    """From the blobs' words, the offsets and the field files, with none of the compiler's code."""
    names, free = ("left", "right", "back"), ROOT / "examples/handset/free"
    project.spec["arrays"] = {name: {"fields": str(free / f"{name}_*.ffd.gz")} for name in names}
    project.spec["rfic"]["phase_bits"], project.codebook["beams"] = 5, 12
    arrays = [names.index(beam["array"]) for beam in project.built()["codebooks"]["main"]["beams"]]
    read = [[read_ffd(free / f"{name}_{k}.ffd.gz", 28e9) for k in range(4)] for name in names]
    volts = np.array([[port[3] for port in array] for array in read])[arrays]

    def mean_dbi(blob, offsets_deg):
        codes = np.array(reader.words(blob.read_bytes())) & 0xFF
        waves = np.exp(1j * np.radians(codes * 360 / 32 + offsets_deg[arrays]))
        gains = (abs(np.einsum("kl,klnp->knp", waves, volts)) ** 2).sum(axis=2) * np.pi / 2 / ETA
        return db(gains.max(axis=0) @ read[0][0][2])

    offsets = np.random.default_rng(1).normal(0, 35, (20, 3, 4)).round(1)
    rows = [rows_of(k, own[a], array=names[a]) for k, own in enumerate(offsets) for a in range(3)]
    assert run_lot(project, [row for some in rows for row in some]).status == 0
    design_dbi = mean_dbi(project.output(".bin"), np.zeros((3, 4)))
    assert design_dbi - np.mean([mean_dbi(project.output(".bin"), own) for own in offsets]) > 0.5
    for row, own in zip(ledger(folder_of(project)), offsets, strict=True):
        found_dbi = mean_dbi(folder_of(project) / f"{row['unit']}.bin", own)
        assert design_dbi - found_dbi < 0.05
        assert float(row["mean_dbi"]) == pytest.approx(found_dbi, abs=2e-4)
        assert float(row["loss_db"]) == pytest.approx(design_dbi - found_dbi, abs=2e-4)


@pytest.mark.parametrize("board", ["generic", "adar1000", "trx_bf01"])
def test_a_unit_without_errors_gets_the_blob_of_the_build(project, board):
    project.spec["rfic"] = {"board": board, "phase_bits": 3, "phase_sign": "delay"}
    project.spec["rfic"]["calibration"] = {"offsets": {"rod": {"phase": [0, 50, -20, 110]}}}
    project.spec["codebooks"]["more"] = project.codebook | {"beams": 2}
    project.built()
    assert run_lot(project, rows_of("ideal")).status == 0
    assert (folder_of(project) / "ideal.bin").read_bytes() == project.output(".bin").read_bytes()


@pytest.mark.parametrize(("sign", "sense"), [("advance", -1), ("delay", 1)])
def test_offsets_of_whole_states_are_taken_out_and_off_ports_stay_off(project, sign, sense):
    project.spec["rfic"]["phase_sign"], project.codebook["active_ports"] = sign, 3
    project.codebook["method"] = "best"
    project.built()
    assert run_lot(project, rows_of("A", [0, 45, -90, 135])).status == 0
    locked = np.array(reader.words(project.output(".bin").read_bytes()))
    found = np.array(reader.words((folder_of(project) / "A.bin").read_bytes()))
    is_on = locked >> 15 == 1
    assert is_on.sum(axis=1).tolist() == [3] * 4
    moved = (locked + sense * np.array([0, 1, -2, 3])) % 8 | 0x8000
    assert (found == np.where(is_on, moved, locked)).all()


def test_one_loader_takes_every_blob(project):
    project.spec["rfic"] = {"board": "adar1000", "phase_bits": 3, "phase_sign": "delay"}
    project.spec["outputs"] = {"formats": "loader"}
    project.built()
    assert run_lot(project, random_rows(5)).status == 0
    blobs = [path.read_bytes() for path in folder_of(project).glob("*.bin")]
    assert len(set(blobs)) == 5
    assert {len(blob) for blob in blobs} == {project.output(".bin").stat().st_size}
    assert on_host(project, blobs, "quiet") == ["status 0"] * 5


def test_a_unit_that_fails_one_codebook_gets_no_blob(locked):
    locked.spec["codebooks"]["free"] = {"frequencies": "28 GHz", "beams": 2, "method": "kmeans"}
    margin_db = locked.built()["codebooks"]["main"]["requirements"][0]["margin_db"]
    losses_db = {"just": margin_db - 0.01, "weak": margin_db + 0.01}
    run = run_lot(locked, [row for k, v in losses_db.items() for row in rows_of(k, gain_db=-v)])
    assert run.status == 1
    assert "units.csv:6: error[requirement-missed]: unit 'weak': min_mean_gain" in run.err
    assert described_blobs(folder_of(locked)) == {"just.bin"}
    rows = ledger(folder_of(locked))
    assert [(row["codebook"], row["passed"], row["status"]) for row in rows[2:]] == [
        ("main", "false", "failed"),
        ("free", "false", "failed"),
    ]
    margins_db = [float(row["least_margin_db"]) for row in rows[::2]]
    assert margins_db == pytest.approx([0.01, -0.01], abs=2e-4)
    assert (rows[1]["least_margin_db"], rows[2]["crc"]) == ("", "")


def test_a_strong_unit_breaks_a_maximum(project):
    project.codebook |= {"element_power": "18 dBm", "tolerances": {"phase": "5 deg", "trials": 10}}
    project.codebook["requirements"] = {"band": "n257", "power_class": 3, "min_yield": "90 %"}
    project.built()
    run_lot(project, rows_of("usual") + rows_of("hot", gain_db=3))
    rows = by_unit(project)
    assert (rows["usual"]["status"], rows["hot"]["status"]) == ("passed", "failed")
    assert rows["hot"]["limited_by"].startswith("max_trp")


FAULTS = {
    "word": (["word,rod,0,n/a,0", *rows_of("word")[1:]], "not a finite number"),
    "blank": (["blank,rod,0,,0", *rows_of("blank")[1:]], "a number is missing"),
    "short": (["short,rod,0", *rows_of("short")[1:]], "the row has 3 cells"),
    "gap": (rows_of("gap")[:3], "port"),
    "twice": (rows_of("twice") * 2, "already"),
    "fifth": (rows_of("fifth", [0] * 5), "no port 4"),
    "stray": (rows_of("stray", array="mast"), "'mast'"),
    "grouped": (['grouped,rod,0,"1,234",0', *rows_of("grouped")[1:]], "may be 1234"),
    "": (rows_of(""), "no serial number"),
    "twin": (rows_of("twin"), "'TWIN'"),
    "TWIN": (rows_of("TWIN"), "'twin'"),
    "x" * 200: (rows_of("x" * 200), "longer than"),
}


def test_malformed_units_are_listed_and_the_others_go_on(locked):
    bad = [row for rows, _ in FAULTS.values() for row in rows]
    run = run_lot(locked, [*rows_of("first", [0.5] * 4), *bad, *rows_of("last")])
    assert run.status == 1
    assert "units.csv:6:1: error[bad-number]: unit 'word'" in run.err
    assert f"2 of {len(FAULTS) + 2} units have a blob" in run.out
    assert described_blobs(folder_of(locked)) == {"first.bin", "last.bin"}
    rows = by_unit(locked)
    for serial, (_, cause) in FAULTS.items():
        assert (rows[serial]["passed"], rows[serial]["status"]) == ("false", "malformed")
        assert cause in rows[serial]["fault"]


def test_serial_numbers_stay_text(locked):
    names = {"007": "007", "7": "7", "7.0": "7.0", "1E5": "1E5", "lot": "lot", "Gerät 1": "Gerät 1"}
    names |= {"../up": "%2E.%2Fup", "00:1B": "00%3A1B", "NUL": "%4EUL", "5%": "5%25", "=A1": "=A1"}
    assert run_lot(locked, [row for serial in names for row in rows_of(serial)]).status == 0
    assert described_blobs(folder_of(locked)) == {f"{name}.bin" for name in names.values()}
    assert list(by_unit(locked)) == [*list(names)[:-1], "'=A1"]
    assert [serial_of(file_name(serial)) for serial in names] == list(names)


def test_a_serial_number_that_starts_a_comment_is_not_lost_in_silence(locked):
    assert "warning[row-ignored]" in run_lot(locked, rows_of("A") + rows_of("#17")).err


def test_the_order_of_rows_and_the_way_of_saving_change_nothing(locked):
    """The file is several blocks long, and has line breaks in quoted remarks."""
    rows = random_rows(6)
    run_lot(locked, rows)
    expected = contents(folder_of(locked))
    shutil.rmtree(folder_of(locked))
    remark = ';"' + "measured\n" * 60 + "x" * 1000 + '"'
    by_port = sorted(rows, key=lambda row: row.split(",")[2])
    lines = [row.replace(",", ";").replace(".", ",") + remark * 3 for row in by_port]
    text = "\n".join(["Tester 4", "Unit;Array;Port;Phase [°];Gain (dB);note;date;by", *lines])
    (locked.folder / "saved.csv").write_text(text, encoding="utf-16", newline="\r\n")
    assert len(text) > 1 << 16
    assert bbcompiler.lot(locked.path, locked.folder / "saved.csv", report=False).passed
    assert contents(folder_of(locked)) == expected


@pytest.mark.parametrize(
    ("header", "rows", "code"),
    [
        ("array,port,phase_deg", ["rod,0,0"], "column-missing"),
        (HEADER + ",tilt", ["A,rod,0,0,0,3"], "column-unknown"),
        ("unit,array,port", ["A,rod,0"], "column-missing"),
        (HEADER + ",frequency,frequency_ghz", ["A,rod,0,0,0,28,28"], "column-unknown"),
        (HEADER, [], "column-missing"),
    ],
)
def test_a_wrong_file_writes_nothing(locked, header, rows, code):
    run = run_lot(locked, rows, header=header)
    assert (run.status, folder_of(locked).exists()) == (2, False)
    assert f"error[{code}]" in run.err


def test_a_lot_needs_a_lock_that_holds_and_passes(project):
    assert "lock-stale" in run_lot(project, rows_of("A")).err
    project.built()
    project.codebook["requirements"] = {"min_mean_gain": "20 dBi"}
    run = run_lot(project, rows_of("A", gain_db=30))
    assert (run.status, folder_of(project).exists(), project.lock.exists()) == (1, False, True)
    assert "requirement-missed" in run.err
    run = cli("lot", project.path, save_units(project, rows_of("A")), "--jobs", 0)
    assert (run.status, "bad-argument" in run.err) == (2, True)

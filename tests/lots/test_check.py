"""`check` of a unit's blob."""

import shutil

import pytest

from tests.emit import reader
from tests.lots.bench import folder_of, random_rows, rows_of, run_lot, save_units


@pytest.fixture
def folder(locked):
    run_lot(locked, random_rows(2) + rows_of("weak", gain_db=-9))
    return folder_of(locked)


def test_against_the_offsets(locked, folder):
    units, dump = ("--units", locked.folder / "units.csv"), locked.folder / "dump.bin"
    run = locked.check(*units)
    assert (run.status, run.out.count(".bin")) == (0, 2)
    shutil.copy(folder / "U000.bin", dump)
    assert locked.check(dump, *units, "--unit", "U000").status == 0
    for serial, code in {
        "U001": "table-differs",
        "weak": "requirement-missed",
        "9": "unknown-name",
    }.items():
        run = locked.check(dump, *units, "--unit", serial)
        assert (run.status, f"error[{code}]" in run.err) == (1, True)
    assert locked.check(locked.output(".bin"), *units, "--unit", "U000").status == 1
    assert locked.check(dump).status == 1
    assert locked.check(dump, "--unit", "U000").status == 2

    save_units(locked, random_rows(2, seed=1))
    assert locked.check(*units, "--unit", "U000").status == 1


def test_a_wrong_word_is_named(locked, folder):
    blob = bytearray((folder / "U001.bin").read_bytes())
    blob[reader.word_offsets(blob, "main")[0][2][3]] ^= 1
    (folder / "U001.bin").write_bytes(reader.with_good_crc(blob))
    run = locked.check("--units", locked.folder / "units.csv")
    assert (run.status, run.out.count("FAIL")) == (1, 1)
    assert "beam 2, port 3 of 'rod'" in run.err


def test_against_the_ledger(locked, folder):
    assert locked.check(folder / "U000.bin", folder / "U001.bin").status == 0
    shutil.copy(folder / "U000.bin", folder / "U001.bin")
    assert "error[table-differs]" in locked.check(folder / "U001.bin").err
    shutil.copy(locked.output(".bin"), folder / "weak.bin")
    assert "error[table-leftover]" in locked.check(folder / "weak.bin").err
    locked.codebook["requirements"] = {"min_mean_gain": "1.1 dBi"}
    assert "error[table-stale]" in locked.check(folder / "U000.bin").err

"""Runs that are interrupted, repeated or in each other's way."""

import os
import shutil

import pytest

import bbcompiler
from tests.lots.bench import (
    by_unit,
    contents,
    described_blobs,
    folder_of,
    random_rows,
    rows_of,
    run_lot,
    save_units,
)


def lot(project, output="build", **options):
    units = project.folder / "units.csv"
    options = {"jobs": 1, "report": False} | options
    return bbcompiler.lot(project.path, units, project.folder / output, **options)


def test_a_run_resumes_from_wherever_it_stopped(locked, monkeypatch):
    """The folder is copied before each step on the disk, as a killed process would leave it."""
    monkeypatch.setattr("bbcompiler.lots.workers.UNITS_IN_A_BATCH", 2)
    run_lot(locked, random_rows(2, seed=1) + rows_of("kept") + rows_of("gone"))
    failing = rows_of("weak", gain_db=-9) + rows_of("short")[:2]
    save_units(locked, random_rows(2) + rows_of("kept") + failing + rows_of("new"))
    lot(locked, "whole")
    stops = []

    def after_a_copy(step):
        def copy_first(*arguments, **options):
            stops.append(f"stop{len(stops)}")
            shutil.copytree(folder_of(locked), folder_of(locked, stops[-1]))
            return step(*arguments, **options)

        return copy_first

    with monkeypatch.context() as patch:
        for name in ("fsync", "replace", "unlink"):
            patch.setattr(os, name, after_a_copy(getattr(os, name)))
        lot(locked)
    resumed = set()
    for stop in stops:
        assert "kept.bin" in described_blobs(folder_of(locked, stop))
        resumed.add(lot(locked, stop).resumed)
        assert contents(folder_of(locked, stop)) == contents(folder_of(locked, "whole"))
    assert resumed >= {1, 2, 5}  # none, a part and all of the new work


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_batch_that_is_cut_short_is_taken_back(locked, monkeypatch, error):
    save_units(locked, random_rows(28))
    replace = os.replace

    def fail(source, target):
        if target.name == "U027.bin":
            raise error
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", fail)
        with pytest.raises((KeyboardInterrupt, bbcompiler.InputError)):
            lot(locked)
    assert len(by_unit(locked)) == len(described_blobs(folder_of(locked))) == 25
    assert len(contents(folder_of(locked))) == 26
    assert lot(locked).resumed == 25


def test_damage_is_made_good(locked):
    run_lot(locked, random_rows(5))
    folder = folder_of(locked)
    expected, crc = contents(folder), by_unit(locked)["U002"]["crc"].encode()
    (folder / "U000.bin").write_bytes(b"\0" * 20)
    (folder / "U001.bin").write_bytes(expected["U003.bin"])
    (folder / "lot.csv").write_bytes(expected["lot.csv"].replace(crc, b"0x00000000")[:-9])
    assert lot(locked).resumed == 1
    assert contents(folder) == expected


def test_a_new_requirement_or_measurement_takes_a_blob_away(locked):
    rows = rows_of("A") + rows_of("B", gain_db=-0.6)
    assert run_lot(locked, rows + rows_of("C") + rows_of("D")).status == 0
    run = run_lot(locked, rows + rows_of("C", gain_db=-9))
    assert "the blobs of 1 unit(s) that units.csv does not list" in run.err
    assert "2 were kept" in run.out
    assert described_blobs(folder_of(locked)) == {"A.bin", "B.bin"}
    mean_dbi = float(by_unit(locked)["A"]["mean_dbi"])
    locked.codebook["requirements"] = {"min_mean_gain": f"{mean_dbi - 0.3:.2f} dBi"}
    run_lot(locked, rows)
    assert described_blobs(folder_of(locked)) == {"A.bin"}


@pytest.mark.parametrize("name", ["A.bin", "lot.csv", "lot.html"])
def test_no_file_of_the_user_is_lost(locked, name):
    folder_of(locked).mkdir()
    (folder_of(locked) / name).write_text("mine")
    run = run_lot(locked, rows_of("A"))
    assert (run.status, contents(folder_of(locked))) == (2, {name: b"mine"})
    assert "output-clash" in run.err


def test_the_lot_of_another_module_is_left_alone(locked):
    run_lot(locked, rows_of("A"))
    before, locked.spec["name"] = contents(folder_of(locked)), "other"
    locked.built()
    assert "holds a lot of 'demo'" in run_lot(locked, rows_of("B")).err
    assert contents(folder_of(locked)) == before


def test_a_second_run_at_the_same_time_is_refused(locked):
    save_units(locked, rows_of("A"))
    refusals = []

    def run_another(step, done):
        if step.startswith("Refitting"):
            with pytest.raises(bbcompiler.InputError, match="another run") as refusal:
                lot(locked)
            refusals.append((done, refusal.value.diagnostics[0].code))

    assert lot(locked, progress=run_another).passed
    assert refusals == [(0, "output-clash"), (1, "output-clash")]

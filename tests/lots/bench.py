"""Files of units, and what a lot's folder must hold whenever it is looked at."""

import csv
import zlib

import numpy as np

from tests.support import cli

HEADER = "unit,array,port,phase_deg,gain_db"


def rows_of(serial, phase_deg=(0, 0, 0, 0), gain_db=0, array="rod"):
    pairs = zip(*np.broadcast_arrays(phase_deg, gain_db), strict=True)
    return [f"{serial},{array},{port},{deg},{db}" for port, (deg, db) in enumerate(pairs)]


def random_rows(count, seed=0):
    offsets = np.random.default_rng(seed).normal(0, 35, (count, 4)).round(1)
    return [row for k, own in enumerate(offsets) for row in rows_of(f"U{k:03}", own)]


def save_units(project, rows, header=HEADER):
    path = project.folder / "units.csv"
    path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return path


def run_lot(project, rows, *arguments, header=HEADER, report=False):
    flags = [*([] if report else ["--no-report"]), *arguments]
    flags += [] if {"--jobs", "--scheduler"} & set(arguments) else ["--jobs", 1]
    return cli("lot", project.save(), save_units(project, rows, header), *flags)


def folder_of(project, output="build"):
    return project.folder / output / "lot"


def ledger(folder):
    with (folder / "lot.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def by_unit(project):
    return {row["unit"]: row for row in ledger(folder_of(project))}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def described_blobs(folder):
    """The names of the blobs, each of which must have a row that passes and gives its CRC."""
    rows = {row["file"]: row for row in ledger(folder)}
    for path in folder.glob("*.bin"):
        row = rows[path.name]
        assert (row["passed"], int(row["crc"], 16)) == ("true", zlib.crc32(path.read_bytes()[:-4]))
    return {path.name for path in folder.glob("*.bin")}

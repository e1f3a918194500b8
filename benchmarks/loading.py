"""Loading field files, against `numpy.loadtxt` on their bare numbers.

    python benchmarks/loading.py [MODULE.yaml]

The description's arrays must be .ffd files. Without one, twelve ideal elements are written on a
1° grid. Tables of four such elements, long and wide, are always written. Times are CPU times, the
least of several rounds that take turns. Exits with 1 if a target is missed.
"""

import gzip
import math
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bbcompiler.description import load_description
from bbcompiler.fields import load_fields
from bbcompiler.util.reading import MIB, read_text

ROUNDS = 7
MOST_TIME = 1.0
MOST_TABLE_TIME = 3.0
MOST_MEMORY = 3.0
ANGLES_DEG = np.mgrid[:181, :361].reshape(2, -1).T


def ideal_volts(row: int, port: int) -> np.ndarray:
    """The real and imaginary parts (N, 4) of a short dipole's Eθ and Eφ."""
    theta, phi = np.radians(ANGLES_DEG.T)
    element = 6 * np.stack([np.cos(theta) * np.cos(phi), -np.sin(phi)], axis=1)
    phase = np.pi * (port * np.cos(theta) + row * np.sin(theta) * np.sin(phi))
    return (element * np.exp(1j * phase)[:, None]).view(float)


def describe(path: Path, arrays: str) -> Path:
    path.write_text(
        "schema: 1\nname: ideal\nrfic: {board: generic, phase_bits: 5}\n"
        f"arrays: {{{arrays}}}\ncodebooks: {{main: {{frequencies: 28 GHz, beams: 12}}}}\n"
    )
    return path


def write_ideal(folder: Path) -> Path:
    """Three rows of four short dipoles, with sixteen digits a number as HFSS writes them."""
    for row, port in np.ndindex(3, 4):
        with gzip.open(folder / f"row{row}_{port}.ffd.gz", "wt", compresslevel=1) as file:
            header = "0 180 181\n0 360 361"
            np.savetxt(file, ideal_volts(row, port), "%.15e", header=header, comments="")
    arrays = ", ".join(f"row{row}: {{fields: row{row}_*}}" for row in range(3))
    return describe(folder / "ideal.yaml", arrays)


def write_tables(folder: Path) -> list[Path]:
    """One row of dipoles with a port column and with columns per port, with six digits a number."""
    parts = [f"e_{name}_{part}_v" for name in ("theta", "phi") for part in ("re", "im")]
    volts, ones = [ideal_volts(0, port) for port in range(4)], np.ones(len(ANGLES_DEG))
    layouts = {
        "long": (
            ["freq_ghz", "port", "theta_deg", "phi_deg", *parts],
            np.vstack([np.c_[28 * ones, k * ones, ANGLES_DEG, volts[k]] for k in range(4)]),
        ),
        "wide": (
            ["theta_deg", "phi_deg", *(f"p{k}_{part}" for k in range(4) for part in parts)],
            np.hstack([ANGLES_DEG, *volts]),
        ),
    }
    for name, (titles, rows) in layouts.items():
        np.savetxt(folder / f"{name}.csv", rows, "%.6g", ",", header=",".join(titles), comments="")
    return [folder / f"{name}.csv" for name in layouts]


def table_ratio(path: Path) -> float:
    description = load_description(
        describe(path.with_suffix(".yaml"), f"a: {{fields: {path.name}}}")
    )
    ours, theirs = least_seconds(
        lambda: load_fields(description), lambda: np.loadtxt(path, delimiter=",", skiprows=1)
    )
    return ours / theirs


def write_bare(files: list[Path], folder: Path) -> list[Path]:
    """The rows of four numbers alone, not compressed."""
    bare = [folder / f"bare{k}.txt" for k in range(len(files))]
    for source, target in zip(files, bare, strict=True):
        lines = read_text(source, 1024 * MIB).content.splitlines()
        target.write_text("".join(f"{line}\n" for line in lines if len(line.split()) == 4))
    return bare


def least_seconds(*jobs: Callable[[], object]) -> list[float]:
    least = [math.inf] * len(jobs)
    for _, k in np.ndindex(ROUNDS, len(jobs)):
        start = time.process_time()
        jobs[k]()
        least[k] = min(least[k], time.process_time() - start)
    return least


def main(folder: Path) -> int:
    description = load_description(Path(sys.argv[1]) if sys.argv[1:] else write_ideal(folder))
    tracemalloc.start()
    fields = load_fields(description)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    cases = [case for scene in fields.field_sets.values() for case in scene.cases]
    size = sum(response.nbytes for case in cases for response in case.responses.values())

    bare = write_bare([file.path for file in fields.inputs if file.role == "fields"], folder)
    ours, theirs = least_seconds(
        lambda: load_fields(description), lambda: [np.loadtxt(path) for path in bare]
    )
    print(f"{len(bare)} files, unpacked, parsed, digested, folded and checked")
    print(f"time ÷ numpy.loadtxt:      {ours / theirs:.2f} (at most {MOST_TIME:g})")
    print(f"peak memory ÷ the result:  {peak / size:.2f} (at most {MOST_MEMORY:g})")
    ratios = {path.stem: table_ratio(path) for path in write_tables(folder)}
    for layout, ratio in ratios.items():
        print(f"{layout} table ÷ numpy.loadtxt: {ratio:.2f} (at most {MOST_TABLE_TIME:g})")
    is_slow = ours > MOST_TIME * theirs or max(ratios.values()) > MOST_TABLE_TIME
    return int(is_slow or peak > MOST_MEMORY * size)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))

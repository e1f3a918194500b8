"""The least gain of wide beams, and what `objective: min` costs against the baseline of run.py.

    python benchmarks/wide.py [--cases DIR]

The ideal line needs no data, and its gains are computed here from the phases alone. The public HFSS
arrays need the reference cases in DIR, and are skipped without them. Times are the CPU times of
whole processes. Exits with 1 if a target is missed.
"""

import argparse
import gzip
import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml
from run import BEAMS, HANDSET, HERE, PAPER, build, describe, missed, report

from bbcompiler import design_codebook

ELEMENTS, SAMPLES, FINE_SAMPLES = 64, 4096, 65536
ETA_OHM = 376.730313668
LINE = "  line: {model: {shape: 64, spacing: 5.35344 mm, along: z, step: 1}}\n"
ROUNDS = 2

# The least gain in dBi by the number of beams, as a prototype reached it. Within 0.1 dB will do.
FLOORS = {
    "line": {2: 2.20, 4: 5.23, 8: 8.07, 16: 10.37},
    "hfss_64port": {4: 8.66, 8: 11.04},
    "hfss_31ghz": {3: -1.13, 4: 0.08},
}
TOLERANCE_DB = 0.1


def cosines(count: int) -> np.ndarray:
    return (2 * np.arange(count) + 1) / count - 1


def steering(count: int) -> np.ndarray:
    """(count, elements) of isotropic elements half a wavelength apart, evenly in cos θ."""
    return np.exp(1j * np.pi * np.outer(cosines(count), range(ELEMENTS)))


def line_gain(phases_deg: object, count: int) -> np.ndarray:
    """The linear gain (count,) of the best of the beams (K, elements)."""
    fields = steering(count) @ np.exp(1j * np.radians(phases_deg)).T
    return (np.abs(fields) ** 2).max(axis=1) / ELEMENTS


def db(power: float) -> float:
    return 10 * np.log10(power)


def ideal_line() -> None:
    volts = steering(SAMPLES) * np.sqrt(ETA_OHM / (2 * np.pi))
    theta_deg = np.degrees(np.arccos(cosines(SAMPLES)))
    for beams, floor in FLOORS["line"].items():
        found = design_codebook(volts, theta_deg, 0, 1, beams=beams, phase_bits=5, objective="min")
        gain, fine = (line_gain(found.phase_deg, count) for count in (SAMPLES, FINE_SAMPLES))
        report(f"line, {beams} beams: least gain (dBi)", db(gain.min()), least=floor - TOLERANCE_DB)
        report(f"  on {FINE_SAMPLES} directions", db(fine.min()))
        report("  5th percentile", db(np.percentile(gain, 5)))
        report("  mean", db(gain.mean()))


def built(module: Path) -> tuple[dict, float]:
    """The locked codebook, and the CPU time of its build."""
    before = os.times()
    build(module, module.parent)
    after = os.times()
    seconds = after.children_user + after.children_system
    seconds -= before.children_user + before.children_system
    return json.loads(module.with_suffix(".lock.json").read_text())["codebooks"]["main"], seconds


def coarse_grid(folder: Path) -> None:
    """The same line on a grid of 1°, which has under two steps across a pencil beam."""
    locked, _ = built(describe(folder / "line.yaml", LINE, "beams: 8, objective: min"))
    (codebook,) = json.loads((folder / "line" / "bench.json").read_text())["codebooks"].values()
    fine = line_gain([beam["phase_deg"] for beam in codebook["beams"]], FINE_SAMPLES)
    report("line on a 1° grid, 8 beams: least gain (dBi)", locked["history_dbi"][-1])
    report(f"  on {FINE_SAMPLES} directions", db(fine.min()))


def baseline(folder: Path) -> Path:
    for packed in HANDSET.glob("*.gz"):
        (folder / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    arrays = "".join(
        f"  {name}: {{fields: {name}_*.ffd, spacing: 5.4 mm}}\n"
        for name in ("left", "right", "back")
    )
    return describe(folder / "paper.yaml", arrays, f"beams: {BEAMS}, {PAPER}")


def public_array(case: Path, folder: Path) -> None:
    if not case.exists():
        print(f"skipped: {case} is absent")
        return
    spec, module = yaml.safe_load(case.read_text()), folder / case.name
    for array in spec["arrays"].values():
        array["index"] = str((case.parent / array["index"]).resolve())
    for beams, floor in FLOORS[case.stem].items():
        spec["codebooks"]["main"].update(beams=beams, objective="min", region={"theta": [0, 50]})
        module.write_text(yaml.safe_dump(spec))
        locked, seconds = built(module)
        least_dbi = locked["history_dbi"][-1]
        report(
            f"{case.stem}, {beams} beams: least gain (dBi)", least_dbi, least=floor - TOLERANCE_DB
        )
        report("  upper bound", locked["objective_bound_dbi"], least=least_dbi)
        if (case.stem, beams) == ("hfss_64port", 8):
            paper = baseline(folder)
            paper_seconds = min(built(paper)[1] for _ in range(ROUNDS))
            report("  time ÷ baseline", seconds / paper_seconds, most=5)


def main(folder: Path) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=Path, default=HERE.parent.parent / "shared" / "cases")
    cases = parser.parse_args().cases
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads of a build would count as CPU time
    ideal_line()
    coarse_grid(folder)
    for name in ("hfss_64port", "hfss_31ghz"):
        public_array(cases / f"{name}.yaml", folder)
    return int(bool(missed))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))

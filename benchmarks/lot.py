"""What a unit of a lot costs against a build from the lock, and how that scales.

    python benchmarks/lot.py [--units 1000]

It runs lots of 1 unit, of that many, and of ten times as many: the simulated handset, with 35° RMS
of phase error on each port. Each is a whole process with one job, so times are CPU times. Exits
with 1 if a target is missed.
"""

import argparse
import csv
import os
import random
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from run import BEAMS, HANDSET, ROUNDS, describe, missed, report

ARRAYS = ("left", "right", "back")
PORTS = 4
PHASE_RMS_DEG = 35


@dataclass(frozen=True, order=True)
class Cost:
    cpu_seconds: float
    megabytes: float


def bbcompile(folder: Path, *arguments: object) -> Cost:
    """With cached bytecode, as any installed package has it, and without the report."""
    command = [sys.executable, "-m", "bbcompiler", *map(str, arguments), "--no-report", "--quiet"]
    cache = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    environment = os.environ | cache | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, env=environment) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6)


def lot(module: Path, count: int, output: str) -> tuple[Cost, float]:
    """The cost of a lot of so many units, and the most mean gain that one of them loses, in dB."""
    units, generator = module.with_name("units.csv"), random.Random(0)
    with units.open("w") as file:
        print("unit,array,port,phase_deg", file=file)
        for unit in range(count):
            for array in ARRAYS:
                for port in range(PORTS):
                    error_deg = generator.gauss(0, PHASE_RMS_DEG)
                    print(f"{unit:07},{array},{port},{error_deg:.1f}", file=file)
    folder = module.parent / output
    cost = bbcompile(module.parent, "lot", module, units, "-o", folder, "--jobs", 1)
    with (folder / "lot" / "lot.csv").open() as file:
        return cost, max(float(row["loss_db"]) for row in csv.DictReader(file))


def main(folder: Path) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--units", type=int, default=1000)
    count = parser.parse_args().units

    arrays = "".join(f"  {name}: {{fields: '{HANDSET}/{name}_*.ffd.gz'}}\n" for name in ARRAYS)
    module = describe(folder / "handset.yaml", arrays, f"beams: {BEAMS}")
    bbcompile(folder, module)
    build = min(bbcompile(folder, module, "--locked") for _ in range(ROUNDS))
    start = min(lot(module, 1, f"one{turn}")[0] for turn in range(ROUNDS))
    small, _ = lot(module, count, "small")
    large, loss_db = lot(module, 10 * count, "large")
    again, _ = lot(module, 10 * count, "large")

    small_s, large_s, again_s = (c.cpu_seconds - start.cpu_seconds for c in (small, large, again))
    unit_s = large_s / (10 * count - 1)
    report("build from the lock (s)", build.cpu_seconds)
    report("start of a lot (s)", start.cpu_seconds)
    report("each further unit (ms)", 1000 * unit_s)
    report("  build from the lock ÷ that", build.cpu_seconds / unit_s, least=50)
    report(f"{10 * count} units ÷ {count}, time after the start", large_s / small_s, most=11)
    report("  memory", large.megabytes / small.megabytes, most=1.1)
    report(f"  memory of {10 * count} units (MB)", large.megabytes)
    report("  the most that a unit loses (dB)", loss_db, most=0.05)
    report("each unit that an earlier run did (ms)", 1000 * again_s / (10 * count))
    return int(bool(missed))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))

"""The gain that each method reaches on the reference cases, against their targets.csv.

    python benchmarks/targets.py [DIR]

Requirements are left out, so that they steer no design. Exits with 1 if a row is missed.
"""

import csv
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from bbcompiler.description import load_description
from bbcompiler.design import Problem, Settings, design
from bbcompiler.design.gains import beam_gains
from bbcompiler.design.workspace import Workspace
from bbcompiler.pipeline import load_problems
from bbcompiler.util.stats import statistic, to_db

CASES = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[2] / "shared/cases"
# How far below and above its row a figure may lie, in dB. Heuristics vary with their candidates.
ALLOWED_DB = {
    "upper_bound": (0.005, 0.005),
    "benchmark": (0.01, 0.01),
    "ieee802153c": (0.01, 0.01),
    "greedy": (0.05, 0.05),
    "kmeans": (0.05, 0.05),
    "best": (0.005, np.inf),
    "best_median": (0.005, np.inf),
}


@cache
def problem_of(case: str) -> Problem:
    return replace(load_problems(load_description(CASES / f"{case}.yaml"))["main"], constraints=())


def is_reached(row: dict[str, str]) -> bool:
    problem, method, proof = problem_of(row["case"]), row["method"], ""
    if method == "upper_bound":
        gain = Workspace.of(problem).ceiling
    else:
        percentiles = ((50.0, 1.0),) if method == "best_median" else ()
        settings = Settings(method.removesuffix("_median"), int(row["beams"]), percentiles)
        found = design(problem, settings)
        gain = beam_gains(problem, found.beams).max(axis=0)
        if certificate := found.certificate:
            proof = f"  gap {certificate.gap_db:.4f} dB on {certificate.samples} samples"
    line, reached = f"{row['case']:<14}{row['beams']:>3} {method:<12}", True
    for column, percent in (("mean", None), ("median", 50)):
        value_dbi = float(to_db(statistic(gain, problem.weights, percent)))
        line += f" {column} {value_dbi:6.3f}"
        if target := row[f"{column}_dbi"]:
            below, above = ALLOWED_DB[method]
            reached &= -below <= value_dbi - float(target) <= above
        line += f" ({value_dbi - float(target):+.3f})" if target else " " * 9
    print(line + proof + ("" if reached else "  MISSED"), flush=True)
    return reached


if __name__ == "__main__":
    if not (CASES / "targets.csv").exists():
        sys.exit(f"{CASES} has no targets.csv. Name the folder of the reference cases.")
    with (CASES / "targets.csv").open() as table:
        sys.exit(sum(not is_reached(row) for row in csv.DictReader(table)) > 0)

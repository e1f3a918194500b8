"""Speed and scale, as ratios to the paper's own pipeline in the same run.

    python benchmarks/run.py [--cases DIR] [--quick]

The 5° handset comes with the project. The rows on larger data need the reference cases in DIR and
are skipped without them. `--quick` leaves out the 64 and 256 ports. Use a quiet machine: times are
wall times, the least of rounds that take turns. Exits with 1 if a target is missed.
"""

import argparse
import gzip
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from bbcompiler.description import load_description
from bbcompiler.design import Problem, Settings, design
from bbcompiler.design.certificate.enumeration import Enumerator
from bbcompiler.design.certificate.pricing import weighted_features
from bbcompiler.design.methods.candidates import Pool, fibonacci_candidates
from bbcompiler.design.methods.greedy import select, within_quota
from bbcompiler.design.workspace import Workspace
from bbcompiler.pipeline import load_problems
from bbcompiler.util.stats import to_db

HERE = Path(__file__).resolve().parent
HANDSET = HERE.parent / "examples" / "handset" / "free"
ROUNDS = 4
BEAMS = 12
PAPER = "method: kmeans, options: {init: greedy, candidates: iterative, beam_solver: sdp}"
PANEL = "  panel: {model: {shape: [16, 16], spacing: 5.35 mm, element: patch, step: 1}}\n"

missed: list[str] = []


def report(measure: str, value: float, most: float = math.inf, least: float = -math.inf) -> None:
    target = f"at most {most:g}" if most < math.inf else ""
    target += f"at least {least:g}" if least > -math.inf else ""
    if not least <= value <= most:
        missed.append(measure)
        target += ": MISSED"
    print(f"{measure:<58}{value:9.3f}  {target}", flush=True)


def describe(path: Path, arrays: str, keys: str) -> Path:
    path.write_text(
        f"schema: 1\nname: bench\nrfic: {{board: generic, phase_bits: 5}}\narrays:\n{arrays}"
        f"codebooks:\n  main: {{frequencies: 28 GHz, {keys}}}\n"
    )
    return path


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    gigabytes: float
    log: str


def build(module: Path, folder: Path, mode: str = "--redesign", *flags: str) -> Cost:
    """A whole process, without the report."""
    places = ["-o", folder / module.stem, "--lock", folder / f"{module.stem}.lock.json"]
    command = [sys.executable, *flags, "-m", "bbcompiler", module, *places, mode, "--no-report"]
    # With cached bytecode, as any installed package has it. The first round fills the cache.
    cache = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    start = time.perf_counter()
    with subprocess.Popen(command, env=os.environ | cache, **pipes) as process:
        log = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{module} did not build:\n{log}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(time.perf_counter() - start, usage.ru_maxrss * unit / 1e9, log)


def least_seconds(*jobs: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    times = np.empty((rounds, len(jobs)))
    for turn, k in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[k]()
        times[turn, k] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def whole_processes(best: Path, paper: Path, fine: Path, folder: Path) -> None:
    jobs = {
        "paper": partial(build, paper, folder),
        "best": partial(build, best, folder),
        "locked": partial(build, best, folder, "--locked"),
    }
    if fine.exists():
        jobs["fine"] = partial(build, fine, folder)
    rounds = [{name: job() for name, job in jobs.items()} for _ in range(ROUNDS)]
    costs = {name: min(each[name] for each in rounds) for name in jobs}
    baseline = costs["paper"].seconds
    report("baseline, whole process (s)", baseline)
    report("best with its certificate ÷ baseline", costs["best"].seconds / baseline, most=1)
    report("build from the lock ÷ baseline", costs["locked"].seconds / baseline)
    imports = build(best, folder, "--locked", "-X", "importtime").log
    report("  modules of cvxpy or scipy", imports.count("cvxpy") + imports.count("scipy"), most=0)
    if fine.exists():
        report("best, 1° handset, 24 beams ÷ baseline", costs["fine"].seconds / baseline, most=3)
        report("  memory (GB)", costs["fine"].gigabytes, most=1)
    else:
        print(f"skipped: {fine} is absent")


def kmeans(problem: Problem) -> None:
    runs = [
        partial(design, problem, Settings("kmeans", BEAMS, beam_solver=solver))
        for solver in ("sdp", "auto")
    ]
    # This first run also imports cvxpy and compiles its problem, which is then not timed.
    paper_dbi, default_dbi = (run().history_dbi[-1] for run in runs)
    paper, default = least_seconds(*runs)
    report("baseline ÷ default kmeans, design time", paper / default, least=20)
    report("  mean gain over the baseline's (dB)", default_dbi - paper_dbi, least=-0.01)


def greedy(space: Workspace) -> None:
    try:
        from submodlib import FacilityLocationFunction
    except ImportError:
        print("skipped: the comparison of Greedy needs `pip install submodlib-py`")
        return
    pool = Pool.of(space, fibonacci_candidates(space, BEAMS, None))
    weighted = np.ascontiguousarray((pool.gains * space.weights).T, np.float32)

    def theirs() -> list[int]:
        function = FacilityLocationFunction(
            len(pool.codewords), "dense", separate_rep=True, n_rep=len(weighted), sijs=weighted
        )
        return [row for row, _ in function.maximize(BEAMS, "LazyGreedy", show_progress=False)]

    def ours() -> list[int]:
        return list(select(pool.gains, space.weights, within_quota(space, pool, BEAMS)))

    means_dbi = to_db([pool.gains[run()].max(axis=0) @ space.weights for run in (theirs, ours)])
    their_seconds, our_seconds = least_seconds(theirs, ours, rounds=7)
    report("submodlib LazyGreedy ÷ Greedy's selection", their_seconds / our_seconds, least=3)
    report("  mean gain over submodlib's (dB)", means_dbi[1] - means_dbi[0], least=-0.001)


def kernel(space: Workspace) -> None:
    """Pricing every codeword on every sample, against a large product. Both on one thread."""
    features, unit = weighted_features(space)
    pricer = Enumerator.of(space.alphabets[0], features[0] * unit, space.bounds[0], {})
    square = np.ones((2000, 2000), np.float32)
    duals = np.full(len(space.weights), -1.0)  # below every gain, so that no sample is left out
    pricing, product = least_seconds(lambda: pricer.reduced_costs(duals), lambda: square @ square)
    rate = 2 * pricer.codewords.size * len(duals) / pricing
    peak = 2 * len(square) ** 3 / product
    report("matrix product, single precision, one thread (GFLOP/s)", peak / 1e9)
    report("  pricing kernel's share of that", rate / peak)


def large(name: str, module: Path, folder: Path, seconds: float, gigabytes: float) -> None:
    if not module.exists():
        print(f"skipped: {module} is absent")
        return
    cost = build(module, folder)
    report(f"best, {name}, whole process (s)", cost.seconds, most=seconds)
    report("  memory (GB)", cost.gigabytes, most=gigabytes)


def main(folder: Path) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=Path, default=HERE.parent.parent / "shared" / "cases")
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()

    for packed in HANDSET.glob("*.gz"):  # as a solver exports them
        (folder / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    arrays = "".join(
        f"  {name}: {{fields: {name}_*.ffd, spacing: 5.4 mm}}\n"
        for name in ("left", "right", "back")
    )
    best = describe(folder / "best.yaml", arrays, f"beams: {BEAMS}")
    paper = describe(folder / "paper.yaml", arrays, f"beams: {BEAMS}, {PAPER}")
    # Processes first: a child's peak memory starts from its parent's.
    whole_processes(best, paper, arguments.cases / "handset_1deg.yaml", folder)
    if not arguments.quick:
        large("64 ports, 64 beams", arguments.cases / "hfss_64port.yaml", folder, 60, 2)
        panel = describe(folder / "panel.yaml", PANEL, "beams: 256")
        large("256 ports, 256 beams, 1°", panel, folder, math.inf, 4)

    problem = load_problems(load_description(best))["main"]
    kmeans(problem)
    with threadpool_limits(1):
        greedy(Workspace.of(problem))
        kernel(Workspace.of(problem))
    print("Loading field files:", flush=True)
    loading = subprocess.run([sys.executable, HERE / "loading.py"], check=False)
    return int(bool(missed or loading.returncode))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))

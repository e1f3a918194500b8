"""Pointed, tapered and masked beams: their gain against optima, and their cost.

    python benchmarks/shaping.py [--cases DIR] [--quick]

The rows on the HFSS arrays need the reference cases in DIR. `--quick` leaves out the 1,024 ports.
Builds are whole processes on one thread, so times are CPU times. A missed target exits with 1.
"""

import argparse
import json
import sys
import tempfile
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
import yaml
from exposure import baseline_seconds
from lot import bbcompile
from run import HERE, missed, report
from scipy.signal.windows import chebwin

from bbcompiler.description import load_description
from bbcompiler.model.excitation import weight_gains
from bbcompiler.model.lobes import find_lobes
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.problem_setup.load import load_module
from bbcompiler.util.stats import from_db, to_db

LINE_THETAS_DEG = [90, 80, 70, 60]
PANEL_SCAN = {"theta": {"from": -30, "to": 30, "step": 2}, "phi": 90}
PANEL_DIRECTIONS = [[0, 0], [20, 0], [10, 90], [20, 270]]
# The 31 GHz array has a pitch of 1.9 λ, and so grating lobes that no weights remove.
SPARSE_DIRECTIONS = [[0, 0], [2, 180], [4, 90]]
SPARSE_ZONE = {"region": {"theta": [8, 22], "phi": [-10, 10]}, "max_gain": -5}
LARGE = {"shape": [32, 32], "spacing": "5.35 mm", "element": "patch", "step": 1}
LARGE_SCAN = {
    "theta": {"from": 3, "to": 48, "step": 3},
    "phi": {"from": 0, "to": 337.5, "step": 22.5},
}
_EXCHANGES, _ADDED = 12, 60


def build(folder: Path, spec: dict, **keys: object) -> tuple[dict, float, float]:
    """The codebook of these keys in the JSON, and the CPU seconds and gigabytes that it took."""
    frequencies = spec["codebooks"]["main"]["frequencies"]
    spec = spec | {"name": "bench", "codebooks": {"main": {"frequencies": frequencies} | keys}}
    (module := folder / "bench.yaml").write_text(yaml.safe_dump(spec))
    cost = bbcompile(folder, module, "--redesign")
    summary = json.loads((folder / "build" / "bench.json").read_text())
    return summary["codebooks"]["main"], cost.cpu_seconds, cost.megabytes / 1e3


def modelled(model: dict, bits: int) -> dict:
    return {
        "schema": 1,
        "rfic": {"board": "generic", "phase_bits": bits},
        "arrays": {"model": {"model": model}},
        "codebooks": {"main": {"frequencies": "28 GHz"}},
    }


def exported(path: Path) -> dict:
    spec = yaml.safe_load(path.read_text())
    spec["arrays"]["panel"]["index"] = str(path.parent / spec["arrays"]["panel"]["index"])
    return spec


def masked(level_db: float, directions: object) -> dict:
    return {"directions": directions, "amplitude": True, "requirements": {"max_sidelobe": level_db}}


def chebyshev(folder: Path) -> None:
    for ports, level_db in ((8, -20), (8, -30), (16, -20), (16, -30)):
        line = {"shape": [ports], "spacing": "5.3534 mm", "element": "isotropic", "along": "z"}
        directions = {"theta": LINE_THETAS_DEG, "phi": 0}
        beams = build(folder, modelled(line, 6), **masked(level_db, directions))[0]["beams"]
        with warnings.catch_warnings(action="ignore"):  # about spectral analysis
            taper = chebwin(ports, -level_db)
        best_db = to_db(taper.sum() ** 2 / (taper @ taper))
        loss_db = best_db - min(beam["direction_gain_dbi"] for beam in beams)
        report(f"{ports} elements, {level_db} dB: below Dolph-Chebyshev (dB)", loss_db, most=0.2)


def convex_optimum_dbi(context: CodebookContext, beam: dict) -> float:
    """The most gain of any complex weights with the beam's main lobe, peak and polarization.

    Those make it a second-order cone problem. Its constraints are added as they are broken.
    """
    own, masks = context.field_set.cases[0].own["panel"], context.masks
    weights = beam["amplitude"] * np.exp(1j * np.radians(beam["phase_deg"]))
    w, gain = cp.Variable(len(weights), complex=True), weight_gains(own.response, weights[None])[0]

    def copolar(rows: np.ndarray) -> cp.Expression:
        fields = rows @ weights
        return cp.real(fields.conj() @ rows / np.linalg.norm(fields) @ w)

    if masks.keep_outs:
        (zone,) = masks.keep_outs
        limited, most = zone.samples[own], cp.Constant(np.sqrt(from_db(zone.limit)))
    else:
        limit = from_db(masks.max_sidelobe_db)
        lobes = find_lobes(own.mesh, gain, limit)
        limited = np.setdiff1d(
            np.arange(len(gain)), lobes.main[gain[lobes.main] > limit * gain.max()]
        )
        most = np.sqrt(limit) * copolar(own.response[lobes.peak])
    aim = copolar(own.towards(context.aims[[beam["id"]]])[0])
    watched = limited[np.argsort(-gain[limited])[:_ADDED]]
    for _ in range(_EXCHANGES):
        fields = [own.response[watched, row] @ w for row in range(own.response.shape[1])]
        parts = cp.vstack([part(field) for field in fields for part in (cp.real, cp.imag)])
        rules = [cp.norm(w) <= 1, cp.norm(parts, axis=0) <= most]
        best = cp.Problem(cp.Maximize(aim), rules).solve("SCS", eps=1e-4)
        found = weight_gains(own.response[limited], w.value[None])[0]
        if not len(broken := np.setdiff1d(limited[found > 1.01 * most.value**2], watched)):
            break
        watched = np.union1d(watched, broken[:: max(len(broken) // _ADDED, 1)])
    return float(to_db(best**2))


def hfss(folder: Path, cases: Path, baseline: float) -> None:
    keep_out = masked(0, SPARSE_DIRECTIONS) | {"requirements": {"keep_out": [SPARSE_ZONE]}}
    for name, keys in (("hfss_64port", masked(-20, PANEL_DIRECTIONS)), ("hfss_31ghz", keep_out)):
        if not (path := cases / f"{name}.yaml").exists():
            print(f"skipped: {path} is absent")
            return
        beams = build(folder, exported(path), **keys)[0]["beams"]
        (context,) = load_module(load_description(folder / "bench.yaml")).contexts
        for beam in beams:
            gap_db = convex_optimum_dbi(context, beam) - beam["direction_gain_dbi"]
            report(f"{name}, {beam['direction_deg']}: gap to cvxpy (dB)", gap_db)
    seconds = build(folder, exported(cases / "hfss_64port.yaml"), **masked(-20, PANEL_SCAN))[1]
    report("31 directions, 64 ports, -20 dB ÷ baseline", seconds / baseline, most=10)


def main(folder: Path) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=Path, default=HERE.parent.parent / "shared" / "cases")
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    baseline = baseline_seconds(folder)
    report("baseline, whole process (CPU s)", baseline)
    if not arguments.quick:  # first: a child's peak memory starts from its parent's
        _, seconds, gigabytes = build(folder, modelled(LARGE, 5), directions=LARGE_SCAN)
        report("256 directions, 1,024 ports, 1° ÷ baseline", seconds / baseline, most=60)
        report("  memory (GB)", gigabytes, most=4)
    chebyshev(folder)
    hfss(folder, arguments.cases.resolve(), baseline)
    return int(bool(missed))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))

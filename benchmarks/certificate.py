"""What a certificate costs and how tight it is, where not every codeword can be visited.

    python benchmarks/certificate.py [GROUP ...]

The groups are `chains`, `few`, `exposure` and `reach`; all of them take about five minutes. The
data is the simulated handsets and analytic arrays, with five bits. Each row is a whole process on
one thread, so times are CPU times. Exits with 1 if a target is missed.
"""

import json
import math
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from lot import bbcompile
from run import BEAMS, HANDSET, PAPER, describe, missed, report

DUAL = HANDSET.parents[1] / "dual"
PLANES = {"left": {"edge": "-y", "back": "-x"}, "back": {"back": "-x"}}
CHAINS = [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]
HANDSET_ARRAYS = {
    name: {"fields": str(HANDSET / f"{name}_*.ffd.gz"), "spacing": "5.4 mm"}
    for name in ("left", "right", "back")
}


class Bench:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # The first build fills the cache of bytecode.
        builds = [self._build(HANDSET_ARRAYS, f"beams: {BEAMS}, {PAPER}") for _ in range(3)]
        self._baseline = min(seconds for seconds, _ in builds)
        report("baseline, whole process (s)", self._baseline)

    def row(
        self, name: str, arrays: dict, keys: str, ratio: float = math.inf, gap_db: float = math.inf
    ) -> None:
        seconds, certificate = self._build(arrays, keys)
        report(f"{name} ÷ baseline", seconds / self._baseline, most=ratio)
        unit = "dBm" if certificate["bound_dbi"] is None else "dBi"
        report(f"  bound ({unit})", certificate[f"bound_{unit.lower()}"])
        report("  gap (dB)", certificate["gap_db"], most=gap_db)

    def _build(self, arrays: dict, keys: str) -> tuple[float, dict]:
        lines = "".join(f"  {name}: {json.dumps(own)}\n" for name, own in arrays.items())
        module = describe(self._folder / "bench.yaml", lines, keys)
        cost = bbcompile(self._folder, module, "-o", self._folder, "--redesign")
        summary = json.loads((self._folder / "bench.json").read_text())
        return cost.cpu_seconds, summary["codebooks"]["main"]["certificate"]


def dual_ports(array: str, ports: list[int]) -> dict:
    files = [str(DUAL / "far" / f"{array}_{port}.ffd.gz") for port in ports]
    return {"fields": files, "incident_power": "1 W"}


def dual_arrays() -> dict:
    return {name: dual_ports(name, CHAINS[0] + CHAINS[1]) | {"chains": CHAINS} for name in PLANES}


def chains(bench: Bench) -> None:
    bench.row("one chain", {name: dual_ports(name, CHAINS[0]) for name in PLANES}, "beams: 14", 1.5)
    bench.row("two chains", dual_arrays(), "beams: 14", 8, 0.03)
    bench.row("two chains, three ports on", dual_arrays(), "beams: 14, active_ports: 3")


def few(bench: Bench) -> None:
    for size in range(3, 9):
        bench.row(f"{size} beams on three arrays", HANDSET_ARRAYS, f"beams: {size}")


def exposure(bench: Bench) -> None:
    arrays = dual_arrays()
    for name, planes in PLANES.items():
        arrays[name]["acknowledge"] = ["plane-edge"]
        arrays[name]["near_fields"] = {
            plane: {"fields": str(DUAL / "near" / f"{name}_{plane}_*.nfd.gz"), "normal": normal}
            for plane, normal in planes.items()
        }
    for quantity in ("normal", "total"):
        limit = f"exposure: {{limit: 6 W/m2, quantity: {quantity}}}"
        bench.row(f"exposure, {quantity}", arrays, f"beams: 14, element_power: 8 dBm, {limit}", 20)


def reach(bench: Bench) -> None:
    for shape in ([1, 8], [2, 4]):
        model = {"shape": shape, "spacing": "5.35 mm", "element": "patch", "step": 5}
        bench.row(f"patches, {shape}", {"panel": {"model": model}}, "beams: 12", gap_db=0.1)
    both = dual_ports("left", CHAINS[0][:4] + CHAINS[1][:4])
    bench.row("four dual-fed patches on one chain", {"left": both}, "beams: 12", gap_db=0.1)


GROUPS: dict[str, Callable[[Bench], None]] = {
    group.__name__: group for group in (chains, few, exposure, reach)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - GROUPS.keys():
        sys.exit(f"There is no group {', '.join(sorted(unknown))}. Use {', '.join(GROUPS)}.")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch))
        for name in sys.argv[1:] or GROUPS:
            GROUPS[name](bench)
    sys.exit(int(bool(missed)))

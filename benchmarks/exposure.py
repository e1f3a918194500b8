"""What designing for exposure gains, and what it costs against the baseline of run.py.

    python benchmarks/exposure.py

It builds examples/dual_exposure.yaml in four ways. Each is a whole process on one thread, so times
are CPU times. Exits with 1 if a target is missed.
"""

import gzip
import json
import sys
import tempfile
from pathlib import Path

import yaml
from lot import ARRAYS, bbcompile
from run import BEAMS, HANDSET, HERE, PAPER, ROUNDS, describe, missed, report

EXAMPLE = HERE.parent / "examples" / "dual_exposure.yaml"
MOST_BASELINES = 20
DESIGNS = {  # the keys of `exposure` and of the codebook, and the least mean EIRP in dBm
    "for gain, then backed off": ({"design": False}, {}, 12.1),
    "for the limit": ({}, {}, 12.27),
    "for the limit, with amplitudes": ({}, {"amplitude": True}, 12.94),
    "with chains within 3 dB": ({"max_imbalance": "3 dB"}, {"amplitude": True}, 12.94),
}


def baseline_seconds(folder: Path) -> float:
    for packed in HANDSET.glob("*.gz"):
        (folder / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    arrays = "".join(f"  {name}: {{fields: {name}_*.ffd, spacing: 5.4 mm}}\n" for name in ARRAYS)
    paper = describe(folder / "paper.yaml", arrays, f"beams: {BEAMS}, {PAPER}")
    return min(bbcompile(folder, paper, "--redesign").cpu_seconds for _ in range(ROUNDS))


def main(folder: Path) -> int:
    baseline = baseline_seconds(folder)
    report("baseline, whole process (CPU s)", baseline)
    (folder / "dual").symlink_to(EXAMPLE.with_name("dual"))
    for name, (exposure, keys, least_dbm) in DESIGNS.items():
        spec = yaml.safe_load(EXAMPLE.read_text(encoding="utf-8"))
        spec["codebooks"]["main"] |= keys
        spec["codebooks"]["main"]["exposure"] |= exposure
        module = folder / EXAMPLE.name
        module.write_text(yaml.safe_dump(spec, sort_keys=False), encoding="utf-8")
        cost = bbcompile(folder, module, "--redesign")
        summary = json.loads((folder / "build" / f"{spec['name']}.json").read_text("utf-8"))
        mean_dbm = summary["codebooks"]["main"]["eirp"]["mean_dbm"]
        report(f"designed {name}: mean EIRP (dBm)", mean_dbm, least=least_dbm)
        report("  time ÷ baseline", cost.cpu_seconds / baseline, most=MOST_BASELINES)
        report("  memory (GB)", cost.megabytes / 1e3)
        report("  from the lock ÷ baseline", bbcompile(folder, module).cpu_seconds / baseline)
    return int(bool(missed))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))

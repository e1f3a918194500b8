"""Reproduces Mo et al., IEEE Access 2019, and prints the tables of docs/paper.md.

    python benchmarks/paper.py

Exits with 1 if a median of section IX is more than 0.05 dB from the published one.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from bbcompiler.api.design_codebook import design_codebook
from bbcompiler.api.sweep import sweep

HANDSET = Path(__file__).resolve().parent.parent / "examples" / "handset" / "free"
TOLERANCE_DB = 0.05
UNIT_GAIN_VOLTS = np.sqrt(376.730313668 / (2 * np.pi))

METHODS = {"benchmark": "Benchmark", "ieee802153c": "802.15.3c", "kmeans": "K-Means"}
# The spacing in wavelengths, the element's power of sin θ, and the published median of each method.
SECTION_IX = [
    (0.65, 0, (4.76, 5.09, 5.38)),
    (0.5, 1, (4.06, 3.96, 4.39)),
    (0.5, 3, (1.91, 3.02, 3.58)),
]

SIZES = (12, 15, 18, 21, 24)
# By the place of the third array: the published means and medians of each method, in dB.
PLACEMENTS = {
    "back": {
        "benchmark": ((6.556, 6.854, 7.045, 7.171, 7.248), (6.305, 6.744, 6.934, 7.047, 7.120)),
        "ieee802153c": ((6.423, 6.816, 7.030, 7.156, 7.246), (5.804, 6.362, 6.745, 6.964, 7.128)),
        "kmeans": ((6.665, 6.945, 7.102, 7.216, 7.279), (6.322, 6.659, 6.870, 7.118, 7.171)),
    },
    "top": {
        "benchmark": ((6.320, 6.646, 6.847, 6.983, 7.062), (5.921, 6.334, 6.584, 6.733, 6.768)),
        "ieee802153c": ((6.277, 6.649, 6.842, 6.963, 7.052), (5.735, 6.133, 6.376, 6.592, 6.748)),
        "kmeans": ((6.635, 6.887, 7.016, 7.088, 7.150), (6.131, 6.551, 6.768, 6.839, 6.885)),
    },
}


def ideal_median_db(spacing: float, power: int, method: str) -> float:
    """Four beams of four ideal elements, on 241 equally weighted samples in cos θ."""
    cosines = np.linspace(-1, 1, 241)
    element = UNIT_GAIN_VOLTS * (1 - cosines**2) ** (power / 4)
    fields = element[:, None] * np.exp(2j * np.pi * spacing * np.outer(cosines, range(4)))
    return design_codebook(
        fields,
        theta_deg=np.degrees(np.arccos(cosines)),
        phi_deg=0,
        weights=1,
        beams=4,
        phase_bits=5,
        method=method,
        options={"init": "benchmark", "beam_solver": "sdp"} if method == "kmeans" else None,
        spacing_wavelengths=spacing,
    ).median_dbi


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print()


def print_section_ix() -> float:
    """Returns the largest difference in dB."""
    rows, worst = [], 0.0
    for spacing, power, published in SECTION_IX:
        row = [f"{spacing} λ, {f'sin^{power} θ' if power else 'isotropic'}"]
        for method, theirs in zip(METHODS, published, strict=True):
            ours = ideal_median_db(spacing, power, method)
            row.append(f"{ours:.2f} ({theirs:.2f})")
            worst = max(worst, abs(ours - theirs))
        rows.append(row)
    print("Section IX: median gain in dB, with the published value in brackets\n")
    print_table(["Array", *METHODS.values()], rows)
    return worst


def print_placement(third: str, folder: Path) -> None:
    arrays = "".join(
        f"  {name}: {{fields: '{HANDSET}/{name}_*', spacing: 5.4 mm, incident_power: 1 W}}\n"
        for name in ("left", "right", third)
    )
    (folder / "phone.yaml").write_text(
        f"schema: 1\nname: phone\nrfic: {{board: generic, phase_bits: 5}}\narrays:\n{arrays}"
        "codebooks:\n  main: {frequencies: 28 GHz, beams: 12, method: kmeans,\n"
        "         options: {init: greedy, candidates: iterative, beam_solver: row_by_row}}\n"
    )
    points = sweep(folder / "phone.yaml", SIZES, methods=[*METHODS, "best"]).points
    rows = []
    for index, statistic in enumerate(("mean", "median")):
        for method, label in (METHODS | {"best": "`best`"}).items():
            cells = [f"{getattr(p, f'{statistic}_dbi'):.3f}" for p in points if p.method == method]
            if published := PLACEMENTS[third].get(method):
                cells = [f"{a} ({b:.3f})" for a, b in zip(cells, published[index], strict=True)]
            rows.append([f"{label}, {statistic}", *cells])
    print(f"Left, right and {third}: dBi on the simulated handset; in brackets, on the paper's\n")
    print_table(["Beams", *map(str, SIZES)], rows)


if __name__ == "__main__":
    difference_db = print_section_ix()
    with tempfile.TemporaryDirectory() as scratch:
        for place in PLACEMENTS:
            print_placement(place, Path(scratch))
    print(f"Section IX differs by at most {difference_db:.3f} dB (allowed: {TOLERANCE_DB}).")
    sys.exit(int(difference_db > TOLERANCE_DB))

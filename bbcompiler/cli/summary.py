"""The short summary of a build or an evaluation."""

from itertools import groupby
from typing import Any

from bbcompiler.api.build import BuildResult
from bbcompiler.cli.terminal import print_diagnostics, say, verdict
from bbcompiler.util.stats import round_down, round_up


def print_result(result: BuildResult, quiet: bool) -> int:
    """Returns the exit status. Warnings and errors are printed even when `quiet`."""
    print_diagnostics(d for d in result.diagnostics if d.severity != "note" or not quiet)
    if result.summary and not quiet:
        say(verdict(result.passed), f" {result.summary['name']}")
        for name, codebook in result.summary["codebooks"].items():
            _print_codebook(name, codebook)
        for change in result.changes:
            say(("Lock written", "bold"), f": {change}")
        for folder, files in groupby(result.files, key=lambda path: path.parent):
            say(f"Wrote {', '.join(path.name for path in files)} in {folder}")
        if not result.passed and result.summary["digest"]:
            say("No firmware was written; earlier firmware files and the lock are as they were.")
    return 0 if result.passed else 1


def _print_codebook(name: str, codebook: dict[str, Any]) -> None:
    metrics, count = codebook["metrics"], len(codebook["beams"])
    levels = f"mean {metrics['mean_dbi']:.2f}, median {metrics['percentiles_dbi']['50']:.2f}"
    say(
        "  ",
        (name, "bold"),
        f": {count} beam{'s' * (count != 1)}; {levels}, peak {metrics['peak_dbi']:.2f} dBi",
    )
    say(f"    {_gap(codebook)}")
    if len(codebook["cases"]) > 1:
        worst = codebook["worst_case"]
        case = next(case for case in codebook["cases"] if case.items() >= worst.items())
        where = f"{worst['scenario']} at {worst['frequency_hz'] / 1e9:g} GHz"
        say(f"    worst case: {where}, mean {case['metrics']['mean_dbi']:.2f} dBi")

    width = max((len(rule["label"]) for rule in codebook["requirements"]), default=0)
    for rule in codebook["requirements"]:
        figures = f"{rule['value']:6.2f} {rule['unit']:3}  limit {rule['limit']:6.2f}"
        line = f" {rule['label']:{width}}  {figures}  margin {rule['margin_db']:+6.2f} dB"
        say("    ", verdict(rule["passed"]), line)
    if sign_off := codebook["ts_38_101_2"]:
        span = sign_off["element_power_range_dbm"]
        passing = (
            f"element_power from {round_up(span[0], 2):.2f} to {round_down(span[1], 2):.2f} dBm"
            if span
            else "no element_power"
        )
        rules = f"{sign_off['document']}, class {sign_off['power_class']}, {sign_off['band']}"
        say(f"    {rules}: {passing} passes")
        say(f"    {sign_off['statement']}")
    if (spread := codebook["tolerances"]) and spread["yield_percent"] is not None:
        low, high = spread["yield_interval_percent"]
        share = f"{spread['yield_percent']:.1f} % of {spread['trials']} simulated units"
        say(f"    yield {share} (95 % interval {low:.1f} to {high:.1f} %)")


def _gap(codebook: dict[str, Any]) -> str:
    to_bound_db = codebook["upper_bound"]["mean_dbi"] - codebook["metrics"]["mean_dbi"]
    text = f"gap to the upper bound {to_bound_db:.2f} dB"
    if best := codebook.get("best_of_size"):
        return f"{text}; gap to the best table found of this size {best['gap_db']:.2f} dB"
    if certificate := codebook["certificate"]:
        gap_db = round_up(certificate["gap_db"], 3)
        text += f"; certified within {gap_db:.3f} dB of the best of this size"
        text += " in expected gain" * certificate["expected_gain"]
        text += f" on a subset of {certificate['samples']} samples" * certificate["subset"]
    return text

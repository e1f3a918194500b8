"""The short summary that a build or an evaluation prints."""

from itertools import groupby

from bbcompiler.api.build import BuildResult
from bbcompiler.cli.terminal import print_diagnostics, say, verdict
from bbcompiler.compiler.result import Compiled, ImportedCodebook, PackedCodebook, Validated
from bbcompiler.requirements.ts_38_101_2 import STATEMENT, limits
from bbcompiler.util.stats import round_down, round_up


def print_result(result: BuildResult, validated: Validated | None, quiet: bool) -> int:
    """Return the exit status. Warnings and errors are printed even when `quiet`."""
    print_diagnostics(d for d in result.diagnostics if d.severity != "note" or not quiet)
    if validated and not quiet:
        say(verdict(result.passed), f" {validated.name}")
        for codebook in validated.codebooks:
            _print_coverage(codebook)
            _print_verdicts(codebook)
        for change in result.changes:
            say(("Lock written", "bold"), f": {change}")
        for folder, files in groupby(result.files, key=lambda path: path.parent):
            say(f"Wrote {', '.join(path.name for path in files)} in {folder}")
        if not result.passed and isinstance(validated, Compiled):
            say("No firmware was written; earlier firmware files and the lock are as they were.")
    return 0 if result.passed else 1


def _print_coverage(codebook: PackedCodebook | ImportedCodebook) -> None:
    validation, count = codebook.validation, len(codebook.beams)
    gain = validation.metrics
    levels = f"mean {gain.mean_db:z.2f}, median {gain.median_db:z.2f}, peak {gain.peak_db:z.2f} dBi"
    say("  ", (codebook.context.name, "bold"), f": {count} beam{'s' * (count != 1)}; {levels}")
    say(f"    {_gap(codebook)}")
    if len(validation.cases) > 1:
        worst = validation.worst
        where = f"{worst.case.scenario} at {worst.case.frequency_hz / 1e9:g} GHz"
        say(f"    worst case: {where}, mean {worst.metrics.mean_db:z.2f} dBi")


def _gap(codebook: PackedCodebook | ImportedCodebook) -> str:
    text = f"gap to the upper bound {codebook.validation.gap_to_bound_db:z.2f} dB"
    if restricted_to := codebook.validation.bound_restricted_to:
        text += f", for beams{restricted_to}"
    if isinstance(codebook, ImportedCodebook):
        return f"{text}; gap to the best found of this size {codebook.gap_to_best_db:z.2f} dB"
    if certificate := codebook.validation.certificate:
        text += f"; certified within {round_up(certificate.gap_db, 3):.3f} dB of the best "
        text += f"phase-only codebook of this size{certificate.restricted_to}{certificate.caveats}"
    return text


def _print_verdicts(codebook: PackedCodebook | ImportedCodebook) -> None:
    validation, wanted = codebook.validation, codebook.context.spec.requirements
    width = max((len(rule.label) for rule in validation.verdicts), default=0)
    for rule in validation.verdicts:
        figures = f"{rule.value:z6.2f} {rule.unit:3}  limit {rule.limit:z6.2f}"
        line = f" {rule.label:{width}}  {figures}  margin {rule.margin_db:+6.2f} dB"
        line += "  (errs high: partial data)" * ("errs_high_for" in rule.basis)
        say("    ", verdict(rule.passed), line)
    if wanted.band:
        passing = "no element_power"
        if span := validation.element_power_range_dbm:
            low, high = round_up(span[0], 2), round_down(span[1], 2)
            passing = f"element_power from {low:.2f} to {high:.2f} dBm"
        rules = f"{limits()['document']}, class {wanted.power_class}, {wanted.band}"
        say(f"    {rules}: {passing} passes")
        say(f"    {STATEMENT}")
    if (units := validation.monte_carlo) and units.has_limits:
        low, high = units.yield_interval_percent
        share = f"{units.yield_percent:.1f} % of {units.trials} simulated units"
        say(f"    yield {share} (95 % interval {low:.1f} to {high:.1f} %)")

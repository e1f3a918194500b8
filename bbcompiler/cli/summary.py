"""The short summary that a build or an evaluation prints."""

from collections.abc import Iterator
from itertools import groupby

from bbcompiler.api.build import BuildResult
from bbcompiler.cli.terminal import print_diagnostics, say, verdict
from bbcompiler.compiler.result import Compiled, ImportedCodebook, PackedCodebook, Validated
from bbcompiler.requirements.ts_38_101_2 import STATEMENT, limits
from bbcompiler.util.stats import round_down, round_up
from bbcompiler.validate import Metrics, drives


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
    levels = _levels(validation.metrics, "dBi")
    say("  ", (codebook.context.name, "bold"), f": {count} beam{'s' * (count != 1)}; {levels}")
    if not codebook.context.spec.directions:
        say(f"    {_gap(codebook)}")
    for line in _facts(codebook):
        say(f"    {line}")
    if len(validation.cases) > 1:
        worst = validation.worst
        where = f"{worst.case.scenario} at {worst.case.frequency_hz / 1e9:g} GHz"
        say(f"    worst case: {where}, mean {worst.metrics.mean_db:z.2f} dBi")


def _levels(found: Metrics, unit: str) -> str:
    figures = {"mean": found.mean_db, "median": found.median_db, "peak": found.peak_db}
    return ", ".join(f"{name} {level:z.2f}" for name, level in figures.items()) + f" {unit}"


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


def _facts(codebook: PackedCodebook | ImportedCodebook) -> Iterator[str]:
    """What the codebook's kind is about."""
    spec, validation = codebook.context.spec, codebook.validation
    if validation.eirp and validation.exposure:
        drives_dbm = [beam.drive_dbm or 0.0 for beam in validation.excitations]
        drive = f"drives of {min(drives_dbm):z.2f} to {max(drives_dbm):z.2f} dBm"
        yield f"exposure-limited EIRP, at {drive}: {_levels(validation.eirp, 'dBm')}"
        unlimited = validation.exposure.amplifier_limited_eirp
        yield f"amplifier-limited EIRP: {_levels(unlimited, 'dBm')}"
        yield drives.STATEMENT
    elif validation.eirp and spec.maximize == "eirp":
        yield f"EIRP: {_levels(validation.eirp, 'dBm')}"
    if spec.directions:
        gains_dbi = [shape.direction_gain_dbi or 0.0 for shape in validation.shapes]
        error_deg = max(shape.pointing_error_deg or 0.0 for shape in validation.shapes)
        text = f"gain in the directions {min(gains_dbi):z.2f} to {max(gains_dbi):z.2f} dBi; "
        text += f"pointing error up to {error_deg:.2f}°"
        squint_deg = max(shape.squint_deg or 0.0 for shape in validation.shapes)
        yield text + f"; squint up to {squint_deg:.2f}°" * (len(spec.frequencies_hz) > 1)
    if found := validation.matching:
        yield (
            f"the same ID as '{spec.like}' in {found.matching_percent:.1f} % of the region; "
            f"mean with that one's IDs {found.same_id_mean_dbi:z.2f} dBi"
        )
    if not isinstance(codebook, PackedCodebook):
        return
    if goal := codebook.objective:
        text = f"objective {goal.name}: {goal.value:z.2f} {goal.unit}"
        if goal.bound is not None:
            text += f"; no phase-only codebook of this size{validation.restricted_to} "
            text += f"exceeds {round_up(goal.bound, 2):z.2f} {goal.unit}"
        yield text
    if codebook.hierarchy:
        search = codebook.hierarchy.two_stage
        yield (
            f"two stages through '{spec.children}': at most {search.measurements} measurements; "
            f"mean loss {search.mean_loss_db:.2f} dB, "
            f"none in {round_down(search.lossless_percent, 1):.1f} % of the region"
        )


def _print_verdicts(codebook: PackedCodebook | ImportedCodebook) -> None:
    validation, wanted = codebook.validation, codebook.context.spec.requirements
    width = max((len(rule.label) for rule in validation.verdicts), default=0)
    for rule in validation.verdicts:
        figures = f"{rule.value:z6.2f} {rule.unit:3}  limit {rule.limit:z6.2f}"
        line = f" {rule.label:{width}}  {figures}  margin {rule.margin:+6.2f} {rule.margin_unit}"
        line += "  (where there is data)" * ("only_where_data_for" in rule.basis)
        line += "  (errs high: partial data)" * ("errs_high_for" in rule.basis)
        if "amplifier_limited_dbm" in rule.basis:
            line += (
                f"  ({drives.DRIVE}; amplifier-limited {rule.basis['amplifier_limited_dbm']:z.2f})"
            )
        say("    ", verdict(rule.passed), line)
    if wanted.band:
        passing = "no element_power"
        if span := validation.element_power_range_dbm:
            low, high = round_up(span[0], 2), round_down(span[1], 2)
            passing = f"element_power from {low:.2f} to {high:.2f} dBm"
        rules = f"{limits()['document']}, class {wanted.power_class}, {wanted.band}"
        outcome = (
            f"judged at the {drives.DRIVE} drives" if validation.exposure else f"{passing} passes"
        )
        say(f"    {rules}: {outcome}")
        say(f"    {STATEMENT}")
    if (units := validation.monte_carlo) and units.has_limits:
        low, high = units.yield_interval_percent
        share = f"{units.yield_percent:.1f} % of {units.trials} simulated units"
        share += f" at the {drives.DRIVE} drives" * bool(validation.exposure)
        say(f"    yield {share} (95 % interval {low:.1f} to {high:.1f} %)")

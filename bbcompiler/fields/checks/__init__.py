"""Checks that catch field data which would give a plausible and wrong table."""

from collections.abc import Iterator

from bbcompiler.fields.checks.duplicate_ports import check_duplicate_ports, check_split_ports
from bbcompiler.fields.checks.evidence import Evidence
from bbcompiler.fields.checks.levels import check_levels
from bbcompiler.fields.checks.phases import check_frames, check_phases
from bbcompiler.fields.checks.samples import check_gaps, check_poles, check_repeats
from bbcompiler.util.diagnostics import Diagnostic

__all__ = ["Evidence", "run_checks"]

CHECKS = (
    check_gaps,
    check_repeats,
    check_poles,
    check_frames,
    check_duplicate_ports,
    check_split_ports,
    check_levels,
    check_phases,
)


def run_checks(evidence: Evidence) -> Iterator[Diagnostic]:
    if evidence.sampled.missing.all():
        yield from check_gaps(evidence)
        return
    for check in CHECKS:
        yield from check(evidence)

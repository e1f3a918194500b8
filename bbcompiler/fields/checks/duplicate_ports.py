"""Find ports that were given the same field data."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from bbcompiler.fields.checks.evidence import Evidence
from bbcompiler.util.diagnostics import Diagnostic

_SAME = 1 - 1e-6  # a correlation that only a copy has, even one that was scaled and rounded


def check_duplicate_ports(evidence: Evidence) -> Iterator[Diagnostic]:
    contents = [port.content for port in evidence.ports]
    counts = Counter(contents)
    pairs = np.argwhere(np.triu(np.abs(evidence.correlation) > _SAME, 1)).tolist()
    if len(counts) == len(contents) and (evidence.is_coarse or not pairs):
        return
    if not pairs and min(counts.values()) > 1:  # copies that their positions tell apart
        yield evidence.config.finding(
            "port-duplicate",
            "its elements share one pattern, so coupling and edge effects are left out",
            "Export the embedded pattern of each element.",
            "warning",
        )
        return
    duplicates = [k for k, content in enumerate(contents) if counts[content] > 1] or pairs[0]
    yield evidence.config.finding(
        "port-duplicate",
        f"the same fields are given for {evidence.named(duplicates)}",
        "Give each port its own file, exported with only that port driven.",
    )

"""Find ports that were given the same field data, or that are parts of one port."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from bbcompiler.fields.checks.evidence import Evidence
from bbcompiler.fields.names import Contents, joining_pattern, named_parts, sweeps_unnamed, varying
from bbcompiler.util.diagnostics import Diagnostic

_SAME = 1 - 1e-6  # a correlation that only a copy has, even one that was scaled and rounded


def check_duplicate_ports(evidence: Evidence) -> Iterator[Diagnostic]:
    contents = [port.content for port in evidence.ports]
    counts = Counter(contents)
    pairs = np.argwhere(np.triu(np.abs(evidence.correlation) > _SAME, 1)).tolist()
    if len(counts) == len(contents) and (
        not pairs or evidence.is_coarse or _are_in_line_with_the_cut(evidence, pairs)
    ):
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


def _are_in_line_with_the_cut(evidence: Evidence, pairs: list[list[int]]) -> bool:
    """Whether these ports are alike only because a cut does not see across its own plane.

    Without positions, that is taken to be so where all have twins, as in the rows of a panel.
    """
    if evidence.visible.trace() > 2.5:
        return False
    places, count = evidence.places, len(evidence.ports)
    if places is None:
        return len(set(np.ravel(pairs))) == count and len(pairs) < count * (count - 1) / 2
    apart = np.diff(places[pairs], axis=1)[:, 0]
    seen, whole = (np.linalg.norm(each, axis=1) for each in (apart @ evidence.visible, apart))
    return bool((seen < 0.01 * whole).all())


def check_split_ports(evidence: Evidence) -> Iterator[Diagnostic]:
    """Files that hold parts of a port without saying so would pass for further ports."""
    config, first = evidence.config, evidence.ports[0]
    names = list(dict.fromkeys(config.relative(pattern.path) for pattern in evidence.patterns))
    if not config.spec.fields or not (columns := varying(names)):
        return
    possible = Contents.of(evidence.patterns[:1]).may_lack
    if first.names_frequency:
        possible -= {"frequency"}
    if parts := named_parts(names, possible):
        ways = list(dict.fromkeys(parts.values()))
        column = columns[min(parts)]
        other = next(name for name, own in zip(names, column, strict=True) if own != column[0])
        remedy = (
            f"If they are parts of one port, write 'fields: \"{joining_pattern(names, parts)}\"' "
            f"and 'join: [{', '.join(dict.fromkeys([*config.spec.join, *ways]))}]'."
        )
        message = (
            f"'{names[0]}' and '{other}' count as two ports, but by their names they differ in "
            f"their {' and '.join(ways)}"
        )
        yield config.finding("port-split", message, remedy)
    elif sweeps_unnamed(names, possible):
        ways = sorted(possible)
        message = (
            f"the names of the {len(names)} files vary in several places, and each file counts as "
            f"a port, though it may hold only one {' or '.join(ways)}"
        )
        remedy = "If several files are one port, add 'join', with '{port}' in 'fields'."
        yield config.finding("port-split", message, remedy, "warning")

"""Pick ports by position or by name: for `ports` and for `chains`."""

from collections.abc import Sequence

from bbcompiler.description.array_model import MAX_PORTS
from bbcompiler.description.source import Key
from bbcompiler.diagnostics import Findings, closest, refuse
from bbcompiler.fields.setups import Setup

_MOST_LISTED = 8


def choose_ports(setup: Setup, names: Sequence[str]) -> list[int]:
    """Which of the ports with these names the array uses, in its order."""
    if setup.spec.ports is None:
        if len(names) > MAX_PORTS:
            message = f"{setup.label} has {len(names)} ports; the limit is {MAX_PORTS}"
            raise refuse("out-of-range", message, "Pick some with 'ports'.", setup.at())
        return list(range(len(names)))
    places = [(("ports", index), port) for index, port in enumerate(setup.spec.ports)]
    return _resolve(setup, names, places)


def choose_chains(setup: Setup, names: Sequence[str]) -> tuple[tuple[int, ...], ...]:
    """The used ports of each RF chain; empty where there is only one."""
    chains = setup.spec.chains or ()
    places = [
        (("chains", chain, index), port)
        for chain, ports in enumerate(chains)
        for index, port in enumerate(ports)
    ]
    chosen = _resolve(setup, names, places)
    if chains and (left := sorted(set(range(len(names))) - set(chosen))):
        message = f"no chain has port {listed([str(port) for port in left])}"
        raise refuse("bad-value", message, "Put each port in one chain.", setup.at("chains"))
    taken = iter(chosen)
    groups = tuple(tuple(sorted(next(taken) for _ in ports)) for ports in chains)
    return groups if len(groups) > 1 else ()


def _resolve(
    setup: Setup, names: Sequence[str], places: Sequence[tuple[tuple[Key, ...], str]]
) -> list[int]:
    findings = Findings()
    labels = {name: index for index, name in enumerate(names) if not name.isdecimal()}
    known = {name.casefold(): index for name, index in labels.items()} | labels
    known |= {str(index): index for index in range(len(names))}
    chosen: list[int] = []
    for keys, port in places:
        index = known.get(port.strip(), known.get(port.strip().casefold()))
        if index is None:
            remedy = f"Use a position from 0 to {len(names) - 1}"
            if labels:
                remedy += f", or a name such as '{closest(port, labels) or next(iter(labels))}'"
                remedy += " in quotes"
            message = f"{setup.label} has no port '{port}'"
            findings.error("unknown-port", message, f"{remedy}.", setup.at(*keys))
        elif index in chosen:
            message = f"port '{port}' is listed twice"
            findings.error("bad-value", message, "List each port once.", setup.at(*keys))
        else:
            chosen.append(index)
    findings.conclude()
    return chosen


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more

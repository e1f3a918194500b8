"""The settings of each array in each scenario, and the ports and chains that they pick."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from bbcompiler.description import Description
from bbcompiler.description.analytic_array import MAX_PORTS
from bbcompiler.description.arrays import NOMINAL, SOURCES, ArraySpec, Check
from bbcompiler.description.source import Key
from bbcompiler.util.diagnostics import Diagnostic, Findings, Position, Severity, closest, refuse

_MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class ArrayConfig:
    """One array in one scenario. `own` are the keys that the scenario gives itself."""

    description: Description
    name: str
    spec: ArraySpec
    scenario: str = NOMINAL
    own: frozenset[str] = frozenset()

    @property
    def label(self) -> str:
        suffix = "" if self.scenario == NOMINAL else f" in scenario '{self.scenario}'"
        return f"array '{self.name}'{suffix}"

    def at(self, *keys: Key) -> Position:
        """Where a setting stands; without keys, where the array does."""
        inherited = self.scenario == NOMINAL or (keys and keys[0] not in self.own)
        above = () if inherited else ("scenarios", self.scenario)
        return self.description.source.at(*above, "arrays", self.name, *keys)

    @property
    def source_key(self) -> str:
        return next(key for key in SOURCES if getattr(self.spec, key))

    def relative(self, path: Path) -> str:
        """A file's name for a message: its path from the description, and never from the root."""
        folder = self.description.folder
        return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name

    def finding(
        self, code: Check, message: str, remedy: str, severity: Severity = "error"
    ) -> Diagnostic:
        """The result of a check on this array. A finding that is acknowledged becomes a note."""
        message = f"{self.label}: {message}"
        if code in self.spec.acknowledge:
            return Diagnostic(code, message, "The description acknowledges it.", self.at(), "note")
        if severity != "note":
            remedy += f" If it is meant so, add 'acknowledge: [{code}]' to the array."
        return Diagnostic(code, message, remedy, self.at(), severity)

    def adopt(self, found: Diagnostic) -> Diagnostic:
        """Restate a finding about one of the array's files as a finding about the array."""
        return self.finding(cast(Check, found.code), found.message, found.remedy, found.severity)


def array_configs(description: Description) -> dict[tuple[str, str], ArrayConfig]:
    """By scenario and array. An array that a scenario leaves alone keeps its nominal config."""
    module = description.module
    nominal = {name: ArrayConfig(description, name, spec) for name, spec in module.arrays.items()}
    configs = {(NOMINAL, name): config for name, config in nominal.items()}
    for scenario, changes in module.scenarios.items():
        for name, config in nominal.items():
            if (own := changes.arrays.get(name)) is not None:
                config = ArrayConfig(
                    description, name, config.spec.changed_by(own), scenario, own.given()
                )
            configs[scenario, name] = config
    return configs


def choose_ports(config: ArrayConfig, names: Sequence[str]) -> list[int]:
    """Which of the ports with these names the array uses, in its order."""
    if config.spec.ports is None:
        if len(names) > MAX_PORTS:
            message = f"{config.label} has {len(names)} ports; the limit is {MAX_PORTS}"
            raise refuse("out-of-range", message, "Pick some with 'ports'.", config.at())
        return list(range(len(names)))
    places = [(("ports", index), port) for index, port in enumerate(config.spec.ports)]
    return _resolve(config, names, places)


def choose_chains(config: ArrayConfig, names: Sequence[str]) -> tuple[tuple[int, ...], ...]:
    """The used ports of each RF chain; empty where there is only one."""
    chains = config.spec.chains or ()
    places = [
        (("chains", chain, index), port)
        for chain, ports in enumerate(chains)
        for index, port in enumerate(ports)
    ]
    chosen = _resolve(config, names, places)
    if chains and (left := sorted(set(range(len(names))) - set(chosen))):
        message = f"no chain has port {listed([str(port) for port in left])}"
        raise refuse("bad-value", message, "Put each port in one chain.", config.at("chains"))
    taken = iter(chosen)
    groups = tuple(tuple(sorted(next(taken) for _ in ports)) for ports in chains)
    return groups if len(groups) > 1 else ()


def _resolve(
    config: ArrayConfig, names: Sequence[str], places: Sequence[tuple[tuple[Key, ...], str]]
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
            message = f"{config.label} has no port '{port}'"
            findings.error("unknown-port", message, f"{remedy}.", config.at(*keys))
        elif index in chosen:
            message = f"port '{port}' is listed twice"
            findings.error("bad-value", message, "List each port once.", config.at(*keys))
        else:
            chosen.append(index)
    findings.conclude()
    return chosen


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more

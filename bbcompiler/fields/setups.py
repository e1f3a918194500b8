"""Each array in each scenario: its settings, and where its findings point."""

from dataclasses import dataclass
from typing import cast

from bbcompiler.description import Description
from bbcompiler.description.arrays import SOURCES, ArraySpec, Check
from bbcompiler.description.scenarios import NOMINAL
from bbcompiler.description.source import Key
from bbcompiler.diagnostics import Diagnostic, Position, Severity


@dataclass(frozen=True, eq=False)
class Setup:
    """An array in a scenario. `own` are the keys that the scenario gives itself."""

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

    def finding(
        self, code: Check, message: str, remedy: str, severity: Severity = "error"
    ) -> Diagnostic:
        """The result of a check on this array: only a note where it is acknowledged."""
        message = f"{self.label}: {message}"
        if code in self.spec.acknowledge:
            return Diagnostic(code, message, "The description acknowledges it.", self.at(), "note")
        if severity != "note":
            remedy += f" If it is meant so, add 'acknowledge: [{code}]' to the array."
        return Diagnostic(code, message, remedy, self.at(), severity)

    def adopt(self, found: Diagnostic) -> Diagnostic:
        """A finding about one of its files, as one about this array."""
        return self.finding(cast(Check, found.code), found.message, found.remedy, found.severity)


def find_setups(description: Description) -> dict[tuple[str, str], Setup]:
    """By scenario and array. A scenario shares the nominal setup of each array it leaves alone."""
    module = description.module
    nominal = {name: Setup(description, name, spec) for name, spec in module.arrays.items()}
    setups = {(NOMINAL, name): setup for name, setup in nominal.items()}
    for scenario, changes in module.scenarios.items():
        for name, setup in nominal.items():
            if (own := changes.arrays.get(name)) is not None:
                setup = Setup(description, name, setup.spec.changed_by(own), scenario, own.given())
            setups[scenario, name] = setup
    return setups

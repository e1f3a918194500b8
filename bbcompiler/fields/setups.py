"""Each array in each scenario: its settings, and where its findings point."""

from dataclasses import dataclass
from typing import cast

from bbcompiler.description import Description
from bbcompiler.description.arrays import SOURCES, ArraySpec, Check
from bbcompiler.description.source import Key
from bbcompiler.diagnostics import Diagnostic, Findings, Position, Severity, suggest
from bbcompiler.fields.model import NOMINAL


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
    _check_names(description)
    module = description.module
    nominal = {name: Setup(description, name, spec) for name, spec in module.arrays.items()}
    setups = {(NOMINAL, name): setup for name, setup in nominal.items()}
    for scenario, changes in module.scenarios.items():
        for name, setup in nominal.items():
            if (own := changes.arrays.get(name)) is not None:
                setup = Setup(description, name, setup.spec.changed_by(own), scenario, own.given())
            setups[scenario, name] = setup
    return setups


def scenario_weights(description: Description, codebook: str) -> dict[str, float]:
    """The scenarios of a codebook, nominal first. That one weighs nothing if it is not chosen."""
    module = description.module
    weights = {NOMINAL: 1.0} | {name: spec.weight for name, spec in module.scenarios.items()}
    chosen = module.codebooks[codebook].scenarios or tuple(weights)
    return {NOMINAL: 0.0} | {name: weight for name, weight in weights.items() if name in chosen}


def _check_names(description: Description) -> None:
    module, at = description.module, description.source.at
    findings = Findings()

    def check(kind: str, name: str, known: list[str], position: Position) -> None:
        if name not in known:
            message = f"there is no {kind} '{name}'"
            findings.error(f"unknown-{kind}", message, suggest(name, known), position)

    arrays, scenarios = list(module.arrays), [NOMINAL, *module.scenarios]
    for scenario, spec in module.scenarios.items():
        if scenario.casefold() == NOMINAL:
            message = f"'{NOMINAL}' is the name of the arrays as they are first described"
            position = at("scenarios", scenario, on_key=True)
            findings.error("bad-name", message, "Give this scenario another name.", position)
        for name in spec.arrays:
            check("array", name, arrays, at("scenarios", scenario, "arrays", name, on_key=True))
    for codebook, book in module.codebooks.items():
        for index, name in enumerate(book.arrays or ()):
            check("array", name, arrays, at("codebooks", codebook, "arrays", index))
        for index, name in enumerate(book.scenarios or ()):
            check("scenario", name, scenarios, at("codebooks", codebook, "scenarios", index))
        known = set(book.scenarios or ()) <= set(scenarios)
        if known and not any(scenario_weights(description, codebook).values()):
            message = "every scenario of this codebook has weight 0"
            position = at("codebooks", codebook, "scenarios")
            findings.error("bad-value", message, "Give one a weight, or add another.", position)
    findings.conclude()

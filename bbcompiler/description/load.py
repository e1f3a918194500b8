"""Load a description, and check across its sections: names that must exist, keys that pair up."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from bbcompiler.description.arrays import NOMINAL
from bbcompiler.description.module import ModuleSpec
from bbcompiler.description.schema import load_yaml
from bbcompiler.description.source import Key, Source
from bbcompiler.util.diagnostics import Diagnostic, Findings, suggest

_Fault = tuple[str, str, str, tuple[Key, ...]]  # code, message, remedy, and the keys to the place


@dataclass(frozen=True)
class Description:
    """A checked description, with the source that later stages point into."""

    module: ModuleSpec
    source: Source
    notes: tuple[Diagnostic, ...]

    @property
    def folder(self) -> Path:
        """What the paths in the description are relative to."""
        return self.source.path.parent

    def resolve(self, path: str) -> Path:
        """A path from the description, written with either kind of slash."""
        return self.folder / path.replace("\\", "/")


def load_description(path: Path) -> Description:
    module, source, notes = load_yaml(path, ModuleSpec)
    _check_references(module, source)
    return Description(module, source, notes)


def _check_references(module: ModuleSpec, source: Source) -> None:
    findings = Findings()
    for code, message, remedy, keys in (*_names(module), *_needs(module)):
        findings.error(code, message, remedy, source.at(*keys))
    findings.conclude()


def _unknown(
    kind: str, names: Collection[str], known: Collection[str], *keys: Key
) -> Iterator[_Fault]:
    """`names` are the keys of a mapping, or the items of a list, that stands under `keys`."""
    for index, name in enumerate(names):
        if name not in known:
            place = (*keys, name if isinstance(names, Mapping) else index)
            yield "unknown-name", f"there is no {kind} '{name}' here", suggest(name, known), place


def _names(module: ModuleSpec) -> Iterator[_Fault]:
    arrays, rfic = module.arrays, module.rfic
    yield from _unknown("array", rfic.wiring, arrays, "rfic", "wiring")
    yield from _unknown("array", rfic.port_codes, arrays, "rfic", "port_codes")
    yield from _unknown("array", rfic.calibration.offsets, arrays, "rfic", "calibration", "offsets")
    for name, scenario in module.scenarios.items():
        if name.casefold() == NOMINAL:
            message = f"'{NOMINAL}' is the name of the arrays as they are first described"
            yield "bad-name", message, "Give this scenario another name.", ("scenarios", name)
        yield from _unknown("array", scenario.arrays, arrays, "scenarios", name, "arrays")

    for name, codebook in module.codebooks.items():
        keys, scenarios = ("codebooks", name), [NOMINAL, *module.scenarios]
        yield from _unknown("array", codebook.arrays or (), arrays, *keys, "arrays")
        yield from _unknown("scenario", codebook.scenarios or (), scenarios, *keys, "scenarios")
        in_use = codebook.arrays or arrays
        yield from _unknown("array", codebook.beams_per_array, in_use, *keys, "beams_per_array")
        for index, extra in enumerate(codebook.requirements.also):
            named, place = [extra.scenario or NOMINAL], (*keys, "requirements", "also", index)
            yield from _unknown(
                "scenario", named, module.scenario_weights(name), *place, "scenario"
            )


def _needs(module: ModuleSpec) -> Iterator[_Fault]:
    for name, codebook in module.codebooks.items():
        keys, wanted = ("codebooks", name, "requirements"), codebook.requirements
        weights = module.scenario_weights(name)
        if weights.keys() >= {*(codebook.scenarios or ())} and not any(weights.values()):
            message, remedy = "every scenario of this codebook has weight 0", "Give one a weight."
            yield "bad-value", message, remedy, ("codebooks", name, "scenarios")
        if wanted.band and codebook.element_power_dbm is None:
            message = "the limits of TS 38.101-2 are in EIRP, so they need the drive level"
            remedy = "Add 'element_power', such as 8 dBm, to the codebook."
            yield "missing-key", message, remedy, (*keys, "band")
        if wanted.band and module.supported_bands and wanted.band not in module.supported_bands:
            message = f"{wanted.band} is not among the device's 'supported_bands'"
            yield "bad-value", message, "Add it there.", (*keys, "band")
        has_limits = wanted.gain_limits_dbi() or wanted.also or wanted.band
        if wanted.min_yield_percent and not (codebook.tolerances and has_limits):
            message = "a yield needs 'tolerances' on the codebook, and limits for units to meet"
            remedy = "Add what is missing, or remove 'min_yield'."
            yield "missing-key", message, remedy, (*keys, "min_yield")

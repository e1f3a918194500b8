"""Load a description, and check across its sections: names that must exist, keys that pair up."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from bbcompiler.description.arrays import NOMINAL
from bbcompiler.description.codebooks import INHERITED, CodebookSpec
from bbcompiler.description.directions import read_directions
from bbcompiler.description.module import ModuleSpec
from bbcompiler.description.schema import load_yaml
from bbcompiler.description.source import Key, Source
from bbcompiler.util.diagnostics import Diagnostic, Findings, refuse, suggest
from bbcompiler.util.digest import digest
from bbcompiler.util.reading import InputFile

_Fault = tuple[str, str, str, tuple[Key, ...]]  # code, message, remedy, and the keys to the place


@dataclass(frozen=True)
class Description:
    """A checked description, with the source that later stages point into.

    Every codebook has its `frequencies`, `beams` and so on, whichever key they come from, and
    follows the one that it is `like`. `inputs` are the files of directions.
    """

    module: ModuleSpec
    source: Source
    notes: tuple[Diagnostic, ...]
    inputs: tuple[InputFile, ...] = ()

    @property
    def folder(self) -> Path:
        """What the paths in the description are relative to."""
        return self.source.path.parent

    def resolve(self, path: str) -> Path:
        """A path from the description, written with either kind of slash."""
        return self.folder / path.replace("\\", "/")


def load_description(path: Path) -> Description:
    description = Description(*load_yaml(path, ModuleSpec))
    _check(description, _names(description.module))
    description = _completed(description)
    _check(description, (*_needs(description.module), *_hierarchies(description.module)))
    return description


def _check(description: Description, faults: Iterable[_Fault]) -> None:
    findings = Findings()
    for code, message, remedy, keys in faults:
        findings.error(code, message, remedy, description.source.at(*keys))
    findings.conclude()


def _completed(description: Description) -> Description:
    """With the keys that `directions` and `like` stand for."""
    given = description.module.codebooks
    done: dict[str, CodebookSpec] = {}
    inputs = []

    def complete(name: str, followers: tuple[str, ...]) -> CodebookSpec:
        if name in done:
            return done[name]
        spec = given[name]
        if name in followers:
            message = f"'{name}' would be like itself"
            position = description.source.at("codebooks", followers[-1], "like")
            raise refuse("bad-value", message, "Name a codebook that has its own beams.", position)
        if spec.like:
            original = complete(spec.like, (*followers, name))
            spec = spec.model_copy(update={key: getattr(original, key) for key in INHERITED})
        elif spec.directions:
            pairs = spec.aims_deg
            if isinstance(spec.directions, str):
                pairs = read_directions(path := description.resolve(spec.directions))
                inputs.append(InputFile(path, "directions", digest(pairs)))
            spec = spec.model_copy(update={"directions": pairs, "beams": len(pairs)})
        return done.setdefault(name, spec)

    for name in given:
        complete(name, ())
    module = description.module.model_copy(update={"codebooks": done})
    return replace(description, module=module, inputs=tuple(inputs))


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
        others = [other for other in module.codebooks if other != name]
        for key, other in (("like", codebook.like), ("children", codebook.children)):
            if other and other not in others:
                remedy = suggest(other, others) if others else "Describe that codebook too."
                yield "unknown-name", f"there is no other codebook '{other}'", remedy, (*keys, key)


def _hierarchies(module: ModuleSpec) -> Iterator[_Fault]:
    """Children are compared in their parents' cases, so those must hold what the children need."""
    for name, parents in module.codebooks.items():
        if parents.children is None:
            continue
        children, keys = module.codebooks[parents.children], ("codebooks", name, "children")
        if not set(parents.frequencies_hz) <= set(children.frequencies_hz):
            message = f"'{parents.children}' does not serve every frequency of '{name}'"
            yield "bad-value", message, "Give both the same 'frequencies'.", keys
        if not set(children.arrays or module.arrays) <= set(parents.arrays or module.arrays):
            message = f"'{parents.children}' may use an array that '{name}' may not"
            remedy = "Give both the same 'arrays'; 'beams_per_array' can keep beams off an array."
            yield "bad-value", message, remedy, keys


def _needs(module: ModuleSpec) -> Iterator[_Fault]:
    bare = [name for name, array in module.arrays.items() if not array.rfic.board]
    if bare and not module.rfic.board:
        remedy = "Add 'board' under 'rfic', at the top level or in each array."
        yield "missing-key", f"the array '{bare[0]}' has no board", remedy, ("rfic",)
    for name, codebook in module.codebooks.items():
        keys, wanted = ("codebooks", name, "requirements"), codebook.requirements
        weights = module.scenario_weights(name)
        for index, extra in enumerate(wanted.also):
            named = [extra.scenario or NOMINAL]
            yield from _unknown("scenario", named, weights, *keys, "also", index, "scenario")
        for index, zone in enumerate(wanted.keep_out):
            if zone.max_eirp_dbm is not None and codebook.element_power_dbm is None:
                remedy = "Add 'element_power', such as 8 dBm, to the codebook."
                place = (*keys, "keep_out", index, "max_eirp")
                yield "missing-key", "a limit on EIRP needs the drive level", remedy, place
        if not any(weights.values()):
            message, remedy = "every scenario of this codebook has weight 0", "Give one a weight."
            yield "bad-value", message, remedy, ("codebooks", name, "scenarios")
        if wanted.band and codebook.element_power_dbm is None:
            message = "the limits of TS 38.101-2 are in EIRP, so they need the drive level"
            remedy = "Add 'element_power', such as 8 dBm, to the codebook."
            yield "missing-key", message, remedy, (*keys, "band")
        if wanted.band and module.supported_bands and wanted.band not in module.supported_bands:
            message = f"{wanted.band} is not among the device's 'supported_bands'"
            yield "bad-value", message, "Add it there.", (*keys, "band")
        has_limits = wanted.gain_limits_dbi() or wanted.also or wanted.band or wanted.has_masks
        if wanted.min_yield_percent and not (codebook.tolerances and has_limits):
            message = "a yield needs 'tolerances' on the codebook, and limits for units to meet"
            remedy = "Add what is missing, or remove 'min_yield'."
            yield "missing-key", message, remedy, (*keys, "min_yield")

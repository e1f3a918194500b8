"""Join the files that each hold a part of one port: a polarization, a quantity or a cut."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.description.arrays import Part
from bbcompiler.fields.array_config import ArrayConfig, listed
from bbcompiler.fields.names import named_angle, named_component, named_parts, tokens, varying
from bbcompiler.fields.pattern import SPHERICAL, FieldFile, Pattern
from bbcompiler.fields.readers.conversions import from_ludwig3
from bbcompiler.util.diagnostics import InputError, refuse
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Complex, Real

_PAIRS = ({"theta", "phi"}, {"x", "y"}, {"h", "v"}, {"co", "cross"}, {"left", "right"})
_MOST_SHARED = 0.5  # of a part's directions; cuts meet at a pole, and sectors along an edge

_Samples = tuple[Real, Complex]
"""θ and φ (N, 2) in degrees, and one value (N,) in each of those directions."""


def join_patterns(config: ArrayConfig, parts: Sequence[Pattern]) -> Pattern:
    """One pattern from all that the files of a port hold at one frequency."""
    # A phase has no level, so another part speaks for the whole.
    first = min(parts, key=lambda part: part.part == "phase")
    runs: dict[str, dict[str, list[tuple[Pattern, Complex]]]] = {}
    for part, names in zip(parts, _components(config, parts), strict=True):
        volts = part.volts * _scale(config, part, first)
        columns = volts.T if len(names) == 2 else [volts.sum(axis=1)]
        for name, values in zip(names, columns, strict=True):
            runs.setdefault(name, {}).setdefault(part.part, []).append((part, values))

    names = sorted(runs, reverse="theta" in runs)
    if len(names) > 2 or (len(names) == 2 and not _may_pair(set(names))):
        raise _mismatch(config, parts, f"hold {listed(names)}, which are no orthogonal pair")
    if len(names) == 2 and any("/" not in part.basis for part in parts):
        _require(config, "polarization", parts)
    components = []
    for name in names:
        halves = {half: _cuts_joined(config, found) for half, found in runs[name].items()}
        components.append(_halves_joined(config, halves, parts))
    angles_deg, volts = _aligned(components)
    if names == ["x", "y"]:
        volts = np.column_stack(from_ludwig3(volts[:, 0], volts[:, 1], angles_deg[:, 1]))
    return replace(
        first,
        theta_deg=angles_deg[:, 0].copy(),
        phi_deg=angles_deg[:, 1].copy(),
        volts=np.pad(volts, [(0, 0), (0, 2 - len(names))]),
        basis=SPHERICAL if names == ["x", "y"] else "/".join(names),
        part="",
    )


def placed_cut(file: FieldFile, name: str) -> FieldFile:
    """A cut whose table does not say where it lies, at the angle in its file's name."""
    angle, degrees = named_angle(name) or ("", 0.0)
    assumed = f"is taken to lie at {'θ' if angle == 'theta' else 'φ'}"
    notes = tuple(note for note in file.notes if assumed not in note.message)
    if not angle or notes == file.notes:
        return file
    patterns = []
    for pattern in file.patterns:
        fixed_deg = np.full(len(pattern.volts), degrees)
        patterns.append(
            replace(pattern, theta_deg=fixed_deg)
            if angle == "theta"
            else replace(pattern, phi_deg=fixed_deg)
        )
    whole = digest([file.digest, angle, degrees])
    return replace(file, patterns=tuple(patterns), notes=notes, digest=whole)


def _components(config: ArrayConfig, parts: Sequence[Pattern]) -> list[list[str]]:
    """The components of each part. Where the files all name theirs alike, the names tell."""
    bases = [part.basis.split("/") for part in parts]
    if "polarization" not in config.spec.join or any([basis] != [bases[0][:1]] for basis in bases):
        return bases
    files = [config.relative(part.path) for part in parts]
    found = named_parts(files, config.spec.join)
    columns = [k for k, part in found.items() if part == "polarization"]
    columns = columns or [k for k in varying(files) if k not in found]
    if not columns:
        remedy = (
            "Give them names that differ in one word, such as 'h' and 'v', or title the columns."
        )
        raise _mismatch(config, parts, "do not say which polarization each holds", remedy)
    words = ["_".join(tokens(file)[k] for k in columns) for file in files]
    return [[named_component(word)] for word in words]


def _may_pair(names: set[str]) -> bool:
    return all(
        names == pair or not names <= set().union(*_PAIRS) for pair in _PAIRS if names & pair
    )


def _scale(config: ArrayConfig, part: Pattern, first: Pattern) -> float:
    """The factor that refers a part to the power of the first."""

    def reference(pattern: Pattern) -> tuple[object, ...]:
        unit = pattern.power_w is None, pattern.power_is, pattern.per_metre
        return *unit, pattern.origin_m, pattern.axes

    if part.part == "phase":
        return 1.0
    if reference(part) != reference(first):
        raise _mismatch(config, [first, part], "differ in their unit, origin or axes")
    return math.sqrt((first.power_w or 1.0) / (part.power_w or 1.0))


def _cuts_joined(config: ArrayConfig, runs: Sequence[tuple[Pattern, Complex]]) -> _Samples:
    angles_deg = [np.column_stack([part.theta_deg, part.phi_deg]) for part, _ in runs]
    holders: dict[tuple[float, ...], Pattern] = {}
    for (part, _), own_deg in zip(runs, angles_deg, strict=True) if len(runs) > 1 else ():
        directions = set(map(tuple, own_deg.round(3).tolist()))
        if len(shared := directions & holders.keys()) > _MOST_SHARED * len(directions):
            remedy = (
                "Leave out a copy. Or have the files say how they differ: in a column, or as in "
                "'phi90' in the name of a cut."
            )
            twins = [holders[min(shared)], part]
            raise _mismatch(config, twins, "hold the same part of one port", remedy)
        holders |= dict.fromkeys(directions, part)
    if len(runs) > 1:
        _require(config, "cut", [part for part, _ in runs])
    return np.concatenate(angles_deg), np.concatenate([values for _, values in runs])


def _halves_joined(
    config: ArrayConfig, halves: dict[str, _Samples], parts: Sequence[Pattern]
) -> _Samples:
    if set(halves) == {""}:
        return halves[""]
    if set(halves) not in ({"magnitude", "phase"}, {"re", "im"}):
        held = listed([half or "complex values" for half in halves])
        remedy = "Give real and imaginary part, or magnitude and phase, of each component."
        raise _mismatch(config, parts, f"give {held} for a component", remedy)
    angles_deg, values = _aligned(list(halves.values()))
    return angles_deg, values.sum(axis=1) if "re" in halves else values.prod(axis=1)


def _aligned(runs: Sequence[_Samples]) -> tuple[Real, Complex]:
    """All the directions (N, 2) of K runs, and their values (N, K): NaN where one has none."""
    if all(np.array_equal(angles_deg, runs[0][0]) for angles_deg, _ in runs):
        return runs[0][0], np.column_stack([values for _, values in runs])
    every_deg = np.concatenate([angles_deg for angles_deg, _ in runs]).round(6)
    union_deg, row = np.unique(every_deg, axis=0, return_inverse=True)
    table = np.full((len(union_deg), len(runs)), np.nan, complex)
    ends = np.cumsum([len(values) for _, values in runs])
    for k, rows in enumerate(np.split(row.ravel(), ends[:-1])):
        table[rows, k] = runs[k][1]
    return union_deg, table


def _require(config: ArrayConfig, way: Part, parts: Sequence[Pattern]) -> None:
    if way not in config.spec.join:
        remedy = f"If they are one port, add '{way}' to 'join'."
        raise _mismatch(config, parts, f"differ in their {way}", remedy)


def _mismatch(
    config: ArrayConfig,
    parts: Sequence[Pattern],
    fault: str,
    remedy: str = "Check that 'fields' has '{port}' where the names number the ports.",
) -> InputError:
    files = listed([config.relative(part.path) for part in parts])
    return refuse("parts-mismatch", f"{files} {fault}", remedy, config.at("join"))

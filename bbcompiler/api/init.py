"""Write a first description: from the field files in a folder, or of an analytic array."""

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path

from bbcompiler.api import StrPath
from bbcompiler.description import load_description
from bbcompiler.description.module import c_name
from bbcompiler.emit.templates import render
from bbcompiler.fields import load_fields
from bbcompiler.fields.near.survey import FoundPlane
from bbcompiler.fields.pattern import in_ghz
from bbcompiler.fields.survey import Found, described, survey
from bbcompiler.util.diagnostics import Diagnostic, Findings, InputError, Position, refuse
from bbcompiler.util.writing import write_files

_DEFAULT_HZ = 28e9
_MOST_FREQUENCIES = 3
_MOST_BEAMS = 64


@dataclass(frozen=True)
class InitResult:
    """`assumptions` are what to review. `diagnostics` are what a build will say of the fields."""

    path: Path
    assumptions: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...]


@dataclass(frozen=True)
class _Line:
    """A setting of an array, with any lines `below` it. `assumed` is what it takes for granted."""

    key: str
    value: str
    assumed: str = ""
    active: bool = True
    below: tuple[str, ...] = ()


def init(folder: StrPath = ".") -> InitResult:
    """Write `NAME.yaml` into a folder of that name. An existing file is never replaced."""
    folder = Path(folder)
    name = "_".join(re.findall("[A-Za-z0-9]+", folder.resolve().name))[:48].lower()
    name = name if name[:1].isalpha() else f"module_{name}".rstrip("_")
    path = folder / f"{name}.yaml"
    if path.exists() or path.is_symlink():
        remedy = "Build it as it is, or move it away first."
        raise refuse("file-exists", "a description is already there", remedy, Position(path))
    findings = Findings()
    arrays = _distinct(survey(folder, findings))
    skipped = findings.conclude()

    assumptions = _write(path, name, arrays, shared_origin=set())
    found = _try(path)
    # An index does not say whether its files hold the position phase; their phases do.
    twice = [finding.message for finding in found if finding.code == "position-phase-twice"]
    shared_origin = {
        a.name for a in arrays for text in twice if text.startswith(f"array '{a.name}'")
    }
    if shared_origin:
        assumptions = _write(path, name, arrays, shared_origin)
        found = _try(path)
    return InitResult(path, assumptions, skipped + found)


def _distinct(arrays: list[Found]) -> list[Found]:
    """The arrays with names that differ in C too, and with a frequency for every data set."""
    taken: set[str] = set()
    result: list[Found] = []
    for array in arrays:
        name = array.name
        while c_name(name) in taken:
            name = f"{name}_{len(result) + 1}"
        taken.add(c_name(name))
        made_up_hz = tuple(_DEFAULT_HZ + 1e9 * k for k in range(max(array.sets, 1)))
        result.append(replace(array, name=name, frequencies_hz=array.frequencies_hz or made_up_hz))
    return result


def _try(path: Path) -> tuple[Diagnostic, ...]:
    try:
        found = load_fields(load_description(path)).notes
    except InputError as error:
        found = error.diagnostics
    return tuple(finding for finding in found if finding.severity != "note")


def _write(path: Path, name: str, arrays: list[Found], shared_origin: set[str]) -> tuple[str, ...]:
    settings = {array.name: _settings(array, array.name in shared_origin) for array in arrays}
    bands: dict[tuple[float, ...], list[Found]] = {}
    for array in arrays:
        bands.setdefault(_thinned(array.frequencies_hz), []).append(array)
    codebooks = [
        {
            "frequencies": in_ghz(*frequencies_hz),
            "arrays": _quoted([array.name for array in members]) if len(bands) > 1 else "",
            "beams": min(sum(_beams(array.ports) for array in members), _MOST_BEAMS),
            "has_near_fields": all(array.planes for array in members),
        }
        for frequencies_hz, members in bands.items()
    ]
    entries = [
        (_quoted(array.name), _one_line(described(array)), settings[array.name]) for array in arrays
    ]
    write_files({path: render("module.yaml.j2", name=name, arrays=entries, codebooks=codebooks)})

    assumptions = []
    for array in arrays:
        assumptions.append(f"array '{array.name}': {described(array)}")
        assumptions += [
            f"array '{array.name}': {s.assumed}" for s in settings[array.name] if s.assumed
        ]
    if not arrays:
        assumptions.append("there are no field files, so the arrays are ideal patches at 28 GHz")
    return (
        *assumptions,
        "the board is 'generic' with 5-bit phases; the number of beams is a start",
    )


def _settings(array: Found, shared_origin: bool) -> list[_Line]:
    if array.index:
        lines = [_Line("index", _one_or_many(array.index))]
        if shared_origin:
            assumed = "the phases show that all ports share one origin"
            lines.append(_Line("phase_reference", "global", assumed))
        else:
            assumed = "each port's phase is referred to its own position"
            lines.append(_Line("phase_reference", "element", assumed))
    else:
        assumed = "the ports are in the natural order of their names, on one phase origin"
        lines = [_Line("fields", _one_or_many(array.fields), assumed * (array.ports > 1))]
    if array.join:
        assumed = f"files that differ only in their {' or '.join(array.join)} are one port"
        lines.append(_Line("join", f"[{', '.join(array.join)}]", assumed))
    if array.swept_ports:
        assumed = "each pattern of the file is a port"
        lines.append(_Line("ports", _quoted(list(array.swept_ports)), assumed))
    if array.pairs:
        assumed = (
            "the two ports of each element carry one signal; if each has its own, set 'chains'"
        )
        chains = [list(ports) for ports in zip(*array.pairs, strict=True)]
        lines.append(_Line("chains", str(chains), assumed, active=False))
    if array.named_hz:
        assumed = "the frequencies are those in the files' names" * bool(array.sets)
        lines.append(_Line("frequencies", f"[{in_ghz(*array.named_hz)}]", assumed))
    elif array.sets:
        assumed = f"the files name no frequency; {in_ghz(*array.frequencies_hz)} is a placeholder"
        lines.append(_Line("frequencies", f"[{in_ghz(*array.frequencies_hz)}]", assumed))
    if array.format.startswith("CST") and not array.states_power:
        lines.append(
            _Line("incident_power", "0.5 W", "each port was driven with CST's usual 0.5 W")
        )
    elif not array.states_power:
        lines.append(_Line("incident_power", "1 W", "each port was driven with 1 W", active=False))
    if array.planes:
        assumed = (
            "near fields have the order and drive of the far fields, and their power flows out"
        )
        lines.append(_Line("near_fields", "", assumed, below=tuple(map(_entry, array.planes))))
    return lines


def _entry(plane: FoundPlane) -> str:
    settings = f"fields: {_one_or_many(plane.fields)}, normal: {plane.normal}"
    return f"{_quoted(plane.name)}: {{{settings}}}"


def _beams(ports: int) -> int:
    """Enough beams to scan across the array's field of view with little loss between them."""
    return 2 * ports if ports > 1 else 1


def _thinned(frequencies_hz: tuple[float, ...]) -> tuple[float, ...]:
    """The frequencies to design for: all of a few, or the middle one of a long sweep."""
    if len(frequencies_hz) <= _MOST_FREQUENCIES:
        return frequencies_hz
    return (frequencies_hz[len(frequencies_hz) // 2],)


def _quoted(value: str | list[str]) -> str:
    """JSON is YAML too, and keeps any name as it is."""
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isprintable() else json.dumps(value)


def _one_or_many(paths: tuple[str, ...]) -> str:
    return _quoted(paths[0] if len(paths) == 1 else list(paths))


def _one_line(text: str) -> str:
    return "".join(sign if sign.isprintable() else " " for sign in text)

"""What a report was made from, with no path or time that differs between machines."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bbcompiler.compiler.result import Compiled, Validated
from bbcompiler.emit.blob import BlobFacts, blob_facts
from bbcompiler.hardware import Hardware, Rfic
from bbcompiler.util import jsontext
from bbcompiler.util.version import __version__

_FILES = {"offsets_file", "states_file", "gain_states_file"}
_PATH_KEYS: dict[str, Any] = {"board": True, "calibration": _FILES}


@dataclass(frozen=True)
class Input:
    name: str
    role: str
    digest: str


@dataclass(frozen=True)
class Provenance:
    """`settings` holds a group of keys and values for each codebook, each array and the RFIC.

    `rfics` groups the arrays that have the same board, sign and number of states.
    """

    version: str
    is_build: bool
    digest: str | None
    blob: BlobFacts | None
    changes: tuple[str, ...]
    rfics: tuple[tuple[Rfic, ...], ...]
    inputs: tuple[Input, ...]
    settings: dict[str, dict[str, str]]


def provenance(validated: Validated) -> Provenance:
    module = validated.module
    return Provenance(
        __version__,
        isinstance(validated, Compiled),
        validated.lock.digest if isinstance(validated, Compiled) else None,
        blob_facts(validated),
        validated.changes,
        _alike(module.hardware),
        tuple(Input(validated.input_name(f.path), f.role, f.digest) for f in module.inputs),
        {title: flat for title, group in _settings(validated) if (flat := dict(_flatten(group)))},
    )


def _alike(hardware: Hardware) -> tuple[tuple[Rfic, ...], ...]:
    groups: dict[tuple[str, str, int], list[Rfic]] = {}
    for rfic in hardware.rfics.values():
        groups.setdefault((rfic.board.name, rfic.phases.sign, rfic.state_count), []).append(rfic)
    return tuple(map(tuple, groups.values()))


def _settings(validated: Validated) -> Iterator[tuple[str, dict[str, Any]]]:
    """By the names of the fields, which carry their units."""
    spec = validated.module.description.module
    for codebook in validated.codebooks:
        context = codebook.context
        weights: dict[str, float] = {}
        for case in context.field_set.cases:
            weights[case.scenario] = weights.get(case.scenario, 0) + case.weight
        yield (
            f"Codebook {context.name}",
            context.spec.model_dump(exclude={"frequencies_hz", "region", "directions"})
            | {
                "directions": "as listed under Scan" if context.spec.directions else None,
                "frequencies_ghz": [hz / 1e9 for hz in context.spec.frequencies_hz],
                "region": context.spec.region.describe(),
                "scenario_weights": jsontext.rounded(weights),
            },
        )
    for array in (each.array for each in validated.module.hardware.rfics.values()):
        model = spec.arrays[array.name].model
        facts = {"ports": len(array.ports), "chains": array.chains, "spacing_m": array.spacing_m}
        yield f"Array {array.name}", facts | {"model": model and model.model_dump()}
    yield "RFIC", spec.rfic.model_dump(exclude=_PATH_KEYS)
    for name, rfic in validated.module.hardware.rfics.items():
        own = spec.arrays[name].rfic.model_fields_set
        yield f"RFIC of {name}", rfic.settings.spec.model_dump(include=own, exclude=_PATH_KEYS)


def _flatten(group: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings under dotted keys, without those that are not set."""
    for key, value in group.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{_text(key)}.")
        elif _is_set(value):
            yield prefix + _text(key), _text(value)


def _is_set(value: object) -> bool:
    return value is not None and value not in ((), [], {})


def _text(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {text}" for key, text in _flatten(value)) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, float):
        return f"{value:.9g}"
    return value if isinstance(value, str) else json.dumps(value)

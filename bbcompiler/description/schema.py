"""The base of every YAML section, and pydantic's errors as diagnostics with positions."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from bbcompiler.description.source import Key, Source, read_yaml
from bbcompiler.util.diagnostics import Diagnostic, Findings, closest, suggest

_DECIMAL_COMMA = re.compile(r"(?<![\w.,])-?\d+,\d+ ?[A-Za-z]+")


@dataclass(frozen=True)
class _Stray:
    """Replaces the value of an unknown key, to carry the known keys into pydantic's error."""

    known: tuple[str, ...]


class Section(BaseModel):
    """A YAML mapping with fixed keys, matched in any letter case."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = tuple(field.alias or name for name, field in cls.model_fields.items())
        folded: dict[str, Any] = {}
        for key, value in data.items():
            name = key.lower()
            if name not in known:
                folded[key] = _Stray(known)
            elif name in folded:
                message = f"'{key}' is given again, in another letter case"
                raise invalid("repeated-key", message, "Keep one of the two.", key)
            else:
                folded[name] = value
        return folded

    def settings(self, *leave_out: str) -> dict[str, Any]:
        """The values that differ from their defaults, by YAML key.

        Digests are taken of these, so that a new key never changes an old digest.
        """
        return self.model_dump(by_alias=True, exclude_defaults=True, exclude=set(leave_out))


SectionT = TypeVar("SectionT", bound=Section)


def invalid(code: str, message: str, remedy: str, *below: Key) -> PydanticCustomError:
    """The error for a validator to raise. `below` leads from its value to the faulty part."""
    return PydanticCustomError(
        "diagnostic", "invalid", {"diagnostic": Diagnostic(code, message, remedy), "below": below}
    )


def load_yaml(path: Path, model: type[SectionT]) -> tuple[SectionT, Source, tuple[Diagnostic, ...]]:
    """Read a YAML file into `model`, with its source and warnings. Raises all errors at once."""
    findings = Findings()
    source = read_yaml(path, findings)
    try:
        value = model.model_validate(source.data())
    except ValidationError as error:
        found = [_diagnose(details, source) for details in _without_echoes(error.errors())]
        found = list(dict.fromkeys(map(_split_by_a_comma, found)))
        findings.add(*sorted(found, key=lambda d: (d.position and d.position.line) or 0))
    notes = findings.conclude()
    return value, source, notes


def _split_by_a_comma(found: Diagnostic) -> Diagnostic:
    """The true cause of an error in either half of a number such as [28,5 GHz]."""
    place = found.position
    for match in _DECIMAL_COMMA.finditer(place.text if place else ""):
        is_in_brackets = place and re.search(r"[\[{][^\]}'\"]*$", place.text[: match.start()])
        if place and is_in_brackets and match.start() < (place.column or 0) <= match.end():
            message = f"inside brackets, the comma splits '{match[0]}' into two items"
            remedy = f"Write {match[0].replace(',', '.')}, or give each item its unit."
            return Diagnostic(
                "ambiguous-number", message, remedy, replace(place, column=match.start() + 1)
            )
    return found


def _without_echoes(errors: list[ErrorDetails]) -> list[ErrorDetails]:
    """Drop errors that only follow from another one."""
    misspelled = {
        (*error["loc"][:-1], closest(str(error["loc"][-1]), error["input"].known))
        for error in errors
        if isinstance(error["input"], _Stray)
    }
    parents = {error["loc"][:end] for error in errors for end in range(len(error["loc"]))}
    return [
        error
        for error in errors
        if not (error["type"] == "missing" and error["loc"] in misspelled)
        # pydantic counts only the valid items of a list.
        and not (error["type"] == "too_short" and error["loc"] in parents)
    ]


def _diagnose(error: ErrorDetails, source: Source) -> Diagnostic:
    context = error.get("ctx", {})
    keys = [key for key in error["loc"] if key != "[key]"]
    on_key = error["type"] == "extra_forbidden" or "[key]" in error["loc"]
    position = source.at(*keys, *context.get("below", ()), on_key=on_key)
    if own := context.get("diagnostic"):
        return Diagnostic(own.code, own.message, own.remedy, position)
    return Diagnostic(*_explain(error, keys), position)


_BOUNDS = {"ge": "at least", "gt": "more than", "le": "at most", "lt": "less than"}
_SHAPES = {
    "dict_type": ("a mapping", "Write 'key: value' lines, indented below it."),
    "model_type": ("a mapping", "Write 'key: value' lines, indented below it."),
    "list_type": ("a list", "Write it as [a, b]."),
    "tuple_type": ("a list", "Write it as [a, b]."),
    "string_type": ("a single value", "If it has brackets, braces or a colon, put it in 'quotes'."),
}


def _explain(error: ErrorDetails, keys: list[Key]) -> tuple[str, str, str]:
    """The code, message and remedy for one of pydantic's own errors."""
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    name = next((f"'{key}'" for key in reversed(keys) if isinstance(key, str)), "the file")
    if isinstance(value, _Stray):
        return "unknown-key", f"unknown key {name}", suggest(str(keys[-1]), value.known)
    if kind == "missing" and isinstance(keys[-1], int):
        return "bad-value", f"{name} has too few items", f"Add item {keys[-1] + 1}."
    if kind == "missing":
        return "missing-key", f"the key {name} is missing", f"Add {name} here."
    if value is None:
        return "missing-value", f"{name} is empty", "Fill it in."
    if kind == "literal_error":
        choices = re.findall(r"[^', ]+", context["expected"].replace(" or ", ", "))
        return "bad-value", f"{name} cannot be '{value}'", suggest(str(value), choices)
    if kind in _SHAPES:
        shape, remedy = _SHAPES[kind]
        return "bad-value", f"{name} must be {shape}", remedy
    for bound, words in _BOUNDS.items():
        if bound in context:
            remedy = f"Make it {words} {context[bound]:g}."
            return "out-of-range", f"{name} is out of range at {value}", remedy
    if kind == "too_short":
        return "bad-value", f"{name} has too few items", f"Give at least {context['min_length']}."
    if kind == "too_long":
        return "bad-value", f"{name} has too many items", f"Give at most {context['max_length']}."
    return "bad-value", f"{name} is not valid: {error['msg']}", "Correct the value."

"""The value types of a description: numbers, names and quantities with units."""

import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, WrapValidator
from pydantic_core import CoreSchema, core_schema

from bbcompiler.description.schema import invalid
from bbcompiler.util.diagnostics import suggest

MAX_NAME_LENGTH = 64

_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|\.\d+)(?:[eEdD][+-]?\d{1,3})?)\s*([^\d\s.,].*)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_INTEGER = re.compile(r"[+-]?(?:0x[0-9a-f_]{1,40}|0b[01_]{1,80}|[0-9]{1,20})")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

_Convert = Callable[[Decimal], float]


def _text(value: Any, wanted: str) -> str:
    if value is None:
        raise invalid("missing-value", "the value is missing", f"Give {wanted}.")
    if isinstance(value, list | dict):
        raise invalid("bad-value", "a single value belongs here", f"Give {wanted}.")
    return str(value).strip().replace("−", "-")


def parse_integer(value: Any) -> int:
    """Decimal, 0x or 0b. A leading zero never means octal."""
    text = _text(value, "a whole number").lower()
    if not _INTEGER.fullmatch(text):
        raise invalid("bad-value", f"'{value}' is not a whole number", "Give one such as 12.")
    return int(text, 0 if "x" in text or "b" in text else 10)


def _parse_flag(value: Any) -> bool:
    text = _text(value, "true or false").lower()
    if text not in _FLAGS:
        raise invalid("bad-value", f"'{value}' is neither true nor false", "Write true or false.")
    return _FLAGS[text]


def _parse_decimal(digits: str) -> Decimal:
    if _THOUSANDS.fullmatch(digits):
        remedy = f"Write {digits.replace(',', '')} or {digits.replace(',', '.')}."
        raise invalid("ambiguous-number", f"the comma in '{digits}' can be read two ways", remedy)
    return Decimal(digits.lower().replace(",", ".").replace("d", "e"))


def quantity(example: str, units: Mapping[str, _Convert]) -> Callable[[Any], float]:
    """A parser for a number and one of `units`. The unit "" allows a bare number."""
    by_folded = {unit.casefold(): convert for unit, convert in units.items()}
    named = [unit for unit in units if unit]
    remedy = f"Write it like {example}."

    def parse(value: Any) -> float:
        match = _QUANTITY.fullmatch(_text(value, f"a value such as {example}"))
        if not match:
            raise invalid("bad-value", f"'{value}' is not a number", remedy)
        unit = match[2] or ""
        if unit.casefold() not in by_folded:
            if not unit:
                raise invalid("missing-unit", f"'{value}' has no unit", remedy)
            advice = suggest(unit, named) if named else remedy
            raise invalid("bad-unit", f"'{unit}' is not a unit of this value", advice)
        try:
            result = by_folded[unit.casefold()](_parse_decimal(match[1]))
        except OverflowError:
            result = math.inf
        if not math.isfinite(result):
            raise invalid("out-of-range", f"'{value}' is out of range", remedy)
        return result

    return parse


def _times(factor: str) -> _Convert:
    # In decimal, so that 28000 MHz and 28 GHz are the very same float.
    return lambda number: float(number * Decimal(factor))


def _to_dbm(milliwatts: str) -> _Convert:
    return lambda number: (
        float(10 * (number * Decimal(milliwatts)).log10()) if number > 0 else math.nan
    )


def _to_watts(offset_db: int) -> _Convert:
    return lambda level_db: 10 ** ((float(level_db) + offset_db) / 10)


def _single_as_list(value: Any) -> Any:
    return value if value is None or isinstance(value, list | tuple) else [value]


class _OneOrMany:
    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> CoreSchema:
        return core_schema.no_info_before_validator_function(_single_as_list, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: Any) -> dict[str, Any]:
        many = handler(schema)
        # What is said of the items has no bearing on a single value.
        return {"anyOf": [many["items"], {"type": many.pop("type")}], **many}


def _zero_in_metres(value: Any) -> Any:
    return "0 m" if re.fullmatch(r"[+-]?0+([.,]0*)?", str(value).strip()) else value


def _check_name(name: str) -> str:
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        remedy = f"Use 1 to {MAX_NAME_LENGTH} printable characters."
        raise invalid("bad-name", f"{name[:MAX_NAME_LENGTH]!r} cannot be a name", remedy)
    return name


def _check_distinct_keys(value: Any, handler: Callable[[Any], Any]) -> Any:
    result = handler(value)
    if len(result) != len(value):
        raise invalid("repeated-key", "two keys here are the same number", "Keep one of the two.")
    return result


AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
"""For a `Literal` of lower-case words."""
OneOrMany = _OneOrMany()
"""For a tuple whose single item may stand without brackets."""
DistinctKeys = WrapValidator(_check_distinct_keys)
"""For a mapping keyed by numbers, where `50` and `50.0` would silently become one entry."""

_WITH_UNIT = WithJsonSchema({"type": "string"})
_UNIT_OPTIONAL = WithJsonSchema({"type": ["number", "string"]})

_HERTZ = {"Hz": float, "kHz": _times("1e3"), "MHz": _times("1e6"), "GHz": _times("1e9")}
_METRES = {
    "m": float,
    "cm": _times("1e-2"),
    "mm": _times("1e-3"),
    "um": _times("1e-6"),
    "µm": _times("1e-6"),
    "in": _times("0.0254"),
    "mil": _times("0.0000254"),
}
_DEGREES: dict[str, _Convert] = {"": float, "deg": float, "°": float, "rad": math.degrees}
_DBM = {"dBm": float, "dBW": lambda n: float(n + 30), "mW": _to_dbm("1"), "W": _to_dbm("1e3")}
_WATTS = {"W": float, "mW": _times("1e-3"), "dBm": _to_watts(-30), "dBW": _to_watts(0)}
_LEVEL = Field(ge=-200, le=200)

Name = Annotated[str, AfterValidator(_check_name)]
Flag = Annotated[bool, BeforeValidator(_parse_flag)]
Integer = Annotated[int, BeforeValidator(parse_integer)]
Number = Annotated[float, BeforeValidator(quantity("1.5", {"": float}))]
Percent = Annotated[
    float,
    Field(ge=0, le=100),
    BeforeValidator(quantity("50", {"": float, "%": float})),
    _UNIT_OPTIONAL,
]
Hertz = Annotated[float, Field(gt=0), BeforeValidator(quantity("28 GHz", _HERTZ)), _WITH_UNIT]
Metres = Annotated[float, BeforeValidator(quantity("5.4 mm", _METRES)), _WITH_UNIT]
_Coordinate = Annotated[
    Metres,
    Field(ge=-1000, le=1000),
    BeforeValidator(_zero_in_metres),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"const": 0}]}),
]
Point = tuple[_Coordinate, _Coordinate, _Coordinate]
"""x, y and z in metres. Only a zero may stand without its unit."""
Degrees = Annotated[float, BeforeValidator(quantity("90", _DEGREES)), _UNIT_OPTIONAL]
Watts = Annotated[float, Field(gt=0), BeforeValidator(quantity("1 W", _WATTS)), _WITH_UNIT]
Dbm = Annotated[float, _LEVEL, BeforeValidator(quantity("8 dBm", _DBM)), _WITH_UNIT]
Dbi = Annotated[
    float, _LEVEL, BeforeValidator(quantity("7 dBi", {"": float, "dBi": float})), _UNIT_OPTIONAL
]
Db = Annotated[
    float, _LEVEL, BeforeValidator(quantity("0.5 dB", {"": float, "dB": float})), _UNIT_OPTIONAL
]

"""The `model` of an array: ideal elements, for work ahead of any simulation."""

import math
import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from bbcompiler.description.scalars import (
    Degrees,
    Integer,
    Metres,
    Number,
    OneOrMany,
    Point,
)
from bbcompiler.description.schema import Section, invalid
from bbcompiler.util.diagnostics import suggest

MAX_PORTS = 1024

_ELEMENTS = ("isotropic", "patch", "dipole", "sin^1")
_SINE = r"sin(?:\^(\d{1,2}(?:\.\d{1,6})?))?"
_AXES = [sign + axis for axis in "xyz" for sign in ("", "+", "-")]


def _parse_element(value: Any) -> str:
    name = "".join(str(value).lower().split())
    if sine := re.fullmatch(_SINE, name):
        return f"sin^{float(sine[1] or 1):g}"
    if name not in _ELEMENTS:
        raise invalid("bad-value", f"'{value}' is no known element", suggest(name, _ELEMENTS))
    return name


def _parse_direction(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    name = value.strip().lower().replace("−", "-")
    if name not in _AXES:
        remedy = "Write an axis such as -y, or a vector such as [1, 0, 1]."
        raise invalid("bad-value", f"'{value}' is not a direction", remedy)
    return [(-1 if name[0] == "-" else 1) * (axis == name[-1]) for axis in "xyz"]


_Element = Annotated[
    str,
    BeforeValidator(_parse_element),
    WithJsonSchema({"anyOf": [{"enum": list(_ELEMENTS)}, {"type": "string", "pattern": _SINE}]}),
]
_Component = Annotated[Number, Field(ge=-1e6, le=1e6)]
_VECTOR = {"type": "array", "items": {"type": "number"}, "minItems": 3, "maxItems": 3}
_Direction = Annotated[
    tuple[_Component, _Component, _Component],
    BeforeValidator(_parse_direction),
    WithJsonSchema({"anyOf": [{"enum": _AXES}, _VECTOR]}),
]
_Count = Annotated[Integer, Field(ge=1)]
_Pitch = Annotated[Metres, Field(gt=0, le=1000)]
_Shape = Annotated[tuple[_Count, ...], Field(min_length=1, max_length=2), OneOrMany]
_Pitches = Annotated[tuple[_Pitch, ...], Field(min_length=1, max_length=2), OneOrMany]


class ModelSpec(Section):
    """An array of identical elements without coupling."""

    shape: _Shape | None = None
    """Rows and columns. A row runs along `along`, and ports count row by row."""
    spacing_m: _Pitches | None = Field(None, alias="spacing")
    """The pitch, or that of the rows and that of the columns."""
    positions_m: Annotated[tuple[Point, ...], Field(min_length=1)] | None = Field(
        None, alias="positions"
    )
    """In place of `shape` and `spacing`: x, y and z of each element."""
    element: _Element = "isotropic"
    """isotropic, patch, dipole, or sin^q with a number for q."""
    facing: _Direction | None = None
    """Where the array looks. The default is +z, or the first axis that `along` leaves free."""
    along: _Direction | None = None
    """The direction of a row, and the axis of dipole and sin^q elements. The default is x."""
    polarizations: Annotated[Integer, Field(ge=1, le=2)] = 1
    """With 2, each element has two ports in turn, polarized along and across the row."""
    step_deg: Annotated[Degrees, Field(ge=0.25, le=30)] | None = Field(None, alias="step")
    """The step of the grid, in degrees. The default follows from the array's size."""

    @model_validator(mode="after")
    def _check_layout(self) -> Self:
        if self.positions_m and (self.shape or self.spacing_m):
            remedy = "Give either 'positions', or 'shape' and 'spacing'."
            raise invalid("key-conflict", "the elements are placed twice", remedy, "positions")
        if not self.positions_m and not (self.shape and self.spacing_m):
            remedy = "Give 'shape' and 'spacing', or 'positions'."
            raise invalid("missing-key", "the model does not place its elements", remedy)
        elements = len(self.positions_m) if self.positions_m else math.prod(self.shape or ())
        if elements * self.polarizations > MAX_PORTS:
            message = f"the model has {elements * self.polarizations} ports"
            raise invalid("out-of-range", message, f"Use at most {MAX_PORTS}.")
        return self

    @model_validator(mode="after")
    def _check_directions(self) -> Self:
        for key, vector in (("facing", self.facing), ("along", self.along)):
            if vector and math.hypot(*vector) < 1e-9:
                raise invalid("bad-value", f"'{key}' has no length", "Give a direction.", key)
        if self.facing and self.along:
            product = sum(a * b for a, b in zip(self.facing, self.along, strict=True))
            if abs(product) > 0.01 * math.hypot(*self.facing) * math.hypot(*self.along):
                message = "'along' is not at a right angle to 'facing'"
                raise invalid(
                    "bad-value", message, "Give a direction in the array's face.", "along"
                )
        return self

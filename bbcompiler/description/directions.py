"""The `directions` of pointed beams: a list, ranges of θ and φ, or a CSV file."""

import math
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, TypeAdapter, WrapValidator, model_validator

from bbcompiler.description.scalars import Degrees, OneOrMany
from bbcompiler.description.schema import Section, invalid
from bbcompiler.model import MAX_BEAMS
from bbcompiler.util.columns import read_named_rows
from bbcompiler.util.diagnostics import Position, refuse

_MOST_THETA_DEG, _MOST_PHI_DEG = 180, 360
_TOO_MANY = f"there are more than the limit of {MAX_BEAMS} directions"

_Theta = Annotated[Degrees, Field(ge=-_MOST_THETA_DEG, le=_MOST_THETA_DEG)]
_Phi = Annotated[Degrees, Field(ge=-_MOST_PHI_DEG, le=_MOST_PHI_DEG)]
_Pairs = Annotated[tuple[tuple[_Theta, _Phi], ...], Field(min_length=1, max_length=MAX_BEAMS)]
_Angles = Annotated[tuple[_Phi, ...], Field(min_length=1, max_length=MAX_BEAMS), OneOrMany]

Direction = tuple[float, float]
"""θ and φ in degrees. A negative θ lies beyond the pole, at φ + 180°."""


class AngleRange(Section):
    """Angles in even steps, both ends included."""

    first_deg: _Phi = Field(alias="from")
    last_deg: _Phi = Field(alias="to")
    step_deg: Annotated[Degrees, Field(ge=0.001)] = Field(alias="step")

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        steps = abs(self.last_deg - self.first_deg) / self.step_deg
        if abs(steps - round(steps)) > 1e-3:
            message = f"steps of {self.step_deg:g}° do not end on {self.last_deg:g}°"
            raise invalid("bad-value", message, "Change 'to' or 'step'.", "step")
        if steps >= MAX_BEAMS:
            raise invalid("out-of-range", _TOO_MANY, "Use a larger step.", "step")
        return self

    def angles_deg(self) -> tuple[float, ...]:
        span_deg = self.last_deg - self.first_deg
        steps = round(abs(span_deg) / self.step_deg)
        return tuple(
            round(self.first_deg + span_deg * k / (steps or 1), 9) for k in range(steps + 1)
        )


def _parse_axis(value: Any, _: Callable[[Any], Any]) -> tuple[float, ...]:
    # One side of the union at a time, or each error would be told once for either.
    if isinstance(value, dict):
        return AngleRange.model_validate(value).angles_deg()
    return TypeAdapter(_Angles).validate_python(value)


_Axis = Annotated[_Angles | AngleRange, WrapValidator(_parse_axis)]


class DirectionGrid(Section):
    """Every θ with every φ, and φ running fastest. Each is an angle, a list or a range."""

    theta_deg: _Axis = Field(alias="theta")
    phi_deg: _Axis = Field(alias="phi")

    def pairs(self) -> tuple[Direction, ...]:
        thetas, phis = self.theta_deg, self.phi_deg
        assert isinstance(thetas, tuple)
        assert isinstance(phis, tuple)
        if max(map(abs, thetas)) > _MOST_THETA_DEG:
            raise invalid(
                "out-of-range", "'theta' is out of range", "Keep it within ±180.", "theta"
            )
        if math.prod(map(len, (thetas, phis))) > MAX_BEAMS:
            raise invalid("out-of-range", _TOO_MANY, "Use larger steps.")
        return tuple((theta, phi) for theta in thetas for phi in phis)


def _parse_directions(value: Any, _: Callable[[Any], Any]) -> tuple[Direction, ...] | str:
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        return DirectionGrid.model_validate(value).pairs()
    if isinstance(value, list | tuple) and all(isinstance(each, list | tuple) for each in value):
        return TypeAdapter(_Pairs).validate_python(value)
    remedy = "Write [[90, -30], [90, 30]], ranges of 'theta' and 'phi', or a CSV file's name."
    raise invalid("bad-value", "these are not pairs of θ and φ", remedy)


Directions = Annotated[_Pairs | DirectionGrid | str, WrapValidator(_parse_directions)]
"""Once parsed, this is the pairs or the name of their file."""


def read_directions(path: Path) -> tuple[Direction, ...]:
    """The rows of a CSV file. A column `beam` must count up from 0, as the IDs will."""
    rows = list(islice(read_named_rows(path, ("theta_deg", "phi_deg"), ("beam",)), MAX_BEAMS + 1))
    if len(rows) > MAX_BEAMS:
        raise refuse("out-of-range", _TOO_MANY, "List fewer.", Position(path))
    for k, row in enumerate(rows):
        if "beam" in row.cells and row.number("beam") != k:
            message = f"this row would be beam {k}, not {row.cells['beam']}"
            remedy = "Sort the rows by 'beam', and count from 0."
            raise refuse("bad-value", message, remedy, row.position)
    return tuple(
        (row.number("theta_deg", _MOST_THETA_DEG), row.number("phi_deg", _MOST_PHI_DEG))
        for row in rows
    )

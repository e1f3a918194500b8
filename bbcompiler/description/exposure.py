"""The `exposure` of a codebook: the limit on power density that sets the drive of each beam."""

from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from bbcompiler.description.scalars import AnyCase, Db, Dbm, DistinctKeys, Flag, Integer, quantity
from bbcompiler.description.schema import Section, invalid
from bbcompiler.model import MAX_BEAMS

Quantity = Literal["normal", "total", "modulus"]
"""sPDn+, sPDtot+ and sPDmod+."""

_AREAS_M2 = (1e-4, 4e-4)


def _squared_units(factors: dict[str, str]) -> dict[str, Callable[[Decimal], float]]:
    """Each unit with each spelling of its square. In decimal, so that equal values are equal."""

    def times(factor: str) -> Callable[[Decimal], float]:
        return lambda number: float(number * Decimal(factor))

    return {unit + two: times(factors[unit]) for two in ("2", "²", "^2") for unit in factors}


def _check_area(area_m2: float) -> float:
    if area_m2 not in _AREAS_M2:
        message = f"power density cannot be averaged over {1e4 * area_m2:g} cm2"
        raise invalid("bad-value", message, "Write 4 cm2 or 1 cm2.")
    return area_m2


def _with_unit(example: str, factors: dict[str, str]) -> Any:
    return BeforeValidator(quantity(example, _squared_units(factors)))


_Density = Annotated[
    float,
    Field(ge=1e-6, le=1e6),
    _with_unit("10 W/m2", {"W/m": "1", "mW/cm": "10", "mW/m": "1e-3", "W/cm": "1e4"}),
    WithJsonSchema({"type": "string"}),
]
_Area = Annotated[
    float,
    _with_unit("4 cm2", {"cm": "1e-4", "mm": "1e-6", "m": "1"}),
    AfterValidator(_check_area),
    WithJsonSchema({"type": "string"}),
]
_BeamId = Annotated[Integer, Field(ge=0, lt=MAX_BEAMS)]


class ExposureSpec(Section):
    """A limit on the averaged power density on the planes in the arrays' `near_fields`."""

    limit_w_per_m2: _Density | None = Field(None, alias="limit")
    """The density that no beam may exceed. It is required, unless `measured` stands alone."""
    area_m2: _Area = Field(4e-4, alias="area")
    """The square that the density is averaged over: 4 cm2 or 1 cm2."""
    quantity: Annotated[Quantity, AnyCase] = "total"
    """sPDtot+ (total), sPDn+ (normal) or sPDmod+ (modulus)."""
    design: Flag = True
    """Whether the search knows of the limit. If not, it designs for gain, and then backs off."""
    max_imbalance_db: Annotated[Db, Field(ge=0.5)] | None = Field(None, alias="max_imbalance")
    """With `amplitude`, how far the search may lower the power of one RF chain against another."""
    measured_dbm: Annotated[dict[_BeamId, Annotated[Dbm, Field(ge=-99, le=99)]], DistinctKeys] = (
        Field({}, alias="measured")
    )
    """Power limits found elsewhere, by beam ID. Each takes the place of the predicted one."""

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        if self.limit_w_per_m2 is None and (
            not self.measured_dbm or len(self.model_fields_set) > 1
        ):
            remedy = "Add the density to stay below, such as 'limit: 6 W/m2'; none is built in."
            raise invalid("missing-key", "the key 'limit' is missing", remedy)
        return self

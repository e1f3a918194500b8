"""The keys of a codebook that say how to search for its beams."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from bbcompiler.description.scalars import (
    AnyCase,
    Db,
    DistinctKeys,
    Flag,
    Number,
    Percent,
    parse_integer,
)
from bbcompiler.description.schema import Section, invalid
from bbcompiler.model import MAX_BEAMS

MAX_PERCENTILES = 16

_OPTIONS_OF = {
    "best": ("effort", "certificate"),
    "greedy": ("candidates", "beam_solver"),
    "kmeans": ("init", "candidates", "beam_solver"),
}


def _parse_size(value: Any) -> int | str:
    if isinstance(value, str) and value.strip().isalpha():
        if value.strip().lower() == "auto":
            return "auto"
        raise invalid("bad-value", f"'{value}' is not a whole number", "Give one, or write auto.")
    size = parse_integer(value)
    if not 1 <= size <= MAX_BEAMS:
        remedy = f"Make it at least 1 and at most {MAX_BEAMS}, or write auto."
        raise invalid("out-of-range", f"'beams' is out of range at {size}", remedy)
    return size


class ObjectiveSpec(Section):
    """A weighted average of percentiles of the gain."""

    percentiles: Annotated[
        dict[Percent, Annotated[Number, Field(gt=0, le=1e6)]],
        Field(min_length=1, max_length=MAX_PERCENTILES),
        DistinctKeys,
    ]
    """The weight of each percentile, such as {50: 1, 20: 0.5}."""
    mean_allowance_db: Annotated[Db, Field(ge=0)] = Field(0.25, alias="mean_allowance")
    """How much of the best mean gain the method `best` may give up for them."""


class OptionsSpec(Section):
    """The variant of a method."""

    init: Annotated[Literal["greedy", "uniform", "benchmark"], AnyCase] = "greedy"
    """The codebook from which `kmeans` starts."""
    candidates: Annotated[Literal["eigen", "iterative"], AnyCase] = "iterative"
    """Greedy's candidates: rounded eigenvectors, or beams from the beam solver."""
    beam_solver: Annotated[Literal["auto", "exact", "sdp", "row_by_row", "coordinate"], AnyCase] = (
        "auto"
    )
    """How `greedy` and `kmeans` find a single beam."""
    effort: Annotated[Number, Field(ge=0.1, le=100)] = 1.0
    """Scales the iterations that `best` spends on its search and its certificate."""
    certificate: Flag = True
    """Whether `best` proves how far its codebook can be from the optimum."""


class MethodSpec(Section):
    """The size of a codebook and its design method."""

    beams: Annotated[
        Annotated[int, Field(ge=1, le=MAX_BEAMS)] | Literal["auto"], BeforeValidator(_parse_size)
    ] = Field(default_factory=int)  # 0 where it is not given
    """How many beams in all, or `auto` for the fewest that meet the requirements."""
    method: Annotated[Literal["best", "greedy", "kmeans", "benchmark", "ieee802153c"], AnyCase] = (
        "best"
    )
    """The design method."""
    options: OptionsSpec = OptionsSpec()
    objective: ObjectiveSpec | Literal["mean", "min"] = "mean"
    """What to raise: the `mean` gain, the least gain (`min`), or percentiles of the gain."""

    @field_validator("objective", mode="wrap")
    @classmethod
    def _check_objective(cls, value: Any, handler: Any) -> Any:
        # One side of the union at a time, or each error would be told once for either.
        if isinstance(value, dict | ObjectiveSpec):
            return ObjectiveSpec.model_validate(value)
        if isinstance(value, str) and value.strip().lower() in ("mean", "min"):
            return value.strip().lower()
        remedy = "Write mean, min, or percentiles with their weights: {percentiles: {50: 1}}."
        raise invalid("bad-value", "this is not an objective", remedy)

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        usable = _OPTIONS_OF.get(self.method, ())
        for option, field in OptionsSpec.model_fields.items():
            # Asking for no certificate is harmless with a method that gives none anyway.
            is_set = getattr(self.options, option) != field.default and option != "certificate"
            if is_set and option not in usable:
                owners = " or ".join(name for name, own in _OPTIONS_OF.items() if option in own)
                message = f"'{option}' has no effect on the method {self.method}"
                remedy = f"Remove it, or set the method to {owners}."
                raise invalid("option-unused", message, remedy, "options", option)
        if self.objective == "min" and not usable:
            message = f"'objective' has no effect on the method {self.method}, which is a formula"
            remedy = "Remove it, or set the method to best."
            raise invalid("option-unused", message, remedy, "objective")
        return self

"""The `requirements` and `tolerances` of a codebook."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bbcompiler.description.region import Region
from bbcompiler.description.scalars import (
    AnyCase,
    Db,
    Dbi,
    Dbm,
    Degrees,
    DistinctKeys,
    Flag,
    Integer,
    Name,
    OneOrMany,
    Percent,
)
from bbcompiler.description.schema import Section, invalid

MAX_TRIALS = 100_000

Band = Annotated[Literal["n257", "n258", "n259", "n260", "n261", "n262", "n263"], AnyCase]
_Allowance = Annotated[Db, Field(ge=0)]


class GainLimits(Section):
    min_mean_gain_dbi: Dbi | None = Field(None, alias="min_mean_gain")
    """The least mean gain over the region."""
    min_percentile_gain_dbi: Annotated[dict[Percent, Dbi], DistinctKeys] = Field(
        {}, alias="min_percentile_gain"
    )
    """The least gain at each percentile of the region, such as {50: 6.5 dBi}."""

    def gain_limits_dbi(self) -> dict[float | None, float]:
        """By percentile; None stands for the mean."""
        limits = [(None, self.min_mean_gain_dbi), *self.min_percentile_gain_dbi.items()]
        return {percent: limit for percent, limit in limits if limit is not None}


class ScopedLimits(GainLimits):
    """Gain requirements for one scenario, for another region, or both."""

    scenario: Name | None = None
    """The default is all the codebook's scenarios, pooled by weight."""
    region: Region | None = None
    """The default is the codebook's region."""

    @model_validator(mode="after")
    def _check_not_empty(self) -> Self:
        if not self.gain_limits_dbi():
            remedy = "Add 'min_mean_gain' or 'min_percentile_gain'."
            raise invalid("missing-key", "this entry requires nothing", remedy)
        return self


class KeepOutSpec(Section):
    """A region in which every beam must stay below a gain, an EIRP or both."""

    region: Region
    max_gain_dbi: Dbi | None = Field(None, alias="max_gain")
    max_eirp_dbm: Dbm | None = Field(None, alias="max_eirp")

    @model_validator(mode="after")
    def _check_not_empty(self) -> Self:
        if self.max_gain_dbi is None and self.max_eirp_dbm is None:
            remedy = "Add 'max_gain' or 'max_eirp'."
            raise invalid("missing-key", "this entry requires nothing", remedy)
        return self


class RequirementsSpec(GainLimits):
    """What the packed codebook must achieve before any firmware is written."""

    also: Annotated[tuple[ScopedLimits, ...], Field(max_length=64)] = ()
    """Further gain requirements, each for a scenario or a region."""
    max_sidelobe_db: Annotated[Db, Field(lt=0)] | None = Field(None, alias="max_sidelobe")
    """The highest sidelobe of any beam against that beam's peak, such as -25 dB."""
    max_pointing_error_deg: Annotated[Degrees, Field(gt=0, le=180)] | None = Field(
        None, alias="max_pointing_error"
    )
    """How far the peak of a pointed beam may lie from its direction."""
    keep_out: Annotated[tuple[KeepOutSpec, ...], Field(max_length=64), OneOrMany] = ()
    """Regions that no beam may radiate into above a limit."""
    max_gap_to_bound_db: _Allowance | None = Field(None, alias="max_gap_to_bound")
    """How far the mean may lie below the certified bound, or else below the upper bound."""
    min_yield_percent: Annotated[Percent, Field(gt=0)] | None = Field(None, alias="min_yield")
    """The share of units that must meet the limits and the masks under the `tolerances`."""
    band: Band | None = None
    """With `power_class`, applies the transmit limits of TS 38.101-2."""
    power_class: Annotated[Integer, Field(ge=1, le=7)] | None = None
    implementation_loss_db: _Allowance = Field(0.0, alias="implementation_loss")
    """Taken off the EIRP before it meets the minima of TS 38.101-2. The maxima get no such help."""
    margin_db: _Allowance = Field(0.0, alias="margin")
    """Tightens every limit of TS 38.101-2."""

    @model_validator(mode="after")
    def _check_band_and_class(self) -> Self:
        used = self.band or self.power_class or self.implementation_loss_db or self.margin_db
        for key in ("band", "power_class"):
            if used and getattr(self, key) is None:
                message = f"the limits of TS 38.101-2 need '{key}'"
                raise invalid("missing-key", message, f"Add '{key}' here.")
        return self

    @property
    def has_masks(self) -> bool:
        return self.max_sidelobe_db is not None or bool(self.keep_out)


class TolerancesSpec(Section):
    """Random errors of each port: Gaussian, independent, and the same in every beam of a unit."""

    phase_rms_deg: Annotated[Degrees, Field(ge=0, le=90)] = Field(0.0, alias="phase")
    """RMS phase error."""
    gain_rms_db: Annotated[Db, Field(ge=0, le=10)] = Field(0.0, alias="gain")
    """RMS gain error."""
    trials: Annotated[Integer, Field(ge=10, le=MAX_TRIALS)] = 200
    """How many units to simulate."""
    seed: Annotated[Integer, Field(ge=0)] = 0
    design: Flag = False
    """Whether to design for the expected gain under these errors."""

"""All the requirements on the coverage of one codebook."""

from bbcompiler.description import Description
from bbcompiler.description.region import Region
from bbcompiler.description.requirements import GainLimits
from bbcompiler.fields import FieldSet
from bbcompiler.requirements.requirement import Requirement, WeightedRegion
from bbcompiler.requirements.ts_38_101_2 import transmit_requirements
from bbcompiler.util.diagnostics import Findings, Position, refuse


def collect_requirements(
    description: Description,
    codebook: str,
    field_set: FieldSet,
    own_region: WeightedRegion,
    findings: Findings,
) -> tuple[Requirement, ...]:
    spec, source = description.module.codebooks[codebook], description.source
    keys = ("codebooks", codebook, "requirements")
    found = _gain(spec.requirements, own_region, None)
    for index, extra in enumerate(spec.requirements.also):
        with findings.attempt():
            position = source.at(*keys, "also", index, "region")
            region = weighted_region(
                field_set, extra.region or spec.region, position, extra.scenario
            )
            found += _gain(extra, region, extra.region.describe() if extra.region else None)
    with findings.attempt():
        found += transmit_requirements(description, codebook, field_set, findings)
    return tuple(found)


def weighted_region(
    field_set: FieldSet, region: Region, position: Position, scenario: str | None = None
) -> WeightedRegion:
    weighted = WeightedRegion.of(field_set, (region,))
    if scenario:
        weighted = weighted.in_scenario(field_set.cases, scenario)
    if weighted.is_empty:
        message = "no sample of the field data lies in this region"
        remedy = "Widen the region, or export the fields there on a finer grid."
        raise refuse("region-empty", message, remedy, position)
    return weighted


def _gain(limits: GainLimits, region: WeightedRegion, region_name: str | None) -> list[Requirement]:
    return [
        Requirement(
            "min_mean_gain" if percent is None else "min_percentile_gain",
            "gain",
            percent,
            limit_dbi,
            (region,),
            region_name=region_name,
        )
        for percent, limit_dbi in limits.gain_limits_dbi().items()
    ]

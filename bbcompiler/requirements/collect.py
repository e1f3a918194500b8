"""All the requirements on the coverage of one codebook."""

from bbcompiler.description import Description
from bbcompiler.description.region import Region
from bbcompiler.description.requirements import GainLimits
from bbcompiler.diagnostics import Findings, Position, refuse
from bbcompiler.fields import Scene
from bbcompiler.requirements.model import Requirement, Scope
from bbcompiler.requirements.ts_38_101_2 import transmit_requirements


def collect_requirements(
    description: Description, codebook: str, scene: Scene, findings: Findings
) -> tuple[Requirement, ...]:
    spec, source = description.module.codebooks[codebook], description.source
    keys = ("codebooks", codebook, "requirements")
    found = _gain(spec.requirements, Scope.of(scene, (spec.region,)), None)
    for index, extra in enumerate(spec.requirements.also):
        with findings.attempt():
            position = source.at(*keys, "also", index, "region")
            scope = region_scope(scene, extra.region or spec.region, position, extra.scenario)
            found += _gain(extra, scope, extra.region.describe() if extra.region else None)
    with findings.attempt():
        found += transmit_requirements(description, codebook, scene, findings)
    return tuple(found)


def region_scope(
    scene: Scene, region: Region, position: Position, scenario: str | None = None
) -> Scope:
    scope = Scope.of(scene, (region,), scenario)
    if not scope.weights.any():
        message = "no sample of the field data lies in this region"
        remedy = "Widen the region, or export the fields there on a finer grid."
        raise refuse("region-empty", message, remedy, position)
    return scope


def _gain(limits: GainLimits, scope: Scope, region: str | None) -> list[Requirement]:
    return [
        Requirement(
            "min_mean_gain" if percent is None else "min_percentile_gain",
            "gain",
            percent,
            limit_dbi,
            (scope,),
            region=region,
        )
        for percent, limit_dbi in limits.gain_limits_dbi().items()
    ]

"""The method keys of a codebook as the designer's settings."""

from dataclasses import replace

from bbcompiler.description.method import MethodSpec
from bbcompiler.design import Settings


def settings_of(spec: MethodSpec) -> Settings:
    beams = None if spec.beams == "auto" else spec.beams
    settings = Settings(spec.method, beams, **spec.options.model_dump())
    if spec.objective == "mean":
        return settings
    return replace(
        settings,
        percentiles=tuple(sorted(spec.objective.percentiles.items())),
        mean_allowance_db=spec.objective.mean_allowance_db,
    )

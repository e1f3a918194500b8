"""From a description and its fields to the designer's plain problem."""

import numpy as np

from bbcompiler.description import Description
from bbcompiler.design import Aperture, Problem
from bbcompiler.diagnostics import refuse
from bbcompiler.fields import Scene
from bbcompiler.ndtypes import Real
from bbcompiler.rfic import Radio


def region_weights(description: Description, codebook: str, scene: Scene) -> Real:
    """Each direction's share (N,) of the codebook's region."""
    sphere = scene.sphere
    region = description.module.codebooks[codebook].region
    weights = sphere.weights * region.contains(sphere.theta_deg, sphere.phi_deg)
    if not weights.any():
        raise refuse(
            "region-empty",
            "no sample of the field data lies in this region",
            "Widen the region, or export the fields on a finer grid.",
            description.source.at("codebooks", codebook, "region"),
        )
    return weights / weights.sum()


def pose(scene: Scene, weights: Real, radio: Radio) -> Problem:
    """The samples of all cases, one case after another, within the region."""
    used = weights > 0
    apertures = tuple(
        Aperture(
            np.concatenate([case.responses[array][used] for case in scene.cases]),
            radio.state_weights(array),
            name=info.name,
            chains=info.chains,
            spacing_m=info.spacing_m,
        )
        for array, info in enumerate(scene.arrays)
    )
    directions = np.tile(scene.sphere.directions[used], (len(scene.cases), 1))
    case = np.repeat(np.arange(len(scene.cases)), used.sum())
    frequency_hz = np.array([case.frequency_hz for case in scene.cases])[case]
    return Problem(apertures, scene.pooled(weights[used]), directions, case, frequency_hz)

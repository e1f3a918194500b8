"""The transmit limits of 3GPP TS 38.101-2 as requirements. The numbers are in the data file."""

import tomllib
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bbcompiler.description import Description
from bbcompiler.description.arrays import NOMINAL
from bbcompiler.description.region import Region
from bbcompiler.fields import FieldSet
from bbcompiler.requirements.requirement import Requirement, WeightedRegion
from bbcompiler.util.diagnostics import Diagnostic, Findings

STATEMENT = "A prediction from field data, not a conformance result."
METHOD = (
    "EIRP is the total over both polarizations, with the best beam for each direction, in the "
    "nominal scenario. Each limit is applied at every frequency, and the worst is reported. "
    "Samples are weighted by the solid angle of their cells and percentiles are interpolated in "
    "linear power; directions without data count as zero. TRP is that of the beam that radiates "
    "most. Peaks and TRP come from each array's own samples. Where an array lacks data, the two "
    "maxima assume that it radiates all its input, and that its ports add in phase at their peaks."
)

_NAMES = ("min_peak_eirp", "spherical_coverage_eirp", "max_eirp", "max_trp")
_TABLE_OF = (1, 3, 2, 2)  # the last digit in Table 6.2.1.class-n


@cache
def limits() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def relaxations_db(power_class: int, band: str, supported: Collection[str]) -> list[float]:
    """What a device with these bands may take off its peak and its coverage minimum."""
    rules = limits()["relaxations"].get(limits()["classes"][str(power_class)].get("relaxation"))
    if rules is None or len(set(supported)) < 2:
        return [0.0, 0.0]
    exceptions = rules.get("exceptions", {}).get("+".join(sorted(set(supported))), {})
    return exceptions.get(band, rules[band])


def transmit_requirements(
    description: Description, codebook: str, field_set: FieldSet, findings: Findings
) -> list[Requirement]:
    spec = description.module.codebooks[codebook]
    wanted, power_dbm = spec.requirements, spec.element_power_dbm
    if wanted.band is None or wanted.power_class is None or power_dbm is None:
        return []
    rules = limits()["classes"][str(wanted.power_class)]
    areas = tuple(Region.model_validate(area) for area in rules.get("areas", ()))
    findings.add(*_check_applies(description, codebook, field_set, areas))

    relaxed_db = relaxations_db(wanted.power_class, wanted.band, description.module.supported_bands)
    found = []
    for index, name in enumerate(_NAMES):
        is_maximum, is_coverage = name.startswith("max"), name.startswith("spherical")
        region = WeightedRegion.of(field_set, areas if is_coverage and areas else (Region(),))
        basis: dict[str, str | float] = {
            "document": limits()["document"],
            "table": f"6.2.1.{wanted.power_class}-{_TABLE_OF[index]}",
            "table_limit": (limit_dbm := float(rules[wanted.band][index])),
            "demanded_margin_db": wanted.margin_db,
        }
        if not is_maximum:
            basis["implementation_loss_db"] = wanted.implementation_loss_db
            if relaxed_db[index]:
                basis |= {
                    "relaxation_db": relaxed_db[index],
                    "relaxation_table": rules["relaxation"],
                }
                limit_dbm -= relaxed_db[index]
        requirement = Requirement(
            name,
            "trp" if name == "max_trp" else "eirp",
            float(rules["percentile"]) if is_coverage else 100.0,
            limit_dbm + (-wanted.margin_db if is_maximum else wanted.margin_db),
            tuple(region.in_scenario(field_set.cases, NOMINAL, hz) for hz in spec.frequencies_hz),
            is_maximum,
            0.0 if is_maximum else wanted.implementation_loss_db,
            "the two areas of Table 6.2.1.6-3a" if is_coverage and areas else None,
            basis,
        )
        found.append(requirement)
    return found


def _check_applies(
    description: Description, codebook: str, field_set: FieldSet, areas: tuple[Region, ...]
) -> tuple[Diagnostic, ...]:
    """Check that the specification covers this codebook. Raises errors, returns warnings."""
    findings, source = Findings(), description.source
    spec = description.module.codebooks[codebook]
    band, power_class = spec.requirements.band, spec.requirements.power_class
    position = source.at("codebooks", codebook, "requirements", "power_class")
    bands = [
        name for name in limits()["bands_mhz"] if name in limits()["classes"][str(power_class)]
    ]
    if band not in bands:
        findings.error(
            "no-3gpp-limit",
            f"{limits()['document']} has no requirement for power class {power_class} in {band}",
            f"It has them in {', '.join(bands)}. Otherwise remove 'band' and 'power_class', "
            "and state gain requirements of your own.",
            position,
        )
    if areas and WeightedRegion.of(field_set, areas).in_scenario(field_set.cases, NOMINAL).is_empty:
        message = "no sample of the field data lies in the two areas of power class 6"
        findings.error("region-empty", message, "Export the fields there.", position)
    elif not _samples_edges(field_set, areas):
        findings.warn(
            "edges-not-sampled",
            "the edges of the two areas of power class 6 lie between samples, and the least EIRP, "
            "which is often on an edge, can be more than 1 dB below the value reported",
            "Use a grid with steps of 2.5°, or a 'margin'.",
            position,
        )
    low_mhz, high_mhz = limits()["bands_mhz"][band]
    for frequency_hz in spec.frequencies_hz:
        if not low_mhz * 1e6 <= frequency_hz <= high_mhz * 1e6:
            findings.error(
                "frequency-outside-band",
                f"{frequency_hz / 1e9:g} GHz is outside {band}, which runs from "
                f"{low_mhz / 1e3:g} to {high_mhz / 1e3:g} GHz",
                "Correct the band, or give that frequency a codebook of its own.",
                source.at("codebooks", codebook, "frequencies"),
            )
    return findings.conclude()


def _samples_edges(field_set: FieldSet, areas: tuple[Region, ...]) -> bool:
    grid = field_set.sphere.grid
    axes = [(grid.theta_deg, area.theta_deg) for area in areas]
    axes += [(grid.phi_deg, area.phi_deg) for area in areas]
    return all(np.isclose(axis, edge % 360).any() for axis, edges in axes for edge in edges)

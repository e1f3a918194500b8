"""Checks across sections: names that must exist, and keys that need one another."""

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

from bbcompiler.description.source import Key, Source
from bbcompiler.diagnostics import Findings, suggest

if TYPE_CHECKING:
    from bbcompiler.description.module import ModuleSpec


def check_references(module: "ModuleSpec", source: Source) -> None:
    findings = Findings()

    def arrays_exist(names: Iterable[str], known: Collection[str], *keys: Key) -> None:
        for name in (name for name in names if name not in known):
            position = source.at(*keys, name, on_key=True)
            findings.error(
                "unknown-name", f"no array '{name}' here", suggest(name, known), position
            )

    arrays_exist(module.rfic.wiring, module.arrays, "rfic", "wiring")
    arrays_exist(module.rfic.port_codes, module.arrays, "rfic", "port_codes")
    arrays_exist(module.rfic.calibration.offsets, module.arrays, "rfic", "calibration", "offsets")
    for name, codebook in module.codebooks.items():
        keys, wanted = ("codebooks", name, "requirements"), codebook.requirements
        arrays = codebook.arrays or module.arrays
        arrays_exist(codebook.beams_per_array, arrays, "codebooks", name, "beams_per_array")
        scenarios = dict.fromkeys(["nominal", *(codebook.scenarios or module.scenarios)])
        for index, extra in enumerate(wanted.also):
            if extra.scenario and extra.scenario not in scenarios:
                message = f"'{extra.scenario}' is not a scenario of this codebook"
                position = source.at(*keys, "also", index, "scenario")
                findings.error(
                    "unknown-name", message, suggest(extra.scenario, scenarios), position
                )
        if wanted.band and codebook.element_power_dbm is None:
            message = "the limits of TS 38.101-2 are in EIRP, so they need the drive level"
            remedy = "Add 'element_power', such as 8 dBm, to the codebook."
            findings.error("missing-key", message, remedy, source.at(*keys, "band"))
        if wanted.band and module.supported_bands and wanted.band not in module.supported_bands:
            message = f"{wanted.band} is not among the device's 'supported_bands'"
            findings.error("bad-value", message, "Add it there.", source.at(*keys, "band"))
        has_limits = wanted.gain_limits_dbi() or wanted.also or wanted.band
        if wanted.min_yield_percent and not (codebook.tolerances and has_limits):
            message = "a yield needs 'tolerances' on the codebook, and limits for units to meet"
            remedy = "Add what is missing, or remove 'min_yield'."
            findings.error("missing-key", message, remedy, source.at(*keys, "min_yield"))
    findings.conclude()

"""Find levels that no antenna has: a wrong unit, a wrong drive power, or an undriven port."""

from collections.abc import Iterator

import numpy as np

from bbcompiler.description.arrays import NOMINAL
from bbcompiler.fields.checks.evidence import Evidence
from bbcompiler.fields.sampling import to_response
from bbcompiler.model.excitation import VOLTS_AT_UNIT_GAIN
from bbcompiler.util.diagnostics import Diagnostic

MOST_RADIATED = 1.3
"""The most that a port may radiate, per incident power. Solvers overshoot by up to 20 %."""
LEAST_GAIN = 0.015
"""The least mean gain of the best port. Fields for 0.01 W, read as for 1 W, stay below it."""
ROOT_GAIN_AS_VOLTS = MOST_RADIATED / VOLTS_AT_UNIT_GAIN**2
"""The most that a port seems to radiate if its fields are √gain, and are read as volts."""
LEAST_PEAK_GAIN = 0.2
"""The least peak gain, where little power passes through the only part that has data."""
LEAST_GAIN_COVERED = 1e-4
"""The least mean gain in a scenario, where a hand may cover the whole array."""
DEAD = 1e-4
"""A port is dead if it radiates less than this share of the best port's power."""
WEAK = 0.015
"""Below this share, a port gets a warning in the nominal scenario."""

# Many powers make a wrong level plausible, so the remedy names none.
_CHECK_UNITS = (
    "Check the unit of the fields: V or mV, or 'field_unit: root_gain' if their squares add up to "
    "the gain. Take 'incident_power' from the solver's sources, never from the level that it gives."
)
_MUCH_OF_THE_SPHERE = 0.4


def check_levels(evidence: Evidence) -> Iterator[Diagnostic]:
    config, radiated = evidence.config, evidence.radiated
    if too_high := np.flatnonzero(radiated > MOST_RADIATED).tolist():
        yield config.finding(
            "level-implausible",
            f"{evidence.named(too_high)} would radiate up to {radiated.max():.3g} times the "
            f"incident power at {evidence.frequency}",
            _CHECK_UNITS,
        )
        if len(too_high) < len(radiated):
            return  # against those, sound ports would look dead

    if dead := np.flatnonzero(radiated <= DEAD * radiated.max()).tolist():
        message = f"next to nothing is radiated by {evidence.named(dead)} at {evidence.frequency}"
        yield config.finding("port-dead", message, "Export it again, or leave it out with 'ports'.")
    weak = np.flatnonzero(radiated < WEAK * radiated.max()).tolist()
    if config.scenario == NOMINAL and len(weak) > len(dead):
        yield config.finding(
            "level-implausible",
            f"{evidence.named(weak)} radiate(s) less than {100 * WEAK:g} % of what the best port "
            f"does at {evidence.frequency}",
            "Check that all ports were driven with the same power.",
            "warning",
        )
    if not too_high and radiated.any():
        yield from _check_low(evidence)
        yield from _check_stated(evidence)


def _check_low(evidence: Evidence) -> Iterator[Diagnostic]:
    mean_gain = evidence.radiated.max() / evidence.weights.sum()
    is_low = mean_gain < LEAST_GAIN_COVERED
    if evidence.config.scenario == NOMINAL and evidence.radiated.max() < LEAST_GAIN:
        # On a part of the sphere, directivity lifts the mean; the peak still tells.
        peak_gain = (np.abs(evidence.sampled.response) ** 2).sum(axis=1).max()
        is_low = mean_gain < LEAST_GAIN or peak_gain < LEAST_PEAK_GAIN
    # Where the files state their own power, the loss may well be real.
    stated = all(pattern.power_w for pattern in evidence.patterns)
    may_be_root_gain = (
        evidence.config.scenario == NOMINAL
        and not stated
        and evidence.weights.sum() > _MUCH_OF_THE_SPHERE
        and evidence.radiated.max() < ROOT_GAIN_AS_VOLTS
    )
    if is_low or may_be_root_gain:
        yield evidence.config.finding(
            "level-implausible",
            f"the best port has a mean gain of only {10 * np.log10(mean_gain):.1f} dBi at "
            f"{evidence.frequency}",
            _CHECK_UNITS,
            "error" if is_low and not (stated and mean_gain > LEAST_GAIN_COVERED) else "warning",
        )


def _check_stated(evidence: Evidence) -> Iterator[Diagnostic]:
    """Compare each port's radiated power with the figure that the solver wrote down."""
    spec, whole = evidence.config.spec, evidence.weights.sum() > 0.99
    for k, pattern in enumerate(evidence.patterns):
        if pattern.radiated_w and pattern.radiated_w > 0:
            scale = to_response(pattern, spec.incident_power_w, spec.distance_m)
            ratio = evidence.radiated[k] * (VOLTS_AT_UNIT_GAIN * scale) ** -2 / pattern.radiated_w
            if ratio > MOST_RADIATED or (whole and ratio < 1 / MOST_RADIATED):
                yield evidence.config.finding(
                    "level-implausible",
                    f"the fields of {evidence.named([k])} carry {ratio:.3g} times the radiated "
                    f"power that is stated for them at {evidence.frequency}",
                    "Export fields and powers from one solution, on a grid that is fine enough.",
                )
                return

"""What the files leave open, and what is assumed in its place."""

from collections.abc import Iterator, Sequence

from bbcompiler.fields.pattern import Pattern
from bbcompiler.util.diagnostics import Diagnostic


def assumptions(
    patterns: Sequence[Pattern], power_w: float | None = None, distance_m: float | None = None
) -> Iterator[Diagnostic]:
    """The findings on one array's patterns. `power_w` and `distance_m` are the description's."""
    stated_w = {pattern.power_w for pattern in patterns}
    if None in stated_w and power_w is None:
        message = "the data names no incident power, so 1 W is assumed"
        remedy = "State it with 'incident_power'. HFSS drives 1 W unless told otherwise, CST 0.5 W."
        yield Diagnostic("power-assumed", message, remedy, severity="note")
    if power_w and any(watts and abs(watts / power_w - 1) > 1e-3 for watts in stated_w):
        message = "the data gives its own level, so 'incident_power' is not applied to it"
        yield Diagnostic("power-assumed", message, "Remove 'incident_power'.", severity="warning")
    if any(pattern.per_metre for pattern in patterns) and distance_m is None:
        message = "the fields are in V/m, and a distance of 1 m is assumed"
        yield Diagnostic("unit-assumed", message, "State it with 'distance'.", severity="note")
    references = {pattern.power_is for pattern in patterns}
    if "radiated" in references:
        message = "the data is directivity: it leaves out each port's loss and mismatch"
        remedy = "Export realized gain or the E-pattern; until then, allow for it with 'feed_loss'."
        yield Diagnostic("directivity-only", message, remedy, severity="warning")
    if "accepted" in references:
        message = "the data is for the power that a port accepts, so no mismatch is assumed"
        remedy = "Export realized gain, or allow for the mismatch with 'feed_loss'."
        yield Diagnostic("power-assumed", message, remedy, severity="note")
    if any("/" not in pattern.basis for pattern in patterns):
        message = "the data holds one polarization; power in the other is not counted"
        remedy = "Export both. If each has a file of its own, add 'join: polarization'."
        yield Diagnostic("one-polarization", message, remedy, severity="warning")

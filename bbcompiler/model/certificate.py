"""A proven bound on the mean gain, with the assumptions under which it holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from bbcompiler.util.stats import round_up


@dataclass(frozen=True)
class Restriction:
    """A setting that narrows the set of codebooks that a bound covers.

    `key` is the setting's key in the description. `text` completes "a codebook with ...".
    """

    key: str
    text: str

    @property
    def limits_the_antenna(self) -> bool:
        """Whether the setting also lowers the eigenvalue bound, which allows any phases."""
        return self.key in ("arrays", "active_ports", "codes", "port_codes")


def with_restrictions(restrictions: Sequence[Restriction]) -> str:
    """A clause to follow "a codebook", such as " with phase_bits: 3"; or empty."""
    if not restrictions:
        return ""
    *others, last = (restriction.text for restriction in restrictions)
    return f" with {', '.join(others)} and {last}" if others else f" with {last}"


@dataclass(frozen=True)
class Certificate:
    """No phase-only codebook of this size has a mean gain above `bound_dbi`; this has `mean_dbi`.

    The bound covers only the codebooks that keep to the `restrictions`. Both figures are means over
    so many `samples`, which are all the samples unless `subset` is set. With `expected_gain`, both
    are for the gain expected under the tolerances, with each direction's beam fixed in advance.

    With `on_eirp`, the figures are mean EIRPs over the highest input power that any beam can have,
    and the beams differ in theirs. They are then no statement about gain.
    """

    bound_dbi: float
    mean_dbi: float
    samples: int
    subset: bool = False
    expected_gain: bool = False
    restrictions: tuple[Restriction, ...] = ()
    on_eirp: bool = False

    @property
    def gap_db(self) -> float:
        """The most by which another codebook of this size can be better."""
        return self.bound_dbi - self.mean_dbi

    @property
    def is_exact(self) -> bool:
        """Whether the figures are the very means that validation takes."""
        return not (self.subset or self.expected_gain)

    @property
    def reported_bound_dbi(self) -> float | None:
        """The bound, if it holds for the very mean gain that validation reports."""
        return self.bound_dbi if self.is_exact and not self.on_eirp else None

    @property
    def restricted_to(self) -> str:
        return with_restrictions(self.restrictions)

    @property
    def caveats(self) -> str:
        """A clause that says how the certified mean differs from the reported one; or empty."""
        expected = ", in the gain expected with each direction's beam fixed in advance"
        caveats = {
            ", in mean EIRP": self.on_eirp,
            expected: self.expected_gain,
            f", on a subset of {self.samples} samples": self.subset,
        }
        return "".join(text for text, applies in caveats.items() if applies)

    def figures(self) -> dict[str, float | bool]:
        """By their keys in the lock and in NAME.json."""
        keys = ("bound_dbi", "gap_db", "samples", "subset", "expected_gain")
        return {key: getattr(self, key) for key in keys}

    def rounded(self, decimals: int) -> Self:
        """With the bound rounded up, so that it stays true."""
        bound_dbi = round_up(self.bound_dbi, decimals)
        return replace(self, bound_dbi=bound_dbi, mean_dbi=round(self.mean_dbi, decimals))

"""The source of one array's fields in one scenario: its ports, and its response on any sphere."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bbcompiler.fields import analytic
from bbcompiler.fields.array_config import ArrayConfig
from bbcompiler.fields.checks import Evidence, run_checks
from bbcompiler.fields.checks.assumptions import assumptions
from bbcompiler.fields.field_set import ArrayInfo
from bbcompiler.fields.pattern import Pattern
from bbcompiler.fields.ports import Port
from bbcompiler.fields.sampling import patterns_at, sample
from bbcompiler.fields.sphere.resampling import (
    Resampled,
    RotatedSphere,
    SampledArray,
    resample,
    rotation_matrix,
)
from bbcompiler.util.diagnostics import Diagnostic, Findings, Position
from bbcompiler.util.digest import digest
from bbcompiler.util.ndtypes import Real

# These keys act through the ports' own digests, or not on the responses at all.
_NOT_DIGESTED = ("fields", "index", "ports", "chains", "columns", "acknowledge", "near_fields")


@dataclass(eq=False)
class ArraySource:
    """Samples and checks its files once for each frequency, however many codebooks ask for them."""

    config: ArrayConfig
    ports: Sequence[Port]
    chains: tuple[tuple[int, ...], ...]
    _sampled: dict[float, SampledArray] = field(default_factory=dict)
    _failed: set[str] = field(default_factory=set)

    @cached_property
    def rotation(self) -> Real:
        return rotation_matrix(self.config.spec.rotation)

    @cached_property
    def info(self) -> ArrayInfo:
        spacing_m = self.config.spec.spacing_m or _pitch_m(self.ports)
        names = tuple(port.name for port in self.ports)
        return ArrayInfo(self.config.name, names, spacing_m, self.chains)

    @cached_property
    def digest(self) -> str:
        chains = {"chains": self.chains} if self.chains else {}
        settings = self.config.spec.settings(*_NOT_DIGESTED) | chains
        return digest([settings, [port.digest for port in self.ports]])

    def load(
        self, frequency_hz: float, position: Position, findings: Findings
    ) -> RotatedSphere | None:
        """Sample and check the files, and return their sphere. An analytic model has none."""
        if self.config.spec.model:
            return None
        if frequency_hz not in self._sampled:
            patterns = patterns_at(self.config, self.ports, frequency_hz, position)
            sampled = sample(self.config, self.ports, patterns, frequency_hz)
            findings.add(*self._assumptions(patterns))
            evidence = Evidence(self.config, self.ports, patterns, frequency_hz, sampled)
            # An error at one frequency nearly always holds at all, and is reported once.
            found = [each for each in run_checks(evidence) if each.code not in self._failed]
            self._failed.update(each.code for each in found if each.severity == "error")
            findings.add(*found)
            sampled.response[:] *= self.feed_factor
            self._sampled[frequency_hz] = sampled
        return RotatedSphere(self._sampled[frequency_hz].sphere, self.rotation)

    def sampled(self, frequency_hz: float) -> SampledArray | None:
        """What `load` made of the files. An analytic model has none."""
        return self._sampled.get(frequency_hz)

    def resample(
        self, frequency_hz: float, target: RotatedSphere, angles: tuple[Real, Real]
    ) -> Resampled:
        """The response on the target's samples, not yet split into chains. Call `load` first."""
        model = self.config.spec.model
        if model is None:
            return resample(self._sampled[frequency_hz], self.rotation, target, angles)
        ports = [int(port.name) for port in self.ports]
        directions = target.seen_from(self.rotation)
        response = analytic.response_of(model, ports, directions, frequency_hz)
        response *= self.feed_factor
        return Resampled(response, np.ones(len(directions), bool), np.zeros(len(directions), bool))

    def _assumptions(self, patterns: Sequence[Pattern]) -> Iterator[Diagnostic]:
        spec = self.config.spec
        for assumed in assumptions(patterns, spec.incident_power_w, spec.distance_m):
            yield self.config.adopt(assumed)
        if any(pattern.frequency_hz is None for pattern in patterns):
            codebooks = self.config.description.module.codebooks.values()
            several = len({hz for book in codebooks for hz in book.frequencies_hz}) > 1
            yield self.config.finding(
                "frequency-assumed",
                "the data names no frequency, and is taken to hold at every one that is asked for",
                "State it with 'frequencies' on the array.",
                "warning" if several else "note",
            )

    @property
    def feed_factor(self) -> float:
        """The voltage ratio of the feed loss."""
        return 10 ** (-self.config.spec.feed_loss_db / 20)


def _pitch_m(ports: Sequence[Port]) -> float | None:
    """The spacing of ports that stand in order on a line, in even steps."""
    if len(ports) < 2 or any(port.position_m is None for port in ports):
        return None
    steps_m = np.diff([port.position_m or () for port in ports], axis=0)
    pitch_m = float(np.linalg.norm(steps_m.mean(axis=0)))
    even = np.abs(steps_m - steps_m.mean(axis=0)).max() < 0.01 * pitch_m
    return round(pitch_m, 12) if even else None

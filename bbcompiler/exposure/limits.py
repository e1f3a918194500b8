"""The power limit of each beam of a codebook: the drive at which its density reaches the limit."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bbcompiler.description.exposure import ExposureSpec
from bbcompiler.exposure.peaks import Peak, PlaneDensity
from bbcompiler.exposure.squares import ANGLES_DEG
from bbcompiler.fields.array_config import ArrayConfig, listed
from bbcompiler.fields.near.plane import Plane
from bbcompiler.model import Excitation
from bbcompiler.util.diagnostics import Diagnostic, Findings, Position, refuse
from bbcompiler.util.ndtypes import Complex, Real
from bbcompiler.util.stats import from_db, round_down, to_db
from bbcompiler.util.ties import exceeds

DECIMALS = 2
"""Power limits are rounded down to 0.01 dB."""
MOST_DBM = 99.0
"""The limit of a beam that sends next to nothing through the planes."""

_SUSPECT_DB = 3.0  # a measured limit this far above the predicted one gets a warning
_STARVED_DB = 10.0


@dataclass(frozen=True)
class Prediction:
    """A beam's predicted limit, and the square that decides it.

    The square is centred on `centre_m` in the files' frame, and turned by `angle_deg` from the
    plane's axis u towards v. `chain_phases_deg` are the worst phases of the chains. At those phases
    and the drive `power_limit_dbm`, `density_w_per_m2` (U, V) is the highest mean over a square
    around each point of the `plane`, or NaN where no square fits.
    """

    power_limit_dbm: float
    plane_name: str
    plane: Plane
    frequency_hz: float
    centre_m: tuple[float, ...]
    angle_deg: int
    chain_phases_deg: tuple[float, ...]
    touches_edge: bool
    density_w_per_m2: Real


@dataclass(frozen=True)
class BeamLimit:
    """The limit that holds for a beam. `predicted` is None where its array has no near fields."""

    power_limit_dbm: float
    is_measured: bool
    predicted: Prediction | None


@dataclass(frozen=True, eq=False)
class Exposure:
    """A codebook's `exposure`, with the `planes` of each array at each of its frequencies.

    Wherever its methods take a whole codebook, the place of a beam is its ID. `digests` cover what
    decides the beams beyond `spec` itself. `position` is that of the key `measured`.
    """

    spec: ExposureSpec
    planes: Mapping[str, Sequence[PlaneDensity]]
    configs: Mapping[str, ArrayConfig]
    digests: Mapping[str, str]
    position: Position

    @property
    def designs(self) -> bool:
        """Whether the search is to know of the limit."""
        return self.spec.design and self.planes.keys() == self.configs.keys()

    @property
    def max_imbalance(self) -> float | None:
        """The ratio of powers that the designer may put between two chains."""
        return self.spec.max_imbalance_db and float(from_db(self.spec.max_imbalance_db))

    def power_limits_dbm(self, beams: Sequence[Excitation]) -> Real:
        """The limit (K,) of each beam of the codebook: as measured, or else as predicted."""
        self._check_ids(beams)
        measured = self.spec.measured_dbm
        return np.array(
            [
                round_down(measured[k], DECIMALS) if k in measured else self.predicted_dbm(beam)
                for k, beam in enumerate(beams)
            ]
        )

    def predicted_dbm(self, beam: Excitation) -> float:
        """The limit of any beam on an array with near fields, whatever was measured."""
        return self._limit_dbm(self._worst(beam)[1])

    def limits(self, beams: Sequence[Excitation], findings: Findings) -> tuple[BeamLimit, ...]:
        """Like `power_limits_dbm`, but with how each limit comes about, and with warnings."""
        self._check_ids(beams)
        measured, limits = self.spec.measured_dbm, []
        for k, beam in enumerate(beams):
            predicted = self._predict(beam) if beam.array in self.planes else None
            if predicted and k not in measured:
                limits.append(BeamLimit(predicted.power_limit_dbm, False, predicted))
            else:
                limits.append(BeamLimit(round_down(measured[k], DECIMALS), True, predicted))
        findings.add(
            *self._at_edges(beams, limits), *self._far_above(limits), *self._starved(beams)
        )
        return tuple(limits)

    def back_off(self, array: str, full_drive_dbm: float, scale: float) -> "ArrayBackOff":
        """For the designer, whose weights times `scale` are the waves of an `Excitation`."""
        assert self.spec.limit_w_per_m2 is not None
        full_w = float(from_db(full_drive_dbm - 30))
        return ArrayBackOff(self.planes[array], full_w * scale**2 / self.spec.limit_w_per_m2)

    def _worst(self, beam: Excitation) -> tuple[PlaneDensity, Peak]:
        return worst_peak(self.planes[beam.array], lambda frequency_hz: beam.at(frequency_hz).waves)

    def _limit_dbm(self, peak: Peak) -> float:
        limit_dbm = 30 + to_db(self.spec.limit_w_per_m2 or 0) - to_db(peak.density)
        return round_down(min(float(limit_dbm), MOST_DBM), DECIMALS)

    def _predict(self, beam: Excitation) -> Prediction:
        on_plane, peak = self._worst(beam)
        near, squares, limit_dbm = on_plane.near, on_plane.squares, self._limit_dbm(peak)
        averaged = on_plane.averaged_map(beam.at(near.frequency_hz).waves, peak.phases_rad)
        return Prediction(
            limit_dbm,
            near.name,
            near.plane,
            near.frequency_hz,
            near.plane.point_m(*divmod(int(squares.centres[peak.centre]), near.plane.shape[1])),
            ANGLES_DEG[peak.angle],
            tuple(round(math.degrees(phase_rad)) % 360 for phase_rad in peak.phases_rad),
            bool(squares.room[peak.angle, peak.centre] == 0),
            averaged * from_db(limit_dbm - 30),
        )

    def _check_ids(self, beams: Sequence[Excitation]) -> None:
        measured = self.spec.measured_dbm
        if absent := [str(k) for k in sorted(measured) if k >= len(beams)]:
            message = f"'measured' names beam {listed(absent)}, but the IDs end at {len(beams) - 1}"
            raise refuse("unknown-name", message, "Use the IDs of the table.", self.position)
        unknown = (k for k, beam in enumerate(beams) if beam.array not in self.planes)
        if lacking := [str(k) for k in unknown if k not in measured]:
            message = f"beam {listed(lacking)} has no measured power limit, and none is predicted"
            remedy = "Add it to 'measured', or give 'limit' here and 'near_fields' on its array."
            raise refuse("missing-key", message, remedy, self.position)

    def _at_edges(
        self, beams: Sequence[Excitation], limits: Sequence[BeamLimit]
    ) -> Iterator[Diagnostic]:
        touching: dict[tuple[str, str], list[str]] = {}
        for k, (beam, limit) in enumerate(zip(beams, limits, strict=True)):
            if limit.predicted and limit.predicted.touches_edge and not limit.is_measured:
                touching.setdefault((beam.array, limit.predicted.plane_name), []).append(str(k))
        for (array, plane), ids in touching.items():
            yield self.configs[array].finding(
                "plane-edge",
                f"the square that decides the power limit of beam {listed(ids)} touches the edge "
                f"of plane '{plane}', so the density may be higher beyond it",
                "Export a larger plane.",
                "warning",
            )

    def _starved(self, beams: Sequence[Excitation]) -> Iterator[Diagnostic]:
        """The most EIRP often comes from one chain alone, which costs the link a stream."""
        if not self.designs or self.max_imbalance:
            return
        ids = []
        for k, beam in enumerate(beams):
            by_chain = (beam.amplitude[list(chain)] for chain in self.planes[beam.array][0].chains)
            levels_db = to_db([np.mean(own[own > 0] ** 2) for own in by_chain if own.any()])
            ids += [str(k)] * bool(np.ptp(levels_db) > _STARVED_DB)
        if ids:
            yield Diagnostic(
                "chain-starved",
                f"beam {listed(ids)} gives one RF chain over {_STARVED_DB:g} dB less power than "
                "another. That raises the EIRP under the limit, but leaves a single stream",
                "State what you can accept in 'exposure', such as 'max_imbalance: 3 dB'.",
                self.configs[beams[int(ids[0])].array].at("chains"),
                "warning",
            )

    def _far_above(self, limits: Sequence[BeamLimit]) -> Iterator[Diagnostic]:
        if ids := [
            str(k)
            for k, limit in enumerate(limits)
            if limit.predicted
            and limit.power_limit_dbm > limit.predicted.power_limit_dbm + _SUSPECT_DB
        ]:
            yield Diagnostic(
                "limit-implausible",
                f"the measured power limit of beam {listed(ids)} is over {_SUSPECT_DB:g} dB above "
                "the predicted one",
                "Check that it was measured for this very beam, as the power on one port.",
                self.position,
                "warning",
            )


@dataclass(frozen=True, eq=False)
class ArrayBackOff:
    """The designer's `BackOff`. A density times `to_limit` is its ratio to the limit."""

    planes: Sequence[PlaneDensity]
    to_limit: float

    def shares(self, weights: Complex) -> Real:
        return self._shares([_peak_of(self.planes, row)[1] for row in weights])

    def forms(self, weights: Complex) -> Complex:
        return self._forms(self._from_below, weights)[1]

    def linearized(self, weights: Complex) -> tuple[Real, Complex]:
        return self._forms(self.planes, weights)

    @cached_property
    def _from_below(self) -> list[PlaneDensity]:
        return [replace(plane, from_below=True) for plane in self.planes]

    def _shares(self, peaks: Sequence[Peak]) -> Real:
        return 1 / np.maximum(1, self.to_limit * np.array([peak.density for peak in peaks]))

    def _forms(self, planes: Sequence[PlaneDensity], weights: Complex) -> tuple[Real, Complex]:
        worst = [_peak_of(planes, row) for row in weights]
        forms = [plane.form(row, peak) for row, (plane, peak) in zip(weights, worst, strict=True)]
        ports = weights.shape[1]
        scaled = self.to_limit * np.array(forms, complex).reshape(-1, ports, ports)
        return self._shares([peak for _, peak in worst]), scaled


def worst_peak(
    planes: Sequence[PlaneDensity], waves_at: Callable[[float], Complex]
) -> tuple[PlaneDensity, Peak]:
    """The highest peak on any plane, for a beam with the waves (L,) at each frequency."""
    worst = None
    for plane in planes:
        floor = worst[1].density if worst else -1.0
        peak = plane.peak(waves_at(plane.near.frequency_hz), floor)
        if peak and exceeds(peak.density, floor):
            worst = plane, peak
    assert worst is not None
    return worst


def _peak_of(planes: Sequence[PlaneDensity], waves: Complex) -> tuple[PlaneDensity, Peak]:
    return worst_peak(planes, lambda _: waves)

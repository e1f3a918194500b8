"""How much of a codebook is drawn, so that the file stays small. Every beam keeps its rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from bbcompiler.report.data.cells import Cells
from bbcompiler.report.data.cuts import Cut
from bbcompiler.validate import Validation

# For a whole report. With its pictures, a cell of a case takes about 10 bytes and of a beam 1.3.
_CASES = 24
_CASES_OF_CUTS = 6
_CASE_CELLS = 400_000
_BEAM_CELLS = 2_400_000
_BEAM_CUT_POINTS = 100_000
_LISTED_PORTS = 1 << 18  # each takes up to 27 bytes, for its phase, amplitude, states and word
_MASKED_BEAMS, _MASKED_PORTS = 96, 16_384  # the time that cuts take grows with beams × ports
_DENSITY_MAPS, _DENSITY_POINTS, _POINTS_OF_ONE_MAP = 256, 1_000_000, 40_000
_FEWEST_CASES = 4  # the worst and the reference case span at most two by two

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Drawn:
    """The `cases`, by index, are each of the `scenarios` in turn, at all the `frequencies_hz`.

    The first `listed_beams` have the phase and the word of each port in the report.
    """

    scenarios: tuple[str, ...]
    frequencies_hz: tuple[float, ...]
    cases: tuple[int, ...]
    case_cells: Cells
    beam_cells: Cells
    beam_cut_stride: int
    listed_beams: int


def choose_drawn(validation: Validation, whole: Cells, share: float, cuts: Sequence[Cut]) -> Drawn:
    """`share` is this codebook's part of the file. Cases are dropped before resolution is."""
    room = min(_CASES_OF_CUTS if cuts else _CASES, _CASE_CELLS / whole.sample.size)
    most = max(int(room * share), _FEWEST_CASES)
    names = [(each.case.scenario, each.case.frequency_hz) for each in validation.cases]
    scenarios, frequencies_hz = (list(dict.fromkeys(part)) for part in zip(*names, strict=True))
    needed = validation.worst.case, validation.reference.case

    # Leave room for the edges and the middle of the band.
    count = max(most // min(len(frequencies_hz), 3), 2)
    scenarios = _spread(scenarios, {case.scenario for case in needed}, count)
    count = most // len(scenarios)
    frequencies_hz = _spread(frequencies_hz, {case.frequency_hz for case in needed}, count)
    cases = tuple(names.index((name, hz)) for name in scenarios for hz in frequencies_hz)
    cut_points = len(validation.beams) * sum(len(cut.sample) for cut in cuts)
    return Drawn(
        tuple(scenarios),
        tuple(frequencies_hz),
        cases,
        whole.thinned(_CASE_CELLS * share / len(cases)),
        whole.thinned(_BEAM_CELLS * share / len(validation.beams)),
        int(cut_points / (_BEAM_CUT_POINTS * share)) + 1,
        math.ceil(_LISTED_PORTS * share / max(len(beam.waves) for beam in validation.excitations)),
    )


def most_masked_beams(ports: int, share: float) -> int:
    """How many beams of so many ports get cuts under their masks."""
    return math.ceil(min(_MASKED_BEAMS * share, _MASKED_PORTS / ports))


def density_room(beams: int, share: float) -> tuple[int, float]:
    """How many of so many beams get a map of power density, and how many points each may have."""
    count = min(beams, math.ceil(_DENSITY_MAPS * share))
    return count, min(_DENSITY_POINTS * share / max(count, 1), _POINTS_OF_ONE_MAP)


def _spread(items: list[_Item], needed: set[_Item], count: int) -> list[_Item]:
    """The `needed` items, and up to `count` in all: each next one is furthest from those taken."""
    taken = [items.index(item) for item in needed]
    while len(taken) < min(count, len(items)):
        taken.append(int(np.abs(np.arange(len(items))[:, None] - taken).min(axis=1).argmax()))
    return [items[index] for index in sorted(taken)]

"""One codebook for one unit: refit it, then pack and judge it as a build does."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bbcompiler.compiler.pack import pack_and_verify
from bbcompiler.compiler.result import PackedCodebook
from bbcompiler.description import Description
from bbcompiler.exposure import Exposure
from bbcompiler.hardware import Hardware, Table
from bbcompiler.lots.mend import mended
from bbcompiler.lots.polish import Polish
from bbcompiler.lots.refit import Refit
from bbcompiler.model import Beam, Excitation
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.diagnostics import no_progress
from bbcompiler.util.stats import to_db


class Fitter:
    """Fits the `design` of one codebook to units."""

    def __init__(self, design: PackedCodebook) -> None:
        self._design, self._polish = design, Polish(design)
        self._refit = Refit(design.context, design.codebook.beams)
        self._description = _without_tolerances(design.context.description)

    def fit(self, hardware: Hardware, earlier: Sequence[Table]) -> PackedCodebook:
        """The first table that passes, or else the nearest to it, after the `earlier` ones."""
        unit = replace(self._design.context, description=self._description, hardware=hardware)
        nearest = self._refit(unit)
        tried = [self._judged(unit, polished := self._polish(unit, nearest), earlier)]
        if not tried[-1].validation.passed and polished != nearest:
            tried.append(self._judged(unit, nearest, earlier))
        if not tried[-1].validation.passed:
            beams = mended(self._design, tried[-1])
            tried += [self._judged(unit, beams, earlier)] if beams != nearest else []
        return tried[-1] if tried[-1].validation.passed else max(tried, key=_least_margin_db)

    def _judged(
        self, unit: CodebookContext, beams: tuple[Beam, ...], earlier: Sequence[Table]
    ) -> PackedCodebook:
        design, unit = self._design, self._with_own_limits(unit, beams)
        codebook = replace(design.codebook, beams=beams)
        packed = pack_and_verify(unit, design.inputs, codebook, earlier, no_progress, brief=True)
        return replace(packed, hierarchy=design.hierarchy)

    def _with_own_limits(self, unit: CodebookContext, beams: Sequence[Beam]) -> CodebookContext:
        """A `measured` power limit is that of the design. It falls in a stronger unit."""
        if not (unit.exposure and unit.exposure.spec.measured_dbm):
            return unit
        exposure, limits_dbm = unit.exposure, {}
        for k, measured_dbm in exposure.spec.measured_dbm.items():
            locked, own = self._design.validation.excitations[k], unit.memory.excite(beams[k])
            rise_db = _rise_db(exposure, locked, own, unit.spec.frequencies_hz)
            limits_dbm[k] = measured_dbm - max(round(rise_db, 9), 0)
        spec = exposure.spec.model_copy(update={"measured_dbm": limits_dbm})
        return replace(unit, exposure=replace(exposure, spec=spec))


def _rise_db(
    exposure: Exposure, locked: Excitation, own: Excitation, frequencies_hz: Sequence[float]
) -> float:
    """How much more power density the unit's `own` beam may give than the `locked` one.

    That is the predicted rise, but at least that of the total power, since a measurement may have
    seen what no plane shows. Without near fields it is the highest rise on any port.
    """
    before, after = (
        np.abs([beam.at(hz).waves[locked.amplitude > 0] for hz in frequencies_hz]) ** 2
        for beam in (locked, own)
    )
    if own.array not in exposure.planes:
        return float(to_db((after / before).max()))
    total_db = float(to_db((after.sum(axis=1) / before.sum(axis=1)).max()))
    return max(total_db, exposure.predicted_dbm(locked) - exposure.predicted_dbm(own))


def _least_margin_db(codebook: PackedCodebook) -> float:
    return round(min(verdict.margin_db for verdict in codebook.validation.verdicts), 9)


def _without_tolerances(description: Description) -> Description:
    """A unit's errors are measured, so none are drawn at random, and it has no yield of its own."""
    module = description.module
    specs = {
        n: spec.model_copy(update={"tolerances": None}) for n, spec in module.codebooks.items()
    }
    return replace(description, module=module.model_copy(update={"codebooks": specs}))

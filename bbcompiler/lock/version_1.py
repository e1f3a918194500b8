"""Verify a lock of version 1, which has no seal, by computing again what it records.

Its figures were taken on other samples than today's wherever a region has edges, data is partial,
or grids differ. So this module keeps the rules of that version.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from bbcompiler.fields import FieldSet, load_fields
from bbcompiler.fields.assemble import Sampling, Use, frames_of
from bbcompiler.fields.sphere.grid import angles_deg
from bbcompiler.fields.sphere.resampling import (
    AS_FINE,
    Resampled,
    RotatedSphere,
    distinct_frames,
    even_frame,
)
from bbcompiler.lock.file import DECIMALS, LockedCodebook, altered
from bbcompiler.model import Certificate
from bbcompiler.model.excitation import gains
from bbcompiler.problem_setup.context import CodebookContext
from bbcompiler.util.ndtypes import Mask, Real
from bbcompiler.util.stats import statistic, to_db

_ROUNDING_DB = 2 * 10**-DECIMALS
_PERCENTILE_DB = 0.01  # samples that tie can sort differently on another machine
_PERCENT_OF = {"mean": None, "peak": 100} | {str(percent): percent for percent in range(101)}


class _Sampling(Sampling):
    def target(
        self, uses: Sequence[Use], weighted: Sequence[Use], frames: Mapping[Use, RotatedSphere]
    ) -> RotatedSphere:
        """The densest sphere of any case if it reaches as far as all, or else a whole one."""
        distinct = distinct_frames(frames_of(uses, frames))
        if len(distinct) == 1:
            return distinct[0]
        step_deg = min(frame.sphere.step_deg for frame in distinct)
        for frame in distinct:
            is_fine = frame.is_upright and frame.sphere.step_deg < AS_FINE * step_deg
            if is_fine and all(map(frame.reaches, distinct)):
                return frame
        return even_frame(step_deg)

    def angles_deg(self, target: RotatedSphere, rotation: Real) -> tuple[Real, Real]:
        return angles_deg(target.seen_from(rotation))

    def kept(self, cases: Sequence[Sequence[Resampled]]) -> Mask:
        """The directions that some array reaches in every case, and where no sample is missing."""
        kept = np.all([np.any([part.reached for part in case], axis=0) for case in cases], axis=0)
        return kept & ~np.any([part.missing for case in cases for part in case], axis=0)


def has_current_figures(context: CodebookContext, locked: LockedCodebook, path: Path) -> bool:
    """Whether the figures were taken on today's samples. Raises `InputError` if they are false."""
    faults = list(_faults(context, context.field_set, locked))
    if not faults:
        weights = _weights(context, context.field_set)
        return bool(np.allclose(weights, context.region.shares(), rtol=1e-6, atol=0))
    field_set = load_fields(context.description, _Sampling()).field_sets[context.name]
    for fault in _faults(context, field_set, locked):
        raise altered(path, context.name, fault)
    return False


def _weights(context: CodebookContext, field_set: FieldSet) -> Real:
    """The weights (C·N,) of the samples, each of whose cells was wholly inside or outside."""
    sphere = field_set.sphere
    weights = sphere.weights * context.spec.region.contains(sphere.theta_deg, sphere.phi_deg)
    weights = np.outer([case.weight for case in field_set.cases], weights).ravel()
    return weights / (weights.sum() or 1.0)


def _faults(context: CodebookContext, field_set: FieldSet, locked: LockedCodebook) -> Iterator[str]:
    weights, beams = _weights(context, field_set), context.excite(locked.codebook.beams)
    if not weights.any():
        yield "its region has no samples"
        return
    gain = np.hstack(
        [gains(c.responses, beams, c.frequency_hz).max(axis=0) for c in field_set.cases]
    )
    for name, recorded_dbi in locked.coverage_dbi.items():
        if name not in _PERCENT_OF:
            yield f"'{name}' is not a figure of the coverage"
            return
        found_dbi = float(to_db(statistic(gain, weights, _PERCENT_OF[name])))
        is_null = max(found_dbi, recorded_dbi) < -100  # only rounding noise
        within_db = _PERCENTILE_DB if name.isdecimal() else _ROUNDING_DB
        if abs(found_dbi - recorded_dbi) > within_db and not is_null:
            what = f"gain at {name} %" if name.isdecimal() else f"{name} gain"
            yield f"the beams have a {what} of {found_dbi:.4f} dBi, not {recorded_dbi:.4f}"
    if certificate := locked.codebook.certificate:
        yield from _certificate_faults(context, certificate, float(to_db(gain @ weights)), weights)


def _certificate_faults(
    context: CodebookContext, certificate: Certificate, mean_dbi: float, weights: Real
) -> Iterator[str]:
    spec = context.spec
    if spec.method != "best" or spec.objective != "mean":
        yield "there is a certificate, which this method and objective never give"
    if certificate.gap_db < -_ROUNDING_DB:
        yield "the certified bound lies below the codebook's own mean"
    if certificate.expected_gain != context.designs_for_tolerances:
        yield "the certificate is for another kind of gain than the design"
    if certificate.subset == (certificate.samples == np.count_nonzero(weights)):
        yield "the certificate is for another number of samples"
    is_exact = certificate.reported_bound_dbi is not None
    if is_exact and abs(certificate.mean_dbi - mean_dbi) > _ROUNDING_DB:
        yield "the certified bound and its gap do not fit the beams' mean gain"

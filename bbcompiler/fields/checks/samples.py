"""Samples without a value, and samples of one direction that contradict each other."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bbcompiler.fields.checks.evidence import Evidence
from bbcompiler.fields.pattern import SPHERICAL, Pattern
from bbcompiler.fields.sampling import CORRECTIONS, is_faulty, usable
from bbcompiler.fields.sphere.cells import SAME_ANGLE_DEG
from bbcompiler.fields.sphere.folding import direction_keys, folding_of
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.ndtypes import Complex, Real

POLE_TOLERANCE = 0.1
"""The RMS misfit at a pole, against the peak of the pattern."""
REPEAT_TOLERANCE = 0.3
"""The RMS difference between repeats, against the RMS of the pattern. A chamber drifts."""
SWEPT_TOLERANCE = 1e-3
"""The same for a table that holds all its rows several times."""

_MEND_THE_SIGN = (
    "One component has the opposite sign, or the two are swapped. Add 'correct: negate_phi', "
    "'negate_theta' or 'swap_components', as the files call for; each gives the same gains."
)


def check_gaps(evidence: Evidence) -> Iterator[Diagnostic]:
    faulty = [k for k, pattern in enumerate(evidence.patterns) if is_faulty(pattern)]
    missing = evidence.sampled.missing
    if faulty:
        yield evidence.config.finding(
            "not-finite",
            f"there is NaN or infinity in {evidence.named(faulty)} at {evidence.frequency}",
            "Export it again; once acknowledged, those directions are left out.",
        )
    elif missing.any():
        yield evidence.config.finding(
            "samples-missing",
            f"{missing.sum()} of {len(missing)} directions are missing for some port at "
            f"{evidence.frequency}, and are left out",
            "Measure or export them.",
            "warning",
        )
    else:
        counts = [len(folding_of(pattern).sphere.weights) for pattern in evidence.patterns]
        if max(counts) > len(missing):
            yield evidence.config.finding(
                "samples-missing",
                f"{evidence.named([int(np.argmin(counts))])} has {min(counts)} directions where "
                f"another has {max(counts)} at {evidence.frequency}, so all keep only those",
                "Export all ports on one grid.",
                "warning",
            )


def check_repeats(evidence: Evidence) -> Iterator[Diagnostic]:
    if faulty := [k for k, pattern in enumerate(evidence.patterns) if _repeats_differ(pattern)]:
        yield evidence.config.finding(
            "repeat-mismatch",
            f"in {evidence.named(faulty)}, a direction comes twice with different fields",
            "Check the angles' order and ranges, and that no port or frequency column is missed.",
        )


def _repeats_differ(pattern: Pattern) -> bool:
    folding = folding_of(pattern)
    if not len(folding.repeats.row):
        return False
    with np.errstate(all="ignore"):
        again = folding.repeats.of(pattern.volts)
        first = folding.first.at(folding.repeats.sample).of(pattern.volts)
    valid = usable(again) & usable(first)
    again, first = again[valid], first[valid]
    # A convention that differs in sign alone does so for all ports, and changes no gain.
    differences = np.minimum(_power(again - first), _power(again + first))
    level = max(_mean(_some_powers(pattern)), _mean(_power(first)))
    tolerance = SWEPT_TOLERANCE if _is_swept(pattern) else REPEAT_TOLERANCE
    return _mean(differences) > tolerance**2 * level


def _is_swept(pattern: Pattern) -> bool:
    """Whether a table has the very same angles over and over, as in a sweep not recognised.

    A seam or a double cover repeats directions too, but under other angles.
    """
    if not pattern.gaps_expected:
        return False
    keys = np.sort(direction_keys(pattern.theta_deg, pattern.phi_deg))
    return 2 * (1 + int(np.count_nonzero(np.diff(keys)))) <= len(keys)


def _some_powers(pattern: Pattern) -> Real:
    """The power of enough samples to tell the level of a pattern."""
    some = np.ascontiguousarray(pattern.volts[:: len(pattern.volts) // 5000 + 1])
    return _power(some[usable(some)])


def _power(volts: Complex) -> Real:
    return (volts.real**2 + volts.imag**2).sum(axis=1)


def _mean(values: Real) -> float:
    return float(values.sum() / max(len(values), 1))


def check_poles(evidence: Evidence) -> Iterator[Diagnostic]:
    """At a pole all φ are one direction, so they must give one field vector."""
    if evidence.patterns[0].basis != SPHERICAL:
        return
    for theta_deg in (0, 180):
        misfits = np.array([_pole_misfits(pattern, theta_deg) for pattern in evidence.patterns])
        # An idealization leaves the gains alone only where all ports share it.
        faulty = min((np.flatnonzero(model).tolist() for model in misfits.T), key=len)
        if faulty:
            remedy = "Check the order of θ and φ, and the order and signs of the two components."
            negated = (
                replace(pattern, volts=CORRECTIONS["negate_phi"](pattern.volts))
                for pattern in evidence.patterns
            )
            if not any(_pole_misfits(pattern, theta_deg)[0] for pattern in negated):
                remedy = _MEND_THE_SIGN if not evidence.config.spec.correct else "Check 'correct'."
            yield evidence.config.finding(
                "pole-mismatch",
                f"the field of {evidence.named(faulty)} changes with φ at θ = {theta_deg}°, "
                "where all φ are one direction",
                remedy,
            )


def _pole_misfits(pattern: Pattern, theta_deg: float) -> list[bool]:
    """Whether the samples at a pole contradict each of four models.

    The first is a true vector. The others are what people write for ideal elements: constant θ and
    φ components, constant Ludwig-3 components, and one component of a true vector alone.
    """
    rows = np.flatnonzero(np.abs(np.abs(pattern.theta_deg) - theta_deg) < SAME_ANGLE_DEG)
    rows = rows[usable(pattern.volts[rows])]
    phi, values = np.radians(pattern.phi_deg[rows]), pattern.volts[rows].T.ravel()
    cos, sin, one, zero = np.cos(phi), np.sin(phi), np.ones_like(phi), np.zeros_like(phi)
    sense = 1 if theta_deg == 0 else -1

    def misfit(*patterns: tuple[Real, Real]) -> float:
        """The mean square that these two patterns (Eθ, Eφ) leave unexplained."""
        basis = np.array([np.concatenate(pair) for pair in patterns]).T
        rest = values - basis @ np.linalg.lstsq(basis, values)[0]
        return float((np.abs(rest) ** 2).sum() / max(len(rows), 1))

    true = misfit((sense * cos, -sin), (sense * sin, cos))
    ideal = [
        misfit((one, zero), (zero, one)),
        misfit((cos, -sin), (sin, cos)),
        min(misfit((cos, zero), (sin, zero)), misfit((zero, cos), (zero, sin))),
    ]
    limit = POLE_TOLERANCE**2 * _some_powers(pattern).max(initial=0)
    return [found > limit for found in (true, *ideal)]

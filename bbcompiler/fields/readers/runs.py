"""Put the runs of samples that a table holds together into whole patterns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbcompiler.fields.pattern import SPHERICAL, Pattern
from bbcompiler.fields.readers.conversions import from_ludwig3
from bbcompiler.fields.readers.sheet import Sheet
from bbcompiler.fields.sphere.folding import direction_keys
from bbcompiler.util.diagnostics import Diagnostic
from bbcompiler.util.ndtypes import Complex, Index, Real

_BASES = [{"theta", "phi"}, {"x", "y"}, {"h", "v"}, {"co", "cross"}, {"left", "right"}]
_COARSER = 0.6  # a port with a smaller share of the directions has a grid of its own


class Run(NamedTuple):
    """N samples of one component. `written` (N, 2) are its two columns as they were parsed.

    `gains` are those that the table states beside them, if any.
    """

    angles_deg: Real
    volts: Complex
    written: Real
    lines: Index
    gains: Real


def joined(runs: Sequence[Run]) -> Run:
    """Join runs in order of angle, so that the order of the file's rows does not count.

    Repeats of a direction keep their order. Each pass of a chamber has a phase of its own, so all
    ports must take the same pass.
    """
    whole = Run(*map(np.concatenate, zip(*runs, strict=True))) if len(runs) > 1 else runs[0]
    theta_steps, phi_steps = map(np.diff, whole.angles_deg.T)
    if ((theta_steps > 0) | ((theta_steps == 0) & (phi_steps >= 0))).all():
        return whole
    order = np.lexsort(whole.angles_deg.T[::-1])
    return Run._make(column.take(order, axis=0) for column in whole)


def as_written(run: Run) -> Real:
    """The angles and values (N, 4) of a joined run, in an order that no order of rows changes."""
    table = np.column_stack([*run.angles_deg.T, *run.written.T])
    theta_steps, phi_steps = map(np.diff, run.angles_deg.T)
    has_repeats = ((theta_steps == 0) & (phi_steps == 0)).any()
    return table[np.lexsort(table.T[::-1])] if has_repeats else table


def paired(sheet: Sheet, components: dict[str, Run], half: str) -> tuple[str, Real, Complex]:
    """The basis, angles (N, 2) and volts (N, 2) of one port's one or two components.

    Any orthogonal pair gives the same gains, so a pair without a fixed definition is kept as it is.
    """
    names = sorted(components, reverse="theta" in components)
    related = [basis for basis in _BASES if basis & set(names)]
    if len(names) > 1 and (len(names) > 2 or "field" in names or related not in ([], [set(names)])):
        message = f"the components {', '.join(names)} are not one orthogonal pair"
        raise sheet.fault("column-ambiguous", message, "Map the others to 'ignore' with 'columns'.")
    runs = [components[name] for name in names]
    angles_deg = runs[0].angles_deg
    volts = np.zeros((len(angles_deg), 2), complex)
    if np.array_equal(angles_deg, runs[-1].angles_deg):
        for k, run in enumerate(runs):
            volts[:, k] = run.volts
    else:
        both = np.concatenate([run.angles_deg for run in runs])
        angles_deg, row = np.unique(both, axis=0, return_inverse=True)
        volts = np.full((len(angles_deg), 2), np.nan, complex)
        for k, rows in enumerate(np.split(row.ravel(), [len(runs[0].volts)])):
            distinct, first = np.unique(rows, return_index=True)
            volts[distinct, k] = runs[k].volts[first]
    if names == ["x", "y"] and not half:
        x, y = volts.T
        return SPHERICAL, angles_deg, np.column_stack(from_ludwig3(x, y, angles_deg[:, 1]))
    return "/".join(names), angles_deg, volts


def aligned(patterns: list[Pattern], notes: list[Diagnostic]) -> list[Pattern]:
    """The ports of one frequency, with a gap wherever one lacks a row that another has."""
    first = patterns[0]
    if all(
        np.array_equal(pattern.theta_deg, first.theta_deg)
        and np.array_equal(pattern.phi_deg, first.phi_deg)
        for pattern in patterns
    ):
        _drop_broken_passes(patterns)
        return patterns
    return list(_with_gaps(patterns, notes))


def _directions(pattern: Pattern) -> Index:
    """One number for each direction, whatever angles name it."""
    theta_deg = pattern.theta_deg.round(2) % 360
    behind = theta_deg > 180
    phi_deg = (pattern.phi_deg.round(2) + 180 * behind) % 360 * (theta_deg % 180 > 0)
    return direction_keys(np.where(behind, 360 - theta_deg, theta_deg), phi_deg)


def _drop_broken_passes(patterns: list[Pattern]) -> None:
    """Where a port must fall back on a repeat of a direction, all ports do."""
    if len(patterns) == 1 or not any(np.isnan(pattern.volts).any() for pattern in patterns):
        return
    gaps = [np.isnan(pattern.volts).any(axis=1) for pattern in patterns]
    _, direction = np.unique(_directions(patterns[0]), return_inverse=True)
    broken = np.any([own & (np.bincount(direction, ~own) > 0)[direction] for own in gaps], axis=0)
    for pattern in patterns:
        pattern.volts[broken] = np.nan


def _with_gaps(patterns: list[Pattern], notes: list[Diagnostic]) -> Iterator[Pattern]:
    own = [_directions(pattern) for pattern in patterns]
    every, source = np.unique(np.concatenate(own), return_index=True)
    theta_deg = np.concatenate([pattern.theta_deg for pattern in patterns])[source]
    phi_deg = np.concatenate([pattern.phi_deg for pattern in patterns])[source]
    is_told = False
    for pattern, directions in zip(patterns, own, strict=True):
        lacking = np.flatnonzero(~np.isin(every, directions))
        if len(lacking) and not is_told:
            message = (
                f"port '{pattern.port}' of {pattern.path.name} has no row for {len(lacking)} "
                f"direction(s) that other ports have, first θ = {theta_deg[lacking[0]]:g}°, "
                f"φ = {phi_deg[lacking[0]]:g}°"
            )
            notes.append(Diagnostic("samples-missing", message, "Add them.", severity="warning"))
            is_told = True
        if len(lacking) > (1 - _COARSER) * len(every):
            yield pattern
            continue
        yield replace(
            pattern,
            theta_deg=np.append(pattern.theta_deg, theta_deg[lacking]),
            phi_deg=np.append(pattern.phi_deg, phi_deg[lacking]),
            volts=np.concatenate([pattern.volts, np.full((len(lacking), 2), np.nan)]),
        )

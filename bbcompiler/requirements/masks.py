"""Masks: limits that each single beam must keep to, in every weighted case."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from bbcompiler.description import Description
from bbcompiler.description.codebooks import CodebookSpec
from bbcompiler.description.region import Region
from bbcompiler.fields import FieldSet
from bbcompiler.fields.field_set import OwnSamples
from bbcompiler.fields.sphere.grid import unit_vectors
from bbcompiler.fields.sphere.overlap import overlap, within
from bbcompiler.util.diagnostics import Findings, Position
from bbcompiler.util.ndtypes import Complex, Index, Real
from bbcompiler.util.stats import to_db

_COARSE_DB = 1.5  # what a uniform aperture's beam falls by over a third of its width
_PROBED_SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class KeepOut:
    """No beam may exceed `limit`, in dBi or dBm, in the region that `region_name` describes.

    For each array and case, `samples` are those of its own that lie in the region, and `edges` is
    the response (E, R, L) along the region's border, which seldom runs through samples. `lacking`
    are the ones whose data leaves part of the region out.
    """

    quantity: Literal["gain", "eirp"]
    limit: float
    region_name: str
    samples: Mapping[OwnSamples, Index]
    edges: Mapping[OwnSamples, Complex]
    lacking: frozenset[OwnSamples]


@dataclass(frozen=True)
class Masks:
    max_sidelobe_db: float | None = None
    keep_outs: tuple[KeepOut, ...] = ()

    def __len__(self) -> int:
        return (self.max_sidelobe_db is not None) + len(self.keep_outs)


def collect_masks(
    description: Description, codebook: str, field_set: FieldSet, findings: Findings
) -> Masks:
    wanted = description.module.codebooks[codebook].requirements
    keys = ("codebooks", codebook, "requirements")
    owners = {own: array for case in field_set.weighted_cases for array, own in case.own.items()}
    if wanted.has_masks:
        key = "keep_out" if wanted.max_sidelobe_db is None else "max_sidelobe"
        _check_grids(owners, key, description.source.at(*keys, key), findings)
    elif _looks_for_holes(description.module.codebooks[codebook]):
        gridded = {own: array for own, array in owners.items() if own.frame.sphere.is_gridded}
        _check_grids(gridded, "objective", description.source.at(*keys[:2], "objective"), findings)
    keep_outs = []
    for index, zone in enumerate(wanted.keep_out):
        found = list(_keep_outs(zone.region, zone.max_gain_dbi, zone.max_eirp_dbm, list(owners)))
        if not (
            found[0].lacking
            or any(map(len, [*found[0].samples.values(), *found[0].edges.values()]))
        ):
            position = description.source.at(*keys, "keep_out", index, "region")
            findings.error("region-empty", "this region holds no direction", "Widen it.", position)
        keep_outs += found
    return Masks(wanted.max_sidelobe_db, tuple(keep_outs))


def _looks_for_holes(spec: CodebookSpec) -> bool:
    return spec.objective == "min" or (
        spec.objective != "mean" and min(spec.objective.percentiles) <= 5
    )


def _keep_outs(
    region: Region, gain_dbi: float | None, eirp_dbm: float | None, owns: Sequence[OwnSamples]
) -> Iterator[KeepOut]:
    samples, edges, lacking = {}, {}, set()
    for own in owns:
        sphere = own.frame.on_device()
        samples[own] = np.flatnonzero(within(sphere.theta_deg, sphere.phi_deg, [region]))
        border = _border(region, own.frame.completed().sphere.step_deg)
        edges[own] = own.towards(border) if len(border) else own.response[:0]
        if overlap(sphere, [region])[1].any() or not own.reaches(border).all():
            lacking.add(own)
    where = region.describe(), samples, edges, frozenset(lacking)
    if gain_dbi is not None:
        yield KeepOut("gain", gain_dbi, *where)
    if eirp_dbm is not None:
        yield KeepOut("eirp", eirp_dbm, *where)


def _border(region: Region, step_deg: float) -> Real:
    """Directions (E, 3) along the edges of the region's boxes, half a step apart."""
    boxes = (*region.included, *region.exclude)
    thetas = {theta for box in boxes for theta in box.theta_deg if 0 < theta < 180}
    phis = {phi for box in boxes for phi in box.phi_deg if box.width_deg < 360}
    along = np.arange(0, 360, step_deg / 2).tolist()
    pairs = [
        *product(sorted(thetas), [*sorted(phis), *along]),
        *product([theta for theta in along if theta <= 180], sorted(phis)),
    ]
    theta_deg, phi_deg = np.reshape(pairs, (-1, 2)).T
    is_inside = within(theta_deg, phi_deg, [region])
    return unit_vectors(theta_deg[is_inside], phi_deg[is_inside])


def _check_grids(
    owners: Mapping[OwnSamples, str], key: str, position: Position, findings: Findings
) -> None:
    for own, array in owners.items():
        if not own.frame.sphere.is_gridded:
            message = f"'{key}' needs to see lobes, and the samples of '{array}' are scattered"
            findings.error("grid-mismatch", message, "Export them on a grid of θ and φ.", position)
        elif _fall_per_step_db(own) > _COARSE_DB:
            findings.warn(
                "grid-too-coarse",
                f"the samples of '{array}' are so far apart that a "
                f"{'hole' if key == 'objective' else 'sidelobe'} can hide between them",
                "Use a grid with at least three steps across the narrowest beam.",
                position,
            )


def _fall_per_step_db(own: OwnSamples) -> float:
    """How far the array factor of a beam that points at one sample falls by the next sample.

    This is a high percentile over the directions in which the ports radiate well.
    """
    mesh = own.mesh
    strong = np.flatnonzero(mesh.port_gain >= mesh.port_gain.max() / 2)
    strong = strong[:: -(-len(strong) // _PROBED_SAMPLES)]
    here = own.response[strong]

    def likeness(one: Complex, other: Complex) -> Real:
        return (np.abs(one @ other.conj().mT) ** 2).sum(axis=(1, 2))  # trace(M·M')

    falls_db = []
    for beside in mesh.beside[:, 1, strong]:
        there = own.response[beside]
        scale = np.sqrt(likeness(here, here) * likeness(there, there)).clip(1e-300)
        falls_db.append(-to_db(likeness(here, there) / scale))
    return float(np.percentile(np.max(falls_db, axis=0), 90))

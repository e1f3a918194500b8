"""The maps of one case, as pictures that run from φ = 0 to 360° and down from θ = 0 to 180°."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from PIL import Image

from bbcompiler.report.data import ReportData
from bbcompiler.report.data.cells import Cells
from bbcompiler.report.data.relations import Families
from bbcompiler.report.figures.colours import Scale, gap_scale
from bbcompiler.report.figures.outlines import Label, contour, patch_labels, place_labels
from bbcompiler.util.ndtypes import Index, Mask, Real
from bbcompiler.util.stats import to_db
from bbcompiler.validate import Coverage

_PIXEL_DEG = 0.5
_THETA_DEG = np.arange(_PIXEL_DEG / 2, 180, _PIXEL_DEG)
_PHI_DEG = np.arange(_PIXEL_DEG / 2, 360, _PIXEL_DEG)
_CONTOUR_BYTES = 1_500_000  # for a whole report
_NOISE = 1e-12  # a linear gain that is only the rounding of a null
_LABEL_LEVEL = 0.8  # of its peak: an ID stands well inside its contour
_BORDER, _PARENT_BORDER = "#ffffff", "#1c2430"

MATCH_COLOURS = {True: "#c9dcf0", False: "#d55e00"}
"""Where two codebooks pick the same ID, and where they do not."""


@dataclass(frozen=True)
class Palette:
    """The colours that all the cases of a codebook share, so that their maps compare."""

    gain: Scale
    eirp: Scale | None
    gap: Scale
    beams: tuple[str, ...]
    arrays: tuple[str, ...]


@dataclass(frozen=True)
class Maps:
    """Pictures are data URLs, transparent where there is no data. `contours` are by beam."""

    gain: str
    bound: str
    eirp: str | None
    gap: str
    beam: str
    array: str
    beam_labels: tuple[Label, ...]
    contours: dict[int, str]
    contour_labels: tuple[Label, ...]


@dataclass(frozen=True)
class FamilyMaps:
    """The `children` in their parents' colours and borders, and the `loss` of the two stages."""

    children: str
    labels: tuple[Label, ...]
    loss: str
    loss_scale: Scale


def gap_db(coverage: Coverage) -> Real:
    """The gap (N,) from the codebook's gain up to the eigenvalue bound."""
    return to_db(np.maximum(coverage.bound.gain, _NOISE) / np.maximum(coverage.best.gain, _NOISE))


def draw_maps(data: ReportData, coverage: Coverage, palette: Palette) -> Maps:
    pixels = partial(_pixels, data.drawn.case_cells.only(coverage.case.has_data))

    def shaded(values: Real, scale: Scale) -> str:
        return picture(pixels(scale.levels(values)), scale.colours)

    serving = pixels(coverage.serving)
    array_of = np.array([data.arrays.index(beam.array) for beam in data.validation.excitations])
    contours, contour_labels = ({}, ()) if data.cuts else _contours(data, coverage)
    return Maps(
        gain=shaded(to_db(coverage.best.gain), palette.gain),
        bound=shaded(to_db(coverage.bound.gain), palette.gain),
        eirp=shaded(to_db(coverage.best.eirp), palette.eirp) if palette.eirp else None,
        gap=shaded(gap_db(coverage), palette.gap),
        beam=_patches(serving, palette.beams),
        array=_patches(pixels(array_of[coverage.serving]), palette.arrays),
        beam_labels=_labels(data, serving),
        contours=contours,
        contour_labels=contour_labels,
    )


def family_maps(data: ReportData, families: Families, palette: Palette) -> FamilyMaps:
    worst = data.validation.worst
    pixels = partial(_pixels, data.drawn.case_cells.only(worst.case.has_data))
    parent, child = pixels(worst.serving), pixels(families.child)
    distinct = [*dict.fromkeys(palette.beams), _BORDER, _PARENT_BORDER]
    shade = np.array([*map(distinct.index, palette.beams), -1])[parent]
    shade[_borders(child)] = distinct.index(_BORDER)
    bold = _borders(parent)
    bold[:-1] |= bold[1:].copy()
    bold[:, :-1] |= bold[:, 1:].copy()
    shade[bold & (parent >= 0)] = distinct.index(_PARENT_BORDER)

    # A child of several parents has a label in each of their cells.
    pairs, owner = np.unique((parent.astype(int) << 16) + child, return_inverse=True)
    wide = 10 ** (len(str(child.max())) - 1)  # so that each takes the room of the longest ID
    placed = _labels(data, np.where(parent < 0, -1, wide + owner.reshape(parent.shape)))
    labels = tuple(replace(each, number=int(pairs[each.number - wide]) & 0xFFFF) for each in placed)
    scale = gap_scale("Loss (dB)", families.loss_db[data.weights > 0].max())
    loss = picture(pixels(scale.levels(families.loss_db)), scale.colours)
    return FamilyMaps(picture(shade, distinct), labels, loss, scale)


def matching_map(data: ReportData, same_id: Mask) -> str:
    cells = data.drawn.case_cells.only(data.validation.worst.case.has_data)
    return picture(_pixels(cells, same_id.astype(int)), [MATCH_COLOURS[False], MATCH_COLOURS[True]])


def region_outline(data: ReportData) -> str:
    """SVG path data around the cells of the region; empty for the whole sphere."""
    inside = data.in_region[np.ix_(*data.drawn.case_cells.nearest(_THETA_DEG, _PHI_DEG))]
    return contour(_THETA_DEG, _PHI_DEG, inside.astype(float), 0.5)


def _contours(data: ReportData, coverage: Coverage) -> tuple[dict[int, str], tuple[Label, ...]]:
    """The 3 dB contours and their labels while there is room, first of the busiest beams."""
    cells, paths = data.drawn.case_cells.only(coverage.case.has_data), {}

    def relative(beam: int) -> Real:
        gain = coverage.beam_gain[beam]
        return cells.gather(gain / max(gain.max(), _NOISE)).round(6)

    room = _CONTOUR_BYTES * data.share / len(data.cases)
    shares = np.bincount(coverage.serving + 1, data.weights, len(coverage.beam_gain) + 1)[1:]
    for beam in np.argsort(-shares.round(9), kind="stable").tolist():
        path = contour(cells.theta_deg, cells.phi_deg, relative(beam), 0.5)
        if (room := room - len(path)) < 0:
            break
        paths[beam] = path
    merits = ((beam, np.fmax(relative(beam) - _LABEL_LEVEL, 0)) for beam in paths)
    return paths, place_labels(merits, cells.theta_deg, cells.phi_deg)


def _pixels(cells: Cells, per_sample: Index) -> Index:
    """The value (T, P) of the sample under each pixel of a map, or -1."""
    rows, columns = cells.nearest(_THETA_DEG, _PHI_DEG)
    return cells.gather(per_sample, -1).astype(np.int16)[rows][:, columns]


def _labels(data: ReportData, owner: Index) -> tuple[Label, ...]:
    """For each `owner` (T, P) of pixels, if possible within the region."""
    theta_deg, phi_deg = _THETA_DEG[::2], _PHI_DEG[::2]
    in_region = data.in_region[np.ix_(*data.drawn.case_cells.nearest(theta_deg, phi_deg))]
    return patch_labels(owner[::2, ::2], in_region, theta_deg, phi_deg)


def _patches(owner: Index, colours: Sequence[str]) -> str:
    """Each `owner` (T, P) of pixels in its colour, with a border between them."""
    distinct = [*dict.fromkeys(colours), _BORDER]
    shade = np.array([*map(distinct.index, colours), -1])[owner]
    return picture(np.where(_borders(owner), len(distinct) - 1, shade), distinct)


def _borders(owner: Index) -> Mask:
    """The pixels (T, P) whose owner differs from that of the one above or to the left."""
    border = np.zeros(owner.shape, bool)
    border[1:] = (owner[1:] != owner[:-1]) & (owner[:-1] >= 0)
    border[:, 1:] |= (owner[:, 1:] != owner[:, :-1]) & (owner[:, :-1] >= 0)
    return border & (owner >= 0)


def picture(shade: Index, colours: Sequence[str]) -> str:
    """A PNG of the `colours` with these indices (T, P), and of nothing where they are -1."""
    image = Image.fromarray((shade + 1).astype(np.uint8))
    image.putpalette(bytes.fromhex("".join(colour[1:] for colour in (_BORDER, *colours))))
    file = io.BytesIO()
    image.save(file, "PNG", transparency=0)
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"

"""What is drawn over the maps: contours and labels, with φ as x and θ as y, in degrees."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from contourpy import LineType, contour_generator

from bbcompiler.report.figures.plotting import Path
from bbcompiler.util.ndtypes import Index, Mask, Real

_LETTER_DEG = 5.5, 9.0  # the room that one letter of a label takes, across and down
_DEEPEST = 24
_GOLDEN = 0.618


@dataclass(frozen=True)
class Label:
    """The `number` of a beam or an array, placed on a map."""

    number: int
    theta_deg: float
    phi_deg: float


def contour(theta_deg: Real, phi_deg: Real, values: Real, level: float) -> str:
    """SVG path data for where `values` (T, P) cross a level. Lines run on across the φ seam."""
    around_deg = np.concatenate([phi_deg[-1:] - 360, phi_deg, phi_deg[:1] + 360])
    around = np.ma.masked_invalid(np.pad(values, ((0, 0), (1, 1)), mode="wrap"))
    generator = contour_generator(around_deg, theta_deg, around, line_type=LineType.Separate)
    paths = []
    for line in generator.lines(level):
        points = np.asarray(Path(np.asarray(line).round(3)).cleaned(simplify=True).vertices)
        # The last point of a cleaned path only marks its end.
        paths.append("M" + " ".join(f"{number:g}" for number in points[:-1].round(1).ravel()))
    return "".join(paths)


def patch_labels(
    owner: Index, preferred: Mask, theta_deg: Real, phi_deg: Real
) -> tuple[Label, ...]:
    """A label for each `owner` (T, P) of pixels, far inside them and if possible `preferred`."""
    inner, depth = owner >= 0, np.zeros(owner.shape)
    patch = 2 * owner + preferred  # so that labels keep off the outline of the region too
    same_below, same_beside = patch[1:] == patch[:-1], patch[:, 1:] == patch[:, :-1]
    for _ in range(_DEEPEST):
        down = inner[1:] & inner[:-1] & same_below
        across = inner[:, 1:] & inner[:, :-1] & same_beside
        inner = np.zeros_like(inner)
        inner[1:-1, 1:-1] = (down[1:] & down[:-1])[:, 1:-1] & (across[:, 1:] & across[:, :-1])[1:-1]
        depth += inner
    numbers, areas = np.unique(owner[depth > 0], return_counts=True)
    largest_first = numbers[np.argsort(-areas, kind="stable")].tolist()
    merit = depth * np.where(preferred, _DEEPEST, 1)
    return place_labels(((k, merit * (owner == k)) for k in largest_first), theta_deg, phi_deg)


def place_labels(
    merits: Iterable[tuple[int, Real]], theta_deg: Real, phi_deg: Real
) -> tuple[Label, ...]:
    """Each number in turn takes the free place of highest merit (T, P), if any is above zero."""
    labels: list[Label] = []
    across_deg, down_deg = _LETTER_DEG
    blocked = np.zeros((len(theta_deg), len(phi_deg)), bool)
    for number, merit in merits:
        free = np.where(blocked, 0, merit)
        if not free.max() > 0:
            continue
        rows, columns = np.nonzero(free == free.max())
        # Where the best place is a ring, as with a linear array, labels spread along it.
        index = int(len(rows) * ((0.5 + _GOLDEN * number) % 1))
        width_deg = across_deg * (len(str(number)) + 0.5)
        theta = float(theta_deg[rows[index]].clip(down_deg / 2, 180 - down_deg / 2))
        phi = float(phi_deg[columns[index]].clip(width_deg / 2, 360 - width_deg / 2))
        near_phi = abs(phi_deg - phi) < width_deg + across_deg / 2
        blocked |= np.outer(abs(theta_deg - theta) < down_deg, near_phi)
        labels.append(Label(number, round(theta, 1), round(phi, 1)))
    return tuple(labels)

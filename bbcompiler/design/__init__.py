"""Stage 3: choose the beams. Pure NumPy: no files, no YAML, no register words.

Algorithm numbers refer to Mo et al., IEEE Access 2019, doi:10.1109/ACCESS.2019.2930224.
"""

from collections.abc import Callable

from bbcompiler.design.greedy import design_greedy
from bbcompiler.design.kmeans import design_kmeans
from bbcompiler.design.model import Aperture, Beam, Design, Problem, Progress, Settings, no_progress

__all__ = ["METHODS", "Aperture", "Beam", "Design", "Problem", "Settings", "design"]

METHODS: dict[str, Callable[[Problem, Settings], Design]] = {
    "best": design_kmeans,
    "greedy": design_greedy,
    "kmeans": design_kmeans,
}


def design(problem: Problem, settings: Settings, progress: Progress = no_progress) -> Design:
    progress("Designing", 0.0)
    return METHODS[settings.method](problem, settings)

"""Stage 3: choose the beams. Pure NumPy: no files, no YAML, no register words.

The methods are imported on first use, since a build from the lock needs none of them.
Algorithm numbers refer to Mo et al., IEEE Access 2019, doi:10.1109/ACCESS.2019.2930224.
"""

from bbcompiler.design.problem import ArrayModel, Beam, Design, Problem, Settings
from bbcompiler.util.diagnostics import Progress, no_progress

__all__ = ["ArrayModel", "Beam", "Design", "Problem", "Settings", "baselines", "design"]


def design(problem: Problem, settings: Settings, progress: Progress = no_progress) -> Design:
    """Raises `DesignError` where the method cannot solve the problem as it is set."""
    from bbcompiler.design import methods

    return methods.design(problem, settings, progress)


def baselines(problem: Problem, beams: int) -> dict[str, Design | str]:
    """The paper's two baselines by the name of their method, or the reason why there is none."""
    from bbcompiler.design import methods

    return methods.baselines(problem, beams)

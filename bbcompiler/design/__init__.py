"""Choose the beams. The designer is pure NumPy: it knows no files, YAML or register words.

"The paper" and the numbers of its algorithms refer to Mo et al., IEEE Access 2019,
doi:10.1109/ACCESS.2019.2930224. The methods are imported on first use, since a build from the lock
needs none of them.
"""

from bbcompiler.design.problem import ArrayModel, Problem, Settings
from bbcompiler.model import Codebook
from bbcompiler.util.diagnostics import Progress, no_progress

__all__ = ["ArrayModel", "Problem", "Settings", "baselines", "design"]


def design(problem: Problem, settings: Settings, progress: Progress = no_progress) -> Codebook:
    """Solve the problem. Raises `DesignError` where the chosen method cannot."""
    from bbcompiler.design.methods import run_method

    return run_method(problem, settings, progress)


def baselines(problem: Problem, size: int) -> dict[str, Codebook | str]:
    """The paper's two baselines by the name of their method, or the reason why one is absent."""
    from bbcompiler.design.methods import run_baselines

    return run_baselines(problem, size)

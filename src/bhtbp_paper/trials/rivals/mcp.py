"""The minimax concave penalty from skglm, along a warm-started path."""

from skglm import MCPRegression

from bhtbp.problem import Problem, Result
from bhtbp_paper.trials.rivals.common import cleaned, penalties, unit_columns

_TOLERANCE = 1e-2  # of the penalty, on the optimality conditions


def solve(
    problem: Problem, *, gamma: float = 3.0, end: float = 0.8, per_decade: float = 6, choices: int = 1
) -> Result:
    """The best of the last `choices` points of the path is kept."""
    columns, supports = unit_columns(problem), []
    model = MCPRegression(gamma=float(gamma), fit_intercept=False, warm_start=True)
    for alpha in penalties(problem, end, per_decade):
        model.alpha, model.tol = float(alpha), _TOLERANCE * float(alpha)
        supports.append(model.fit(columns, problem.z).coef_ != 0)
    return cleaned(problem, supports[-choices:], bool(model.stop_crit_ <= model.tol), len(supports))

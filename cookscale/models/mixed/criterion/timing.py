"""About how long a Gaussian model takes to fit, judged by its sizes alone. The rates are those of one modest core."""

from cookscale.models.core.capabilities import FitSeconds
from cookscale.models.mixed.criterion.problem import GaussianProblem
from cookscale.numerics.optimize import Optimum

_A_STAGE = 3e-4  # seconds in the interpreter, for the inner effects, each tier, and each panel of series
_MULTIPLICATIONS, _ELEMENTS, _ROWS = 8e9, 5e7, 2.5e6  # in a second; the rows are counted once for each column
_WARM_STEPS, _FRESH_STEPS, _STEPS_ON_A_PLATEAU = 8, 15, 80
_EXACT_HESSIAN = 3  # evaluations


def _evaluation(problem: GaussianProblem) -> float:
    """Of the deviance and its gradient."""
    layout, series, (rows, columns) = problem.layout, problem.residual.series, problem.data.shape
    outer, q = layout.dissection, layout.inner_width
    stages, multiplications = 1 + len(outer.tiers) * bool(outer.width), outer.work
    elements = layout.levels * q * (q + columns + outer.width)
    if problem.residual.count:  # the rows are then reduced again each time
        stages, elements = 2 * stages, elements + rows * (3 * columns + q * q + outer.width)
    for panel in series.panels if series and not series.is_chain else ():
        size = panel.rows.shape[1]
        stages, elements = stages + 1, elements + panel.rows.size * size
        multiplications += panel.keys.size * size + panel.rows.size * size * (columns + outer.width)
    return stages * _A_STAGE + multiplications / _MULTIPLICATIONS + elements / _ELEMENTS


def fit_seconds(problem: GaussianProblem, optimum: Optimum) -> FitSeconds:
    """For data like these, whose search ended at `optimum`."""
    count, evaluation, a_pass = len(optimum.point), _evaluation(problem), problem.data.size / _ROWS
    exact = problem.exact_parameters
    hessian = count / 4 if problem.patterns else int((~exact).sum()) + _EXACT_HESSIAN * bool(exact.any())
    on_plateau, starts = problem.is_on_plateau(optimum), 1
    if problem.is_small or on_plateau:
        starts = len(problem.residual.starts())
    if problem.is_small:
        starts += problem.scattered_start_count + len(problem.residual.uneven_starts())
    steps = _STEPS_ON_A_PLATEAU if on_plateau else _FRESH_STEPS
    fresh = starts * (steps + hessian) * evaluation + 2 * a_pass
    warm = (_WARM_STEPS + count / 4 + 2 * hessian) * evaluation + a_pass
    # The sets that are worth a refit move many variances so far that it searches afresh as well.
    searches_too = optimum.needs_search or problem.has_many_thetas_alone
    return FitSeconds(warm + searches_too * fresh, fresh)

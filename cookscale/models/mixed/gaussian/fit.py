"""Linear mixed models and generalized least squares."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self, cast

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers, Texts
from cookscale.data import Table
from cookscale.errors import CookscaleError, FitError, UsageError
from cookscale.formula import Design
from cookscale.limits import require_memory
from cookscale.messages import Messages
from cookscale.models.columns.far_values import unexplained_far_responses
from cookscale.models.columns.regressors import Regressors
from cookscale.models.core.capabilities import FitSeconds, HasVariances, KnowsItsCost, Rebuildable
from cookscale.models.core.contributions import Contribution, contribution_of_totals
from cookscale.models.core.fit import Fit, Model, ModelTests, ResidualScale, Traits
from cookscale.models.core.kinds import UNCONVERGED, Deletion, Kind, NoEstimateError
from cookscale.models.core.parameters import Parameters
from cookscale.models.core.rebuilding import NormalSets
from cookscale.models.core.refits import Refits
from cookscale.models.core.restriction import Restriction
from cookscale.models.core.scores import Scores
from cookscale.models.core.specification import Specification
from cookscale.models.core.summary import Summary, VarianceParameter
from cookscale.models.deletion.basis_fit import FirstOrder
from cookscale.models.deletion.weighted import WeightedFit
from cookscale.models.families.outcome import gaussian_response
from cookscale.models.linear.fit import least_squares, project
from cookscale.models.mixed.criterion.problem import LOG_SCALE, LOG_VARIANCES, GaussianProblem, Profile
from cookscale.models.mixed.criterion.solver import Solver
from cookscale.models.mixed.criterion.timing import fit_seconds
from cookscale.models.mixed.deletion.by_series import SeriesMinima
from cookscale.models.mixed.deletion.gaussian import GaussianReestimation, satterthwaite
from cookscale.models.mixed.deletion.pieces import Pieces
from cookscale.models.mixed.deletion.reestimation import FreshPoints, warm_minimum
from cookscale.models.mixed.deletion.restricted import RestrictedReestimation
from cookscale.models.mixed.gaussian.dependence import Dependence, fit_of_ordinary_rows
from cookscale.models.mixed.gaussian.whitening import whitened_rows
from cookscale.models.mixed.structure.from_options import ErrorOptions
from cookscale.models.mixed.variances.derivatives import CovarianceSlopes
from cookscale.models.mixed.variances.fit import MixedVariances
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.optimize import Optimum
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_NO_RESIDUAL = 1e-7  # of the least-squares residual deviation
_VANISHING_RESIDUAL = 1e-4  # the same, where the search was still going down
_SMALL_RESIDUAL = 1e-3  # the same, for a warning
_SAME_DEVIANCE = 1e-7
_WORTH_KEEPING = 0.2  # seconds of a refit
_MATRICES_AT_THE_PEAK = 6.0
_HUGE_THETA = 3e5  # with several grouping factors, rounding errors grow as its square


@dataclass(frozen=True, eq=False)
class GaussianModel(Model):
    dependence: Dependence
    response: Floats  # (n,), less any offset
    response_name: str
    reml: bool

    @property
    def row_count(self) -> int:
        return len(self.response)

    def take(self, rows: Integers) -> Self:
        return replace(self, dependence=self.dependence.take(rows), response=self.response[rows])

    def with_response(self, y: Floats) -> Self:
        return replace(self, response=y.reshape(self.response.shape))

    def fit(self, start: Fit | None = None) -> "GaussianFit":
        return GaussianFit(self, start if isinstance(start, GaussianFit) else None)


def build_gaussian(design: Design, table: Table, specification: Specification, messages: Messages) -> GaussianModel:
    response, weights = gaussian_response(design, specification.family)
    if response.shape[1] > 1:
        raise UsageError(
            "Several responses need a plain linear model, without random effects, --correlation or --variance. "
            "For successes and failures add --family binomial."
        )
    alone = [term.grouping.name for term in design.random if len(term.grouping.labels) == len(weights)]
    if alone and design.weights is not None:
        messages.warn(
            f"Each level of {alone[0]} has one row, as in a meta-analysis. But --weights gives the rows' variances "
            "only up to a factor, which is estimated. If they are known, name their column with --known-variance."
        )
    errors = None
    if specification.has_structure:
        errors = ErrorOptions(specification.correlation, specification.variance, table, design.rows)
    dependence = Dependence(
        Regressors(design.names, design.matrix, weights),
        design.random,
        weights,
        has_row_variance=True,
        errors=errors,
        weighted=design.weights is not None,
    )
    return GaussianModel(Parameters.of(design), dependence, response[:, 0], design.response.label, not specification.ml)


def _snapped(problem: GaussianProblem, optimum: Optimum) -> Optimum:
    """With the variances that are all but zero made zero, if that costs nothing."""
    theta, phi = np.split(optimum.point, [problem.terms.count])
    point = np.concatenate([problem.terms.snapped(theta), phi])
    free = (point != optimum.point).any() and problem.deviance(point) <= optimum.value + _SAME_DEVIANCE
    return replace(optimum, point=point) if free else optimum


def _in_standard_coordinates(problem: GaussianProblem, profile: Profile) -> GaussianProblem:
    """With X'WX = I, and for y the residual over σ."""
    change = np.zeros_like(profile.root[0])
    change[:-1, :-1] = profile.root[0, :-1, :-1].T
    change[:, -1] = np.append(-profile.coefficients[0], 1) / np.sqrt(profile.variance[0])
    return replace(problem, data=problem.data @ change)


def _require_maximum(problem: GaussianProblem, optimum: Optimum, relative_sigma: float, name: str) -> None:
    """`relative_sigma` is over the deviation of the least-squares residuals, far ones apart."""
    if not relative_sigma > (_NO_RESIDUAL if optimum.converged else _VANISHING_RESIDUAL):
        raise NoEstimateError(
            f"The residual variance of {name} goes to zero: within each level the model fits perfectly. "
            "Is the response constant within levels, or are rows repeated?"
        )
    if problem.is_spike(optimum):
        raise NoEstimateError(
            "The likelihood has no proper maximum: it keeps rising as the covariance becomes singular. "
            "There are too few rows or levels for so many variance parameters. Simplify the model."
        )
    if not optimum.converged:
        raise NoEstimateError(UNCONVERGED)


class SatterthwaiteTests(ModelTests):
    fit: "GaussianFit"
    satterthwaite = True

    def df(self, targets: Floats) -> Floats:
        fit = self.fit
        slopes = fit.problem.profile(fit.solver).extra_slopes(fit.crossproduct_slopes, targets)
        scale_df = np.array([fit.residual_df * fit.scale.ml_factor])
        return satterthwaite(slopes[None, :, LOG_VARIANCES], fit.optimum.hessian[None], scale_df)[0]

    def df_after(self, targets: Floats, rows_lost: Integers) -> Floats:
        return self.df(targets) * (1 - rows_lost[:, None] / self.fit.residual_df)


class GaussianFit(WeightedFit, HasVariances, KnowsItsCost, Rebuildable, RestrictedReestimation):
    model: GaussianModel
    problem: GaussianProblem
    point: Floats  # θ of the random terms, then φ of the errors
    traits = Traits(Deletion.VARIANCES_HELD, has_analytic_law=True, normal_errors=True)
    _estimates_scale = True
    _tests_need_fresh_fits = False  # the quick refits give only Satterthwaite's tests, or z tests

    def __init__(self, model: GaussianModel, warm: "GaussianFit | None" = None) -> None:
        self.model, arranged = model, model.dependence.arranged
        terms, layout, residual = arranged.terms, arranged.layout, arranged.residual
        basis, response, name, reml = model.dependence.regressors.basis, model.response, model.response_name, model.reml
        self._use_regressors(model.dependence.regressors)
        if self._estimates_scale:
            start, leftover = least_squares(basis, response[:, None], residual.weights, (name,))
        else:
            start, leftover = project(basis, response[:, None], residual.weights)
        if far := unexplained_far_responses(response, leftover[:, 0]):
            # Start from the other rows, or their residuals would be mostly the far rows' pull.
            root_weights = (np.sqrt(residual.weights) * far.taming**2)[:, None]
            start = np.linalg.lstsq(basis.columns * root_weights, response[:, None] * root_weights)[0]
            leftover, residual = response[:, None] - basis.columns @ start, replace(residual, has_far_response=True)
        unit = float(np.sqrt(residual.weights @ leftover[:, 0] ** 2 / len(response))) if self._estimates_scale else 1.0
        data = np.column_stack([basis.columns, leftover / unit])
        problem = GaussianProblem(data, terms, layout, residual, reml, known_scale=not self._estimates_scale)
        optimum = self._estimate_variances(problem, warm)
        self._found, self.point = optimum, optimum.point
        with np.errstate(all="ignore"):
            profile = problem.profile(problem.solver(self.point))
        sigma = float(np.sqrt(profile.variance[0]))
        _require_maximum(problem, optimum, sigma / (float(far.taming.min()) if far else 1), name)
        to_standard = profile.root[0, :-1, :-1].T
        self._set_estimates(start + unit * profile.coefficients.T, unit * sigma * to_standard)
        self.scale = ResidualScale((unit * sigma) ** 2)
        if self._estimates_scale:
            df = float(self.residual_df)
            self.scale = replace(self.scale, df=df, ml_factor=float(profile.df[0] / df))
        self.problem = _in_standard_coordinates(problem, profile)
        self.solver = self.problem.solver(self.point)
        self._weighted = self.solver.weigh(self.problem.data)
        self.design, self.residuals = self._weighted[:, :-1], self._weighted[:, -1:]
        units = 2 * profile.df[0] * np.log(unit) - 2 * reml * np.linalg.slogdet(basis.transform)[1]
        self.summary = self._summarize(-float(profile.deviance[0] + units) / 2, sigma)

    def _estimate_variances(self, problem: GaussianProblem, warm: "GaussianFit | None") -> Optimum:
        warm = warm or cast("GaussianFit | None", fit_of_ordinary_rows(self.model, problem.terms))
        return _snapped(problem, problem.search(warm._point_for(problem) if warm else None))

    def _point_for(self, other: GaussianProblem) -> Floats | None:
        """These variance parameters as a start for other rows, unless those lack some of them."""
        terms = self.problem.terms
        if other.residual.count != self.problem.residual.count:
            return None
        return np.concatenate([other.terms.theta_like(terms, self.point[: terms.count]), self.point[terms.count :]])

    def _summarize(self, log_likelihood: float, relative_sigma: float) -> Summary:
        terms, residual, sigma = self.problem.terms, self.problem.residual, float(np.sqrt(self.scale.dispersion))
        theta, phi = np.split(self.point, [terms.count])
        warnings = []
        larger = np.concatenate([3 * theta, phi])
        if relative_sigma < _SMALL_RESIDUAL and self.problem.deviance(larger) < self._found.value + 1e-3:
            warnings.append(
                "The residual variance is estimated as zero: the random effects take up all the variation. "
                "The model may be too rich for these data."
            )
        if self.solver.errors.is_degenerate:
            warnings.append(
                "The errors' covariance is singular at the estimate, so some rows are taken to have no error of "
                "their own. The model may be too rich for these data: try a simpler --correlation or --variance."
            )
        short_of_digits = bool(self.problem.layout.width and np.abs(theta).max() > _HUGE_THETA)
        return Summary(
            Kind.LINEAR_MIXED if terms.count else Kind.GENERALIZED_LEAST_SQUARES,
            "REML" if self.problem.reml else "ML",
            log_likelihood,
            (
                *terms.report(theta, sigma),
                VarianceParameter("sd:residual", "sd of residual", sigma * float(residual.base_deviation(phi))),
                *residual.report(phi),
            ),
            "gaussian",
            "identity",
            singular=terms.is_singular(theta),
            warnings=tuple(warnings),
            notices=self.model.dependence.arranged.notices,
            short_of_digits=short_of_digits,
            reports_deviations=True,
        )

    @cached_property
    def optimum(self) -> Optimum:
        return replace(self._found, hessian=self.problem.hessian(self.point))

    def scores(self) -> Scores:
        rows = self.problem.data[:, :-1, None] * self.residuals[:, None, :]
        blocks = self.problem.layout.block
        whitened = partial(whitened_rows, self.problem.data, blocks, self.solver.weigh)
        return replace(Scores.of_blocks(rows, blocks), whitened=whitened)

    def _loadings(self, sets: Sets) -> tuple[Floats, Floats]:
        found = Pieces(self.problem.layout, sets).loadings(self.problem, self.point, self.solver, self._weighted)
        if (swamped := self._swamps_its_level(sets)).any():
            found.left[swamped[sets.owner]] = found.right[swamped[sets.owner]] = 0
        if np.isnan(found.left).any():
            raise FitError(
                "The fitted covariance is too nearly singular to delete part of a level. Simplify the model."
            )
        return found.left, found.right

    def _swamps_its_level(self, sets: Sets) -> Booleans:
        far = self.problem.terms.far_rows
        return sets.sum(far[sets.rows].astype(float)) > 0 if far.any() else np.zeros(len(sets), bool)

    def _subtracted_contributions(self, sets: Sets) -> Iterator[Contribution]:
        swamped = self._swamps_its_level(sets) & (sets.sizes < self.row_count)
        for contribution in super()._subtracted_contributions(sets):
            if not (mine := swamped[contribution.index]).all():
                yield contribution.take(np.flatnonzero(~mine)) if mine.any() else contribution
        for i in np.flatnonzero(swamped):
            rest = np.delete(np.arange(self.row_count), sets[i])
            solver = self.problem.take(rest).solver(self.point)
            taken = (self.solver.crossproducts - solver.crossproducts)[None]
            contribution = contribution_of_totals(
                np.array([i]), taken[:, :-1, :-1], taken[:, :-1, -1:], taken[:, -1:, -1:]
            )
            yield replace(contribution, residual_signs=np.sign(self._prediction_errors(rest, solver)[sets[i][:1]]))

    def _prediction_errors(self, rest: Integers, solver: Solver) -> Floats:
        """Each row's response less what the coefficients and random effects of `rest` predict. `solver` is theirs."""
        data, totals = self.problem.data, solver.crossproducts
        errors = data[:, -1:] - data[:, :-1] @ np.linalg.lstsq(totals[:-1, :-1], totals[:-1, -1:])[0]
        weighted = np.zeros_like(errors)
        weighted[rest] = solver.weigh(errors[rest])
        return (errors - self.problem.layout.random_covariance_times(solver.factor, weighted))[:, 0]

    def _precision_without(self, rest: Integers) -> tuple[Callable[[Floats], Floats], Floats]:
        solver = self.problem.take(rest).solver(self.point)
        residuals = self.problem.data[rest, -1:] * np.sqrt(self.scale.dispersion)
        return lambda values: solver.weigh(values) / self.scale.dispersion, residuals

    def _noise(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        noise = self.solver.draw(rng, count)
        return noise[:, :, None], self.solver.weigh(noise)[:, :, None]

    def draw(self, rng: np.random.Generator) -> Floats:
        return (self.basis.columns @ self.coordinates + np.sqrt(self.scale.dispersion) * self.solver.draw(rng, 1))[:, 0]

    @cached_property
    def crossproduct_slopes(self) -> Floats:
        return self.problem.crossproduct_slopes(self.point)

    @property
    def tests(self) -> ModelTests:
        return SatterthwaiteTests(self)

    def aic(self) -> float | None:
        aic, n, p = super().aic(), self.row_count, self.rank
        if aic is None or not self.problem.reml:
            return aic
        # Undo the integral over the coefficients, and move the scale to its maximum likelihood estimate.
        return float(aic + p * np.log(2 * np.pi) + 2 * np.linalg.slogdet(self.root)[1] + n * np.log(1 - p / n) + p)

    def deviance_under(self, restriction: Restriction) -> Floats:
        return np.array([self._under(restriction)[1].value])

    def _reestimation_under(self, restriction: Restriction) -> tuple[GaussianReestimation, float]:
        problem, optimum = self._under(restriction)
        profile = problem.profile(problem.solver(optimum.point))
        problem, rank = _in_standard_coordinates(problem, profile), problem.data.shape[1] - 1
        optimum = replace(optimum, value=problem.deviance(optimum.point), hessian=problem.hessian(optimum.point))
        singular = problem.terms.is_singular(optimum.point[: problem.terms.count])
        found = GaussianReestimation(optimum, rank, self.row_count, singular, None, lambda _: None, problem, 1.0)
        return found, float(np.log(profile.variance[0]))

    def _under(self, restriction: Restriction) -> tuple[GaussianProblem, Optimum]:
        axes, shift = restriction.near(self)
        change = np.block([[axes, -shift[:, None]], [np.zeros(axes.shape[1]), 1]])
        problem = replace(self.problem, data=self.problem.data @ change, reml=False)
        search = partial(problem.search, self.point)
        if problem.is_small or problem.ladders:
            optimum = search()
        else:  # this fit's curvature is a good guess
            optimum = warm_minimum(
                problem.objective,
                self.optimum,
                self.summary.singular,
                lambda: None,
                search,
                problem.is_extreme,
                problem.hessian,
            )
        if not optimum.converged or problem.is_spike(optimum):
            raise NoEstimateError(UNCONVERGED)
        return problem, optimum

    def seconds(self) -> FitSeconds:
        return fit_seconds(self.problem, self._found)

    def refits_are_quick(self, sets: Sets) -> bool:
        return not self._tests_need_fresh_fits and self._share_their_work()

    def _share_their_work(self) -> bool:
        parameters, layout, series = len(self.point), self.problem.layout, self.problem.residual.series
        densest = max(layout.width, np.bincount(series.codes).max() if series and not series.is_chain else 0)
        shared = parameters <= 3 and densest <= 100 and not self.optimum.needs_search
        return shared and self.row_count * parameters**2 * max(1, self.rank / 10) <= 50_000

    def changes_are_quick(self, sets: Sets) -> bool:
        problem, optimum = self.problem, self.optimum
        if self.row_count > 100_000 or optimum.needs_search or len(sets) < 100 or not problem.is_by_whole_levels(sets):
            return self._share_their_work()
        return SeriesMinima.suits(problem, optimum) or self._share_their_work()

    def _variances_without(self, sets: Sets, workers: Workers, warm: bool) -> tuple[Floats, Floats, Texts]:
        lost = self._first_order(sets)[0].lost
        minima, failure = self._reestimation(np.zeros((self.rank, 0))).minima(sets, lost, workers, warm)
        return minima.points, self.scale.dispersion * np.exp(minima.extras[:, LOG_SCALE]), failure

    def variances(self, workers: Workers) -> Fit:
        derivatives = CovarianceSlopes(self.problem, self.point, self.scale.is_estimated)
        return MixedVariances(self, derivatives, self._variances_without, workers)

    def rebuilt(self, rows: Integers) -> NormalSets:
        """With W = V⁻¹ a set's information is (WX)ᵢ' Wᵢᵢ⁻¹ (WX)ᵢ, and the shift D adds Wᵢᵢ D to (WX)ᵢ."""
        require_memory(_MATRICES_AT_THE_PEAK * rows.size * rows.shape[1], f"--given for sets of {rows.shape[1]:,} rows")
        block = self.problem.layout.block[rows]
        precision = self.solver.errors.precision_among(rows) - self.solver.shrinkage_among(rows)
        precision *= block[:, :, None] == block[:, None, :]
        root = inverse_root(precision)
        if np.isnan(root).any():
            raise FitError("The fitted covariance is too nearly singular for --given. Simplify the model.")
        return NormalSets(root @ self.design[rows], root @ precision / np.sqrt(self.scale.dispersion))

    @property
    def _has_far_values(self) -> bool:
        return self.basis.far_count > 0 or self.problem.residual.has_far_response

    def _holds_far_values(self, sets: Sets) -> Booleans:
        return self.model.dependence.holds_far_values(sets) | self._swamps_its_level(sets)

    @cached_property
    def _fresh_points(self) -> FreshPoints:
        return FreshPoints(self._fresh_point)

    def _fresh_point(self, rows: Integers) -> Floats | None:
        try:
            return self.model.take(rows).fit()._point_for(self.problem)
        except CookscaleError:
            return None

    @cached_property
    def _settled(self) -> dict[tuple[bytes, bool], Optimum]:
        return {}

    def _reestimation(self, targets: Floats | None) -> GaussianReestimation:
        sigma, singular = float(np.sqrt(self.scale.dispersion)), self.summary.singular
        settled = self._settled if self.seconds().refit > _WORTH_KEEPING else None
        return GaussianReestimation(
            self.optimum,
            self.rank,
            self.row_count,
            singular,
            targets,
            self._fresh_points,
            self.problem,
            sigma,
            settled=settled,
        )

    def _refit_fast(
        self, sets: Sets, start: FirstOrder, workers: Workers, targets: Floats | None, warm: bool
    ) -> Refits:
        if targets is not None and self._tests_need_fresh_fits:
            return super()._refit_fast(sets, start, workers, targets, warm)
        return self._reestimation(targets).refits(sets, start.lost, workers, warm)

"""Generalized linear mixed models."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Self

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.data import Table
from cookscale.errors import CookscaleError, UsageError
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.core.capabilities import HasBlocks, HasOutcomes, Rebuildable, Simulator
from cookscale.models.core.contributions import Contribution, contribution_of_totals, contributions_of_loadings
from cookscale.models.core.fit import Escape, Fit, Model, ModelTests, Traits, standardized
from cookscale.models.core.kinds import UNCONVERGED, Deletion, Kind, NoEstimateError
from cookscale.models.core.parameters import Parameters
from cookscale.models.core.refits import Refits
from cookscale.models.core.restriction import Restriction
from cookscale.models.core.scores import Scores
from cookscale.models.core.specification import Specification
from cookscale.models.core.summary import Summary, VarianceParameter
from cookscale.models.deletion.basis_fit import FirstOrder
from cookscale.models.deletion.dominant import OtherRows
from cookscale.models.deletion.subfits import Subfit
from cookscale.models.families import Family
from cookscale.models.families.dispersed import Dispersed, predictor_unit, with_dispersion
from cookscale.models.glm.fit import (
    GeneralizedFit,
    GeneralizedModel,
    build_generalized,
    overdispersion,
    spread_report,
)
from cookscale.models.glm.separation import escape_of
from cookscale.models.mixed.deletion.reestimation import FreshPoints
from cookscale.models.mixed.deletion.restricted import RestrictedReestimation
from cookscale.models.mixed.gaussian.dependence import Dependence, fit_of_ordinary_rows
from cookscale.models.mixed.generalized.draws import StackedDraws
from cookscale.models.mixed.generalized.level_totals import LevelTotals
from cookscale.models.mixed.generalized.likelihood import Likelihood
from cookscale.models.mixed.generalized.marginal import has_weight
from cookscale.models.mixed.generalized.profiled import profiled_scores, profiled_variances
from cookscale.models.mixed.generalized.rebuilt import RebuiltLevels
from cookscale.models.mixed.generalized.reestimation import GeneralizedReestimation
from cookscale.models.mixed.generalized.working import WorkingModel, draw_responses
from cookscale.models.mixed.structure.terms import RandomTerms
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.optimize import Optimum, best_of, differenced, hessian_at, minimize
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.stencil import points_needed
from cookscale.numerics.workers import Workers

_HUGE = 10.0  # the random effects' standard deviation in a typical row
_LARGEST_LOG_MEAN = 35.0  # counts beyond this have no exact digits
_MANY_SETS = 200
_QUICK_STENCIL, _ROWS_WORTH_OF_OVERHEAD = 2e6, 2_000  # in rows, over all its evaluations and for each


def _family_report(family: Family, mu: Floats) -> tuple[tuple[VarianceParameter, ...], tuple[str, ...]]:
    """The family's own parameter, and any warning about it."""
    if isinstance(family, Dispersed):
        return (VarianceParameter("dispersion", "dispersion", family.dispersion),), ()
    return spread_report(family, mu)


@dataclass(frozen=True, eq=False)
class GeneralizedMixedModel(Model):
    fixed: GeneralizedModel  # the same without the random effects
    dependence: Dependence
    nodes: int  # of the quadrature; 1 is Laplace's method
    unit: float  # of the linear predictor; θ and the steps of the search are multiples of it

    @property
    def row_count(self) -> int:
        return self.fixed.row_count

    def take(self, rows: Integers) -> Self:
        dependence = self.dependence.take(rows)
        fixed = replace(self.fixed, regressors=dependence.regressors, outcome=self.fixed.outcome.take(rows))
        return replace(self, fixed=fixed, dependence=dependence)

    def with_response(self, y: Floats) -> Self:
        return replace(self, fixed=self.fixed.with_response(y))

    def fit(self, start: Fit | None = None) -> "GeneralizedMixedFit":
        return GeneralizedMixedFit(self, start if isinstance(start, GeneralizedMixedFit) else None)

    def escape(self) -> Escape | None:
        return escape_of(self, self.fixed.regressors, self.fixed.outcome)


def build_generalized_mixed(
    design: Design, table: Table, specification: Specification, messages: Messages
) -> GeneralizedMixedModel:
    fixed = build_generalized(design, table, specification, messages)
    nodes = specification.quadrature or 1
    if nodes > 1 and sum(len(term.names) for term in design.random) > 1:
        raise UsageError("--quadrature above 1 needs one scalar random effect, such as (1|id).")
    family = specification.family
    if design.weights is not None and not family.discrete:
        messages.notice("Here a weight divides the row's variance. In glmmTMB it repeats the row, as --frequency does.")
    has_row_variance = not family.discrete or bool(fixed.outcome.binary_rows.all())
    unit = predictor_unit(family, fixed.outcome.y)
    dependence = Dependence(fixed.regressors, design.random, np.full(fixed.row_count, unit**-2), has_row_variance)
    return GeneralizedMixedModel(Parameters.of(design), fixed, dependence, nodes, unit)


class _InflatedTests(ModelTests):
    """The coefficients move with the variance parameters, so their variances come from the whole Hessian."""

    fit: "GeneralizedMixedFit"

    def inflation(self, targets: Floats) -> Floats:
        return profiled_variances(self.fit.optimum.hessian[None], targets)[0]


class GeneralizedMixedFit(RestrictedReestimation, HasOutcomes, HasBlocks, Rebuildable):
    model: GeneralizedMixedModel
    likelihood: Likelihood
    point: Floats  # zero for each coefficient, then θ, then the family's spread if it has one
    traits = Traits(has_analytic_law=True)

    @np.errstate(all="ignore")
    def __init__(self, model: GeneralizedMixedModel, warm: "GeneralizedMixedFit | None" = None) -> None:
        self.model = model
        model.dependence.require_levels()
        fixed = model.fixed.fit()  # the start, and the proof that nothing separates
        terms, layout, nodes = model.dependence.arranged.terms, model.dependence.arranged.layout, model.nodes
        self._use_regressors(model.fixed.regressors)
        # Columns of about unit size in the predictor, like θ.
        columns = self.basis.columns[has_weight(fixed.precision)]
        size = (np.abs(columns).max(axis=0) + np.sqrt(np.mean(columns**2, axis=0))) / (2 * model.unit)
        family = with_dispersion(fixed.outcome.family, fixed.scale.dispersion, model.unit)
        outcome = replace(fixed.outcome, offset=fixed.predictor, family=family)
        rough = Likelihood(self.basis.columns / size, outcome, terms, layout, nodes, np.zeros(layout.effects))
        optimum = rough.search(warm._point_for(fixed, size, terms) if warm else None)
        if isinstance(ordinary := fit_of_ordinary_rows(model, terms), GeneralizedMixedFit):
            # Unless this search ends, nothing shows that the other found the higher maximum.
            if not (other := minimize(rough.objective, ordinary._point_for(fixed, size, terms))).converged:
                raise NoEstimateError(UNCONVERGED)
            optimum = best_of([other, optimum])
        self._found = optimum
        p = self.rank
        self.point = np.concatenate([np.zeros(p), optimum.point[p:]])
        self.point[p : p + terms.count] = terms.snapped(rough.theta(optimum.point))
        rough.outcome = replace(outcome, offset=outcome.offset + rough.design @ optimum.point[:p])
        self.marginal = rough.marginal(self.point)
        by_row = self.marginal.row_information(rough.design)
        information = rough.design.T @ by_row
        to_standard = inverse_root((information + information.T)[None] / 2)[0].T
        if not (np.isfinite(optimum.value) and np.isfinite(to_standard).all()):
            raise NoEstimateError(
                f"The likelihood for {outcome.name} has no proper maximum: a variance grows without bound, or the "
                "means leave the link's range. Simplify the random effects, or try another --link."
            )
        if not optimum.converged:
            raise NoEstimateError(UNCONVERGED)
        self._set_estimates(fixed.coordinates + (optimum.point[:p] / size)[:, None], to_standard / size[:, None])
        self.likelihood = replace(rough, design=rough.design @ to_standard, modes=self.marginal.modes)
        self._row_information, self.residuals = by_row @ to_standard, self.marginal.row_scores[:, None]
        self.summary = self._summarize()

    def deviance_under(self, restriction: Restriction) -> Floats:
        return np.array([(self._under(restriction)[1] if restriction.combinations.size else self._found).value])

    def _reestimation_under(self, restriction: Restriction) -> tuple[GeneralizedReestimation, float]:
        likelihood, optimum = self._under(restriction)
        rank, outcome = likelihood.design.shape[1], likelihood.outcome
        singular = likelihood.terms.is_singular(likelihood.theta(optimum.point))
        likelihood.outcome = replace(outcome, offset=outcome.offset + likelihood.design @ optimum.point[:rank])
        optimum = replace(optimum, point=np.append(np.zeros(rank), optimum.point[rank:]))
        return GeneralizedReestimation(optimum, rank, self.row_count, singular, None, lambda _: None, likelihood), 0.0

    def _under(self, restriction: Restriction) -> tuple[Likelihood, Optimum]:
        axes, shift = restriction.near(self)
        design, outcome = self.likelihood.design, self.likelihood.outcome
        outcome = replace(outcome, offset=outcome.offset + design @ shift)
        likelihood = replace(self.likelihood, design=design @ axes, outcome=outcome)
        optimum = likelihood.search(np.append(np.zeros(axes.shape[1]), self.point[self.rank :]))
        if not optimum.converged:
            raise NoEstimateError(UNCONVERGED)
        return likelihood, optimum

    def _summarize(self) -> Summary:
        outcome, terms, nodes = self.marginal.outcome, self.likelihood.terms, self.model.nodes
        family, theta = outcome.family, self.likelihood.theta(self.point)
        parameters, warnings = _family_report(family, self.marginal.mu)
        remedy = "a random effect for each row" if family.is_binomial else "--family negative-binomial"
        warnings += overdispersion(outcome, self.marginal.mu, self.row_count - self.rank, remedy)
        if not family.link.light_tailed:
            warnings += (
                f"With the {family.link.name} link and random effects the likelihood can have several maxima. This is "
                "the highest from several starts. Check what matters with another --link.",
            )
        loadings = terms.values[~terms.far_rows] @ terms.factor(theta)
        if family.discrete and family.link.unit_free and np.linalg.norm(loadings) > _HUGE * np.sqrt(len(loadings)):
            warnings += (
                "The random effects are huge on the link's scale: most levels have one outcome only, and then "
                "Laplace's method is a poor approximation. With one scalar random effect, compare --quadrature 25.",
            )
        return Summary(
            Kind.GENERALIZED_MIXED,
            "Laplace" if nodes == 1 else f"{nodes}-node quadrature",
            float(self.marginal.log_likelihoods.sum()) + float(self.likelihood.outcome.constants.sum()),
            (*terms.report(theta, 1.0), *parameters),
            family.name,
            family.link.name,
            singular=terms.is_singular(theta),
            warnings=warnings,
            notices=self.model.dependence.arranged.notices,
            reports_deviations=True,
        )

    def _point_for(self, fixed: GeneralizedFit, size: Floats, terms: RandomTerms) -> Floats:
        """These parameters as a start for other data, whose coefficients are steps from `fixed` in units of `size`."""
        coordinates = fixed.model.regressors.coordinates_of(self.kept, self.estimates[:, 0])
        theta = terms.theta_like(self.likelihood.terms, self.likelihood.theta(self.point))
        spread = self.point[self.rank + terms.count :]
        return np.concatenate([(coordinates - fixed.coordinates[:, 0]) * size, theta, spread])

    def deletion_of(self, sets: Sets) -> Deletion:
        return Deletion.FIRST_ORDER if self.marginal.layout.are_whole_blocks(sets) else Deletion.WORKING_MODEL

    @cached_property
    def _working(self) -> tuple[WorkingModel, Floats]:
        """The working model, and the map from its data to its own standard coordinates and residuals.

        The symmetric root turns those coordinates as little as possible from this fit's.
        """
        model = WorkingModel(self.marginal, self.likelihood.design, self.likelihood.terms)
        totals = model.solver.crossproducts
        values, vectors = np.linalg.eigh(totals[:-1, :-1])
        change = np.eye(len(totals))
        change[:-1, :-1] = (vectors / np.sqrt(values)) @ vectors.T
        change[:-1, -1] = -np.linalg.solve(totals[:-1, :-1], totals[:-1, -1])
        return model, change

    def _subtracted_contributions(self, sets: Sets) -> Iterator[Contribution]:
        p, whole = self.rank, self.marginal.layout.are_whole_blocks(sets)
        for index, chunk in sets.chunks(2 * p + 2, p * p * whole):
            if whole:
                design = self.likelihood.design[chunk.rows]
                information = chunk.crossproducts(design, self._row_information[chunk.rows])
                score = chunk.crossproducts(design, self.residuals[chunk.rows])
                # Meaningful for a single row, whose information has rank one.
                squares = score.mT @ score / np.maximum(np.trace(information, axis1=1, axis2=2), 1e-300)[:, None, None]
                yield contribution_of_totals(index, information, score, squares)
            else:
                model, change = self._working
                taken = model.loadings(chunk)
                yield from contributions_of_loadings(index, chunk, taken.left @ change, taken.right @ change, p)

    def scores(self) -> Scores:
        """Unlike a Gaussian model's, these coefficients move with the variance parameters, so their scores count."""
        likelihood, p, blocks = self.likelihood, self.rank, self.likelihood.layout.block
        others = differenced(lambda x: likelihood.marginal(np.append(np.zeros(p), x)).log_likelihoods, self.point[p:])
        rows = profiled_scores(likelihood.design * self.residuals, blocks, others.T, self.optimum.hessian / 2)
        return Scores.of_blocks(rows[:, :, None], blocks)

    def _other_rows(self, rest: Integers) -> OtherRows:
        deleted = np.delete(np.arange(self.row_count), rest)
        if not self.marginal.layout.are_whole_blocks(Sets.of_lists([deleted])):
            model, change = self._working
            solver = model.problem.take(rest).solver(model.theta)
            return OtherRows(solver.weigh, solver.weigh(model.problem.data[rest] @ change[:, -1:]))

        def weigh(values: Floats) -> Floats:
            padded = np.zeros((self.row_count, values.shape[1]))
            padded[rest] = values
            return self.marginal.row_information(padded)[rest]

        return OtherRows(weigh, self.residuals[rest])

    @cached_property
    def _level_totals(self) -> LevelTotals | None:
        suits = LevelTotals.suits(self.marginal, self.rank)
        return LevelTotals(self.marginal, self.likelihood.design) if suits else None

    def _projected_simulator(self, sets: Sets, target: Floats) -> Simulator:
        self._require_drawable()
        layout, p = self.marginal.layout, self.rank
        unknown = np.zeros((len(sets), p, p))
        for i, axes in self._first_order(sets)[0].lost.items():
            unknown[i] = axes.T @ axes
        floats = 16 * self.row_count + len(sets.rows) * p + unknown.size + 2 * layout.effects * layout.width

        table = self._level_totals if layout.are_whole_blocks(sets) else None
        stacked = cache(partial(StackedDraws, self.likelihood, self.marginal, sets, unknown, table))

        def simulate(rng: np.random.Generator, count: int) -> Floats:
            parts = [stacked(part.stop - part.start).changes(rng, target) for part in slices(count, floats)]
            return np.concatenate(parts).transpose(1, 2, 0)[:, :, None, :]

        return simulate

    def _require_drawable(self) -> None:
        terms, marginal = self.likelihood.terms, self.marginal
        reach = np.abs(marginal.fixed) + 2 * np.linalg.norm(marginal.effects.loadings, axis=0)
        if marginal.outcome.family.link.name == "log" and (reach[terms.far_rows] > _LARGEST_LOG_MEAN).any():
            raise UsageError(
                "A value under a random slope is so far out that the model gives its row means beyond any data, so "
                "there is no bootstrap. Use outliers or cd, or leave the row out with --subset."
            )

    def draw(self, rng: np.random.Generator) -> Floats:
        self._require_drawable()
        return draw_responses(self.marginal.outcome, self.marginal.effects, self.marginal.fixed, rng)[0]

    def rebuilt(self, rows: Integers) -> RebuiltLevels:
        estimates = np.linalg.solve(self.whitening, self.coordinates[:, 0])
        return RebuiltLevels(self.marginal, self.likelihood.design, estimates, rows)

    def modal_probabilities(self) -> Floats | None:
        outcome = self.marginal.outcome
        if not outcome.family.discrete:
            return None
        return outcome.family.modal_probability(outcome.family.mean(self.marginal.fixed), outcome.prior)

    def binary_rows(self) -> Booleans:
        return self.likelihood.outcome.binary_rows

    @cached_property
    def optimum(self) -> Optimum:
        return replace(
            self._found, point=self.point, hessian=hessian_at(replace(self.likelihood).objective, self.point)
        )

    @property
    def tests(self) -> ModelTests:
        return _InflatedTests(self)

    def _holds_far_values(self, sets: Sets) -> Booleans:
        return self.model.dependence.holds_far_values(sets)

    @cached_property
    def _fresh_points(self) -> FreshPoints:
        return FreshPoints(self._fresh_point)

    def _fresh_point(self, rows: Integers) -> Floats | None:
        """Where a fresh fit of these rows ends, in this fit's parameters."""
        try:
            subfit = Subfit.of(self, rows, warm=False)
        except CookscaleError:
            return None
        step, fresh = standardized(self, subfit.estimates - self.estimates), subfit.fit
        assert isinstance(fresh, GeneralizedMixedFit)
        terms = fresh.likelihood.terms
        theta = self.likelihood.terms.theta_like(terms, fresh.likelihood.theta(fresh.point))
        return np.concatenate([step[:, 0], theta, fresh.point[fresh.rank + terms.count :]])

    def refits_are_quick(self, sets: Sets) -> bool:
        """Where the stencil settles nearly all the sets: they are many, none is large, and no variance is zero."""
        if len(sets) < _MANY_SETS or sets.sizes.max() * _MANY_SETS > 2 * self.row_count or self.summary.singular:
            return False
        evaluation = self.row_count * self.model.nodes * self.likelihood.terms.width + _ROWS_WORTH_OF_OVERHEAD
        if points_needed(len(self.point), 5) * evaluation > _QUICK_STENCIL:
            return False
        return not self._found.needs_search and self.marginal.layout.are_whole_blocks(sets)

    def _refit_fast(
        self, sets: Sets, start: FirstOrder, workers: Workers, targets: Floats | None, warm: bool
    ) -> Refits:
        full, singular = self.optimum, self.summary.singular
        return GeneralizedReestimation(
            full, self.rank, self.row_count, singular, targets, self._fresh_points, self.likelihood
        ).refits(sets, start.lost, workers, warm)

"""Generalized linear models."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.data import Table
from cookscale.errors import FitError, listing
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.columns.basis import orthonormalize
from cookscale.models.columns.regressors import Regressors
from cookscale.models.core.capabilities import HasOutcomes, Rebuildable
from cookscale.models.core.fit import Escape, Fit, Model, ResidualScale, Traits
from cookscale.models.core.kinds import Failure, Kind, NoEstimateError
from cookscale.models.core.parameters import Parameters
from cookscale.models.core.refits import Refits
from cookscale.models.core.restriction import HasRestrictedLimits, Restrictable, Restriction
from cookscale.models.core.scores import Reweighting, Scores
from cookscale.models.core.specification import Specification
from cookscale.models.core.summary import Summary, VarianceParameter
from cookscale.models.deletion.basis_fit import FirstOrder
from cookscale.models.deletion.subfits import limit_of
from cookscale.models.deletion.weighted import WeightedFit
from cookscale.models.families import Family
from cookscale.models.families.count_laws import CountLaws, count_laws
from cookscale.models.families.outcome import Outcome, outcome_of, warn_of_fractions
from cookscale.models.families.quasi import suited_to
from cookscale.models.glm.chord import Chord
from cookscale.models.glm.expansion import ScoreExpansion
from cookscale.models.glm.rebuilt import GeneralizedSets
from cookscale.models.glm.scoring import Scoring, Solutions, at_the_edge_error
from cookscale.models.glm.separation import escape_direction, escape_of
from cookscale.numerics.matrices import inverse_root, log_pivots
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers

_POISSON_LIKE = 1e-6  # the largest relative excess of variance that counts as none
_PERFECT_FIT = 1e-11  # of the largest response
_HOPELESS_START = 15  # in a log mean, above the largest response
_DEAR_NEWTON = 1e9  # sets × rows × coefficients², past which the chord method is tried first


def spread_report(family: Family, mu: Floats) -> tuple[tuple[VarianceParameter, ...], tuple[str, ...]]:
    """The negative binomial's θ, or a warning that it has none."""
    if not family.has_spread:
        return (), ()
    if family.spread**2 * mu.max() > _POISSON_LIKE:
        return (VarianceParameter("theta", "theta", float(family.spread**-2)),), ()
    return (), ("The counts vary no more than Poisson counts: theta is infinite, and this is the Poisson fit.",)


def overdispersion(outcome: Outcome, mu: Floats, df: float, remedy: str) -> tuple[str, ...]:
    """A warning if Pearson's X² is both large and far beyond chance, where the family fixes the dispersion."""
    kurtosis = outcome.family.kurtosis(mu, outcome.prior)
    if kurtosis is None or outcome.binary_rows.all():
        return ()
    pearson = float(outcome.prior @ ((outcome.y - mu) ** 2 / outcome.family.variance(mu)))
    if pearson < max(1.3 * df, df + 4 * np.sqrt((2 + kurtosis).sum())):
        return ()
    return (
        f"{outcome.name} varies {pearson / df:.1f} times as much as the {outcome.family.name} family allows. Unless a "
        f"few outliers are the cause, flags are too many and classical errors too small: consider {remedy}.",
    )


class FamilyFit(WeightedFit, HasOutcomes, Restrictable):
    """Independent rows whose law is a family's, with or without absorbed effects."""

    outcome: Outcome  # its family has the estimated θ
    predictor: Floats
    fitted: Floats
    _prior: Floats  # the outcome's, but zero in rows that have no part in the fit

    def _use_predictor(self, outcome: Outcome, predictor: Floats, prior: Floats) -> Floats:
        """Set the above. Gives each row's expected information at unit dispersion."""
        self.outcome, self.predictor, self._prior = outcome, predictor, prior
        self.fitted = outcome.family.mean(predictor)
        score, expected, _ = outcome.family.derivatives(outcome.y, predictor, self.fitted, prior)
        self._pearson = np.where(prior > 0, score / np.sqrt(expected), 0)
        return expected

    def _finish(self, coordinates: Floats, weighted: Floats) -> None:
        """Set all else. `weighted` is the basis, with any effects swept out, times the roots of that information."""
        outcome, family, rows = self.outcome, self.outcome.family, np.flatnonzero(self._prior)
        largest_error = np.abs(outcome.y - self.fitted)[rows].max()
        is_perfect = self.residual_df <= 0 or largest_error <= _PERFECT_FIT * np.abs(outcome.y).max()
        if family.scale_estimated and is_perfect:
            raise FitError(f"The model fits {outcome.name} perfectly: every residual is zero.")
        is_pseudo = family.pseudo and not is_perfect
        if family.scale_estimated or is_pseudo:
            df = float(self.residual_df)
            self.scale = ResidualScale(float(self._pearson @ self._pearson) / df, df, is_pseudo=is_pseudo)
        self.traits = Traits(has_analytic_law=True, normal_errors=family.name == "gaussian")
        deviation = np.sqrt(self.scale.dispersion)
        weighted /= deviation
        self._set_estimates(coordinates[:, None], np.linalg.inv(np.linalg.qr(weighted, mode="r")))
        self.design, self.residuals = weighted @ self.whitening, self._pearson[:, None] / deviation

    @cached_property
    @np.errstate(all="ignore")
    def summary(self) -> Summary:  # type: ignore[override]
        """Most refits are never asked for it."""
        rows = np.flatnonzero(self._prior)
        return self._summary_of(self.outcome.take(rows), self.predictor[rows], self.fitted[rows])

    def _summary_of(self, outcome: Outcome, predictor: Floats, fitted: Floats) -> Summary:
        family, quasi = outcome.family, outcome.family.name.startswith("quasi")
        parameters, warnings = spread_report(family, fitted)
        if family.scale_estimated:
            parameters = (VarianceParameter("dispersion", "dispersion", self.scale.dispersion),)
        log_likelihood = None
        if not quasi:
            by_row = family.log_likelihood(outcome.y, predictor, outcome.prior)
            log_likelihood = float(by_row.sum()) + float(outcome.constants.sum())
        return Summary(
            Kind.GENERALIZED,
            "quasi-likelihood" if quasi else "ML",
            log_likelihood,
            parameters,
            family.name,
            family.link.name,
            warnings=warnings + overdispersion(outcome, fitted, self.residual_df, f"--family quasi{family.name}"),
        )

    def deviance_under(self, restriction: Restriction) -> Floats:
        axes, origin = restriction.in_coordinates(self.basis.transform)
        columns, rows = self.basis.columns, np.flatnonzero(self._prior)
        family, predictor = self.outcome.family, self.predictor
        if axes.shape[1] < self.rank:
            outcome = replace(self.outcome, offset=self.outcome.offset + columns @ origin, prior=self._prior)
            family, predictor = self._maximum_for(columns @ axes, outcome)
        return -2 * family.log_likelihood(self.outcome.y[rows], predictor[rows], self._prior[rows]).sum(keepdims=True)

    @abstractmethod
    def _maximum_for(self, columns: Floats, outcome: Outcome) -> tuple[Family, Floats]:
        """The family with its θ, and the predictor, of the same kind of fit to these columns. There may be none."""

    def _row_variances(self) -> Floats:
        return self.outcome.family.variance(self.fitted) * (self._prior > 0) / self.outcome.prior

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        means = np.broadcast_to(self.fitted[:, None], (self.row_count, count))
        family, prior = self.outcome.family, self.outcome.prior
        if self.sampling_weights is not None:
            prior = prior / self.sampling_weights
            family = suited_to(family, self.outcome.y, prior, robust_errors=True)
        return family.draw(rng, means, prior[:, None], self.scale.dispersion)

    def _errors(self, rng: np.random.Generator, count: int) -> Floats:
        family = self.outcome.family
        scale = np.sqrt(self._prior / (self.scale.dispersion * family.variance(self.fitted)))
        scale *= np.sign(family.link.slope(self.predictor, self.fitted))
        return ((self._draw(rng, count) - self.fitted[:, None]) * scale[:, None])[:, :, None]

    def draw(self, rng: np.random.Generator) -> Floats:
        return np.where(self._prior > 0, self._draw(rng, 1)[:, 0], self.outcome.y)

    def modal_probabilities(self) -> Floats | None:
        if not self.outcome.family.discrete:
            return None
        return self.outcome.family.modal_probability(self.fitted, self.outcome.prior, self.scale.dispersion)

    def binary_rows(self) -> Booleans:
        return self.outcome.binary_rows


def _starts(design: Floats, outcome: Outcome) -> Floats:
    """The first of R's starting fit and a flat one whose means are all in range."""
    family = outcome.family
    mu = family.start(outcome.y, outcome.prior)
    eta = family.link.predictor(mu)
    root = np.sqrt(family.derivatives(outcome.y, eta, mu, outcome.prior).expected)
    flat = family.link.predictor(np.average(mu, weights=outcome.prior))
    tries = [(eta - outcome.offset, root)] + [
        (np.full(len(eta), flat - shift), np.ones(len(eta))) for shift in (outcome.offset.max(), outcome.offset.min())
    ]
    for target, scale in tries:
        weighted = design * scale[:, None]
        start = np.linalg.lstsq(weighted.T @ weighted, weighted.T @ (target * scale))[0]
        predictor = outcome.offset + design @ start
        # Newton's steps bring a log mean down by only 1 each, so one far row can make R's start useless.
        is_hopeless = scale is root and family.link.name == "log" and predictor.max() > eta.max() + _HOPELESS_START
        if np.isfinite(family.mean(predictor)).all() and not is_hopeless:
            return start
    raise FitError(f"No coefficients keep every mean of {outcome.name} in range under the {family.link.name} link.")


def _leave_false_boundaries(scoring: Scoring, found: Solutions, prior: Floats, unknown: Floats) -> None:
    """The Poisson limit can be a lower maximum. Solve again from inside those that ended there, and keep the better."""
    family = scoring.family

    def predictors(coefficients: Floats) -> Floats:
        return scoring.offset + coefficients @ scoring.design.T

    def log_likelihoods(coefficients: Floats, spread: Floats, weights: Floats) -> Floats:
        rows = family.with_spread(spread[:, None]).log_likelihood(scoring.y, predictors(coefficients), weights)
        return np.where(weights > 0, rows, 0).sum(axis=1)

    largest_mean = np.where(prior > 0, family.mean(predictors(found.coefficients)), 0).max(axis=1)
    index = np.flatnonzero(found.converged & (found.spread**2 * largest_mean <= _POISSON_LIKE))
    if not len(index):
        return
    weights, start = prior[index], found.coefficients[index]
    again = scoring.solve(weights, start, np.full(len(index), family.starting_spread), unknown[index])
    gain = log_likelihoods(again.coefficients, again.spread, weights) - log_likelihoods(
        start, found.spread[index], weights
    )
    better = again.converged & (gain > 0)
    found.coefficients[index[better]], found.spread[index[better]] = again.coefficients[better], again.spread[better]


@dataclass(frozen=True, eq=False)
class GeneralizedModel(Model):
    regressors: Regressors
    outcome: Outcome

    @property
    def row_count(self) -> int:
        return len(self.outcome.y)

    def take(self, rows: Integers) -> Self:
        return replace(self, regressors=self.regressors.take(rows), outcome=self.outcome.take(rows))

    def with_response(self, y: Floats) -> Self:
        return replace(self, outcome=replace(self.outcome, y=y))

    def escape(self) -> Escape | None:
        return escape_of(self, self.regressors, self.outcome)

    def fit(self, start: Fit | None = None) -> "GeneralizedFit":
        return GeneralizedFit(self, self._solve(start))

    @np.errstate(all="ignore")
    def _solve(self, start: Fit | None) -> Solutions:
        basis, outcome = self.regressors.basis, self.outcome
        scoring = Scoring(basis.columns, outcome.y, outcome.offset, outcome.family, basis.far_count > 0)
        spread = np.array([outcome.family.starting_spread if outcome.family.has_spread else 0.0])
        if start is not None and outcome.family.has_one_maximum:
            coordinates = self.regressors.coordinates_of(start.kept, start.estimates[:, 0])
            found = scoring.solve(outcome.prior[None], coordinates[None], spread)
            if found.converged[0] and not found.fading[0]:
                return found
        return scoring.solve(outcome.prior[None], _starts(basis.columns, outcome)[None], spread)


def build_generalized(
    design: Design, table: Table, specification: Specification, messages: Messages
) -> GeneralizedModel:
    outcome = outcome_of(design, table, specification.family, messages)
    if not design.random:
        family = suited_to(outcome.family, outcome.y, outcome.prior, specification.robust_errors)
        outcome = replace(outcome, family=family)
    if not outcome.family.pseudo:
        warn_of_fractions(outcome, messages)
    elif not specification.robust_errors:
        name, is_binomial = outcome.family.name, outcome.family.is_binomial
        messages.warn(
            f"The counts of {outcome.name} are not whole numbers, which the {name} family's classical errors assume. "
            + ("Give the number of trials as --weights, or use" if is_binomial else "Use")
            + f" --vcov hc1 or --family quasi{name}. Distances and flags rest on an estimated dispersion."
            + " For a survey's weights use --sampling-weights." * (design.weights is not None)
        )
    return GeneralizedModel(Parameters.of(design), Regressors.of(design, outcome.prior), outcome)


class GeneralizedFit(FamilyFit, Rebuildable, HasRestrictedLimits):
    model: GeneralizedModel
    _last_expanded: tuple[Sets, Floats, Booleans] | None = None  # it is asked first whether it would be quick

    @np.errstate(all="ignore")
    def __init__(self, model: GeneralizedModel, found: Solutions) -> None:
        self.model, basis, outcome = model, model.regressors.basis, model.outcome
        self._use_regressors(model.regressors)
        outcome = replace(outcome, family=outcome.family.with_spread(float(found.spread[0])))
        expected = self._use_predictor(outcome, outcome.offset + basis.columns @ found.coefficients[0], outcome.prior)
        if found.fading[0] or not found.converged[0]:
            self._explain_failure(bool(found.converged[0]))
        self._finish(found.coefficients[0], basis.columns * np.sqrt(expected)[:, None])
        self.precision = expected / self.scale.dispersion

    def _maximum_for(self, columns: Floats, outcome: Outcome) -> tuple[Family, Floats]:
        family = outcome.family
        unknown = None
        if not columns.shape[1]:  # θ may still have to be estimated, beside a column that does nothing
            columns, unknown = np.zeros((len(columns), 1)), np.ones((1, 1, 1))
        scoring = Scoring(columns, outcome.y, outcome.offset, family, self.basis.far_count > 0)
        spread = np.array([family.starting_spread if family.has_spread else 0.0])
        for is_warm in (True, False) if family.has_one_maximum else (False,):
            if is_warm:  # from the predictor nearest to this fit's
                weighted = columns.T * self.precision
                start = np.linalg.lstsq(weighted @ columns, weighted @ (self.predictor - outcome.offset))[0]
            else:
                start = _starts(columns, outcome)
            found = scoring.solve(outcome.prior[None], start[None], spread, unknown)
            if found.converged[0] and not (is_warm and found.fading[0]):
                return family.with_spread(float(found.spread[0])), outcome.offset + columns @ found.coefficients[0]
        raise NoEstimateError(f"The fit of {outcome.name} did not converge.")

    def deviance_among(self, restriction: Restriction, rows: Integers) -> float:
        """A separated row is fitted perfectly in the limit, and adds nothing."""
        axes, origin = restriction.in_coordinates(self.basis.transform)
        columns, names = self.basis.columns, tuple(map(str, range(axes.shape[1])))
        outcome = replace(self.outcome, offset=self.outcome.offset + columns @ origin)
        whole = GeneralizedModel(Parameters.named(names), Regressors(names, columns @ axes, outcome.prior), outcome)
        model = whole.take(rows)
        if not names or len(model.regressors.basis.kept) < len(names):
            return np.nan
        try:
            fit: Fit | None = model.fit()
        except NoEstimateError as error:
            fit = limit.fit if (limit := limit_of(model, error)) else None
        return np.nan if fit is None or fit.summary.log_likelihood is None else -2 * fit.summary.log_likelihood

    def scores(self) -> Scores:
        outcome, design = self.outcome, self.basis.columns @ self.whitening
        if outcome.family.has_spread:  # a refit's changes do not say where the spread went
            return super().scores()

        def derivatives(changes: Floats) -> tuple[Floats, Floats]:
            eta, family = self.predictor - changes @ design.T, outcome.family
            return family.derivatives(outcome.y, eta, family.mean(eta), outcome.prior / self.scale.dispersion)[:2]

        return replace(super().scores(), reweighting=Reweighting(design, derivatives))

    def _explain_failure(self, converged: bool) -> None:
        outcome, basis, matrix = self.outcome, self.basis, self.model.regressors.matrix[:, self.kept]
        weights = outcome.prior
        if basis.taming is not None:  # separation does not depend on the rows' sizes, but finding it does
            weights = weights * basis.taming**2
            basis = orthonormalize(matrix, weights)
        direction = escape_direction(basis.columns, outcome.y, outcome.family)
        if direction is not None:
            # Each column's part in the direction, apart from what the intercept takes up.
            centre = np.average(matrix, axis=0, weights=weights) if self.names[0] == "(Intercept)" else 0
            parts = np.abs(basis.transform @ direction) * np.sqrt(weights @ (matrix - centre) ** 2)
            parts[0] *= self.names[0] != "(Intercept)"
            named = [name for name, part in zip(self.names, parts, strict=True) if part > 1e-6 * parts.max()]
            if np.ptp(outcome.y) == 0 or not named:
                raise NoEstimateError(
                    f"{outcome.name} is the same in every row, so the data are separated: no finite estimate.",
                    Failure.SEPARATED,
                )
            raise NoEstimateError(
                f"The data are separated: {listing(named)} can predict {outcome.name} perfectly in some rows, so "
                "there is no finite estimate. Leave out the term, or merge the levels that have one outcome only.",
                Failure.SEPARATED,
            )
        if not converged:
            raise at_the_edge_error(outcome)

    def _precision_without(self, rest: Integers) -> tuple[Callable[[Floats], Floats], Floats]:
        precision = self.precision[rest, None]
        return lambda values: precision * values, self.residuals[rest] / np.sqrt(precision)

    def kurtoses(self) -> tuple[Floats, Floats] | None:
        kurtosis = self.outcome.family.kurtosis(self.fitted, self.outcome.prior)
        return None if kurtosis is None else (self.design, kurtosis)

    def count_laws(self) -> CountLaws | None:
        return count_laws(self.outcome.family, self.fitted, self.outcome.prior)

    def rebuilt(self, rows: Integers) -> GeneralizedSets:
        columns, outcome = self.basis.columns[rows] @ self.whitening, self.outcome.take(rows.ravel())
        estimates = np.linalg.solve(self.whitening, self.coordinates[:, 0])
        return GeneralizedSets(outcome, self.scale.dispersion, columns, estimates, self.predictor[rows])

    def refits_are_quick(self, sets: Sets) -> bool:
        return len(sets) * self.row_count * (self.rank + 5) <= 1e7

    def changes_are_quick(self, sets: Sets) -> bool:
        family, n, p = self.outcome.family, self.row_count, self.rank
        most = (3e7 if family.can_leave_range or family.has_spread else 3e8) / (n * (p + 5))  # sets that are iterated
        if len(sets) <= most or n * (p**3 + 300) > 1e8:
            return len(sets) <= most
        return bool(np.count_nonzero(~self._expanded(sets, self._first_order(sets)[0])[1]) <= most)

    def _expanded(self, sets: Sets, start: FirstOrder) -> tuple[Floats, Booleans]:
        """Each set's move, and whether an expansion of the score has settled it."""
        family, n, p = self.outcome.family, self.row_count, self.rank
        is_worth_it = len(sets) * n > 1e6 and p**3 < 10 * min(n, len(sets)) and p <= 40
        if not (is_worth_it and family.link.unit_free) or family.has_spread:
            return -start.change, np.zeros(len(sets), bool)
        if not (self._last_expanded and self._last_expanded[0].is_same_as(sets)):
            design, prior = self.basis.columns @ self.whitening, self.outcome.prior / self.scale.dispersion
            with np.errstate(all="ignore"):
                expansion = ScoreExpansion(design, self.outcome.y, self.predictor, prior, family)
                self._last_expanded = sets, *expansion.solve(sets, -start.change)
        moves, solved = (each.copy() for each in self._last_expanded[1:])
        solved[list(start.lost)] = False
        return moves, solved

    def _refit_fast(
        self, sets: Sets, start: FirstOrder, workers: Workers, targets: Floats | None, warm: bool
    ) -> Refits:
        family, n, p = self.outcome.family, self.row_count, self.rank
        refits = Refits.empty(sets, (p, 1), targets)
        change, lost = start.change, start.lost
        scoring = Scoring(
            self.basis.columns @ self.whitening, self.outcome.y, self.predictor, family, self.basis.far_count > 0
        )
        prior = self.outcome.prior / self.scale.dispersion
        moves, solved = self._expanded(sets, start) if targets is None else (-change, np.zeros(len(sets), bool))
        regular = np.setdiff1d(np.flatnonzero(~solved), list(lost))
        plain = targets is None and not family.can_leave_range and not family.has_spread
        if plain and len(regular) * n * p**2 > _DEAR_NEWTON:
            chord = Chord(scoring.design, scoring.y, self.predictor, prior, family)
            found, settled = chord.solve(sets.take(regular), workers)
            moves[regular[settled]], solved[regular] = found[settled], settled
        refits.change[solved, :, 0] = -moves[solved]
        pending = np.flatnonzero(~solved)

        def solve(index: Integers) -> Refits:
            unknown = np.array([lost[i].T @ lost[i] if i in lost else np.zeros((p, p)) for i in index])
            return self._newton(scoring, sets.take(index), moves[index], unknown, targets)

        batches = [pending[part] for part in slices(len(pending), 8 * max(n, p * p))]
        for index, part in zip(batches, workers.map(solve, batches, "Refitting"), strict=True):
            refits.put(index, part)
        return refits

    @np.errstate(all="ignore")
    def _newton(self, scoring: Scoring, sets: Sets, start: Floats, unknown: Floats, targets: Floats | None) -> Refits:
        family, y = scoring.family, scoring.y
        prior = np.tile(self.outcome.prior / self.scale.dispersion, (len(sets), 1))
        prior[sets.owner, sets.rows] = 0
        # A first-order step that is long, or leaves the range, is a worse start than none.
        eta = self.predictor + start @ scoring.design.T
        rash = ~(np.linalg.norm(start, axis=1) < 1) | np.isnan(family.mean(eta)).any(axis=1)
        spread = np.full(len(sets), max(float(family.spread), 0.01) if family.has_spread else 0.0)
        found = scoring.solve(prior, np.where(rash[:, None], 0, start), spread, unknown)
        if family.has_spread:
            _leave_false_boundaries(scoring, found, prior, unknown)
        refits = Refits.empty(sets, (self.rank, 1), targets)
        refits.failure[~found.converged] = Failure.NOT_CONVERGED
        refits.failure[found.at_the_edge] = Failure.AT_THE_EDGE
        for i in np.flatnonzero(found.fading | ~found.converged):
            if escape_direction(scoring.design[prior[i] > 0], y[prior[i] > 0], family) is not None:
                refits.failure[i] = Failure.SEPARATED
        refits.failure[sets.sizes == self.row_count] = Failure.TOO_LITTLE
        good = refits.failure == ""
        refits.change[good, :, 0] = -found.coefficients[good]
        if targets is not None:
            family = family.with_spread(found.spread[:, None])
            eta = np.where(prior > 0, self.predictor + found.coefficients @ scoring.design.T, self.predictor)
            mu = family.mean(eta)
            root = inverse_root(scoring.information(family.derivatives(y, eta, mu, prior).expected) + unknown)
            lost = np.rint(np.trace(unknown, axis1=1, axis2=2))
            refits.variances[good] = ((root @ targets) ** 2).sum(axis=1)[good]
            refits.log_volume = np.where(good & (lost == 0), -log_pivots(root).sum(axis=1), np.nan)
            refits.df = self.tests.df_after(targets, sets.sizes - lost)
            if self.scale.is_estimated:
                pearson = (prior * (y - mu) ** 2 / family.variance(mu)).sum(axis=1, keepdims=True)
                df = (self.residual_df - sets.sizes + lost)[:, None]
                refits.scale = np.sqrt(pearson / np.where(df > 0, df, np.nan))
            if self.scale.is_pseudo:
                refits.variances *= self.tests.inflation(targets) / refits.scale**2
        return refits

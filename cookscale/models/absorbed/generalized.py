"""Generalized linear models with absorbed effects."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.data import Table
from cookscale.errors import FitError, counted, listing
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.absorbed.effects import Effects
from cookscale.models.absorbed.linear import AbsorbedLinearModel
from cookscale.models.absorbed.projection import Projection
from cookscale.models.absorbed.scoring import AbsorbedScoring, Solution, rows_not_separated
from cookscale.models.absorbed.within import AbsorbedFit, SweptRegressors, within
from cookscale.models.columns.regressors import Regressors
from cookscale.models.core.fit import Escape, Fit, Model
from cookscale.models.core.kinds import Failure, NoEstimateError
from cookscale.models.core.refits import Refits
from cookscale.models.core.specification import Specification
from cookscale.models.deletion.refitting import refit_afresh
from cookscale.models.families import Family
from cookscale.models.families.outcome import Outcome
from cookscale.models.glm.fit import FamilyFit, build_generalized
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_FEW_CHANGES, _AFFORDABLE_CELLS = 1_000, 1e8  # the exact moments take a pass over the rows for each set and target
_QUICK_REFITS = 2e6  # rows refitted in about a second
_ROWS_WORTH_OF_OVERHEAD = 5_000  # what any one fit costs


@dataclass(frozen=True, eq=False)
class AbsorbedGeneralizedModel(Model):
    regressors: Regressors
    outcome: Outcome
    effects: Effects
    origins: Integers  # (n,): each row's place in the model that was built, by which a start's predictor is found

    @property
    def row_count(self) -> int:
        return len(self.origins)

    def take(self, rows: Integers) -> Self:
        regressors, outcome, effects = self.regressors.take(rows), self.outcome.take(rows), self.effects.take(rows)
        return replace(self, regressors=regressors, outcome=outcome, effects=effects, origins=self.origins[rows])

    def with_response(self, y: Floats) -> Self:
        return replace(self, outcome=replace(self.outcome, y=y))

    def escape(self) -> Escape | None:
        """The effects are too many for a linear program, so the rows are those whose means vanish in the search."""
        ends = self.outcome.family.range_ends(self.outcome.y)
        if ends is None or not (in_use := rows_not_separated(self.effects, ends)).any():
            return None
        swept, scoring = self._scoring(in_use)
        rows = np.flatnonzero(~scoring.solve(scoring.start()).vanished)
        return Escape(rows, self.take(rows), swept.basis.kept) if 0 < len(rows) < self.row_count else None

    def _scoring(self, in_use: Booleans) -> tuple[Regressors, AbsorbedScoring]:
        projection = Projection(self.effects, self.outcome.prior * in_use)
        swept = within(self.regressors, projection)
        outcome = replace(self.outcome, prior=swept.weights)
        return swept, AbsorbedScoring(projection, swept.basis.columns, outcome)

    @np.errstate(all="ignore")
    def fit(self, start: Fit | None = None) -> "AbsorbedGeneralizedFit":
        """Rows that the effects alone separate have no part in the fit. Separation by a covariate is an error."""
        ends = self.outcome.family.range_ends(self.outcome.y)
        in_use = not_idle = ~np.logical_or(*self.effects.idle_rows(ends))
        if ends is None or len(self.effects.codes) == 1 and not self.effects.sloped:
            return self._fit_to(in_use, not_idle, start)
        # Slopes or several factors can separate more rows. Finding those is as costly as a fit.
        if isinstance(start, AbsorbedGeneralizedFit):
            in_use = not_idle & ~self._separated_as_in(start)
        with suppress(FitError):
            if not (fit := self._fit_to(in_use, not_idle, start)).has_vanished_rows:
                return fit
        in_use = in_use.copy()
        in_use[in_use] = rows_not_separated(self.effects.take(np.flatnonzero(in_use)), ends[in_use])
        return self._fit_to(in_use, not_idle, start)

    def _separated_as_in(self, start: "AbsorbedGeneralizedFit") -> Booleans:
        """What the effects separate in some rows, they separate in any part of them."""
        if np.array_equal(self._from(start.model, start.model.outcome.y), self.outcome.y):
            return self._from(start.model, start.in_use) == 0
        return np.zeros(self.row_count, bool)

    def _from(self, other: "AbsorbedGeneralizedModel", values: Floats | Booleans) -> Floats:
        """The values of the other model's rows, in these rows; NaN where it has none."""
        known = np.full(max(self.origins.max(), other.origins.max()) + 1, np.nan)
        known[other.origins] = values
        return known[self.origins]

    def _fit_to(self, in_use: Booleans, not_idle: Booleans, start: Fit | None) -> "AbsorbedGeneralizedFit":
        if not in_use.any():
            raise NoEstimateError(f"The absorbed effects predict {self.outcome.name} perfectly.", Failure.SEPARATED)
        swept, scoring = self._scoring(in_use)
        found = scoring.solve(self._start(scoring, start))
        if found.vanished.any() and len(infinite := self._lost(swept.basis.kept, in_use & ~found.vanished)):
            raise NoEstimateError(
                f"The data are separated: with the absorbed effects, {listing([self.names[j] for j in infinite])} can "
                f"predict {self.outcome.name} perfectly in some rows, so there is no finite estimate. "
                "Leave out the term.",
                Failure.SEPARATED,
            )
        return AbsorbedGeneralizedFit(self, swept, scoring, found, not_idle)

    def _lost(self, kept: Integers, rows: Booleans) -> Integers:
        """The coefficients that these rows do not determine."""
        if not rows.any():
            return kept
        projection = Projection(self.effects, self.outcome.prior * rows)
        return np.setdiff1d(kept, SweptRegressors.by(projection, self.regressors).any_basis().kept)

    def _start(self, scoring: AbsorbedScoring, start: Fit | None) -> Floats:
        if isinstance(start, AbsorbedGeneralizedFit) and self.outcome.family.has_one_maximum:
            known = self._from(start.model, np.where(start.in_use, start.predictor, np.nan))
            predictor = np.where(scoring.present, known, 0)
            if not np.isnan(predictor).any():
                return predictor
        return scoring.start()


def build_absorbed_generalized(
    design: Design, table: Table, specification: Specification, messages: Messages
) -> AbsorbedGeneralizedModel:
    plain = build_generalized(design, table, specification, messages)
    origins = np.arange(plain.row_count)
    return AbsorbedGeneralizedModel(plain.parameters, plain.regressors, plain.outcome, Effects.of(design), origins)


class AbsorbedGeneralizedFit(AbsorbedFit, FamilyFit):
    model: AbsorbedGeneralizedModel
    refits_afresh = True

    def __init__(
        self,
        model: AbsorbedGeneralizedModel,
        swept: Regressors,
        scoring: AbsorbedScoring,
        found: Solution,
        not_idle: Booleans,
    ) -> None:
        self.model, self.unswept, self.swept, self.in_use = model, model.regressors, swept, swept.weights > 0
        self.counted, self.has_vanished_rows = not_idle, bool(found.vanished.any())
        self._use_basis(swept.basis)
        outcome = replace(model.outcome, family=found.family)
        expected = self._use_predictor(outcome, found.predictor, swept.weights)
        self.projection = Projection(model.effects, expected, scoring.projection)
        # The basis is orthonormal, and orthogonal to the effects, under the prior weights.
        coordinates = (swept.weights * (self.predictor - outcome.offset)) @ self.basis.columns
        self._finish(coordinates, self.projection.sweep(scoring.columns) * np.sqrt(expected)[:, None])
        if separated_count := int((not_idle & ~self.in_use).sum()):
            whose = "The effects and slopes" if model.effects.sloped else "Together, the effects"
            notice = (
                f"{whose} of {listing(model.effects.names)} predict {outcome.name} perfectly in "
                f"{counted(separated_count, 'more row')}. Those rows have no bearing on the estimates."
            )
            self.summary = replace(self.summary, notices=(notice,))

    def _maximum_for(self, columns: Floats, outcome: Outcome) -> tuple[Family, Floats]:
        scoring = AbsorbedScoring(self.projection, columns, outcome)
        found = scoring.solve(scoring.start())
        return found.family, found.predictor

    def _linear_model(self, response: Floats) -> Model:
        model, regressors = self.model, replace(self.unswept, weights=self.projection.weights)
        return AbsorbedLinearModel(model.parameters, regressors, response, (self.outcome.name,), model.effects)

    def distance_moments(self, sets: Sets, target: Floats) -> tuple[Floats, Floats] | None:
        """A set's change is A'ε for the standardized errors ε, where A (n, k) is its pulls, swept and projected.

        So the distance has the mean tr A'A and the variance 2 tr (A'A)² + Σᵢ κᵢ |Aᵢ|⁴, for the excess kurtoses κ.
        """
        n, k = self.row_count, target.shape[1]
        kurtosis = self.outcome.family.kurtosis(self.fitted, self.outcome.prior)
        if kurtosis is None or len(sets) * k > max(_FEW_CHANGES, _AFFORDABLE_CELLS / n):
            return None
        pulls, (mean, variance) = self._pulls(sets, target), np.empty((2, len(sets)))
        for index, chunk in sets.chunks(0, n * k):
            spread_out = np.zeros((n, len(chunk), k))
            spread_out[chunk.rows, chunk.owner] = pulls[sets.entries(index)]
            swept = self.projection.sweep_weighted(spread_out.reshape(n, -1))
            by_set = (swept - self.design @ (self.design.T @ swept)).reshape(spread_out.shape).transpose(1, 0, 2)
            gram = by_set.mT @ by_set
            mean[index] = np.einsum("bkk->b", gram)
            variance[index] = 2 * (gram**2).sum(axis=(1, 2)) + (by_set**2).sum(axis=2) ** 2 @ kurtosis
        return mean, np.maximum(variance, 0)

    def refits_are_quick(self, sets: Sets) -> bool:
        work = (
            self.row_count * (1 + self.rank / 4)
            + min(self.projection.outer_rank**2, self.row_count)
            + _ROWS_WORTH_OF_OVERHEAD
        )
        return len(sets) * work <= _QUICK_REFITS

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        return refit_afresh(self, sets, workers, targets)

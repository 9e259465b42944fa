"""A Cox model with its data, and its fit."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats, Integers, take_rows
from cookscale.errors import DataError, counted, listing
from cookscale.limits import require_memory
from cookscale.models.columns.basis import Basis, orthonormalize
from cookscale.models.columns.precision import Stored
from cookscale.models.core.capabilities import (
    HasLikelihood,
    HasScoreContributions,
    HasScores,
    HasSubjects,
    QuickRefits,
    Simulates,
    Simulator,
)
from cookscale.models.core.contributions import Contribution, DominantContribution, contribution_of_totals
from cookscale.models.core.fit import Escape, Fit, Model, Traits
from cookscale.models.core.kinds import Dropped, Failure, Kind, NoEstimateError
from cookscale.models.core.refits import Refits
from cookscale.models.core.restriction import Restrictable, Restriction
from cookscale.models.core.scores import Scores
from cookscale.models.core.summary import Summary
from cookscale.models.cox.contributions import HALF_OF_ALL, from_other_rows, grip_of_rows, typical_information
from cookscale.models.cox.deletion import is_quick, refit_cox
from cookscale.models.cox.draws import SurvivalLaw, places_of, projected_simulator
from cookscale.models.cox.likelihood import PartialLikelihood
from cookscale.models.cox.newton import MonotoneLikelihoodError, maximize
from cookscale.models.cox.risk_sets import RiskSets, SurvivalTimes
from cookscale.models.cox.subjects import Subjects, subjects_of
from cookscale.models.deletion.basis_fit import with_normal_draws
from cookscale.numerics.matrices import inverse_root, solve_scaled
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_NO_SPREAD = 1e-13  # of a column's size: a spread under this is none
_SAME_PACE = 1e-4  # of the range of the rows' predictors along a direction
_SAME_LIKELIHOOD = 1e-6  # for each event


@dataclass(frozen=True, eq=False)
class CoxModel(Model):
    matrix: Floats  # (n, P), without an intercept
    follow_up: SurvivalTimes
    weights: Floats
    offset: Floats
    response_name: str
    inherited: Floats | None = None  # (P,): as `inherited_rounding` gives
    breslow: bool = False

    @property
    def row_count(self) -> int:
        return len(self.matrix)

    def take(self, rows: Integers) -> Self:
        return replace(
            self,
            matrix=self.matrix[rows],
            follow_up=take_rows(self.follow_up, rows),
            weights=self.weights[rows],
            offset=self.offset[rows],
        )

    def with_response(self, y: Floats) -> Self:
        """`y` (n, 2) has each row's stop, on the scale of `follow_up`, and 1 for an event."""
        return replace(self, follow_up=replace(self.follow_up, stop=y[:, 0], event=y[:, 1] == 1))

    @cached_property
    def risk_sets(self) -> RiskSets:
        rows = self.follow_up
        if not rows.event.any():
            raise NoEstimateError(
                f"There are no events: by {self.response_name}, every row in use is censored. An event has the status "
                "1, or 2 where the codes are 1 and 2.",
                Failure.NO_EVENTS,
            )
        return RiskSets(rows.start, rows.stop, rows.event, self.weights, self.breslow)

    @cached_property
    def _centred(self) -> Floats:
        """The columns and then the offset, less those of a middling row among the rows that are compared together.

        The likelihood stays as it is, and what cancels from it becomes zero. Means would let an extreme row cost
        the others their digits.
        """
        run = self.risk_sets.linked_rows()
        compared = np.flatnonzero(run >= 0)
        run, values = run[compared], np.column_stack([self.matrix, self.offset])[compared]
        distances = np.abs(values - np.median(values, axis=0))
        remoteness = distances @ (1 / np.maximum(distances.mean(axis=0), np.finfo(float).tiny))
        order = np.lexsort((remoteness, run))
        deviations = values - values[order[np.diff(run[order], prepend=-1) > 0]][run]
        centred = np.zeros((self.row_count, values.shape[1]))
        centred[compared] = deviations * (np.abs(deviations).max(axis=0) > _NO_SPREAD * np.abs(values).max(axis=0))
        return centred

    @cached_property
    def basis(self) -> Basis:
        """Of the columns that the risk sets say something about, which may be none."""
        n, width = self.matrix.shape
        require_memory(10.0 * n * width + 8.0 * width**2, f"A Cox model of {n:,} rows and {width:,} columns")
        return orthonormalize(self._centred[:, :-1], self.weights, Stored(self.matrix, self.inherited))

    def fit(self, start: Fit | None = None) -> "CoxFit":
        basis = self.basis
        if not len(basis.kept):
            raise DataError(
                f"There is nothing to estimate: at each of the {counted(len(self.risk_sets.events), 'event')}, the "
                f"rows at risk have the same {listing(self.names)}."
            )
        hint = None
        if start is not None:
            hint = (self.weights * (self._centred[:, start.kept] @ start.estimates[:, 0])) @ basis.columns
        names = tuple(self.names[j] for j in basis.kept)
        return CoxFit(self, *maximize(self.risk_sets, basis, self._centred[:, -1], hint, names))

    def escape(self) -> Escape | None:
        """In the limit an event is compared only with the rows whose predictors keep pace with its own.

        So each pace makes a stratum, and one without events drops out.
        """
        try:
            self.fit()
        except MonotoneLikelihoodError as error:
            paces, bound = self.matrix[:, self.basis.kept] @ error.direction, error.bound
        else:
            return None
        distinct, places = np.unique(paces, return_inverse=True)
        levels = np.cumsum(np.append(False, np.diff(distinct) > _SAME_PACE * np.ptp(distinct)))[places]
        old = self.follow_up
        strata = levels * (old.strata.max() + 1) + old.strata
        rows = np.flatnonzero(np.isin(strata, strata[old.event]))
        rest, strata = self.take(rows), np.unique(strata[rows], return_inverse=True)[1]
        rest = replace(rest, follow_up=SurvivalTimes.of_times(old.start[rows], old.stop[rows], old.event[rows], strata))
        if len(rest.basis.kept) == len(self.basis.kept):
            return None
        # Wrong strata would take more from the risk sets, and so reach a higher likelihood.
        with suppress(MonotoneLikelihoodError):
            if abs((rest.fit().summary.log_likelihood or 0) - bound) > _SAME_LIKELIHOOD * old.event.sum():
                return None
        return Escape(rows, rest, self.basis.kept, strata)


class CoxFit(QuickRefits, Simulates, HasScores, HasScoreContributions, HasLikelihood, HasSubjects, Restrictable):
    model: CoxModel
    traits = Traits(rows_have_rank_one=False, has_analytic_law=True)

    def __init__(self, model: CoxModel, coordinates: Floats, maximum: PartialLikelihood) -> None:
        self.model, self.kept, self.aliases = model, model.basis.kept, model.basis.aliases
        self._whitening = inverse_root(maximum.information)[0].T
        self.estimates = model.basis.transform @ coordinates[:, None]
        self.root = model.basis.transform @ self._whitening
        self._coordinates, self._predictor = coordinates, maximum.predictor
        self.residuals = _deviance_residuals(maximum.observed, maximum.expected)[:, None]
        self.summary = Summary(
            Kind.COX,
            "Breslow's ties" if model.breslow else "Efron's ties",
            float(maximum.value[0]),
            (),
            "proportional hazards",
            None,
            events=len(model.risk_sets.events),
            strata=int(np.count_nonzero(np.bincount(model.follow_up.strata))),
        )

    @cached_property
    def likelihood(self) -> PartialLikelihood:
        """At the estimates, in standard coordinates."""
        return PartialLikelihood(self.model.risk_sets, self.model.basis.columns @ self._whitening, self._predictor)

    @cached_property
    def grip(self) -> Floats:
        return grip_of_rows(self.likelihood)

    def deviance_under(self, restriction: Restriction) -> Floats:
        model, basis = self.model, self.model.basis
        axes, origin = restriction.in_coordinates(basis.transform)
        offset, count = model._centred[:, -1] + basis.columns @ origin, axes.shape[1]
        if not count:
            return -2 * PartialLikelihood(model.risk_sets, basis.columns, offset).value
        free = Basis(basis.columns @ axes, np.eye(count), np.arange(count), np.zeros((count, 0)))
        start = axes.T @ self._coordinates
        return -2 * maximize(model.risk_sets, free, offset, start, ("",) * count)[1].value

    def why_dropped(self, place: int) -> Dropped:
        return Dropped.DEPENDENT_AT_RISK

    def _contributions(self, sets: Sets, information_of: Callable[[Sets], Floats]) -> Iterator[Contribution]:
        """`information_of` gives some sets' information (S, p, p) in standard coordinates."""
        for index, chunk in sets.chunks(self.rank, self.rank**2 / 4):
            information = information_of(chunk)
            for i in np.flatnonzero(self._may_dominate(chunk)):
                # The other rows' distances from the terms' means are no information on an axis that the set takes away.
                if (lost := self._lost_axes(chunk[i])).size:
                    rest = np.eye(self.rank) - lost @ lost.T
                    information[i] = lost @ lost.T + rest @ information[i] @ rest
            score = chunk.sum(self.likelihood.row_scores.T[chunk.rows])
            squares = chunk.sum(self.residuals[chunk.rows] ** 2)
            yield contribution_of_totals(index, information, score[:, :, None], squares[:, :, None])

    def _may_dominate(self, sets: Sets) -> Booleans:
        return sets.sum(self.grip[sets.rows]) > HALF_OF_ALL

    def _lost_axes(self, rows: Integers) -> Floats:
        """Orthonormal columns (p, j), in standard coordinates, along which the other rows' likelihood is flat."""
        try:
            basis = self.model.take(np.delete(np.arange(self.row_count), rows)).basis
        except NoEstimateError:
            return np.eye(self.rank)
        dropped = np.setdiff1d(np.arange(len(self.model.names)), basis.kept)
        moves = basis.unknown_moves()[np.ix_(self.kept, np.isin(dropped, self.kept))]
        return np.linalg.qr(solve_scaled(self.root, moves))[0] if moves.size else moves

    def contributions(self, sets: Sets) -> Iterator[Contribution]:
        for contribution in self._contributions(sets, self.likelihood.information_of):
            doubt = self._may_dominate(sets.take(contribution.index)) & ~contribution.lost.any(axis=1)
            yield from contribution.settled(doubt, sets, partial(from_other_rows, self.likelihood, self.root))

    def score_contributions(self, sets: Sets) -> Iterator[Contribution]:
        return self._contributions(sets, typical_information(self._survival_law))

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        return refit_cox(self, self.likelihood, sets, workers, targets)

    def refits_are_quick(self, sets: Sets) -> bool:
        return is_quick(self.likelihood, sets)

    def scores(self) -> Scores:
        return Scores(self.likelihood.row_scores.T[:, :, None], counts_coefficients=False)

    def with_units(self, units: Sets) -> "CoxFit":
        codes = np.empty(self.row_count, np.intp)
        codes[units.rows] = units.owner
        told = copy(self)
        told.model = replace(self.model, follow_up=replace(self.model.follow_up, units=codes))
        return told

    @cached_property
    def _subjects(self) -> Subjects:
        model = self.model
        return subjects_of(model.follow_up, np.column_stack([model.matrix[:, self.kept], model.offset, model.weights]))

    def spell_count(self) -> int:
        return len(self._subjects.spells)

    def subjects(self) -> Sets | None:
        return None if self._subjects.are_rows else self._subjects.rows

    @cached_property
    def _survival_law(self) -> SurvivalLaw:
        model, likelihood = self.model, self.likelihood
        if not self._subjects.are_rows:
            # The fit may centre each stretch of time apart, but a drawn subject can outlast its own rows.
            columns = pd.DataFrame(np.column_stack([model.matrix[:, self.kept], model.offset]))
            centred = (columns - columns.groupby(model.follow_up.strata).transform("median")).to_numpy()
            predictor = centred @ np.append(self.estimates[:, 0], 1)
            likelihood = PartialLikelihood(model.risk_sets, centred[:, :-1] @ self.root, predictor)
        return SurvivalLaw(model.follow_up, self._subjects, likelihood)

    def resampled(self, sets: Sets, rng: np.random.Generator) -> tuple[Fit, Sets]:
        """A draw has rows of its own, as many as its subjects' follow-up needs."""
        law = self._survival_law
        start, stop, event, weights = (each[0] for each in np.broadcast_arrays(*law.draw(rng, 1)))
        used = weights > 0
        model = self.model.take(law.slot_rows[used])
        follow_up = replace(model.follow_up, start=start[used], stop=stop[used], event=event[used])
        return replace(model, follow_up=follow_up).fit(self), places_of(sets, law.slot_rows[used])

    def projected_simulator(self, sets: Sets, target: Floats) -> Simulator:
        return with_normal_draws(
            projected_simulator(self._survival_law, sets, target),
            [each for each in self.contributions(sets) if isinstance(each, DominantContribution)],
            target,
            lambda rng, count, axes: rng.standard_normal((axes, count)).T[:, :, None],
        )


def _deviance_residuals(observed: Floats, expected: Floats) -> Floats:
    """Those of the weighted events as Poisson counts."""
    events = observed > 0
    deviance = expected - observed
    deviance[events] += observed[events] * np.log(observed[events] / expected[events])
    return np.sign(observed - expected) * np.sqrt(2 * np.maximum(deviance, 0))

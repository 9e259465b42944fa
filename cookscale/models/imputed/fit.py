"""The copies' models, and the mean of their fits. F⁻¹ is the mean of theirs, Rubin's variance within imputations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.data import Table
from cookscale.errors import CookscaleError, DataError, FitError, UsageError, listing
from cookscale.formula import Design, grouping_of
from cookscale.models.core.capabilities import FirstStage, HasCopies, HasFirstStages, QuickRefits, refits_are_quick
from cookscale.models.core.contributions import Contribution
from cookscale.models.core.fit import Fit, Model, Traits
from cookscale.models.core.kinds import Dropped
from cookscale.models.core.refits import Refits
from cookscale.models.core.summary import Summary
from cookscale.models.deletion.refitting import refit
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.matrices import solve_scaled
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_GAIN_IF_LOST = 1e11  # so that an axis which one copy loses is lost to their mean


@dataclass(frozen=True, eq=False)
class ImputedModel(Model):
    copies: tuple[Model, ...]
    labels: tuple[str, ...]
    copy_of_row: Integers

    @property
    def row_count(self) -> int:
        return len(self.copy_of_row)

    @property
    def of_one_copy(self) -> Model:
        return self.copies[0]

    @cached_property
    def rows_of(self) -> Sets:
        return Sets.of_codes(self.copy_of_row, len(self.copies))

    def take(self, rows: Integers) -> Self:
        place, codes = np.empty(self.row_count, np.intp), self.copy_of_row[rows]
        place[self.rows_of.rows] = np.arange(self.row_count) - self.rows_of.starts[self.rows_of.owner]
        copies = tuple(copy.take(place[rows[codes == i]]) for i, copy in enumerate(self.copies))
        return replace(self, copies=copies, copy_of_row=codes)

    def with_response(self, y: Floats) -> Self:
        return replace(self, copies=tuple(copy.with_response(y[self.rows_of[i]]) for i, copy in enumerate(self.copies)))

    def fit(self, start: Fit | None = None) -> "PooledFit":
        fits = [
            self._fit_of(i, start.copies[i] if isinstance(start, PooledFit) else None) for i in range(len(self.copies))
        ]
        if fits[0].response_count > 1:
            raise UsageError("--imputation pools one response at a time. Fit each on its own.")
        return (_PooledStages if isinstance(fits[0], HasFirstStages) else PooledFit)(self, fits)

    def _fit_of(self, i: int, start: Fit | None) -> Fit:
        if not len(self.rows_of[i]):
            raise FitError(f"Imputation {self.labels[i]} has no rows left.")
        try:
            return self.copies[i].fit(start)
        except CookscaleError as error:
            error.args = (f"In imputation {self.labels[i]}: {error}",)
            raise


def imputed(stacked: Model, design: Design, table: Table, column: str) -> ImputedModel:
    """`stacked` is the model of all the rows, as if they were one data set."""
    copies = grouping_of(table, (column,), design.rows)
    if len(copies.labels) < 2:
        raise DataError(f"--imputation needs two or more imputations, but {column} is always {copies.labels[0]}.")
    rows = Sets.of_codes(copies.codes)
    models = tuple(stacked.take(rows[i]) for i in range(len(rows)))
    return ImputedModel(stacked.parameters, models, copies.labels, copies.codes)


class PooledFit(HasCopies, QuickRefits):
    model: ImputedModel
    traits = Traits(rows_have_rank_one=False)

    def __init__(self, model: ImputedModel, copies: list[Fit]) -> None:
        self.model, self.copies, self.rows_of = model, copies, model.rows_of
        self.kept = reduce(np.intersect1d, (copy.kept for copy in copies))
        self._partly_kept = np.setdiff1d(np.concatenate([copy.kept for copy in copies]), self.kept)
        self.aliases = self._common_aliases()
        shared = [np.isin(copy.kept, self.kept) for copy in copies]
        self.estimates = np.mean([copy.estimates[own] for copy, own in zip(copies, shared, strict=True)], axis=0)
        roots = [copy.root[own] for copy, own in zip(copies, shared, strict=True)]
        self.root = np.linalg.qr(np.hstack(roots).T / np.sqrt(len(copies))).R.T
        self._to_pooled = [solve_scaled(self.root, root) for root in roots]  # from each copy's standard coordinates
        self.residuals = np.empty((model.row_count, 1))
        self.residuals[self.rows_of.rows] = np.concatenate([copy.residuals for copy in copies])
        self.summary = self._summarize()

    def _common_aliases(self) -> Floats | None:
        """A column may be empty in some copies only. If it stands in for others there, theirs mean something else."""
        everything, found = np.arange(len(self.model.parameters)), None
        for copy, label in zip(self.copies, self.model.labels, strict=True):
            if copy.aliases is None:
                continue
            found = np.zeros((len(everything), len(everything)))
            found[np.ix_(copy.kept, np.setdiff1d(everything, copy.kept))] = copy.aliases
            if len(mixed := self._partly_kept[found[:, self._partly_kept].any(axis=0)]):
                raise FitError(
                    f"{self.model.names[mixed[0]]} depends on other columns in imputation {label} but not in all, so "
                    "the copies' coefficients cannot be pooled. Merge a factor's rare levels, or leave out the term."
                )
        return None if found is None else found[np.ix_(self.kept, np.setdiff1d(everything, self.kept))]

    def _summarize(self) -> Summary:
        each = [copy.summary for copy in self.copies]
        values = [{parameter.name: parameter.value for parameter in summary.parameters} for summary in each]
        partly = listing([self.model.names[j] for j in self._partly_kept]) if len(self._partly_kept) else ""
        warnings = [f"Only some imputations can estimate {partly}, so there is no pooled estimate."] * bool(partly)
        return replace(
            each[0],
            log_likelihood=None,
            parameters=tuple(
                replace(parameter, value=float(np.mean([own[parameter.name] for own in values])))
                for parameter in each[0].parameters
                if all(parameter.name in own for own in values)
            ),
            singular=any(summary.singular for summary in each),
            warnings=(*max((summary.warnings for summary in each), key=len), *warnings),
            events=each[0].events and sum(summary.events or 0 for summary in each),
            short_of_digits=any(summary.short_of_digits for summary in each),
            heterogeneity=None
            if each[0].heterogeneity is None
            else sum(s.heterogeneity or 0 for s in each) / len(each),
        )

    @property
    def residual_df(self) -> int:
        return min(copy.residual_df for copy in self.copies)

    def why_dropped(self, place: int) -> Dropped:
        return next(copy for copy in self.copies if place not in copy.kept).why_dropped(place)

    def sets_in_copies(self, sets: Sets) -> Iterator[tuple[Integers, Sets]]:
        for i, copy in enumerate(self.copies):
            own = Subfit(self, copy, self.rows_of[i]).own_sets(sets)
            yield (index := np.flatnonzero(own.sizes)), own.take(index)

    def contributions(self, sets: Sets) -> Iterator[Contribution]:
        """The information and score that give the mean of the copies' changes, and of the variance that they add."""
        for index, chunk in sets.chunks(self.rank, self.rank**2):
            added, change = np.zeros((len(chunk), self.rank, self.rank)), np.zeros((len(chunk), self.rank, 1))
            squares, share = np.zeros((len(chunk), 1, 1)), 1 / len(self.copies)
            for copy, to_pooled, (present, own) in zip(
                self.copies, self._to_pooled, self.sets_in_copies(chunk), strict=True
            ):
                for each in copy.contributions(own) if len(own) else ():
                    axes, places = each.axes @ to_pooled.T, present[each.index]
                    added[places] += axes.mT @ (
                        np.where(each.lost, _GAIN_IF_LOST, share * each.gains)[:, :, None] * axes
                    )
                    change[places] += share * to_pooled @ each.change
                    squares[places] += share * each.squares
            gains, vectors = np.linalg.eigh(added)
            score = vectors @ (vectors.mT @ change / (1 + gains)[:, :, None])
            yield Contribution(index, gains / (1 + gains), vectors.mT, score, squares)

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        pooled, share = Refits.empty(sets, self.estimates.shape, targets), 1 / len(self.copies)
        pooled.change[:], pooled.variances[:], pooled.log_volume[:] = 0, 0, 0
        for copy, to_pooled, (index, own) in zip(self.copies, self._to_pooled, self.sets_in_copies(sets), strict=True):
            directions = to_pooled.T @ (np.zeros((self.rank, 0)) if targets is None else targets)
            lengths = np.linalg.norm(directions, axis=0)
            own_targets = None if targets is None else directions / lengths
            part = (
                refit(copy, own, workers, own_targets, warm=warm)
                if len(own)
                else Refits.empty(own, copy.estimates.shape, own_targets)
            )
            pooled.of_copies.append(part)
            pooled.change[index] += share * to_pooled @ part.change
            pooled.failure[index] = np.where(part.failure == "", pooled.failure[index], part.failure)
            if targets is None:
                continue
            growth = np.ones((len(sets), len(lengths)))
            growth[index] = part.variances * part.scale**2
            pooled.variances += share * growth * lengths**2
            pooled.log_volume[index] += share * part.log_volume
            for name, value in copy.summary.deviations.items():
                without = np.full(len(sets), value)
                without[index] = part.deviations.get(name, np.nan)
                pooled.deviations[name] = pooled.deviations.get(name, 0) + share * without
        return pooled

    def refits_are_quick(self, sets: Sets) -> bool:
        """One copy is asked about the work of all."""
        first, own = self.copies[0], next(self.sets_in_copies(sets))[1]
        return refits_are_quick(first, own.take(np.tile(np.arange(len(own)), len(self.copies))))


class _PooledStages(PooledFit, HasFirstStages):
    def first_stages(self) -> tuple[FirstStage, ...]:
        each = [copy.first_stages() for copy in self.copies if isinstance(copy, HasFirstStages)]
        pooled = []
        for stages in zip(*each, strict=True):
            models = tuple(stage.model for stage in stages)
            pooled.append(replace(stages[0], model=replace(self.model, parameters=models[0].parameters, copies=models)))
        return tuple(pooled)

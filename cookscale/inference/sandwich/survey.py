"""Design-based errors for a survey whose units were drawn with replacement within strata (Binder 1983)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cookscale.arrays import Floats, Integers
from cookscale.errors import DataError, counted
from cookscale.inference.covariance import Errors
from cookscale.inference.sandwich.covariance import Sandwich
from cookscale.inference.sandwich.kinds import Clusters, Vcov
from cookscale.inference.sandwich.without import Reweighted, Unscaled, UnscaledWithDf
from cookscale.models.core.fit import Fit, directions_of
from cookscale.models.core.refits import Refits
from cookscale.models.core.scores import Reweighting
from cookscale.numerics.segments import Sets, sum_by
from cookscale.numerics.workers import Workers

_QUICK_SECONDS = 3
_QUICK_ELEMENTS = 5e7  # sets times rows times columns


@dataclass(frozen=True)
class SamplingDesign:
    units: Clusters | None  # each lies within one stratum. None if the rows are the units.
    strata: Integers  # (n,)
    empty_units: Integers  # of each stratum: those that were sampled, but have no row in the analysis

    def take(self, rows: Integers) -> "SamplingDesign":
        """A unit that loses all its rows leaves the design."""
        return SamplingDesign(self.units and self.units.take(rows), self.strata[rows], self.empty_units)

    @cached_property
    def _strata_of_units(self) -> Integers:
        if self.units is None:
            return self.strata
        strata = np.empty(self.units.count, np.intp)
        strata[self.units.codes] = self.strata
        return strata

    def stratum_sums(self, of_units: Floats) -> Floats:
        return sum_by(self._strata_of_units, len(self.empty_units), of_units)

    def deviations(self, totals: Floats, is_left: Floats) -> Floats:
        """Lines whose squares add up to the variance: each unit's, and then one for each stratum's empty units.

        `totals` (G, a, b) are the units' scores. `is_left` (G, a or 1, 1) is 0 for a unit that was deleted.
        """
        strata, empty = self._strata_of_units, self.empty_units[:, None, None]
        sizes = self.stratum_sums(is_left) + empty
        # A unit that is alone in its stratum is centred at the grand mean, which is zero at the estimates.
        means = self.stratum_sums(totals) / np.where(sizes > 1, sizes, np.inf)
        scales = np.sqrt(sizes / np.maximum(sizes - 1, 1))
        return np.concatenate([(totals - means[strata]) * scales[strata] * is_left, means * scales * np.sqrt(empty)])


class SurveyCovariance(Sandwich):
    def __init__(self, fit: Fit, design: SamplingDesign, workers: Workers | None = None) -> None:
        super().__init__(fit, Vcov.SURVEY, [design.units] if design.units else [], workers)
        self.design = design
        in_use = np.ones(fit.row_count, bool) if self.scores.counted is None else self.scores.counted
        units, strata = (len(pd.unique(codes[in_use])) for codes in (self.ways[0][1].codes, design.strata))
        coefficients = int(in_use.sum()) - fit.residual_df  # with any absorbed effects
        self.df = units - strata + 1 - coefficients
        if self.df < 1:
            raise DataError(
                f"The survey's design leaves no degrees of freedom: it has {counted(units, 'sampling unit')} in "
                f"{strata:,} {'stratum' if strata == 1 else 'strata'}, and the model has "
                f"{counted(coefficients, 'coefficient')}{', with its absorbed effects' * bool(self.scores.absorbed)}. "
                "Use fewer terms, or merge strata."
            )

    def for_rows(self, fit: Fit, rows: Integers) -> "SurveyCovariance":
        return SurveyCovariance(fit, self.design.take(rows))

    def _contributions(self, clusters: Clusters) -> Floats:
        totals = super()._contributions(clusters)
        return self.design.deviations(totals, np.ones((len(totals), 1, 1)))

    def errors(self, combinations: Floats) -> Errors:
        return Errors(super().errors(combinations).std_error, np.full(combinations.shape[1], float(self.df)))

    # Without each set

    @cached_property
    def _rows_refitted(self) -> Reweighting | None:
        """Plain least squares is the case in which no row's information changes."""
        declared = self.scores.least_squares
        if not (declared and declared.exact) or declared.effects or declared.first_stage or self.fit.response_count > 1:
            return self.scores.reweighting

        def derivatives(changes: Floats) -> tuple[Floats, Floats]:
            residuals = declared.residuals.T + changes @ declared.design.T
            return residuals, np.ones(residuals.shape)

        return Reweighting(declared.design, derivatives)

    def is_quick(self, sets: Sets, held: bool = False) -> bool:
        if self._rows_refitted:
            return len(sets) * self._rows_refitted.design.size <= _QUICK_ELEMENTS
        return self._seconds_afresh(sets) <= _QUICK_SECONDS

    def _without_fitting(self, combinations: Floats, refits: Refits) -> list[Unscaled]:
        if not self._rows_refitted:
            return []
        way = _Stratified(self._rows_refitted, 0, (), self.fit, combinations, self.design)
        return [way.run(refits, self.workers)]


@dataclass(frozen=True)
class _Stratified(Reweighted):
    design: SamplingDesign

    def _of(self, sets: Sets, changes: Floats) -> UnscaledWithDf:
        rows, breads, doubts = self._refitted(sets, changes)
        design, directions = self.design, directions_of(self.fit, self.combinations)
        totals = ((breads @ directions).mT @ rows).transpose(2, 0, 1)  # (n, B, j)
        rows_left = np.ones((*totals.shape[:2], 1))
        rows_left[sets.rows, sets.owner] = 0
        if units := design.units:
            totals, rows_left = (sum_by(units.codes, units.count, each) for each in (totals, rows_left))
        is_left = np.minimum(rows_left, 1)
        strata_left = np.count_nonzero(design.stratum_sums(is_left), axis=0)
        df = np.repeat(is_left.sum(axis=0) - strata_left + 1 - self.fit.rank, directions.shape[1], axis=1)
        variances = (design.deviations(totals, is_left) ** 2).sum(axis=0)
        return UnscaledWithDf(variances, np.zeros(len(sets), np.intp), doubts, df)

"""Design-based errors for a survey whose units were drawn with replacement within strata (Binder 1983)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cookscale.arrays import Floats, Integers
from cookscale.errors import DataError, counted
from cookscale.inference.covariance import Errors
from cookscale.inference.sandwich.covariance import Sandwich
from cookscale.inference.sandwich.kinds import Clusters, Vcov
from cookscale.inference.sandwich.without import Unscaled
from cookscale.models.core.fit import Fit
from cookscale.models.core.refits import Refits
from cookscale.numerics.segments import Sets, sum_by
from cookscale.numerics.workers import Workers

_QUICK_SECONDS = 3


@dataclass(frozen=True)
class SamplingDesign:
    units: Clusters | None  # each lies within one stratum. None if the rows are the units.
    strata: Integers  # (n,)
    empty_units: Integers  # of each stratum: those that were sampled, but have no row in the analysis

    def take(self, rows: Integers) -> "SamplingDesign":
        """A unit that loses all its rows leaves the design."""
        return SamplingDesign(self.units and self.units.take(rows), self.strata[rows], self.empty_units)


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
        """The units' totals about their strata's means, and then a line for each stratum's empty units."""
        totals, empty = super()._contributions(clusters), self.design.empty_units
        strata = np.empty(len(totals), np.intp)
        strata[clusters.codes] = self.design.strata
        sizes = (np.bincount(strata, minlength=len(empty)) + empty)[:, None, None]
        # A unit that is alone in its stratum is centred at the grand mean, which is zero at the estimates.
        means = sum_by(strata, len(empty), totals) / np.where(sizes > 1, sizes, np.inf)
        scales = np.sqrt(sizes / np.maximum(sizes - 1, 1))
        return np.concatenate(
            [(totals - means[strata]) * scales[strata], means * scales * np.sqrt(empty)[:, None, None]]
        )

    def errors(self, combinations: Floats) -> Errors:
        return Errors(super().errors(combinations).std_error, np.full(combinations.shape[1], float(self.df)))

    def is_quick(self, sets: Sets, held: bool = False) -> bool:
        return self._seconds_afresh(sets) <= _QUICK_SECONDS

    def _without_fitting(self, combinations: Floats, refits: Refits) -> list[Unscaled]:
        return []

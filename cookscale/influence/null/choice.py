"""Which null law a set is compared with: what it is conditional on, and how it is found."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Integers
from cookscale.inference.estimands import Target
from cookscale.influence.distance import Distances
from cookscale.influence.null.counts.own_outcome import OwnOutcomes
from cookscale.influence.null.covariates.exchanged import ExchangedCovariates
from cookscale.influence.null.covariates.given import analytic_given, simulated_given
from cookscale.influence.null.covariates.pooled import mixture_null
from cookscale.influence.null.covariates.same_size_sets import SameSizeSets
from cookscale.influence.null.drawn.bootstrap import REFIT_NOISE, Bootstrap
from cookscale.influence.null.drawn.simulated import conditional_null
from cookscale.influence.null.gaussian.mixtures import Mixtures, analytic_null
from cookscale.influence.null.result import Null
from cookscale.models.core.fit import Fit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers


@dataclass(frozen=True)
class NullLaws:
    fit: Fit
    target: Target
    # What a law keeps of a set: its size alone (Definition 1), some of its covariates, or with None all (Definition 2).
    covariates: SameSizeSets | ExchangedCovariates | None
    method: Bootstrap | OwnOutcomes | None  # None for the analytic law
    workers: Workers = Workers()

    @property
    def refits(self) -> bool:
        return isinstance(self.method, Bootstrap) and self.method.exact

    @cached_property
    def same_size_sets(self) -> SameSizeSets | None:
        if not isinstance(self.covariates, SameSizeSets):
            return None
        return self.covariates if self.refits else self.covariates.with_first_order_laws()

    def null(self, sets: Sets, found: Distances, tested: Integers) -> Null:
        """The laws of the sets with these ascending numbers."""
        if not len(tested):
            return Null.of_no_sets()
        fit, method, same_size = self.fit, self.method, self.same_size_sets
        exchanged = self.covariates if isinstance(self.covariates, ExchangedCovariates) else None
        lawless = ~found.has_law[tested]
        cd = np.where(lawless & (found.cd[tested] < REFIT_NOISE), 0, found.cd[tested])

        if isinstance(method, OwnOutcomes):
            return method.mixture_null(cd) if same_size else method.conditional_null(cd)
        if method:
            if exchanged:
                return simulated_given(method, exchanged, tested, cd, found.perturbation[tested], lawless)
            if same_size:
                return mixture_null(method, sets.take(tested), cd, lawless, same_size, same_size.mixture_of[tested])
            return conditional_null(method, sets.take(tested), cd, found.perturbation[tested], lawless)
        if exchanged:
            return analytic_given(fit, self.target, exchanged, tested, cd)
        if same_size:
            laws = Mixtures(same_size.weights * fit.scale.ml_factor, same_size.members, fit.scale.df)
            return analytic_null(laws, same_size.mixture_of[tested], cd, self.workers)
        laws = Mixtures(found.weights[tested] * fit.scale.ml_factor, Sets.of_rows(len(tested)), fit.scale.df)
        return analytic_null(laws, np.arange(len(tested)), cd, self.workers)

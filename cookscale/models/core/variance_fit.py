"""A Gaussian fit seen as an estimate of its variance parameters ψ, so that every diagnostic can measure those."""

from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.core.capabilities import HasVariances, QuickRefits, Simulates
from cookscale.models.core.fit import Fit, Traits
from cookscale.models.core.parameters import Parameters
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers


class VarianceFit(QuickRefits, Simulates):
    """Its "coefficients" are the variance parameters of `whole`. It has contributions, refits and simulators.

    It declares no analytic law, since a score for a variance is quadratic in the errors.
    """

    traits = Traits(measures_variances=True)

    def __init__(self, whole: Simulates, names: tuple[str, ...], estimates: Floats, root: Floats) -> None:
        self.whole, self.model = whole, replace(whole.model, parameters=Parameters.named(names))
        self.residuals, self.summary = whole.residuals, replace(whole.summary, reports_deviations=False)
        self.kept, self.estimates, self.root = np.arange(len(names)), estimates[:, None], root

    def resampled(self, sets: Sets, rng: np.random.Generator) -> tuple[Fit, Sets]:
        other, own_sets = self.whole.resampled(sets, rng)
        assert isinstance(other, HasVariances)
        return other.variances(Workers()), own_sets

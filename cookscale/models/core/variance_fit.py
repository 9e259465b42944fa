"""What the variance parameters of every Gaussian model have in common."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.core.fit import Fit
from cookscale.numerics.workers import Workers


class VarianceFit(Fit):
    """Its "coefficients" are the variance parameters of `whole`. It can be asked for shares, refits and simulators.

    It declares no analytic law, since a score for a variance is quadratic in the errors.
    """

    can_simulate = True
    measures_variances = True

    def __init__(self, whole: Fit, names: tuple[str, ...], estimates: Floats, root: Floats) -> None:
        self.whole, self._names = whole, names
        self.model, self.residuals, self.summary = whole.model, whole.residuals, whole.summary
        self.kept, self.estimates, self.root = np.arange(len(names)), estimates[:, None], root

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    def resampled(self, rng: np.random.Generator) -> Fit:
        return self.whole.resampled(rng).variances(Workers())

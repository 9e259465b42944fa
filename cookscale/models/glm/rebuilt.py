"""Rows of a generalized linear model, rebuilt with other covariates."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.core.rebuilding import RebuiltSets
from cookscale.models.families.outcome import Outcome


class GeneralizedSets(RebuiltSets):
    """Sets that keep their prior weights and offsets. Their means, and so their variances, follow the covariates."""

    def __init__(
        self, outcome: Outcome, dispersion: float, columns: Floats, estimates: Floats, predictor: Floats
    ) -> None:
        """`outcome` has the sets' rows. Their `columns` (B, m, p) and the `estimates` are in standard coordinates."""
        self._family, self._dispersion, self._estimates = outcome.family, dispersion, estimates
        self._columns, self._predictor = columns[:, None], predictor[:, None]
        self._prior = outcome.prior.reshape(self._predictor.shape)

    @np.errstate(all="ignore")
    def _rebuilt(self, shift: Floats) -> tuple[Floats, Floats, Floats]:
        """Z, the linear predictors and the means."""
        eta = self._predictor + shift @ self._estimates
        if self._family.can_leave_range:  # a set that would have no mean stays as it is
            shift = shift * ~np.isnan(self._family.mean(eta)[..., None]).any(axis=2, keepdims=True)
            eta = self._predictor + shift @ self._estimates
        mu = self._family.mean(eta)
        expected = self._family.derivatives(mu, eta, mu, self._prior).expected
        return np.sqrt(expected / self._dispersion)[..., None] * (self._columns + shift), eta, mu

    def factor(self, shift: Floats) -> Floats:
        return self._rebuilt(shift)[0]

    def by_row(self) -> tuple[Floats, Floats | None]:
        return self.factor(np.zeros_like(self._columns))[:, 0], None

    def draw(self, shift: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        factor, eta, mu = self._rebuilt(shift)
        y = self._family.draw(rng, mu, self._prior, self._dispersion)
        score, expected, _ = self._family.derivatives(y, eta, mu, self._prior)
        return factor, np.nan_to_num(score / np.sqrt(expected * self._dispersion))[..., None]

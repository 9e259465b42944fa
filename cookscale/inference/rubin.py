"""Rubin's (1987) rules for m imputations, around any covariance of each copy.

With Ū for the mean of the copies' variances and B for the variance of their estimates, T = Ū + (1 + 1/m) B.
"""

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.inference.covariance import Covariance, Errors
from cookscale.inference.estimands import Estimand, Target, evaluated
from cookscale.inference.testing import Inference
from cookscale.models.core.capabilities import HasCopies
from cookscale.models.core.fit import Fit, directions_of
from cookscale.models.core.refits import Refits
from cookscale.models.deletion.held import held_refits
from cookscale.models.deletion.refitting import refit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_LEAST_MISSING = 1e-4  # of the variance, as in mice


class Rubin(Covariance):
    fit: HasCopies

    def __init__(self, fit: HasCopies, within: list[Covariance]) -> None:
        """`within` has the covariance of each of the fit's copies."""
        super().__init__(fit)
        self.within = within
        if within[0].cluster_codes is not None:
            self.cluster_codes = np.empty(fit.row_count, np.intp)
            self.cluster_codes[fit.rows_of.rows] = np.concatenate([each.cluster_codes for each in within])

    def in_copies(self, combinations: Floats) -> list[tuple[Covariance, Floats]]:
        of_all = np.zeros((len(self.fit.model.parameters), combinations.shape[1]))
        of_all[self.fit.kept] = combinations
        return [(each, of_all[each.fit.kept]) for each in self.within]

    def errors(self, combinations: Floats) -> Errors:
        return _of_copies(
            [(own.T @ each.fit.estimates, each.errors(own)) for each, own in self.in_copies(combinations)]
        )

    def errors_of(self, gradient: Floats, curved: Estimand | None) -> Errors:
        """Each copy has its own values and gradient."""
        if curved is None:
            return self.errors(gradient)
        found = []
        for i, each in enumerate(self.within):
            values, own = evaluated(curved, each.fit, self.fit.rows_of[i])
            found.append((values, each.errors(own[each.fit.kept])))
        return _of_copies(found)

    def matrix(self, combinations: Floats) -> Floats:
        """Ū alone, since B is too noisy to invert. The joint test takes it to be a multiple of Ū."""
        return np.mean([each.matrix(own) for each, own in self.in_copies(combinations)], axis=0)

    def joint_reference(self, combinations: Floats) -> tuple[float, float]:
        """Li, Raghunathan and Rubin's (1991) D1."""
        white = combinations @ np.linalg.inv(np.linalg.qr(directions_of(self.fit, combinations), mode="r"))
        m, q, within = len(self.within), white.shape[1], self.matrix(white)[0]
        if not np.isfinite(within).all():
            return np.nan, np.nan
        estimates = np.hstack([own.T @ each.fit.estimates for each, own in self.in_copies(white)])
        increase = (1 + 1 / m) * float(np.trace(np.linalg.pinv(within) @ np.atleast_2d(np.cov(estimates)))) / q
        complete = float(np.mean([each.joint_reference(own)[1] for each, own in self.in_copies(combinations)]))
        return 1 / (1 + increase), _joint_df(max(increase, _LEAST_MISSING), q, m, complete)

    def for_rows(self, fit: Fit, rows: Integers) -> "Rubin":
        assert isinstance(fit, HasCopies)
        places = (np.searchsorted(self.fit.rows_of[i], rows[fit.rows_of[i]]) for i in range(len(self.within)))
        return Rubin(
            fit,
            [each.for_rows(*own) for each, own in zip(self.within, zip(fit.copies, places, strict=True), strict=True)],
        )

    def is_quick(self, sets: Sets, held: bool = False) -> bool:
        return all(
            each.is_quick(own, held) for each, (_, own) in zip(self.within, self.fit.sets_in_copies(sets), strict=True)
        )

    def errors_without(self, combinations: Floats, refits: Refits) -> Errors:
        count = combinations.shape[1]
        lines = np.empty((3, len(self.within), len(refits.sets), count))
        copies = zip(self.in_copies(combinations), self.fit.sets_in_copies(refits.sets), strict=True)
        for i, ((each, own), (index, sets)) in enumerate(copies):
            inference = Inference(each, Target.linear(each.fit, ("",) * count, own))
            if len(index) < len(refits.sets):  # the other sets have no rows in this copy
                lines[:, i] = np.array([inference.full.estimate, inference.full.std_error, inference.full.df])[:, None]
            if not len(index):
                continue
            if refits.of_copies:
                part = refits.of_copies[i]
            elif refits.held:
                part = held_refits(each.fit, sets, inference.target.directions)
            else:
                part = refit(each.fit, sets, Workers(), inference.target.directions, warm=True)
            found = inference.along_gradient(part)[0]
            lines[:, i, index] = found.estimate, found.std_error, found.df
        return _pooled(*lines)


def _of_copies(found: list[tuple[Floats, Errors]]) -> Errors:
    return _pooled(*np.array([(values[:, 0], each.std_error[:, 0], each.df) for values, each in found]).swapaxes(0, 1))


def _pooled(estimates: Floats, std_errors: Floats, df: Floats) -> Errors:
    """Over the first axis, with Barnard and Rubin's (1999) degrees of freedom."""
    m = len(estimates)
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
    total = (std_errors**2).mean(axis=0) + between
    missing = np.maximum(between / total, _LEAST_MISSING)
    pooled_df = 1 / (missing**2 / (m - 1) + 1 / (_observed_df(df.mean(axis=0)) * (1 - missing)))
    return Errors(np.sqrt(total)[..., None], pooled_df)


def _observed_df(complete: Floats | float) -> Floats | float:
    return complete * (1 - 2 / (complete + 3))


def _joint_df(increase: float, q: int, m: int, complete: float) -> float:
    """Reiter's (2007), or in large samples that of Li, Raghunathan and Rubin. `increase` is the mean of B over Ū."""
    t, observed = q * (m - 1), float(_observed_df(complete))
    large = 4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2 if t > 4 else t * (1 + 1 / q) * (1 + 1 / increase) ** 2 / 2
    if t == 4 and np.isfinite(complete):  # the limit of Reiter's formula
        return 4.0
    a = increase * t / (t - 2) if t > 4 else np.inf
    c1, c2 = observed - 2 * (1 + a), observed - 4 * (1 + a)
    if np.isinf(complete) or not c2 > 0:
        # Reiter's expansion needs t > 4 and enough complete data. Otherwise the two are joined as for one estimate.
        return 1 / (1 / large + (1 + increase) / observed)
    terms = c1 / ((1 + a) ** 2 * c2) + 8 * c1 / ((1 + a) * c2**2) + 4 / ((1 + a) * c2)
    terms += 4 / (c2 * c1) + 16 * c1 / c2**3 + 8 / c2**2
    return 4 + 1 / (1 / c2 + a**2 * terms / (t - 4))

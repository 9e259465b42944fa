"""The law of d Σ ν z² / χ²_d by routes that share nothing with the contour integral."""

import numpy as np
from scipy import integrate, optimize, stats


def imhof_tail(weights, df, x):
    """Imhof's (1961) integral along the real line: good to about 1e-8, in absolute terms."""
    if x <= 0:
        return 1.0
    a, counts = (
        np.append(np.asarray(weights) / x - 1 / df, -1 / df),
        np.append(np.ones(len(weights)), df - len(weights)),
    )
    u = np.exp(np.arange(-22, 30, 0.02))[:, None] * a / np.sqrt(counts @ a**2)
    return 0.5 + 0.02 * np.sum(np.sin(np.arctan(u) @ counts / 2) * np.exp(-np.log1p(u**2) @ counts / 4)) / np.pi


def two_weight_tail(first, second, df, x):
    """Over the angle in the plane of the two normals, whose share of χ²_d is Beta(1, d/2 − 1); good far out."""

    def given(angle):
        share = x / (first * np.cos(angle) ** 2 + second * np.sin(angle) ** 2)
        return np.exp(-share / 2) if np.isinf(df) else stats.beta.sf(share / df, 1, df / 2 - 1)

    angles = np.linspace(0, np.pi / 2, 20_001)
    return integrate.trapezoid(given(angles), angles) * 2 / np.pi


class Law:
    """An equal mixture of laws, one for each list of weights."""

    def __init__(self, weights, df):
        self.weights, self.df = weights, df
        self.mean = np.mean([nu.sum() for nu in weights])
        square = np.mean([(2 * nu @ nu + nu.sum() ** 2) * df / (df + 2) for nu in weights])
        self.sd = np.sqrt(square - self.mean**2)

    def tail(self, x):
        if all(len(nu) == 1 for nu in self.weights):
            return stats.beta.sf(x / self.df / np.concatenate(self.weights), 0.5, (self.df - 1) / 2).mean()
        return np.mean([imhof_tail(nu, self.df, x) for nu in self.weights])

    def median_and_mad(self):
        median = optimize.brentq(lambda x: self.tail(x) - 0.5, 0, 3 * self.mean, rtol=1e-7)
        return median, optimize.brentq(
            lambda w: self.tail(median - w) - self.tail(median + w) - 0.5, 0, median, rtol=1e-7
        )

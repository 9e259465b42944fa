"""Generalized models from their textbook densities, with dense matrices and numerical derivatives."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tests.support.dense import ID, RATER, SITE, SLOPE, term_columns, term_covariance, written
from tests.support.running import levels
from tests.support.samples import matrix

# The mean, and its derivative.
LINKS = {
    "logit": lambda eta: (special.expit(eta), special.expit(eta) * special.expit(-eta)),
    "probit": lambda eta: (special.ndtr(eta), np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)),
    "cloglog": lambda eta: (-np.expm1(-np.exp(eta)), np.exp(eta - np.exp(eta))),
    "log": lambda eta: (np.exp(eta), np.exp(eta)),
    "sqrt": lambda eta: (eta**2, 2 * eta),
}


def gradient(function, point, step=1e-5):
    return np.array([(function(point + e) - function(point - e)) / (2 * step) for e in step * np.eye(len(point))])


def curvature(function, point, step=2e-3):
    """The gradient, and minus the Hessian."""
    moves, centre = step * np.eye(len(point)), function(point)
    up, down = (np.array([function(point + sign * move) for move in moves]) for sign in (1, -1))
    second = np.diag(up + down - 2 * centre)
    for i, j in zip(*np.tril_indices(len(point), -1), strict=True):
        both = function(point + moves[i] + moves[j]) + function(point - moves[i] - moves[j]) - 2 * centre
        second[i, j] = second[j, i] = (both - second[i, i] - second[j, j]) / 2
    return (up - down) / (2 * step), -second / step**2


@dataclass(frozen=True)
class Generalized:
    response: str
    family: str
    link: str
    random: tuple = (ID,)
    nodes: int = 1
    fixed: tuple = ("x", "arm")

    @property
    def formula(self):
        left = "cbind(hits, misses)" if self.response == "hits" else self.response
        return f"{left} ~ " + " + ".join([*self.fixed, *written(self.random)])

    @property
    def options(self):
        return {"family": self.family, "link": self.link, "quadrature": self.nodes if self.random else None}

    def at(self, data, values):
        return Marginal(self, data, values)


class Marginal:
    """With the variance parameters fixed, as a function of the coefficients."""

    def __init__(self, model, data, values):
        self.model, self.theta = model, values.get("theta")
        self.x, self.y = matrix(data, model.fixed), data[model.response].to_numpy(float)
        self.trials = self.y + data["misses"].to_numpy() if model.response == "hits" else 1
        blocks = []
        for group, columns in model.random:
            sizes, axes = np.linalg.eigh(term_covariance(values, group, columns))
            loadings = term_columns(data, columns) @ axes * np.sqrt(sizes.clip(0))
            keys = levels(data, group)
            blocks += [loadings * (keys == key)[:, None] for key in np.unique(keys)]
        self.z = np.hstack(blocks)
        self._last = np.zeros(self.z.shape[1])

    def _rows(self, eta):
        """Each row's log-density, its score and its expected information."""
        y, m, k = self.y, self.trials, self.theta
        mu, slope = LINKS[self.model.link](eta)
        density = -special.gammaln(y + 1)
        if self.model.family == "binomial":
            density = density + special.gammaln(m + 1) - special.gammaln(m - y + 1)
            density = density + special.xlogy(y, mu) + special.xlog1py(m - y, -mu)
            mean, variance, slope = m * mu, np.maximum(m * mu * (1 - mu), 1e-300), m * slope
        elif self.model.family == "poisson":
            density, mean, variance = density + y * np.log(mu) - mu, mu, mu
        else:
            density = density + special.gammaln(y + k) - special.gammaln(k)
            density = density + k * np.log(k / (k + mu)) + y * np.log(mu / (k + mu))
            mean, variance = mu, mu + mu**2 / k
        return density, (y - mean) * slope / variance, slope**2 / variance

    def modes(self, beta):
        u = self._last
        for _ in range(500):
            _, score, weight = self._rows(self.x @ beta + self.z @ u)
            precision = (self.z.T * weight) @ self.z + np.eye(len(u))
            step = np.linalg.solve(precision, self.z.T @ score - u)
            if np.abs(step).max() < 1e-12:
                self._last = u
                return u, precision
            u = u + step / max(1, np.abs(step).max())
        raise AssertionError("the reference found no modes")

    def log_likelihood(self, beta):
        u, precision = self.modes(beta)
        if self.model.nodes == 1:
            return self._rows(self.x @ beta + self.z @ u)[0].sum() - (u @ u + np.linalg.slogdet(precision)[1]) / 2
        width, total = np.diag(precision) ** -0.5, 0
        for node, weight in zip(*special.roots_hermite(self.model.nodes), strict=True):
            v = u + np.sqrt(2) * node * width
            total += weight * np.exp(self._rows(self.x @ beta + self.z @ v)[0] @ (self.z != 0) - v**2 / 2 + node**2)
        return np.log(total * width / np.sqrt(np.pi)).sum()

    def working(self, beta):
        """The design, response and covariance of the working linear mixed model."""
        eta = self.x @ beta + self.z @ self.modes(beta)[0]
        _, score, weight = self._rows(eta)
        return self.x, eta + score / weight, np.diag(1 / weight) + self.z @ self.z.T


GENERALIZED = {
    "binary": Generalized("event", "binomial", "logit"),
    "binary quadrature": Generalized("event", "binomial", "logit", nodes=7),
    "probit": Generalized("hits", "binomial", "probit"),
    "cloglog quadrature": Generalized("hits", "binomial", "cloglog", nodes=4),
    "binomial slope": Generalized("hits", "binomial", "logit", (SLOPE,)),
    "binomial crossed": Generalized("hits", "binomial", "logit", (ID, RATER)),
    "poisson": Generalized("count", "poisson", "log"),
    "poisson nested": Generalized("count", "poisson", "log", (SITE, ID)),
    "poisson crossed slope": Generalized("count", "poisson", "log", (SLOPE, RATER)),
    "negative binomial": Generalized("count", "negative-binomial", "log"),
    "negative binomial quadrature": Generalized("count", "negative-binomial", "log", nodes=5),
    "negative binomial nested": Generalized("count", "negative-binomial", "log", (SITE, ID)),
}

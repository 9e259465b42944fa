"""Gaussian models written out with an n by n covariance, and deletion done by leaving rows out."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from tests.support.running import levels
from tests.support.samples import matrix


def term_covariance(values, group, columns):
    names = ["(Intercept)" if column == "1" else column for column in columns]
    correlation = np.eye(len(names))
    for i, j in combinations(range(len(names)), 2):
        correlation[i, j] = correlation[j, i] = values.get(f"cor:{group}:{names[i]}:{names[j]}", 0)
    sd = np.array([values[f"sd:{group}:{name}"] for name in names])
    return correlation * np.outer(sd, sd)


def term_columns(data, columns):
    return np.column_stack([np.ones(len(data)) if column == "1" else data[column] for column in columns])


def together(data, group):
    keys = levels(data, group) if group else np.zeros(len(data))
    return keys[:, None] == keys


def written(random):
    return [f"({'' if '1' in columns else '0 + '}{' + '.join(columns)}|{group})" for group, columns in random]


@dataclass(frozen=True)
class Gaussian:
    random: tuple = ()  # of (group, columns)
    correlation: tuple | None = None  # (kind, columns, group)
    variance: tuple | None = None  # (kind, column)
    weights: str | None = None
    ml: bool = False
    fixed: tuple = ("x", "t", "arm")

    @property
    def formula(self):
        return "y ~ " + " + ".join([*self.fixed, *written(self.random)])

    @property
    def options(self):
        options = {"weights": self.weights, "ml": self.ml}
        if self.correlation:
            kind, columns, group = self.correlation
            options["correlation"] = f"{kind}({' + '.join(columns) or 1}{f'|{group}' if group else ''})"
        if self.variance:
            options["variance"] = "{}({})".format(*self.variance)
        return options

    def _correlations(self, data, values):
        if not self.correlation:
            return np.eye(len(data))
        kind, columns, group = self.correlation
        same = together(data, group)
        places = data[list(columns)].to_numpy() if columns else np.tril(same).sum(axis=1)[:, None]
        gaps = np.linalg.norm(places[:, None] - places, axis=2)
        if kind == "un":
            visit = places[:, 0]
            pairs = np.eye(visit.max() + 1)
            for i, j in combinations(range(len(pairs)), 2):
                pairs[i, j] = pairs[j, i] = values[f"rho:{i}:{j}"]
            return same * pairs[np.ix_(visit, visit)]
        if kind == "spatial":
            return same * np.exp(-gaps / values["range"])
        return same * values["rho"] ** (1 - np.eye(len(data)) if kind == "cs" else gaps)

    def _deviations(self, data, values):
        sd = values["sd:residual"] / np.sqrt(data[self.weights].to_numpy() if self.weights else np.ones(len(data)))
        if not self.variance:
            return sd
        kind, column = self.variance
        if kind == "ident":
            return sd * [values.get(f"ratio:{column}:{level}", 1) for level in data[column]]
        covariate = data[column].to_numpy()
        return sd * (np.abs(covariate) if kind == "power" else np.exp(covariate)) ** values[f"{kind}:{column}"]

    def at(self, data, values):
        """The model with these variance parameters, named as cookscale reports them."""
        sd = self._deviations(data, values)
        covariance = self._correlations(data, values) * np.outer(sd, sd)
        for group, columns in self.random:
            z = term_columns(data, columns)
            covariance += together(data, group) * (z @ term_covariance(values, group, columns) @ z.T)
        return Dense(matrix(data, self.fixed), data["y"].to_numpy(), covariance, self.ml)


class Dense:
    def __init__(self, x, y, v, ml=False):
        self.x, self.y, self.v, self.ml = x, y, v, ml
        weighted = np.linalg.solve(v, x)
        self.information = x.T @ weighted
        self.covariance = np.linalg.pinv(self.information, rcond=1e-11, hermitian=True)
        self.estimator = self.covariance @ weighted.T
        self.beta = self.estimator @ y
        self.df = len(y) - x.shape[1]

    @property
    def squares(self):
        residuals = self.y - self.x @ self.beta
        return residuals @ np.linalg.solve(self.v, residuals)

    @property
    def log_likelihood(self):
        deviance = np.linalg.slogdet(2 * np.pi * self.v)[1] + self.squares
        return -(deviance + (0 if self.ml else np.linalg.slogdet(self.information / (2 * np.pi))[1])) / 2

    def rescaled(self):
        """With the scale at its estimate."""
        return Dense(self.x, self.y, self.v * self.squares / (len(self.y) if self.ml else self.df), self.ml)

    def without(self, rows):
        keep = np.delete(np.arange(len(self.y)), rows)
        return Dense(self.x[keep], self.y[keep], self.v[np.ix_(keep, keep)], self.ml)

    def deletion(self, rows, contrasts=None):
        """cd, the perturbation and the weights ν, for `contrasts` (k, p) or all the coefficients."""
        rest = self.without(rows)
        pick = np.eye(len(self.beta)) if contrasts is None else np.atleast_2d(contrasts)
        metric, change = np.linalg.inv(pick @ self.covariance @ pick.T), pick @ (self.beta - rest.beta)
        weights = np.linalg.eigvals(metric @ pick @ (rest.covariance - self.covariance) @ pick.T).real
        perturbation = np.trace(self.covariance @ (self.information - rest.information)) / 2
        return change @ metric @ change, perturbation, np.sort(weights[weights > 1e-10])[::-1]


def least_squares(x, y):
    return Dense(x, np.asarray(y, dtype=float), np.eye(len(x))).rescaled()


ID, SLOPE, SITE, RATER = ("id", ("1",)), ("id", ("1", "t")), ("site", ("1",)), ("rater", ("1",))
AR1 = ("ar1", ("t",), "id")

MODELS = {
    "intercept": Gaussian((ID,)),
    "intercept ml": Gaussian((ID,), ml=True),
    "slope": Gaussian((SLOPE,)),
    "slope weights ml": Gaussian((SLOPE,), weights="w", ml=True),
    "two slopes": Gaussian((("id", ("1", "t", "x")),)),
    "uncorrelated slope": Gaussian((ID, ("id", ("t",)))),
    "nested": Gaussian((SITE, ID)),
    "nested slopes": Gaussian((("site", ("1", "x")), SLOPE), weights="w"),
    "crossed": Gaussian((ID, RATER)),
    "crossed slopes": Gaussian((SLOPE, ("rater", ("1", "x"))), weights="w", ml=True),
    "nested and crossed": Gaussian((SITE, ID, RATER)),
    "crossed within sites": Gaussian((ID, ("site:rater", ("1",)))),
    "cs": Gaussian(correlation=("cs", (), "id")),
    "ar1 by place": Gaussian(correlation=("ar1", (), "id"), ml=True),
    "ar1 by time": Gaussian(correlation=AR1, weights="w"),
    "ar1 one series": Gaussian(correlation=("ar1", (), None)),
    "car1": Gaussian(correlation=("car1", ("time",), "id")),
    "un": Gaussian(correlation=("un", ("t",), "id")),
    "spatial": Gaussian(correlation=("spatial", ("time", "east"), "id")),
    "ident": Gaussian(variance=("ident", "site")),
    "power": Gaussian(variance=("power", "z"), weights="w"),
    "exp": Gaussian(variance=("exp", "t"), ml=True),
    "un ident": Gaussian(correlation=("un", ("t",), "id"), variance=("ident", "t")),
    "cs power": Gaussian(correlation=("cs", (), "id"), variance=("power", "z")),
    "intercept ar1": Gaussian((ID,), AR1),
    "slope ident": Gaussian((SLOPE,), variance=("ident", "arm")),
    "site car1 exp": Gaussian((SITE,), ("car1", ("time",), "id"), ("exp", "z"), "w"),
    "crossed ar1 power": Gaussian((ID, RATER), AR1, ("power", "z")),
    "series across the factor": Gaussian((RATER,), AR1),
    "series above the factor": Gaussian((ID,), ("cs", (), "site"), ml=True),
}

"""Polynomials in several variables, one for each of many sets."""

from functools import cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from cookscale.arrays import Floats, Integers


class Monomials:
    """All monomials up to a degree, lowest first, so that a lower degree is a prefix."""

    def __init__(self, variables: int, degree: int) -> None:
        self.variables, self.degree = variables, degree
        terms = [term for k in range(degree + 1) for term in combinations_with_replacement(range(variables), k)]
        place = {term: i for i, term in enumerate(terms)}
        lower = terms[: self.count(degree - 1)]
        self._raised = np.array([[place[tuple(sorted((*term, j)))] for term in lower] for j in range(variables)])
        self._power = np.array([[term.count(j) + 1.0 for term in lower] for j in range(variables)])

    def count(self, degree: int) -> int:
        return comb(self.variables + degree, degree)

    def times(self, terms: Integers | int, variables: Integers) -> Integers:
        """The number of each term times its variable."""
        return self._raised[variables, terms]

    def at(self, points: Floats, degree: int) -> Floats:
        """(terms, B) from points (B, variables)."""
        values, filled = np.empty((self.count(degree), len(points))), 1
        values[0], columns = 1, np.ascontiguousarray(points.T)
        for k in range(degree):
            end = filled
            for j, column in enumerate(columns):
                # The terms of degree k that have no variable before j are the last ones of that degree.
                size = comb(self.variables - j - 1 + k, k)
                np.multiply(values[end - size : end], column, out=values[filled : filled + size])
                filled += size
        return values

    def derivatives(self, coefficients: Floats, degree: int) -> Floats:
        """From (terms, ...) of that degree to (terms of one less, variables, ...)."""
        lower = self.count(degree - 1)
        power = self._power.T[:lower]
        return coefficients[self._raised.T[:lower]] * power.reshape(power.shape + (1,) * (coefficients.ndim - 1))


@cache
def monomials(variables: int, degree: int) -> Monomials:
    return Monomials(variables, degree)

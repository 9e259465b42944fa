"""Polynomials in several variables, one for each of many sets."""

from functools import cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from cookscale.arrays import Floats


class Monomials:
    """All monomials up to a degree, lowest first, so that a lower degree is a prefix."""

    def __init__(self, variables: int, degree: int) -> None:
        self.variables, self.degree = variables, degree
        terms = [term for k in range(degree + 1) for term in combinations_with_replacement(range(variables), k)]
        place = {term: i for i, term in enumerate(terms)}
        self._parent = np.array([place[term[:-1]] for term in terms])
        self._last = np.array([term[-1] if term else 0 for term in terms])
        lower = terms[: self.count(degree - 1)]
        self._raised = np.array([[place[tuple(sorted((*term, j)))] for term in lower] for j in range(variables)])
        self._power = np.array([[term.count(j) + 1.0 for term in lower] for j in range(variables)])

    def count(self, degree: int) -> int:
        return comb(self.variables + degree, degree)

    def at(self, points: Floats, degree: int) -> Floats:
        """(terms, B) from points (B, variables)."""
        values = np.ones((self.count(degree), len(points)))
        for k in range(degree):
            part = slice(self.count(k), self.count(k + 1))
            values[part] = values[self._parent[part]] * points.T[self._last[part]]
        return values

    def derivatives(self, coefficients: Floats, degree: int) -> Floats:
        """From (terms, ...) of that degree to (terms of one less, variables, ...)."""
        lower = self.count(degree - 1)
        power = self._power.T[:lower]
        return coefficients[self._raised.T[:lower]] * power.reshape(power.shape + (1,) * (coefficients.ndim - 1))


@cache
def monomials(variables: int, degree: int) -> Monomials:
    return Monomials(variables, degree)

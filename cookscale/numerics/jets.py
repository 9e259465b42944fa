"""Elementwise functions of a few variables, whose derivatives up to the third are worked out when asked for."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.numerics import special

_Key = tuple[int, ...]  # the variables to differentiate by, ascending
_Part = Floats | float | None  # None for a derivative that is zero by the function's form


def _sum(parts: Iterable[_Part]) -> _Part:
    total = None
    for part in parts:
        if part is not None:
            total = part if total is None else total + part
    return total


def _times(*factors: _Part) -> _Part:
    product: Any = 1.0
    for factor in factors:
        if factor is None:
            return None
        if not (isinstance(factor, float) and factor == 1):
            product = factor if isinstance(product, float) and product == 1 else product * factor
    return product


@cache
def _splits(key: _Key) -> list[tuple[_Key, _Key]]:
    """The terms of Leibniz's rule."""
    places = range(len(key))
    return [
        (tuple(key[i] for i in chosen), tuple(key[i] for i in places if i not in chosen))
        for size in range(len(key) + 1)
        for chosen in combinations(places, size)
    ]


class Jet:
    __slots__ = ("_known", "_rule", "variables")
    __array_ufunc__ = None  # so that an array leaves its arithmetic with a jet to the jet

    def __init__(self, variables: frozenset[int], rule: Callable[[_Key], _Part]) -> None:
        self.variables, self._rule = variables, rule
        self._known: dict[_Key, _Part] = {}

    @staticmethod
    def of_variables(values: Sequence[Floats | float]) -> "list[Jet]":
        def variable(k: int) -> Jet:
            return Jet(frozenset([k]), lambda key: None if len(key) > 1 else 1.0 if key else values[k])

        return [variable(k) for k in range(len(values))]

    def _at(self, key: _Key) -> _Part:
        if key not in self._known:
            self._known[key] = self._rule(key) if self.variables.issuperset(key) else None
        return self._known[key]

    @property
    def value(self) -> Floats:
        return self.d()

    def d(self, *by: int) -> Any:
        """The derivative by these variables, in ascending order. It is a number where it is the same throughout."""
        found = self._at(by)
        return 0.0 if found is None else found

    def __add__(self, other: "Jet | Floats | float") -> "Jet":
        if isinstance(other, Jet):
            return Jet(self.variables | other.variables, lambda key: _sum((self._at(key), other._at(key))))
        return Jet(self.variables, lambda key: self._at(key) if key else self.value + other)

    def __mul__(self, other: "Jet | Floats | float") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.variables, lambda key: _times(self._at(key), other))

        def rule(key: _Key) -> _Part:
            pairs = (pair for pair in _splits(key) if other.variables.issuperset(pair[1]))
            return _sum(_times(own, other._at(rest)) for by, rest in pairs if (own := self._at(by)) is not None)

        return Jet(self.variables | other.variables, rule)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Jet":
        return self * -1.0

    def __sub__(self, other: "Jet | Floats | float") -> "Jet":
        return self + -other

    def __rsub__(self, other: Floats | float) -> "Jet":
        return -self + other

    def through(self, function: Callable[[int], Floats]) -> "Jet":
        """A function of this one. `function(k)` is its k-th derivative at `value`, and is asked once."""
        known: dict[int, Floats] = {}

        def term(*parts: _Key) -> _Part:
            if (inner := _times(*map(self._at, parts))) is None:
                return None
            if len(parts) not in known:
                known[len(parts)] = function(len(parts))
            return _times(known[len(parts)], inner)

        def rule(key: _Key) -> _Part:
            if len(key) < 2:
                return term(key) if key else term()
            halves = (pair for pair in _splits(key) if len(pair[0]) == 1 and len(key) == 3)
            return _sum([term(key), term(*((k,) for k in key)), *(term(*pair) for pair in halves)])

        return Jet(self.variables, rule)


def where(chosen: Booleans, these: Jet, others: Jet) -> Jet:
    return Jet(these.variables | others.variables, lambda key: np.where(chosen, these.d(*key), others.d(*key)))


def exp(x: Jet) -> Jet:
    value = np.exp(x.value)
    return x.through(lambda _: value)


def log(x: Jet) -> Jet:
    inverse = 1 / x.value

    def derivative(k: int) -> Floats:
        return np.log(x.value) if k == 0 else inverse if k == 1 else inverse * inverse * (-1 if k == 2 else 2 * inverse)

    return x.through(derivative)


def log1p_exp(x: Jet) -> Jet:
    """log(1 + eˣ)."""
    small = np.exp(-np.abs(x.value))
    share = np.where(x.value > 0, 1, small) / (1 + small)

    def derivative(k: int) -> Floats:
        if k < 2:
            return share if k else np.maximum(x.value, 0) + np.log1p(small)
        return small / (1 + small) ** 2 * (1 if k == 2 else 1 - 2 * share)

    return x.through(derivative)


def log1m_exp(x: Jet) -> Jet:
    """log(1 − eˣ), for x < 0."""
    rest = -np.expm1(x.value)
    odds = np.exp(x.value) / rest
    return x.through(
        lambda k: -odds * (1 if k == 1 else 1 / rest if k == 2 else (1 + 2 * odds) / rest) if k else np.log(rest)
    )


def log_gamma(x: Jet) -> Jet:
    def derivative(k: int) -> Floats:
        if k < 2:
            return special.digamma(x.value) if k else special.gammaln(x.value)
        return special.zeta(k, x.value) * (1 if k == 2 else -2)

    return x.through(derivative)

"""The numerical functions that work row by row."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from cookscale.arrays import Floats
from cookscale.formula.evaluation.operators import elementwise
from cookscale.formula.evaluation.values import BadData, Value, constant, flag, numbers, scalar
from cookscale.numerics import special as special_functions

_DIGITS_OF_A_DOUBLE = 15
_LARGEST_POWER_OF_TEN = 308


def of_each_row(function: Callable[..., Floats]) -> Callable[..., Value]:
    """For a function of x, or of x and y."""
    return lambda x, y=None: elementwise(function, [x] if y is None else [x, y])


def special(name: str) -> Callable[..., Floats]:
    """A function of scipy.special, which is imported only when it is called."""

    def run(*arrays: Floats) -> Floats:
        return np.asarray(getattr(special_functions, name)(*arrays))

    return run


def absolute(x: Value) -> Value:
    return replace(elementwise(np.abs, [x]), single_precision=x.single_precision)


def atan2(y: Value, x: Value) -> Value:
    return elementwise(np.arctan2, [y, x])


def log(x: Value, base: Value | None = None) -> Value:
    if base is None:
        return elementwise(np.log, [x])
    # These two are exact at powers of the base, which matters to a comparison or to cut().
    for exact_base, function in ((2, np.log2), (10, np.log10)):
        if numbers(base).shape == (1,) and base.data[0] == exact_base:
            return elementwise(function, [x])
    return elementwise(lambda x, base: np.log(x) / np.log(base), [x, base])


def pmin(*values: Value, na_rm: Value | None = None) -> Value:
    return _extreme(np.fmin if flag(na_rm, "na.rm") else np.minimum, values)


def pmax(*values: Value, na_rm: Value | None = None) -> Value:
    return _extreme(np.fmax if flag(na_rm, "na.rm") else np.maximum, values)


def clip(a: Value, a_min: Value, a_max: Value) -> Value:
    return pmin(pmax(a, a_min), a_max)


def round_(x: Value, digits: Value | None = None) -> Value:
    places = 0 if digits is None else _digits(digits)
    return elementwise(lambda data: _rounded(data, places), [x])


def numpy_round(a: Value, decimals: Value | None = None) -> Value:
    """numpy scales and then rounds, so it takes 0.15 to 0.2 where R gives 0.1."""
    places = 0 if decimals is None else _digits(decimals)
    return elementwise(lambda data: np.asarray(np.round(data, places)), [a])


def signif(x: Value, digits: Value | None = None) -> Value:
    kept = 6 if digits is None else max(_digits(digits), 1)

    def to_digits(data: Floats) -> Floats:
        places = kept - 1 - np.floor(np.log10(np.abs(data)))
        # A power of ten is exact only when it is positive.
        power = 10.0 ** np.abs(places)
        rounded = np.where(places > 0, np.rint(data * power) / power, np.rint(data / power) * power)
        return np.where(np.isfinite(rounded), rounded, data)

    return elementwise(to_digits, [x])


def distribution(standard: Callable[[Floats], Floats]) -> Callable[..., Value]:
    """pnorm or plogis, from the distribution function of the standard law, which is symmetric."""

    def run(q: Value, lower_tail: Value | None = None, **shape: Value) -> Value:
        sign = 1.0 if flag(lower_tail, "lower.tail", True) else -1.0
        return elementwise(lambda q, centre, width: standard(sign * (q - centre) / width), [q, *_shape(shape)])

    return run


def quantile_function(standard: Callable[[Floats], Floats]) -> Callable[..., Value]:
    """qnorm or qlogis, from the quantile function of the standard law, which is symmetric."""

    def run(p: Value, lower_tail: Value | None = None, **shape: Value) -> Value:
        sign = 1.0 if flag(lower_tail, "lower.tail", True) else -1.0
        return elementwise(lambda p, centre, width: centre + sign * width * standard(p), [p, *_shape(shape)])

    return run


def dnorm(x: Value, **shape: Value) -> Value:
    def density(x: Floats, centre: Floats, width: Floats) -> Floats:
        return np.asarray(np.exp(-0.5 * ((x - centre) / width) ** 2) / (width * np.sqrt(2 * np.pi)))

    return elementwise(density, [x, *_shape(shape)])


def _shape(given: dict[str, Value]) -> tuple[Value, Value]:
    centre = given.get("mean", given.get("location", scalar(0)))
    width = given.get("sd", given.get("scale", scalar(1)))
    if (numbers(width) <= 0).any():
        raise BadData("the scale of a distribution must be above zero")
    return centre, width


def _digits(digits: Value) -> int:
    return int(np.clip(np.floor(constant(digits, "digits") + 0.5), -_LARGEST_POWER_OF_TEN, _LARGEST_POWER_OF_TEN))


def _rounded(data: Floats, places: int) -> Floats:
    """R 4's rule: the nearer of the two neighbours as doubles hold them, and the even one in a tie."""
    if places == 0:
        return np.rint(data)
    size, power = np.abs(data), 10.0**places
    steps = np.floor(size * power)
    down, up = steps / power, np.ceil(size * power) / power
    takes_down = (size - down < up - size) | ((size - down == up - size) & (steps % 2 == 0))
    # A number with no digits that far down is left as it is.
    magnitude = (np.frexp(size)[1] - 0.5) * np.log10(2)
    is_left = (places + magnitude > _DIGITS_OF_A_DOUBLE) | ~np.isfinite(data)
    return np.where(is_left, data, np.copysign(np.where(takes_down, down, up), data))


def _extreme(pick: Callable[[Floats, Floats], Floats], values: Sequence[Value]) -> Value:
    result = elementwise(lambda *arrays: reduce(pick, arrays), values)
    return replace(result, kind=values[0].kind) if values[0].is_time else result

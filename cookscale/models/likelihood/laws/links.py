"""The inverse of a link for a probability, as a distribution function with exact tails."""

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.numerics import special
from cookscale.numerics.jets import Jet


def distribution(link: str, x: Jet, upper: Booleans | bool = False, is_end: Booleans | None = None) -> Jet:
    """F(x), less 1 where `upper`. Where `is_end`, it is the limit of the tail that is taken, which is 0."""
    at = x.value
    if link == "logit":
        small = np.exp(-np.abs(at))
        larger = 1 / (1 + small)
        tail, density = larger * np.where((at > 0) != upper, 1, small), small * larger * larger
        turn = np.copysign((1 - small) * larger, -at)  # the slope of the log density
    elif link == "probit":
        tail, density, turn = special.ndtr(np.where(upper, -at, at)), np.exp(-at * at / 2) / np.sqrt(2 * np.pi), -at
    else:
        rate = np.exp(np.minimum(at, 7))
        above = np.exp(-rate)
        tail, density, turn = np.where(upper, above, -np.expm1(-rate)), rate * above, 1 - rate
    if is_end is not None:
        tail, density = tail * ~is_end, density * ~is_end

    def derivative(k: int) -> Floats:
        if k < 3:
            return np.where(upper, -tail, tail) if k == 0 else density if k == 1 else density * turn
        bend = -2 * density if link == "logit" else -1 if link == "probit" else turn - 1
        return density * (turn * turn + bend)

    return x.through(derivative)

"""Binomial and Poisson responses that are not plain counts, judged so that their unit changes nothing."""

from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.families.base import Family

_WHOLE_WITHIN = 1e-3  # of one count
_FINEST = 1e-6  # of the mean: counts of this size are as good as continuous


def _are_whole(values: Floats) -> bool:
    """A value near 0 is a small rate, and not a rounded 0."""
    nearest = np.rint(values)
    return bool((np.abs(values - nearest) <= _WHOLE_WITHIN * (nearest > 0)).all())


def _grain(values: Floats) -> float:
    """The largest amount of which these are all whole multiples, by Euclid's algorithm."""
    finest, values = _FINEST * float(values.mean()), np.unique(values[values > 0])
    grain = float(values[0]) if len(values) else 1.0
    while grain > finest:
        remainders = np.abs(values - grain * np.rint(values / grain))
        if not (left := remainders > _WHOLE_WITHIN * np.minimum(grain, values)).any():
            return grain
        grain = float(remainders[left][0])
    return finest


def has_whole_counts(family: Family, y: Floats, prior: Floats) -> bool:
    return _are_whole(np.concatenate([y * prior, prior]) if family.is_binomial else y)


def suited_to(family: Family, y: Floats, prior: Floats, robust_errors: bool) -> Family:
    """The family of independent rows, with `pseudo` and `grain` set for this response."""
    if not family.discrete or family.has_spread:
        return family
    is_binary = family.is_binomial and bool(np.isin(y, (0, 1)).all())
    if not family.scale_estimated:
        if is_binary and (prior == 1).all() or not robust_errors and has_whole_counts(family, y, prior):
            return family
        family = replace(family, pseudo=True)
    counts = np.concatenate([y * prior, prior]) if family.is_binomial else y * prior
    return replace(family, grain=np.inf if is_binary else _grain(counts))

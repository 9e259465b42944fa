"""What is measured: some coefficients, or linear combinations of them."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.core.fit import Fit
from cookscale.numerics.matrices import picked_columns, product

_REDUNDANT = 1e-10  # a singular value of the combinations, over their largest


def _orthonormal(columns: Floats) -> Floats:
    """A basis of their span. Unlike the Q of their decomposition it keeps exact zeros, which huge changes need."""
    for _ in range(2):
        columns = columns @ np.linalg.inv(np.linalg.qr(columns).R)
    return columns


def _independent_span(combinations: Floats) -> Floats:
    """The rank is judged on the combinations themselves, since estimates can be almost perfectly correlated."""
    picks = picked_columns(combinations)
    if picks is not None and len(np.unique(picks)) == len(picks):
        return combinations
    sizes = np.abs(combinations).max(axis=1, keepdims=True)
    span, values, _ = np.linalg.svd(combinations / np.where(sizes > 0, sizes, 1), full_matrices=False)
    span = span[:, values > _REDUNDANT * values[0]] * sizes
    return combinations if span.shape[1] == combinations.shape[1] else span


@dataclass(frozen=True)
class Target:
    """The matrix L of (2.3), whose distance is Δ'L (L'F⁻¹L)⁻¹ L'Δ for a change Δ of the coefficients."""

    names: tuple[str, ...]
    combinations: Floats  # (p, j), of the coefficients
    directions: Floats  # (p, j): the same in standard coordinates, of unit length
    lengths: Floats  # (j,): their standard errors
    basis: Floats  # (p, k), orthonormal: cd is the squared length of a change along it

    @staticmethod
    def of(fit: Fit, names: tuple[str, ...], combinations: Floats) -> "Target":
        """One name for each column of `combinations`, which may depend on one another."""
        directions = fit.directions_of(combinations)
        lengths = np.linalg.norm(directions, axis=0)
        span = _independent_span(combinations)
        basis = np.eye(fit.rank) if span.shape[1] == fit.rank else _orthonormal(fit.root.T @ span)
        return Target(names, combinations, directions / lengths, lengths, basis)

    @property
    def is_everything(self) -> bool:
        return self.basis.shape[0] == self.basis.shape[1]

    def within(self, changes: Floats) -> Floats:
        """Changes (S, p, r) in standard coordinates, along `basis`."""
        return changes if self.is_everything else product(self.basis.T, changes)

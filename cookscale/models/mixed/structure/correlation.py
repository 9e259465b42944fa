"""Correlation structures. Each maps unconstrained parameters and a key for a pair of rows to a correlation."""

from abc import ABC, abstractmethod

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.core.summary import VarianceParameter
from cookscale.numerics import special


class Correlation(ABC):
    count = 1
    far_reach = 1.0  # how much larger its parameters become when a far response sends its correlations near 1

    def keys(self, positions: Floats) -> Floats:
        """(P, m, m) from positions (P, m, dimensions): the distance, unless a structure says otherwise."""
        return np.sqrt(sum((axis[:, :, None] - axis[:, None, :]) ** 2 for axis in np.moveaxis(positions, 2, 0)))

    @abstractmethod
    def between(self, phi: Floats, keys: Floats) -> Floats:
        """The correlations of distinct rows; the diagonal is ignored."""

    def shortfall(self, phi: Floats, keys: Floats) -> Floats | None:
        """One less those correlations, with all its digits where they are near 1, if a structure can give that."""
        return None

    @abstractmethod
    def gradient(self, phi: Floats, keys: Floats, slopes: Floats) -> Floats:
        """The chain rule, given the derivatives in the correlations, zero on the diagonal."""

    @abstractmethod
    def starts(self) -> list[Floats]: ...

    @abstractmethod
    def report(self, phi: Floats) -> list[VarianceParameter]: ...

    def owners(self) -> list[str]:
        return ["the correlation"] * self.count


class CompoundSymmetry(Correlation):
    def __init__(self, largest_group: int) -> None:
        self._lowest = -1 / max(largest_group - 1, 1)

    def _rho(self, phi: Floats) -> float:
        return float(self._lowest + (1 - self._lowest) * (1 + np.tanh(phi[0])) / 2)

    def between(self, phi: Floats, keys: Floats) -> Floats:
        return np.full(keys.shape, self._rho(phi))

    def shortfall(self, phi: Floats, keys: Floats) -> Floats:
        return np.full(keys.shape, (1 - self._lowest) * special.expit(-2 * phi[0]))

    def gradient(self, phi: Floats, keys: Floats, slopes: Floats) -> Floats:
        return slopes.sum() * (1 - self._lowest) / 2 / np.cosh(phi) ** 2

    def starts(self) -> list[Floats]:
        return [np.arctanh([2 * (rho - self._lowest) / (1 - self._lowest) - 1]) for rho in (0.2, 0.0, 0.9)]

    def report(self, phi: Floats) -> list[VarianceParameter]:
        return [VarianceParameter("rho", "correlation (cs)", self._rho(phi))]


class Autoregressive(Correlation):
    """`spacing` is a typical lag between neighbours."""

    def __init__(self, spacing: float) -> None:
        self._spacing = spacing

    def between(self, phi: Floats, keys: Floats) -> Floats:
        return np.tanh(phi[0]) ** keys

    def shortfall(self, phi: Floats, keys: Floats) -> Floats | None:
        return -np.expm1(keys * np.log1p(-2 * special.expit(-2 * phi[0]))) if phi[0] > 1 else None

    def gradient(self, phi: Floats, keys: Floats, slopes: Floats) -> Floats:
        return (slopes * keys * np.tanh(phi[0]) ** np.maximum(keys - 1, 0)).sum() / np.cosh(phi) ** 2

    def starts(self) -> list[Floats]:
        return [np.arctanh([np.sign(rho) * abs(rho) ** (1 / self._spacing)]) for rho in (0.5, -0.6, 0.95)]

    def report(self, phi: Floats) -> list[VarianceParameter]:
        return [VarianceParameter("rho", "correlation (ar1)", float(np.tanh(phi[0])))]


class ExponentialDecay(Correlation):
    """exp(−distance / range), in time (`car1`) or in space. `spacing` is a typical distance between neighbours."""

    def __init__(self, spacing: float, in_time: bool) -> None:
        self._spacing, self._in_time = spacing, in_time

    def _range(self, phi: Floats) -> float:
        return float(self._spacing * np.exp(phi[0]))

    def between(self, phi: Floats, keys: Floats) -> Floats:
        return np.exp(-keys / self._range(phi))

    def shortfall(self, phi: Floats, keys: Floats) -> Floats:
        return -np.expm1(-keys / self._range(phi))

    def gradient(self, phi: Floats, keys: Floats, slopes: Floats) -> Floats:
        return np.array([(slopes * self.between(phi, keys) * keys).sum() / self._range(phi)])

    def starts(self) -> list[Floats]:
        return [np.array([value]) for value in (0.0, 2.5, -2.0, -4.0)]

    def report(self, phi: Floats) -> list[VarianceParameter]:
        if self._in_time:
            return [VarianceParameter("rho", "correlation at lag 1 (car1)", float(np.exp(-1 / self._range(phi))))]
        return [VarianceParameter("range", "range (spatial)", self._range(phi))]


class Unstructured(Correlation):
    """C = L L', where L is unit lower triangular with its rows scaled to length 1."""

    far_reach = 1e7

    def __init__(self, visits: tuple[str, ...]) -> None:
        self._visits = visits
        self._free = np.tril_indices(len(visits), -1)
        self.count = len(self._free[0])

    def _rows(self, phi: Floats) -> tuple[Floats, Floats]:
        factor = np.eye(len(self._visits))
        factor[self._free] = phi
        lengths = np.linalg.norm(factor, axis=1, keepdims=True)
        return factor / lengths, lengths

    def keys(self, positions: Floats) -> Floats:
        visit = positions[:, :, 0].astype(np.intp)
        return visit[:, :, None] * len(self._visits) + visit[:, None, :]

    def between(self, phi: Floats, keys: Floats) -> Floats:
        rows = self._rows(phi)[0]
        return (rows @ rows.T).ravel()[keys]

    def shortfall(self, phi: Floats, keys: Floats) -> Floats:
        rows = self._rows(phi)[0]
        return ((rows[:, None] - rows) ** 2).sum(axis=2).ravel()[keys] / 2

    def gradient(self, phi: Floats, keys: Floats, slopes: Floats) -> Floats:
        rows, lengths = self._rows(phi)
        along = 2 * np.bincount(keys.ravel(), slopes.ravel(), rows.size).reshape(rows.shape) @ rows
        return ((along - rows * (along * rows).sum(axis=1, keepdims=True)) / lengths)[self._free]

    def starts(self) -> list[Floats]:
        size = len(self._visits)
        factors = [np.linalg.cholesky(rho + (1 - rho) * np.eye(size)) for rho in (0.3, 0.0)]
        return [(factor / np.diag(factor)[:, None])[self._free] for factor in factors]

    def report(self, phi: Floats) -> list[VarianceParameter]:
        rows, visits = self._rows(phi)[0], self._visits
        return [
            VarianceParameter(
                f"rho:{visits[i]}:{visits[j]}", f"cor of {visits[i]}, {visits[j]}", float(rows[i] @ rows[j])
            )
            for i, j in zip(*np.triu_indices(len(visits), 1), strict=True)
        ]

    def owners(self) -> list[str]:
        return [f"the correlations with visit {self._visits[row]}" for row in self._free[0]]

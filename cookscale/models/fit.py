"""The seam: all that a diagnostic may ask of a fitted model.

Everything crosses it in standard coordinates, where the information F is the identity and the responses
have unit covariance. A change d there is `root @ d @ response_root.T` in the coefficients.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers, Texts
from cookscale.errors import CookscaleError
from cookscale.models.basis import Basis
from cookscale.models.shares import Share
from cookscale.numerics.matrices import nearest_orthonormal
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

SEPARATED = "without it the data are separated, so there is no finite estimate"
AT_THE_EDGE = "without it the best means lie at the edge of what the link allows"
NOT_CONVERGED = "the fit without it did not converge"
UNCONVERGED_FIT = "The fit did not converge, so no result can be trusted. Try a simpler model for the variances."
TOO_LITTLE = "too little data is left to fit the model without it"

# Given a generator and a count D, every set's change in the target, (S, k, r, D), each draw in its own
# standard units. NaN stands for a draw without a finite estimate.
Simulator = Callable[[np.random.Generator, int], Floats]


@dataclass(frozen=True)
class Parameter:
    name: str  # "sd:id:(Intercept)"
    label: str  # "sd of id (Intercept)"
    value: float


@dataclass(frozen=True)
class Summary:
    kind: str
    estimation: str
    log_likelihood: float | None
    parameters: tuple[Parameter, ...]
    family: str = "gaussian"
    link: str = "identity"
    converged: bool = True
    singular: bool = False
    warnings: tuple[str, ...] = ()


@dataclass
class Refits:
    """The fits without each of S sets. All but `change` and `failure` need targets (p, k) to be given."""

    change: Floats  # (S, p, r): with minus without
    failure: Texts  # (S,): why there is no estimate, or ""
    scale: Floats  # (S, r): the residual scale without, over the scale with
    variances: Floats  # (S, k): of the targets, before `scale`
    df: Floats  # (S, k): of their tests; infinite for z
    log_volume: Floats  # (S,): log det of the covariance without, before `scale`
    deviations: dict[str, Floats] = field(default_factory=dict)  # standard deviations, by name

    @staticmethod
    def empty(count: int, shape: tuple[int, ...], targets: Floats | None) -> "Refits":
        rows, k = (0, 0) if targets is None else (count, targets.shape[1])
        return Refits(
            change=np.full((count, *shape), np.nan),
            failure=np.full(count, "", dtype=object),
            scale=np.ones((rows, shape[1])),
            variances=np.full((rows, k), np.nan),
            df=np.full((rows, k), np.inf),
            log_volume=np.full(rows, np.nan),
        )


class Fit(ABC):
    basis: Basis
    coordinates: Floats  # (p, r): the estimates, for `basis.columns`
    whitening: Floats  # (p, p): from standard coordinates to those of the basis
    residuals: Floats  # (n, r): weighted and scaled, W r
    summary: Summary
    response_root: Floats = np.ones((1, 1))
    dispersion: float = 1.0
    scale_estimated: bool = True
    law_scale: float = 1.0  # n / (n - p) where the scale is estimated by maximum likelihood
    normal_errors: bool = True
    first_order_is_exact: bool = False

    @property
    def row_count(self) -> int:
        return len(self.basis.columns)

    @property
    def rank(self) -> int:
        return len(self.basis.kept)

    @property
    def estimates(self) -> Floats:
        return self.basis.transform @ self.coordinates

    @cached_property
    def root(self) -> Floats:
        """F⁻¹ = root root'."""
        return self.basis.transform @ self.whitening

    @property
    def law_df(self) -> float:
        """The degrees of freedom of the estimated scale."""
        return float(self.row_count - self.rank) if self.scale_estimated else np.inf

    @abstractmethod
    def shares(self, sets: Sets) -> Iterator[Share]:
        """The information and score that deleting each set takes away, in batches."""

    @abstractmethod
    def deletion_name(self, sets: Sets) -> str:
        """How `shares` treats these sets, in a few words."""

    @abstractmethod
    def simulator(self, sets: Sets, target: Floats) -> Simulator:
        """The projected bootstrap of the first-order changes; `target` (p, k) is orthonormal."""

    @abstractmethod
    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        """Re-estimate every parameter without each set.

        In small data, where the likelihood can have several maxima, each refit also searches afresh.
        `warm` spares that unless the refit moves far: enough for a bootstrap draw or a warning.
        """

    @abstractmethod
    def resampled(self, rng: np.random.Generator) -> "Fit":
        """The same model, fitted to a response drawn from this one."""

    def refits_are_quick(self, sets: Sets) -> bool:
        """Whether a warm `refit` of them all, with targets, takes about a second or less."""
        return self.first_order_is_exact

    def inflation(self, targets: Floats) -> Floats:
        """By what factor estimating the variance parameters raises the variance of each unit column of `targets`."""
        return np.ones(targets.shape[1])

    def test_df(self, targets: Floats) -> Floats:
        """The degrees of freedom for testing each column of `targets`."""
        return np.full(targets.shape[1], self.law_df)

    def df_after(self, targets: Floats, rows_lost: Integers) -> Floats:
        """The same after deletions, (S, k), without refitting."""
        return self.test_df(targets) - rows_lost[:, None]

    def modal_probabilities(self) -> Floats | None:
        """For a discrete response, the probability of each row's likeliest outcome."""
        return None

    def kurtoses(self) -> tuple[Floats, Floats] | None:
        """For independent rows of known dispersion: their standard design (n, p) and excess kurtosis (n,)."""
        return None

    def binary_rows(self) -> Booleans:
        return np.zeros(self.row_count, bool)

    def refitting_simulator(self, sets: Sets, target: Floats) -> Simulator:
        """The bootstrap that refits every draw and every deletion."""
        combinations = np.linalg.solve(self.whitening.T, target)
        shape = (len(sets), target.shape[1], self.coordinates.shape[1])

        def draw(rng: np.random.Generator) -> Floats:
            try:
                other = self.resampled(rng)
            except CookscaleError:
                return np.full(shape, np.nan)
            if not other.summary.converged:
                return np.full(shape, np.nan)
            return (
                nearest_orthonormal(other.whitening.T @ combinations).T @ other.refit(sets, Workers(), warm=True).change
            )

        return lambda rng, count: np.stack([draw(rng) for _ in range(count)], axis=-1)

"""A model with its data, and what every fit of one can say. What only some fits offer is in `capabilities`.

Of a model's P parameters a fit estimates p, for each of r responses. Changes are given in *standard
coordinates*, where the information F is the identity and the responses have unit covariance. A change d
there is `root @ d @ scale.response_root.T` in the coefficients. `targets` are directions in those coordinates.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.core.contributions import Contribution
from cookscale.models.core.kinds import Deletion, Dropped
from cookscale.models.core.parameters import Parameters
from cookscale.models.core.summary import Summary
from cookscale.numerics.matrices import picked_columns, solve_scaled
from cookscale.numerics.segments import Sets

_CANCELLED = 1e-14  # of the sizes of a sum's terms: a sum this small is all rounding


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """Immutable, and cheap to make: only `fit` estimates anything.

    A model holds its columns as the formula gave them. So `take(rows).fit()` is a fresh fit of those rows,
    which centres them and decides their rank for itself.
    """

    parameters: Parameters

    @property
    def names(self) -> tuple[str, ...]:
        return self.parameters.names

    @property
    @abstractmethod
    def row_count(self) -> int: ...

    @property
    def of_one_copy(self) -> "Model":
        """Itself, unless it stacks imputed copies of the data."""
        return self

    @abstractmethod
    def take(self, rows: Integers) -> Self:
        """The same model, with the same parameters, for these rows alone."""

    @abstractmethod
    def with_response(self, y: Floats) -> Self:
        """The same model for another response, in the form that its fit's `draw` gives."""

    @abstractmethod
    def fit(self, start: "Fit | None" = None) -> "Fit":
        """Estimate every parameter, or raise a `CookscaleError` that says why that cannot be done.

        `start` is a fit of the same model to other rows or another response. It is a hint, which may be ignored.
        """

    def in_the_limit(self) -> Self:
        """The model that lets coefficients be infinite, where leaving out the rows that they separate is not enough."""
        return self

    def escape(self) -> "Escape | None":
        """What is left in the limit, where `fit` has found a coefficient to run to infinity. None if unknown."""
        return None


@dataclass(frozen=True)
class Escape:
    rows: Integers  # those that still bear on a coefficient
    model: Model  # of those rows; more of its coefficients may run to infinity
    kept: Integers  # the columns that were independent before
    strata: Integers | None = None  # of those rows, in a survival model


@dataclass(frozen=True)
class ResidualScale:
    """The scale in F. Under the model cd ~ ml_factor · df · Σ ν z² / χ²(df), for independent standard normal z."""

    dispersion: float = 1.0
    df: float = np.inf  # of its estimate; infinite where it is known
    ml_factor: float = 1.0  # n / (n − p) where it is estimated by maximum likelihood
    is_pseudo: bool = False  # it judges the sets, but has no part in standard errors and tests
    # (r, r): of the responses' covariance, over the first's variance
    response_root: Floats = field(default_factory=lambda: np.ones((1, 1)))

    @property
    def is_estimated(self) -> bool:
        return self.df < np.inf

    @property
    def is_in_errors(self) -> bool:
        """Whether the standard errors have an estimated scale, so that tests are t tests."""
        return self.is_estimated and not self.is_pseudo

    @property
    def response_scales(self) -> Floats:
        """Each response's residual standard deviation over the first's, (r,)."""
        return np.linalg.norm(self.response_root, axis=1)


@dataclass(frozen=True)
class Traits:
    """What a diagnostic may assume of a fit. The defaults assume nothing."""

    deletion: Deletion = Deletion.FIRST_ORDER  # how the changes of `contributions` are found
    # Deletion is exact, and a union's contribution is the sum of its parts'. Proofs rest on this.
    contributions_add_up: bool = False
    rows_have_rank_one: bool = True  # a row holds information along one axis only
    has_analytic_law: bool = False  # that of `ResidualScale`, if only for large sets
    normal_errors: bool = False  # with them that law holds for sets of any size
    slowness: float = 1.0  # a fresh fit's time over a generalized linear model's, with the same random effects
    measures_variances: bool = False  # its "coefficients" are another fit's variance parameters

    @property
    def first_order_is_exact(self) -> bool:
        return self.deletion is Deletion.EXACT


class ModelTests:
    """How a fit's coefficients are tested under the model. `targets` (p, k) have unit columns."""

    satterthwaite = False  # whether the degrees of freedom are Satterthwaite's

    def __init__(self, fit: "Fit") -> None:
        self.fit = fit

    def inflation(self, targets: Floats) -> Floats:
        """Each column's variance over that by F⁻¹, as where variance parameters are estimated."""
        scale = self.fit.scale
        return np.full(targets.shape[1], 1 / scale.dispersion if scale.is_pseudo else 1.0)

    def covariance(self, targets: Floats) -> Floats:
        """(k, k), with `inflation` on the diagonal. Where that differs between them, their sums give the rest."""
        inflation, found = self.inflation(targets), targets.T @ targets
        if (inflation == inflation[0]).all():
            return found * inflation[0]
        for i in range(1, len(found)):
            signs = np.where(found[i, :i] < 0, -1, 1)  # so that no sum cancels
            squares = 2 + 2 * np.abs(found[i, :i])
            of_sums = squares * self.inflation((targets[:, [i]] + signs * targets[:, :i]) / np.sqrt(squares))
            found[i, :i] = found[:i, i] = signs * (of_sums - inflation[i] - inflation[:i]) / 2
        np.fill_diagonal(found, inflation)
        return found

    def df(self, targets: Floats) -> Floats:
        """The degrees of freedom for testing each column; infinite for a z test."""
        scale = self.fit.scale
        return np.full(targets.shape[1], scale.df if scale.is_in_errors else np.inf)

    def df_after(self, targets: Floats, rows_lost: Integers) -> Floats:
        """The same after deletions, (S, k), without refitting."""
        return self.df(targets) - rows_lost[:, None]


class Fit(ABC):
    """A new kind sets the first six attributes and writes `contributions`. The rest has defaults."""

    model: Model
    kept: Integers  # (p,): the places among the model's parameters of those that were estimated
    estimates: Floats  # (p, r)
    root: Floats  # (p, p): F⁻¹ = root root'
    residuals: Floats  # (n, r): weighted and scaled, W r
    summary: Summary

    # (p, P − p): each dropped column as a combination of the kept ones, with exact zeros. None if that is unknown.
    aliases: Floats | None = None
    scale = ResidualScale()
    traits = Traits()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.model.names[j] for j in self.kept)

    @property
    def row_count(self) -> int:
        return self.model.row_count

    @property
    def rank(self) -> int:
        return len(self.kept)

    @property
    def response_count(self) -> int:
        return int(self.estimates.shape[1])

    @property
    def residual_df(self) -> int:
        return self.row_count - self.rank

    @property
    def tests(self) -> ModelTests:
        return ModelTests(self)

    def why_dropped(self, place: int) -> Dropped:
        """Of a parameter that is not in `kept`."""
        return Dropped.DEPENDENT

    @abstractmethod
    def contributions(self, sets: Sets) -> Iterator[Contribution]:
        """The information and score that deleting each set takes away, in batches."""


def standardized(fit: Fit, change: Floats) -> Floats:
    """A change (p, r) of the coefficients, in standard coordinates."""
    return solve_scaled(fit.root, change) @ np.linalg.inv(fit.scale.response_root).T


def directions_of(fit: Fit, combinations: Floats) -> Floats:
    """root' L: combinations (p, j) of the coefficients, in standard coordinates."""
    picks = picked_columns(combinations)
    return fit.root.T @ combinations if picks is None else fit.root[picks].T


def combinations_along(fit: Fit, targets: Floats) -> Floats:
    """The combinations L (p, k) of the coefficients for which root' L is `targets`."""
    inverse = solve_scaled(fit.root, np.eye(fit.rank)).T
    combinations = inverse @ targets
    return np.where(np.abs(combinations) > _CANCELLED * (np.abs(inverse) @ np.abs(targets)), combinations, 0)

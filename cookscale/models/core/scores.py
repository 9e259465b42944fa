"""What a fit declares so that it can have robust and clustered errors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.numerics.levels import Levels

_FULL_LEVERAGE = 1 - 1e-9


@dataclass(frozen=True)
class SweptEffects:
    """Absorbed effects, whose hat matrix is that of the *inner* factor's columns plus QQ'."""

    inner: Levels  # of the factor with the most effects, under weights on any scale
    outer_count: int  # q
    outer_columns: Callable[[Integers], Floats]  # these rows of Q, (rows, q), whose columns are orthonormal


@dataclass(frozen=True)
class InstrumentedColumns:
    """Both are multiplied by W^½, and have any absorbed effects swept out."""

    instruments: Floats  # (n, L), orthonormal; the regressors that are their own instruments are among them
    regressors: Floats  # (n, p): X in standard coordinates


@dataclass(frozen=True)
class LeastSquares:
    """A fit of independent rows, as the weighted least squares that it is at its estimates."""

    design: Floats  # (n, p): W^½ X in standard coordinates, after sweeping out any absorbed effects
    residuals: Floats  # (n, r), as the fit's
    exact: bool  # whether W stays as it is when rows are deleted
    effects: SweptEffects | None = None
    first_stage: InstrumentedColumns | None = None  # with it, `design` is the first stage's fit of X


@dataclass(frozen=True)
class Reweighting:
    """Independent rows whose scores and information depend on the coefficients through the predictor alone."""

    design: Floats  # (n, p): X in standard coordinates
    # From changes (B, p), with minus without, to each row's score and information (B, n) for its predictor.
    derivatives: Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class WhitenedRows:
    """A fit as least squares on k uncorrelated rows, each divided by its standard deviation under the model."""

    design: Floats  # (k, p), in standard coordinates
    residuals: Floats  # (k, r)
    variances: Floats  # (k,): the response's, on any scale
    origins: Integers  # (k,): for each, a row of the fit in the same block
    effects: SweptEffects | None = None
    # (n, p + r): W^½ times the design and the residuals, by the symmetric root, which keeps each row in its place
    in_place: Floats | None = None


@dataclass(frozen=True)
class Scores:
    """Only `rows` is needed. The defaults are those of independent rows, without hc2 and hc3."""

    # (n, p, r): the bread times each row's score, in standard coordinates, where the usual bread is the identity.
    # Only their sums over whole `blocks` are used.
    rows: Floats
    blocks: Integers | None = None  # (n,): rows of different blocks are independent. None if all rows are.
    counts_coefficients: bool = True  # whether cr1 has the factor (n − 1)/(n − K) beside G/(G − 1)
    absorbed: tuple[Integers, ...] = ()  # the codes (n,) of each absorbed factor with intercepts, which count in K
    sloped: tuple[Integers, ...] = ()  # those of each absorbed slope's factor, which count even within clusters
    counted: Booleans | None = None  # (n,): False for rows that count in none of n, G and K, such as singletons
    leverage: Callable[[], Floats] | None = None  # the hat values (n,), with a dummy for each absorbed level
    least_squares: LeastSquares | None = None  # spares fresh fits for the errors without each set
    reweighting: Reweighting | None = None  # does so too where least squares is not exact
    whitened: Callable[[], WhitenedRows] | None = None  # for cr2

    @staticmethod
    def of_blocks(rows: Floats, blocks: Integers) -> "Scores":
        """For a model with variance parameters, whose `blocks` may all be single rows."""
        return Scores(rows, blocks if blocks.max() + 1 < len(blocks) else None, counts_coefficients=False)

    @staticmethod
    def of_least_squares(
        design: Floats,
        residuals: Floats,
        *,
        exact: bool,
        effects: SweptEffects | None = None,
        first_stage: InstrumentedColumns | None = None,
        variances: Floats | None = None,
        **declared: Any,
    ) -> "Scores":
        """`declared` are the other fields. In plain least squares the leverage follows from `design`."""
        if effects is None and first_stage is None:
            declared.setdefault("leverage", lambda: np.einsum("np,np->n", design, design))
        if variances is not None:
            declared["whitened"] = lambda: WhitenedRows(design, residuals, variances, np.arange(len(design)), effects)
        rows = design[:, :, None] * residuals[:, None, :]
        return Scores(rows, least_squares=LeastSquares(design, residuals, exact, effects, first_stage), **declared)


def leverage_scales(leverage: Floats, power: float) -> Floats:
    """What hc2 and hc3 multiply each row's score by. A row with a leverage of 1 has no residual, and adds nothing."""
    return np.where(leverage < _FULL_LEVERAGE, 1 - leverage, np.inf) ** -power

"""What an analysis hands to the report."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from cookscale.arrays import Floats, Integers


@dataclass(frozen=True)
class Flip:
    """A coefficient whose sign, or whose significance at alpha, a deletion changes."""

    deleted: str  # a set's label; empty for all flagged sets together
    term: str
    sign: bool
    significance: bool
    estimate: float
    estimate_without: float
    p_value: float
    p_value_without: float


@dataclass(frozen=True)
class Consequences:
    """Whether the conclusions survive deleting the flagged sets together, or any one set."""

    together: tuple[Flip, ...] | None  # None if nothing is flagged, or the model cannot be fitted without them
    singly: tuple[Flip, ...]  # confirmed by refitting; the most influential sets first
    fit_options: dict[str, Any]  # the keywords with which `fit` shows it; may be empty
    unknown: tuple[str, ...] = ()  # single sets without which something has no estimate
    unchecked: int = 0  # how many single sets were only screened, not refitted


@dataclass(frozen=True)
class Findings:
    """`data`, `model` and `method` hold plain Python values and go into JSON as they are.

    data: rows_read, rows_used, left_out {reason: count}.
    model: kind ("linear", "generalized linear", "linear mixed", "generalized least squares" or
        "generalized linear mixed"), estimation ("least squares", "REML", "ML", "Laplace", "9-node
        quadrature"), family, link, responses [names], event (a binary response's, or None), correlation
        and variance (the options' text, or None), coefficients [{term, estimate, std_error}, None where
        aliased], groups [{name, levels, min_rows, max_rows}], variance_parameters [{name, label, value}]
        (as "sd:id:(Intercept)", "sd of id (Intercept)"), log_likelihood (or None), converged, singular.
    method: deletion ("exact", "variance parameters held", "first-order" or "first-order, working linear
        mixed model"; None for a plain fit), unit, measured ([names], or None for all coefficients), alpha,
        null_law, draws, seed, adjustment (each None where it plays no part), and cutoffs {}.
        cd: cutoffs {cooks_d, rule ("4K/G" or "given")}; cooks_d is None if the sets differ in K.
        mr: eigenvalues and eigenvectors (one list each), with decompose.
        logistic-cutoff: cutoffs {std_resid_squared, nu, cd, cd_median_rule}, expected_flags,
        pearson {statistic, df, p_value}, single_trials (bool).
        fit: with drop, dropped [labels] and deviations_without {name: value}.
    """

    command: str
    formula: str
    source: str | None  # the path as given; None for a pipe or a frame
    table: pd.DataFrame  # every set, with the documented columns
    data: dict[str, Any]
    model: dict[str, Any]
    method: dict[str, Any]
    warnings: tuple[str, ...]
    unit: str = "row"  # or "pattern", or the name of the grouping whose levels are deleted
    together: bool = False  # sets were made by `set`, `combinations` or `drop`
    grouped: bool = False  # the unit is a grouping, even if its name is "row"
    cautions: tuple[str, ...] = ()  # what a flag cannot see here, in whole sentences
    from_frame: bool = False
    top: int | None = None
    flagged_only: bool = False
    # These cost time, so they run only if the report or a plot asks.
    consequences: Callable[[], Consequences] | None = field(default=None, repr=False)
    # scd, cscd: for these positions in `table`, the 5% and 95% points of each null law, (len, 2).
    envelope: Callable[[Integers], Floats] | None = field(default=None, repr=False)
    # mr: each set's parts by axis (sets, p), whether or not the table has them.
    parts: Floats | None = field(default=None, repr=False)

    @property
    def each_row(self) -> bool:
        """Whether the sets are the single rows, or the patterns that were pooled from them."""
        return not (self.grouped or self.together)

"""What ties a model's rows together: its random terms, and the correlation and variance of its errors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import CookscaleError, FitError
from cookscale.formula import RandomTerm
from cookscale.models.columns.regressors import Regressors
from cookscale.models.core.fit import Fit, Model
from cookscale.models.mixed.criterion.identify import require_identified
from cookscale.models.mixed.criterion.problem import GaussianProblem
from cookscale.models.mixed.structure.from_options import ErrorOptions
from cookscale.models.mixed.structure.layout import Layout, arrange
from cookscale.models.mixed.structure.residual import ResidualStructure
from cookscale.models.mixed.structure.terms import RandomTerms
from cookscale.numerics.segments import Sets


@dataclass(frozen=True)
class Arrangement:
    terms: RandomTerms
    layout: Layout
    residual: ResidualStructure
    notices: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Dependence:
    """None of it involves the response, so the fits of a bootstrap share one `arranged`."""

    regressors: Regressors
    random: tuple[RandomTerm, ...]
    weights: Floats  # (n,): the errors' precisions
    has_row_variance: bool  # rows vary by a scale that is estimated or, for binary ones, that cannot be seen
    errors: ErrorOptions | None = None
    weighted: bool = False  # by the user

    def take(self, rows: Integers) -> "Dependence":
        return replace(
            self,
            regressors=self.regressors.take(rows),
            random=tuple(_term_for_rows(term, rows) for term in self.random),
            weights=self.weights[rows],
            errors=self.errors and self.errors.take(rows),
        )

    def holds_far_values(self, sets: Sets) -> Booleans:
        """Whether each set has all that is far in some column, fixed or random."""
        bases = [self.regressors.basis, *self.arranged.terms.bases]
        return np.any([basis.holds_far_values(sets) for basis in bases], axis=0)

    def require_levels(self) -> None:
        rows_are_alike = self.has_row_variance and self.errors is None and not self.weighted
        for term in self.random:
            name, levels = term.grouping.name, len(term.grouping.labels)
            if levels < 2:
                raise FitError(f"{name} has one level only, and a random effect needs two or more levels.")
            if rows_are_alike and levels == len(self.weights) and (term.matrix == 1).all():
                raise FitError(f"Each level of {name} has one row, so its variance cannot be told from that of a row.")

    @cached_property
    def arranged(self) -> Arrangement:
        """It is an error if these rows cannot identify the variance parameters."""
        self.require_levels()
        columns = self.regressors.basis.columns
        residual = (
            self.errors.structure(self.weights, bool(self.random)) if self.errors else ResidualStructure(self.weights)
        )
        terms, layout = arrange(self.random, self.weights, residual.series.codes if residual.series else None)
        try:
            notices = require_identified(
                GaussianProblem(columns, terms, layout, residual), with_scale=self.has_row_variance
            )
        except FitError:
            # A far value hides what the other rows say about a slope's variance. What they identify, all rows do.
            ordinary = np.flatnonzero(~terms.far_rows)
            if not 0 < len(ordinary) < len(self.weights):
                raise
            return Arrangement(terms, layout, residual, self.take(ordinary).arranged.notices)
        return Arrangement(terms, layout, residual, notices + (self.errors.notices() if self.errors else ()))


def fit_of_ordinary_rows(model: Model, terms: RandomTerms) -> Fit | None:
    """A start beside a far value under a random slope, to which the usual starts give next to no variance."""
    if not terms.far_rows.any():
        return None
    try:
        return model.take(np.flatnonzero(~terms.far_rows)).fit()
    except CookscaleError:
        return None


def _term_for_rows(term: RandomTerm, rows: Integers) -> RandomTerm:
    """With the levels that are left, numbered in order of first appearance as a fresh reading would."""
    grouping = term.grouping
    present, first, codes = np.unique(grouping.codes[rows], return_index=True, return_inverse=True)
    order = np.argsort(first)
    labels = tuple(grouping.labels[level] for level in present[order].tolist())
    return replace(
        term, grouping=replace(grouping, codes=np.argsort(order)[codes], labels=labels), matrix=term.matrix[rows]
    )

"""Choose and fit the model that a design and the options call for."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats
from cookscale.data import Table
from cookscale.errors import DataError, FitError, UsageError, counted, listing
from cookscale.formula import Design, Structure
from cookscale.limits import require_memory
from cookscale.messages import Messages
from cookscale.models.basis import Basis, orthonormalize
from cookscale.models.families import Family
from cookscale.models.fit import Fit
from cookscale.models.generalized import GeneralizedFit
from cookscale.models.linear import LinearFit
from cookscale.models.mixed.gaussian import GaussianFit
from cookscale.models.mixed.generalized import GeneralizedMixedFit
from cookscale.models.mixed.identify import require_identified
from cookscale.models.mixed.layout import arrange
from cookscale.models.mixed.problem import Problem
from cookscale.models.mixed.residual import ResidualStructure
from cookscale.models.outcome import outcome_of, require_numbers
from cookscale.models.structures import series_of, variance_function_of

_MIXED_FAMILIES = ("binomial", "poisson", "negative-binomial")


@dataclass(frozen=True)
class Specification:
    """All that the options say about the model."""

    family: Family
    ml: bool = False
    correlation: Structure | None = None
    variance: Structure | None = None
    quadrature: int | None = None

    @property
    def is_gaussian(self) -> bool:
        return self.family.name == "gaussian" and self.family.link.name == "identity"

    @property
    def has_structure(self) -> bool:
        return bool(self.correlation or self.variance)

    def check(self, has_random: bool) -> None:
        """Refuse what cannot apply, before any data are read."""
        if self.has_structure and not self.is_gaussian:
            raise UsageError("--correlation and --variance need the gaussian family with the identity link.")
        if has_random and not self.is_gaussian and self.family.name not in _MIXED_FAMILIES:
            raise UsageError(
                f"Random effects cannot go with the {self.family.name} family and the {self.family.link.name} link. "
                f"They need a linear model or the family {', '.join(_MIXED_FAMILIES[:2])} or {_MIXED_FAMILIES[2]}."
            )
        if self.ml and not (self.is_gaussian and (has_random or self.has_structure)):
            raise UsageError(
                "--ml chooses maximum likelihood over REML, which only a linear model with random effects, "
                "--correlation or --variance has."
            )
        if self.quadrature is not None and (self.is_gaussian or not has_random):
            raise UsageError("--quadrature needs a generalized mixed model: random effects and a --family.")


def _basis(design: Design, weights: Floats, messages: Messages) -> Basis:
    n, p = design.matrix.shape
    if not p:
        raise UsageError("The model has no coefficients, so there is nothing to influence. Add a term or an intercept.")
    require_memory(4.0 * n * p + 8.0 * p * p, f"A model of {n:,} rows and {p:,} columns")
    basis = orthonormalize(design.matrix, weights)
    if not len(basis.kept):
        raise DataError(f"Every column of the model is zero: {listing(design.names)}.")
    if n <= len(basis.kept):
        raise DataError(
            f"There are too few rows: {counted(n, 'row')} for {counted(p, 'coefficient')} leave no residual variation."
        )
    if aliased := [design.names[j] for j in np.setdiff1d(np.arange(p), basis.kept)]:
        messages.warn(f"Dropped for depending on the columns to the left: {listing(aliased)}.")
    return basis


def _require_levels(design: Design, with_scale: bool) -> None:
    for term in design.random:
        name, levels = term.grouping.name, len(term.grouping.labels)
        if levels < 2:
            raise FitError(f"{name} has one level only, and a random effect needs two or more levels.")
        if with_scale and levels == len(design.rows) and (term.matrix == 1).all():
            raise FitError(f"Each level of {name} has one row, so its variance cannot be told from that of a row.")


def _gaussian(design: Design, table: Table, specification: Specification, messages: Messages) -> Fit:
    require_numbers(design, specification.family)
    weights = np.ones(len(design.rows)) if design.weights is None else design.weights
    response = design.response
    values = response.values if design.offset is None else response.values - design.offset[:, None]
    if not design.random and not specification.has_structure:
        return LinearFit(_basis(design, weights, messages), values, weights, response.names)
    if values.shape[1] > 1:
        raise UsageError(
            "Several responses need a plain linear model, without random effects, --correlation or --variance. "
            "For successes and failures add --family binomial."
        )
    _require_levels(design, not specification.has_structure and design.weights is None)
    basis = _basis(design, weights, messages)
    residual = ResidualStructure(
        weights,
        series_of(specification.correlation, table, design.rows) if specification.correlation else None,
        variance_function_of(specification.variance, table, design.rows) if specification.variance else None,
    )
    terms, layout = arrange(design.random, weights, residual.series.codes if residual.series else None)
    require_identified(Problem(basis.columns, terms, layout, residual), with_scale=True)
    return GaussianFit(basis, values[:, 0], response.label, terms, layout, residual, not specification.ml)


def _generalized(design: Design, table: Table, specification: Specification, messages: Messages) -> Fit:
    outcome = outcome_of(design, table, specification.family, messages)
    nodes = specification.quadrature or 1
    if nodes > 1 and sum(len(term.names) for term in design.random) > 1:
        raise UsageError("--quadrature above 1 needs one scalar random effect, such as (1|id).")
    binary = bool(outcome.binary_rows.all())
    _require_levels(design, binary)
    basis = _basis(design, outcome.prior, messages)
    fixed = GeneralizedFit(basis, outcome, tuple(design.names[j] for j in basis.kept))
    if not design.random:
        return fixed
    ones = np.ones(len(design.rows))
    terms, layout = arrange(design.random, ones)
    require_identified(Problem(basis.columns, terms, layout, ResidualStructure(ones)), with_scale=binary)
    return GeneralizedMixedFit(fixed, terms, layout, nodes)


def fit_model(design: Design, table: Table, specification: Specification, messages: Messages) -> Fit:
    fit = (_gaussian if specification.is_gaussian else _generalized)(design, table, specification, messages)
    for warning in fit.summary.warnings:
        messages.warn(warning)
    if fit.summary.singular:
        messages.notice("The fit is singular: a variance is zero, or a correlation is 1 or -1.")
    return fit

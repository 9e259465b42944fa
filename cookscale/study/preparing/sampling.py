"""`--sampling-weights` and `--strata`: what can have them, and the design that they describe."""

from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Integers
from cookscale.data import Table
from cookscale.errors import UsageError
from cookscale.formula import Design, Formula, Grouping, grouping_of
from cookscale.inference.sandwich.kinds import Clusters
from cookscale.inference.sandwich.survey import SamplingDesign
from cookscale.models.core.specification import Specification
from cookscale.numerics.segments import is_nested
from cookscale.options.request import Request


def check_sampling(request: Request, formula: Formula, specification: Specification) -> None:
    """Refuse what has no design-based errors, before any data are read."""
    if not request.sampling_weights:
        if request.strata:
            in_cox = " For a Cox model's own strata write strata() in the formula." * specification.survival
            raise UsageError(f"--strata names a survey's sampling strata, so it needs --sampling-weights.{in_cox}")
        return
    if len(request.cluster) > 1:
        raise UsageError(
            "With --sampling-weights, --cluster takes one column: the units that were sampled at the first stage. "
            "Their totals take in the later stages."
        )
    by_units = "Name the sampling units with --cluster instead."
    obstacles = (
        (formula.has_random, "random terms", f"They would need a weight at each level. {by_units}"),
        (specification.correlation, "a correlation of the errors", by_units),
        (specification.variance, "--variance", "Design-based errors allow for unequal variances already."),
        (request.known_variance, "--known-variance", "The variances decide the rows' weights."),
        (request.measures_variances, "--variances", "The design gives errors for the coefficients only."),
    )
    for is_there, what, why in obstacles:
        if is_there:
            raise UsageError(f"--sampling-weights cannot go with {what}. {why}")


def with_relative_weights(design: Design) -> Design:
    """With a mean of 1, so that nothing depends on the size of the population."""
    assert design.weights is not None
    return replace(design, weights=design.weights / design.weights.mean())


def within_strata(units: Grouping, strata: str, table: Table, rows: Integers) -> Grouping:
    """Surveys often number the units afresh in each stratum."""
    if (units.codes < 0).any() or is_nested(units.codes, grouping_of(table, (strata,), rows).codes):
        return units
    return grouping_of(table, (strata, *units.columns), rows)


@dataclass(frozen=True)
class Sampling:
    request: Request
    table: Table
    rows: Integers  # of the table: those of the analysis

    def take(self, places: Integers) -> "Sampling":
        return replace(self, rows=self.rows[places])

    def design(self, units: Grouping | None) -> SamplingDesign:
        """The table's other rows were sampled too, if they say in which stratum and unit."""
        request, table, rows = self.request, self.table, self.rows
        sampled = np.arange(table.n_rows)
        if request.imputation:
            copies = grouping_of(table, (request.imputation,), sampled).codes
            sampled = sampled[copies == copies[rows[0]]]
        stratifiers = (request.strata,) if request.strata else ()
        strata = grouping_of(table, stratifiers, sampled).codes if stratifiers else np.zeros(len(sampled), np.intp)
        codes = grouping_of(table, (*stratifiers, *units.columns), sampled).codes if units else np.arange(len(sampled))
        used = np.searchsorted(sampled, rows)
        is_empty = (strata >= 0) & (codes >= 0) & ~np.isin(codes, codes[used])
        one_of_each = np.unique(codes[is_empty], return_index=True)[1]
        empty_units = np.bincount(strata[is_empty][one_of_each], minlength=strata.max() + 1)
        clusters = Clusters(units.name, units.codes, units.labels) if units else None
        return SamplingDesign(clusters, strata[used], empty_units)

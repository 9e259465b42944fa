"""`cscd --given`: which covariates a set keeps, and where the others come from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import DataError, UsageError, listing, suggestion
from cookscale.formula import FixedPart, parse_formula, parse_grouping
from cookscale.influence.null.covariates.exchanged import ExchangedCovariates
from cookscale.models.core.capabilities import Rebuildable
from cookscale.study.study import Study

_CANCELLED = 1e-7  # of the sizes of a sum's terms: a sum this small counts as zero
_TRIAL_ROWS = 2_000


@dataclass(frozen=True)
class _Exchange:
    study: Study
    fixed: FixedPart
    from_other_unit: tuple[str, ...]  # constant within units
    from_random_rows: tuple[str, ...]

    def __call__(self, rows: Integers, other_rows: Integers, random_rows: Integers) -> tuple[Floats, Booleans]:
        design, fit = self.study.design, self.study.fit
        matrix, possible = self.fixed.spliced(
            dict.fromkeys(self.fixed.covariates, design.rows[rows])
            | dict.fromkeys(self.from_other_unit, design.rows[other_rows])
            | dict.fromkeys(self.from_random_rows, design.rows[random_rows])
        )
        if fit.rank < matrix.shape[1] and fit.aliases is not None:
            # A row that breaks the dependence among the columns, as one in an empty cell does, has no estimated mean.
            dropped, matrix = np.delete(matrix, fit.kept, axis=1), matrix[:, fit.kept]
            sizes = np.abs(matrix) @ np.abs(fit.aliases)
            possible &= (np.abs(dropped - matrix @ fit.aliases) <= _CANCELLED * sizes).all(axis=1)
        own = design.matrix[rows] if fit.rank == design.matrix.shape[1] else design.matrix[np.ix_(rows, fit.kept)]
        return (matrix - own) @ fit.root, possible


def given_columns(study: Study, written: Sequence[str]) -> tuple[str, ...]:
    """Each once. A name may be in backticks, as the formula has it."""
    quoted = [name for name in written if name.startswith("`") and not study.table.has(name)]
    plain = {name: ":".join(parse_grouping(name, ())) for name in quoted}
    return tuple(dict.fromkeys(plain.get(name, name) for name in written))


def _check_names(study: Study, given: Sequence[str], covariates: tuple[str, ...]) -> None:
    """A column that the model uses in some other way, as for a slope or a correlation, is always kept."""
    specification, formula = study.specification, parse_formula(study.job.formula)
    kept = {*(formula.columns or ()), study.request.weights} - set(study.design.response.names)
    for structure in filter(None, (specification.correlation, specification.variance)):
        kept |= {*structure.covariates, *structure.group}
    for name in given:
        if name not in covariates and name not in kept:
            hint = suggestion(name, covariates, "covariates") if covariates else "The model has none."
            raise DataError(f"--given takes columns that are covariates of the model, and '{name}' is not one. {hint}")


def exchanged_covariates(study: Study, given: Sequence[str]) -> ExchangedCovariates | None:
    """None if every covariate is given, which leaves the usual law."""
    fixed, fit, units = study.design.fixed, study.fit, study.selection.units
    assert fixed is not None
    given = given_columns(study, given)
    _check_names(study, given, fixed.covariates)
    if not (others := [name for name in fixed.covariates if name not in given]):
        return None
    if study.design.random and not fit.traits.normal_errors:
        # The set that gives the covariates stays in the data and tames their leverage, so the law's tail is too short.
        raise UsageError(
            "--given cannot exchange covariates in a generalized mixed model, where it would flag clean data too "
            "often. Leave it out to allow for every covariate, or use scd to allow for none."
        )
    if not isinstance(fit, Rebuildable):
        kind = "absorbed effects" if study.design.absorbed else f"this model ({fit.summary.kind})"
        raise UsageError(f"--given cannot exchange covariates with {kind}.")

    rows, first_rows = study.design.rows[units.rows], study.design.rows[units.rows[units.starts[units.owner]]]
    constant = tuple(name for name in others if fixed.is_constant_within(name, rows, first_rows))
    varying = tuple(name for name in others if name not in constant)
    exchange = _Exchange(study, fixed, constant, varying)
    trial = np.random.default_rng(0).integers(fit.row_count, size=(3, _TRIAL_ROWS))
    if impossible := np.mean(~exchange(*trial)[1]):
        study.messages.warn(
            f"Exchanging {listing(others)} makes about {max(impossible, 0.01):.0%} of the rows ones for which the "
            "model has no estimate. A set that would get such a row keeps its own covariates."
        )
    return ExchangedCovariates(
        units, study.selection.members, exchange, bool(varying), fit.rebuilt, study.request.seed, study.workers
    )

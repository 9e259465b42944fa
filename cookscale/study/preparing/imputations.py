"""`--imputation`: which rows are the copies, what can be deleted from them, and stacked files that lack the option."""

import shlex

import numpy as np

from cookscale.arrays import Integers
from cookscale.data import Table
from cookscale.data.r.model import HOW_TO_POOL, ModelTable
from cookscale.errors import DataError, UsageError, counted
from cookscale.formula import Grouping, grouping_of
from cookscale.messages import Messages
from cookscale.models.core.specification import Specification
from cookscale.options.request import Request

USUAL_NAMES = (".imp", "_Imputation_", "_mi_m", "Imputation_")  # in mice, SAS, Stata and SPSS
_NO_LAW = "no distribution says how far a set should move a mean of imputed fits"


def check_imputation(request: Request, specification: Specification) -> None:
    """Refuse what cannot be pooled, before any data are read."""
    if not request.imputation:
        return
    if request.command in ("cscd", "scd"):
        raise UsageError(f"{request.command} cannot go with --imputation, since {_NO_LAW}. Use outliers or cd.")
    if request.measures_variances or getattr(request, "full", False):
        option = "--variances" if request.measures_variances else "--full"
        raise UsageError(f"{option} cannot go with --imputation, which pools the coefficients only.")
    if (series := specification.correlation) and series.kind != "cs" and not series.covariates:
        raise UsageError(
            f"With --imputation the order of the rows cannot give the times of {series.text}. Name their column in it."
        )


def completed_rows(table: Table, name: str, messages: Messages) -> Integers:
    """All but those of imputation 0, the incomplete original."""
    if not table.has(name):
        raise DataError(f"--imputation: {table.no_column(name)}")
    copies = grouping_of(table, (name,), np.arange(table.n_rows))
    if (copies.codes < 0).any():
        raise DataError(f"--imputation {name} is missing at {table.place(int(copies.codes.argmin()))}.")
    is_original = np.array([_is_zero(label) for label in copies.labels])
    if is_original.all():
        raise DataError(f"{name} is 0 in every row, which marks the incomplete data. There are no imputations to pool.")
    sizes = np.bincount(copies.codes)
    original, largest = int(sizes[is_original].sum()), int(sizes[~is_original].max())
    if largest == 1:
        raise DataError(f"--imputation needs the column that numbers the copies, but each {name} has one row.")
    if original > largest:
        messages.doubt(
            name,
            f"Imputation 0 has {original:,} rows and the others at most {largest:,}, so they seem to lack the complete "
            "rows, as in Stata's mlong style. Each must be a whole copy, as after mi convert flong.",
        )
    if original:
        messages.notice(f"Left out the {counted(original, 'row')} of imputation 0, the incomplete data.")
    return np.flatnonzero(~is_original[copies.codes])


def _is_zero(label: str) -> bool:
    """SPSS gives the number a label."""
    return label.casefold() == "original data" or (label[0] == "0" and not label.strip("0.,"))


def refuse_unpooled(table: Table, rows: Integers, messages: Messages) -> None:
    for name in filter(table.has, USUAL_NAMES):
        if (count := len(grouping_of(table, (name,), rows).labels)) > 1:
            is_from_r = isinstance(table.origin()[0], ModelTable)
            remedy = HOW_TO_POOL if is_from_r else f"Pool them with --imputation {shlex.quote(name)}."
            messages.doubt(
                name,
                f"{name} has {count:,} values, so the rows seem to be stacked imputations. As one data set they would "
                f"give standard errors that are far too small. {remedy}",
                "If they are no imputations" if is_from_r else "If they are not",
            )


def across_copies(grouping: Grouping | None, request: Request, table: Table, rows: Integers) -> Grouping | None:
    """What is deleted, such that a set leaves every copy. For single rows, `--id` names the same one in each."""
    if not (name := request.imputation) or not request.deletes:
        return grouping
    if grouping and name in grouping.columns:
        raise UsageError(f"{name} numbers the imputations, so its levels cannot be deleted: a set leaves every copy.")
    if grouping:
        return grouping
    if not request.id:
        example = ", such as --id .id" if table.has(".id") else ""
        raise UsageError(
            f"With --imputation a row must leave every copy. Name the column that identifies it with --id{example}, "
            "or delete groups with --by."
        )
    if len(grouping_of(table, (name, request.id), rows).labels) < len(rows):
        raise DataError(
            f"--id needs a different label for each row of an imputation, and {request.id} does not give one. "
            f"To delete the rows of each label together use --by {request.id}."
        )
    return grouping_of(table, (request.id,), rows)

"""A model that was fitted in R: the values of its terms, and what R found."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.data.cell_types.inference import Typed
from cookscale.data.columns import Categories
from cookscale.data.r.frames import RTable, contrasts_of
from cookscale.data.r.objects import RValue
from cookscale.data.r.session import RSession
from cookscale.data.table import Table
from cookscale.messages import Messages

HOW_TO_POOL = (
    'A model from R cannot be pooled, but a file can: run saveRDS(mice::complete(imp, "long"), "long.rds"), and then '
    'in a terminal cookscale audit "y ~ x" long.rds --imputation .imp --id .id, with your formula and any --family.'
)


@dataclass(frozen=True)
class FitInR:
    """What cookscale must reproduce."""

    rows: int
    names: tuple[str, ...]
    estimates: Floats  # NaN where R has none
    std_errors: Mapping[str, Floats]  # those that R prints, under ""; then other conventions, under what to say of them
    tolerance: float  # what optimizers differ by, in standard errors
    predictor: Floats | None  # each row's fixed part, without any offset, and up to a constant
    log_likelihood: float | None  # None unless it is on cookscale's scale
    variance_count: int | None  # of the parameters beside the coefficients


@dataclass(frozen=True, eq=False)
class RModel:
    """It stands where a job has its data."""

    number: int  # by which the session knows it
    written: str  # as the user wrote it in the call
    data_name: str
    formula: str
    options: Mapping[str, Any]  # those that say what the formula does not
    frame: RValue  # each variable of the formula under its label, in the rows that R used
    evaluated: Mapping[str, tuple[str, tuple[str, ...]]]  # the variables that are no plain columns: role and inputs
    others: tuple[str, ...]  # the data's other columns, which R sends when they are asked for
    missing: int  # rows that R left out
    notices: tuple[str, ...]
    fit: FitInR
    session: RSession
    observed_curvature: bool = False  # in Laplace's method and the standard errors, as glmmTMB has it
    unit: tuple[str, ...] = ()  # the columns that say whose each row is, such as coxph's id


def read_model(sent: RValue, number: int, session: RSession) -> RModel:
    """From the list that the R package's as_sent() makes."""
    parts = sent.members
    fit = parts["fit"].members

    def single(value: RValue) -> Any:
        return (value.plain() or [None])[0]

    other_errors = {said: errors.numbers for said, errors in fit["other_errors"].members.items()}
    return RModel(
        number,
        written=single(parts["written"]),
        data_name=single(parts["data_name"]),
        formula=single(parts["formula"]),
        options=parts["options"].settings(),
        frame=parts["frame"],
        evaluated={
            label: (each["role"][0], tuple(each["columns"]))
            for label, each in (parts["evaluated"].plain() or {}).items()
        },
        others=tuple(parts["others"].plain()),
        missing=single(parts["missing"]),
        notices=tuple(parts["notices"].plain()),
        fit=FitInR(
            single(fit["rows"]),
            tuple(fit["names"].plain()),
            fit["estimates"].numbers,
            {"": fit["errors"].numbers, **other_errors},
            single(fit["tolerance"]),
            fit["predictor"].numbers if fit["predictor"].kind == "REAL" else None,
            single(fit["log_likelihood"]),
            single(fit["variance_count"]),
        ),
        session=session,
        observed_curvature=single(parts["observed_curvature"]),
        unit=tuple(parts["unit"].plain()),
    )


class ModelTable(RTable):
    """R has fitted these very values, so nothing in them is taken for a slip, and no row for a total."""

    def __init__(self, model: RModel, messages: Messages) -> None:
        super().__init__(model.frame, (), messages)
        self._model = model
        self.names = self._addressable = (*self.names, *model.others)
        self._fetched = dict(enumerate(self._values))

    def variable(self, label: str) -> RValue:
        return self._value(self._position(label))

    def evaluated(self, label: str, columns: Mapping[str, Any]) -> RValue:
        """The variable at other values of its columns, as predict() would have it."""
        return self._model.session.ask({"model": self._model.number, "term": label, "columns": columns})

    def labels(self, name: str) -> Categories:
        value = self.variable(name)
        return categories_of(value) if "factor" in value.words("class") else super().labels(name)

    def row_labels(self, rows: Integers) -> np.ndarray:
        return self.row_names[np.asarray(rows, dtype=np.intp)]

    def place(self, row: int) -> str:
        return f"row {self.row_names[row]}"

    def without_summaries(self, wanted: Collection[str]) -> Table:
        return self

    def _value(self, position: int) -> RValue:
        if position not in self._fetched:
            question = {"model": self._model.number, "column": self.names[position]}
            self._fetched[position] = self._model.session.ask(question)
        return self._fetched[position]

    def _ready(self, position: int) -> Typed | None:
        value = self._value(position)
        return Typed(categories_of(value)) if "factor" in value.words("class") else super()._ready(position)


def categories_of(factor: RValue) -> Categories:
    codes, ordered = np.nan_to_num(factor.numbers).astype(np.intp) - 1, "ordered" in factor.words("class")
    return Categories(
        codes, tuple(factor.words("levels")), ordered, order_is_stored=True, contrasts=contrasts_of(factor)
    )

"""Evaluate a tree on rows that are not in the data, with the centres, knots, breaks and levels of the data."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.data import Table
from cookscale.errors import DataError
from cookscale.formula.evaluation import from_r
from cookscale.formula.evaluation.calls import function_of, match_arguments
from cookscale.formula.evaluation.evaluator import Evaluator
from cookscale.formula.evaluation.functions.table import OnNewRows
from cookscale.formula.evaluation.values import BadArgument, BadData, State, Value, take, with_levels
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import Call, Evaluated, Name, Node, deparse, names_in, walk
from cookscale.messages import Messages


@dataclass(frozen=True, eq=False)
class AsIn:
    """The values that these rows of the table have: one row for all the new rows, or one for each."""

    rows: Integers


# By a column's name, or by a part of the formula that is to be set as if it were a column.
Settings = Mapping[str | Node, AsIn | Floats | float]


class NotRowByRow(DataError):
    """A function such as rank() has no value on a new row."""


class Learner(Evaluator):
    """Evaluates on the data, and remembers every value and what each transform learnt."""

    def __init__(self, table: Table, source: Source) -> None:
        super().__init__(table, source, Messages())
        self._states: dict[Call, State] = defaultdict(State)
        self._values: dict[Node, Value] = {}

    def in_data(self, node: Node) -> Value:
        with np.errstate(all="ignore"):
            return self._value(node)

    def on_new_rows(self, node: Node, rows: Integers, settings: Settings) -> Value:
        """In these rows of the table, changed by `settings`. Where it has no value, the result is missing."""
        try:
            with np.errstate(all="ignore"):
                return _NewRows(self, rows, settings)._value(node)
        except (BadArgument, BadData) as problem:
            raise DataError(f"The model cannot evaluate {deparse(node)} at other values: {problem}.") from None

    def _value(self, node: Node, as_labels: bool = False) -> Value:
        if node not in self._values:
            # The design has been built, so a column that mixes numbers and words was meant as labels.
            self._values[node] = super()._value(node, as_labels=True)
        return self._values[node]

    def _state(self, call: Call) -> State:
        return self._states[call]

    def _warned(self, value: Value, node: Node) -> Value:
        return replace(value, caution=None)


class _NewRows(Learner):
    def __init__(self, data: Learner, rows: Integers, settings: Settings) -> None:
        super().__init__(data._table, data._source)
        self._data, self._states = data, data._states
        self._unchanged, self._settings = AsIn(rows), settings

    def column(self, name: str, *, as_labels: bool = False, as_text: bool = False) -> Value:
        in_data = self._data.column(name, as_labels=as_labels, as_text=as_text)
        return self._set(name, in_data, self._settings.get(name, self._unchanged))

    def _set(self, name: str, in_data: Value, setting: AsIn | Floats | float) -> Value:
        count = len(self._unchanged.rows)
        if isinstance(setting, AsIn):
            return take(in_data, np.broadcast_to(setting.rows, count))
        if in_data.is_coded:
            raise BadData(f"{name} has levels, and not numbers")
        return Value(np.full(count, setting, dtype=float), in_data.kind, single_precision=in_data.single_precision)

    def _value(self, node: Node, as_labels: bool = False) -> Value:
        if node in self._settings:
            return self._set(deparse(node), self._data.in_data(node), self._settings[node])
        if isinstance(node, Name) or not any(name in self._names for name in names_in(node)):
            return Evaluator._value(self, node, as_labels=True)
        in_data = self._data.in_data(node)
        if len(in_data) != self._table.n_rows:  # made of summaries
            return in_data
        sources = [self._settings.get(name, self._unchanged) for name in names_in(node) if name in self._names]
        is_one_row = all(isinstance(each, AsIn) and each is sources[0] for each in sources)
        if is_one_row and not any(part in self._settings for part in walk(node)):
            return self._set(deparse(node), in_data, sources[0])
        value = Evaluator._value(self, node, as_labels=True)
        # Each level keeps its position, which as.numeric() gives.
        return with_levels(value, tuple(dict.fromkeys(in_data.levels + value.levels))) if value.is_coded else value

    def _call(self, call: Call) -> Value:
        if isinstance(call, Evaluated):
            columns = {name: self.column(name) for name in names_in(call) if name in self._names}
            return from_r.at_other_values(call, self._table, columns)
        match function_of(call, self._source).on_new_rows:
            case OnNewRows.UNCHANGED:
                return self._data.in_data(call)
            case OnNewRows.AS_A_LIKE_ROW:
                return self._as_a_like_row(call)
            case OnNewRows.NEVER:
                raise NotRowByRow(
                    f"The model cannot evaluate {deparse(call)} at other values, since it depends on all the rows at "
                    "once. Make it a column of the data."
                )
        return super()._call(call)

    def _as_a_like_row(self, call: Call) -> Value:
        rest, named = match_arguments(call, self._source)
        # What varies by row is the first argument, or all that have no name.
        nodes = [argument.value for argument in rest] or [named[key] for key in ("x", "object", "f") if key in named]
        count = self._table.n_rows
        stacked = np.column_stack([np.append(self._data.in_data(node).data, self._value(node).data) for node in nodes])
        _, first, kind = np.unique(np.nan_to_num(stacked, nan=np.inf), axis=0, return_index=True, return_inverse=True)
        like = first[kind.ravel()[count:]]
        value = take(self._data.in_data(call), like.clip(max=count - 1))
        value.data[like >= count] = -1 if value.is_coded else np.nan
        return value

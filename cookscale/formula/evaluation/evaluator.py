"""Evaluate a tree on the whole of a table's columns."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.data import Table
from cookscale.data.columns import Categories, Logicals
from cookscale.errors import DataError, UsageError, listing
from cookscale.formula.evaluation import identifiers, operators
from cookscale.formula.evaluation.calls import FUNCTIONS, match_arguments
from cookscale.formula.evaluation.values import BadArgument, BadData, Kind, Value, by_codes, scalar, text
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import (
    Brackets,
    Call,
    Chain,
    Constant,
    Name,
    Node,
    Number,
    String,
    Unary,
    children,
    deparse,
    names_in,
)
from cookscale.messages import Messages

_CONSTANTS = {
    "TRUE": scalar(1, "logical"),
    "FALSE": scalar(0, "logical"),
    "NA": scalar(math.nan, "logical"),
    "NaN": scalar(math.nan),
    "Inf": scalar(math.inf),
}
# A column with one of these names takes its place.
DEFAULT_NAMES = {"T": _CONSTANTS["TRUE"], "F": _CONSTANTS["FALSE"], "pi": scalar(math.pi)}
_TAKES_LABELS = frozenset({"factor", "as.factor", "ordered", "relevel", "is.na"})
# Other functions see the codes of a column that has value labels.
_SEES_VALUE_LABELS = _TAKES_LABELS | {"I", "c", "ifelse"}


def rows_text(table: Table, marked: Booleans) -> str:
    """`row 3`, `rows 3, 8 and 9`, cut short when there are many."""
    rows = np.flatnonzero(marked)
    labels = [str(label) for label in table.row_labels(rows[:6])]
    if len(rows) > len(labels):
        labels.append(f"{len(rows) - len(labels):,} more")
    return f"{'row' if len(rows) == 1 else 'rows'} {listing(labels, len(labels))}"


class Evaluator:
    def __init__(self, table: Table, source: Source, messages: Messages) -> None:
        self._table = table
        self._source = source
        self._messages = messages
        self._names = frozenset(table.names)

    def variable(self, node: Node, *, as_labels: bool = False) -> Value:
        """A value for each row of the table. With `as_labels`, a column may mix numbers and words."""
        if isinstance(node, Name):
            return self.column(node.name, as_labels=as_labels)
        try:
            with np.errstate(all="ignore"):
                value = self._value(node)
            if len(value) != self._table.n_rows:
                raise BadArgument("the result is not one value for each row")
        except BadArgument as problem:
            raise UsageError(_sentence(node, str(problem))) from None
        except BadData as problem:
            where = ""
            if problem.rows is not None and len(problem.rows) == self._table.n_rows:
                where = f" in {rows_text(self._table, problem.rows)}"
            raise DataError(_sentence(node, f"{problem}{where}")) from None
        return value

    def column(self, name: str, *, as_labels: bool = False) -> Value:
        try:
            column = self._table.column(name)
        except DataError:
            if not as_labels:
                raise
            column = self._table.column(name, as_factor=True)
        if isinstance(column, Categories):
            kind: Kind = "factor" if column.ordered else "text"
            return Value(column.codes, kind, column.levels, column.ordered, stored=column.stored)
        if isinstance(column, Logicals):
            return Value(column.values, "logical")
        if time := self._table.is_time(name):
            return Value(column.values, time)
        return Value(column.values, written=cache(partial(self._written, name, column.values)))

    def _written(self, name: str, numbers: Floats) -> Value | None:
        if (cells := self._table.written(name)) is None:
            return None
        return Value(np.where(np.isnan(numbers), -1, cells.codes), "text", tuple(cells.texts))

    def _value(self, node: Node, as_labels: bool = False) -> Value:
        match node:
            case Number():
                return identifiers.literal(node)
            case String():
                return text([node.value])
            case Constant():
                if node.word not in _CONSTANTS:
                    raise BadArgument(f"{node.word} has no value")
                return _CONSTANTS[node.word]
            case Name():
                if node.name in DEFAULT_NAMES and node.name not in self._names:
                    return DEFAULT_NAMES[node.name]
                return self.column(node.name, as_labels=as_labels)
            case Brackets():
                return self._value(node.inner, as_labels)
            case Unary():
                return operators.unary(node.operator, self._value(node.operand))
            case Chain():
                return self._chain(node)
        return self._call(node)

    def _chain(self, chain: Chain) -> Value:
        is_equality = chain.links[0].operator in ("==", "!=", "%in%")
        if is_equality:
            self._refuse_unquoted(chain)
        with_text = is_equality and any(map(_is_text, children(chain)))
        value = self._value(chain.first, with_text)
        for link in chain.links:
            value = operators.binary(link.operator, value, self._value(link.operand, with_text))
            value = self._warned(value, chain)
        return value

    def _refuse_unquoted(self, chain: Chain) -> None:
        """`Sex == Male` asks for a column, where a value was probably meant."""
        sides = children(chain)[:2]
        for side, other in (sides[::-1], sides):
            unknown = [part.name for part in _members(side) if isinstance(part, Name) and not self._knows(part.name)]
            if unknown and names_in(other) and all(map(self._knows, names_in(other))):
                advice = f"If it is a value, put it in quotes: {deparse(String(0, unknown[0]))}."
                if isinstance(other, Name) and unknown[0] in self._value(other, True).levels:
                    raise DataError(f"There is no column '{unknown[0]}'. {advice}")
                raise DataError(f"{self._table.no_column(unknown[0])} {advice}")

    def _knows(self, name: str) -> bool:
        return name in DEFAULT_NAMES or self._table.has(name)

    def _call(self, call: Call) -> Value:
        rest, named = match_arguments(call, self._source)
        positional = [self._argument(argument.value, call) for argument in rest]
        keywords: dict[str, object] = {}
        for name, node in named.items():
            keywords[name] = self._argument(node, call)
        if call.function == "cbind":
            keywords["titles"] = [
                argument.keyword or (argument.value.name if isinstance(argument.value, Name) else "")
                for argument in rest
            ]
        return self._warned(FUNCTIONS[call.function].run(*positional, **keywords), call)

    def _argument(self, node: Node, call: Call) -> Value:
        value = self._value(node, call.function in _TAKES_LABELS)
        return value if call.function in _SEES_VALUE_LABELS else by_codes(value)

    def _warned(self, value: Value, node: Node) -> Value:
        if value.caution is None:
            return value
        self._messages.warn(_sentence(node, value.caution))
        return replace(value, caution=None)


def _is_text(node: Node) -> bool:
    """`'a'` or `c('a', 'b')`: a column compared with these may mix numbers and words."""
    return any(isinstance(part, String) for part in _members(node))


def _members(node: Node) -> list[Node]:
    return children(node) if isinstance(node, Call) and node.function == "c" else [node]


def _sentence(node: Node, problem: str) -> str:
    return f"In {deparse(node)}, {problem}{'' if problem.endswith(('.', '?')) else '.'}"

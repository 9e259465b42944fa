"""Evaluate a tree on the whole of a table's columns."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.data import Table
from cookscale.data.columns import Categories, Logicals
from cookscale.errors import DataError, UsageError, listing
from cookscale.formula.evaluation import from_r, identifiers, operators
from cookscale.formula.evaluation.calls import function_of, match_arguments
from cookscale.formula.evaluation.functions.contrasts import stored_coding
from cookscale.formula.evaluation.functions.conversions import has_numerals
from cookscale.formula.evaluation.functions.table import Function, OnNewRows
from cookscale.formula.evaluation.values import (
    BadArgument,
    BadData,
    Doubt,
    Quoting,
    State,
    Value,
    ValueKind,
    by_codes,
    scalar,
    text,
)
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import (
    Brackets,
    Call,
    Chain,
    Constant,
    Evaluated,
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
DEFAULT_NAMES = {
    **dict.fromkeys(("T", "True"), _CONSTANTS["TRUE"]),
    **dict.fromkeys(("F", "False"), _CONSTANTS["FALSE"]),
    **dict.fromkeys(("pi", "np.pi"), scalar(math.pi)),
    **dict.fromkeys(("NA_real_", "NA_integer_", "np.nan"), scalar(math.nan)),
    "NA_character_": text([None]),
    "np.inf": _CONSTANTS["Inf"],
    "np.e": scalar(math.e),
}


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

    def column(self, name: str, *, as_labels: bool = False, as_text: bool = False) -> Value:
        """With `as_text` the formula has said how to read any text, so the table need not remark on it."""
        try:
            column = self._table.column(name, as_factor=as_text)
        except DataError:
            if not as_labels:
                raise
            column = self._table.column(name, as_factor=True)
        if isinstance(column, Categories):
            kind: ValueKind = "factor" if column.ordered else "text"
            return Value(
                column.codes,
                kind,
                column.levels,
                column.ordered,
                stored=column.stored,
                blank=column.blank,
                coding=stored_coding(column.contrasts),
                factor_in_source=not column.is_text,
            )
        if isinstance(column, Logicals):
            return Value(column.values, "logical")
        if time := self._table.is_time(name):
            return Value(column.values, time)
        written = cache(partial(self._written, name, column.values))
        return Value(column.values, written=written, single_precision=column.single_precision)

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

    def _operand(self, node: Node, as_labels: bool) -> Value:
        value = self._value(node, as_labels)
        is_typed = not any(name in self._names for name in names_in(node))
        return replace(value, is_typed=is_typed)

    def _chain(self, chain: Chain) -> Value:
        is_equality = chain.links[0].operator in ("==", "!=", "%in%")
        if is_equality:
            self._refuse_unquoted(chain)
        with_text = is_equality and any(map(_is_text, children(chain)))
        value = self._operand(chain.first, with_text)
        for link in chain.links:
            value = operators.binary(link.operator, value, self._operand(link.operand, with_text))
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
        if isinstance(call, Evaluated):
            return from_r.as_fitted(call, self._table)
        function = function_of(call, self._source)
        rest, named = match_arguments(call, self._source)
        positional = [self._argument(argument.value, function) for argument in rest]
        keywords: dict[str, object] = {}
        for name, node in named.items():
            keywords[name] = node if name == function.unevaluated else self._argument(node, function)
        if call.function == "cbind":
            keywords["titles"] = [
                argument.keyword or (argument.value.name if isinstance(argument.value, Name) else "")
                for argument in rest
            ]
        if call.function == "Surv":
            keywords["status"] = named.get("event", named.get("time2"))
        if call.function == "strata":
            keywords["titles"] = [deparse(argument.value) for argument in rest]
        if call.function == "i":
            keywords["titles"] = [deparse(named[name]) for name in ("factor_var", "var") if name in named]
        if function.on_new_rows is OnNewRows.WITH_STATE:
            keywords["state"] = self._state(call)
        return self._warned(function.run(*positional, **keywords), call)

    def _state(self, call: Call) -> State:
        return State()

    def _argument(self, node: Node, function: Function) -> Value:
        column = node.name if isinstance(node, Name) and node.name in self._names else None
        # Text with no numerals is left for the table to judge: it may be dates that it refuses to guess at.
        if function.converts_text and column and has_numerals(words := self.column(column, as_text=True)):
            return by_codes(words)
        value = self._operand(node, function.takes_mixed)
        return value if function.sees_labels else by_codes(value)

    def _warned(self, value: Value, node: Node) -> Value:
        if (caution := value.caution) is None:
            return value
        plain = caution.plain if isinstance(caution, Quoting) else caution
        if isinstance(caution, Doubt):
            subject = next((name for name in names_in(node) if name in self._names), "formula")
            self._messages.doubt(subject, _sentence(node, caution), "To go on as written")
        if plain != caution:
            self._messages.notice(_sentence(node, caution))
        self._messages.warn(_sentence(node, plain))
        return replace(value, caution=None)


def _is_text(node: Node) -> bool:
    """`'a'` or `c('a', 'b')`: a column compared with these may mix numbers and words."""
    return any(isinstance(part, String) for part in _members(node))


def _members(node: Node) -> list[Node]:
    return children(node) if isinstance(node, Call) and node.function == "c" else [node]


def _sentence(node: Node, problem: str) -> str:
    return f"In {deparse(node)}, {problem}{'' if problem.endswith(('.', '?')) else '.'}"

"""Decide which rows are in use, and say why the others are not."""

from collections.abc import Iterable

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.data import Table
from cookscale.errors import DataError, counted, listing
from cookscale.formula.evaluation.evaluator import Evaluator, rows_text
from cookscale.formula.evaluation.values import Value, in_any_column, with_blanks
from cookscale.formula.reading import Expression
from cookscale.formula.syntax.tree import Call, Constant, Name, Node, deparse, names_in, walk
from cookscale.messages import Messages

_CHOOSE_LEVELS = ("cut", "factor", "ordered", "C")


class RowsInUse:
    """Narrowed in turn by the subset, by missing values and by weights of zero."""

    def __init__(self, table: Table, evaluator: Evaluator, messages: Messages) -> None:
        if table.n_rows == 0:
            raise DataError("The data have no rows.")
        self._table = table
        self._evaluator = evaluator
        self._messages = messages
        self._kept = np.ones(table.n_rows, dtype=bool)
        self._gaps: dict[str, Booleans] = {}
        self.left_out = {"subset": 0, "missing": 0, "zero_weight": 0}

    @property
    def positions(self) -> Integers:
        return np.flatnonzero(self._kept)

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self._kept))

    def apply_subset(self, subset: Expression) -> None:
        option = subset.source.title
        value = Evaluator(self._table, subset.source, self._messages).variable(subset.tree)
        if value.kind != "logical":
            raise DataError(f"{option} must be true or false in each row, and {deparse(subset.tree)} is not.")
        if value.undefined is not None and value.undefined.any():
            where = rows_text(self._table, value.undefined)
            raise DataError(f"In {option}, {deparse(subset.tree)} is undefined in {where}.")
        self._leave_out(value.data == 0, "subset")
        if not (value.data == 1).any():
            raise DataError(f"No rows are left: {option} {subset.text.strip()} is true in none of them.")
        if (value.data == 1).all():
            self._messages.notice(f"{option} leaves out no rows.")
        self.note_missing(subset.tree, value)

    def note_missing(self, node: Node, value: Value) -> None:
        """Put each missing value down to a column, or else to the transform that made it."""
        if not (missing := value.missing() & self._kept).any():
            return
        unexplained = missing.copy()
        names = [name for name in names_in(node) if name in self._table.names]
        columns = {name: self._evaluator.column(name, as_text=True) for name in names}
        for name, column in columns.items():
            self.note_gaps(name, gaps := with_blanks(column).absent() & missing)
            unexplained &= ~gaps
        # A blank is no gap in a comparison, so it is blamed only where nothing else is missing.
        for name, column in columns.items():
            if column.blank is not None:
                self.note_gaps(name, column.blank & unexplained)
                unexplained &= ~column.blank
        if unexplained.any():
            self.note_gaps(deparse(node), unexplained)
            if _may_lose_rows_unasked(walk(node)):
                self._messages.warn(
                    f"{deparse(node)} has no level for {rows_text(self._table, unexplained)}, "
                    "so the value there counts as missing."
                )

    def note_gaps(self, name: str, missing: Booleans) -> None:
        if (gaps := missing & self._kept).any():
            self._gaps[name] = self._gaps.get(name, gaps) | gaps

    def drop_missing(self) -> None:
        if not self._gaps:
            return
        missing = np.logical_or.reduce(list(self._gaps.values()))
        count = self._leave_out(missing, "missing")
        if not self._kept.any():
            worst = sorted(self._gaps, key=lambda name: -int(self._gaps[name].sum()))
            causes = [f"{name} ({counted(int(self._gaps[name].sum()), 'row')})" for name in worst]
            raise DataError(
                f"No rows are left: {self._after('missing')}each has a missing value, in {listing(causes)}."
            )
        self._messages.notice(
            f"Left out {counted(count, 'row')} with missing values in {listing(list(self._gaps))}: "
            f"{rows_text(self._table, missing)}."
        )

    def drop_zero_weights(self, name: str, weights: Floats) -> None:
        if (negative := (weights < 0) & self._kept).any():
            raise DataError(f"The weights in {name} are negative in {rows_text(self._table, negative)}.")
        if (zero := (weights == 0) & self._kept).any():
            count = self._leave_out(zero, "zero_weight")
            if not self._kept.any():
                raise DataError(f"No rows are left: {self._after('zero_weight')}every weight in {name} is 0.")
            self._messages.notice(f"Left out {counted(count, 'row')} with weight 0: {rows_text(self._table, zero)}.")

    def require_finite(self, node: Node, value: Value) -> None:
        bad = value.absent() if value.is_coded else ~np.isfinite(value.data)
        if (bad := in_any_column(bad) & self._kept).any():
            undefined = value.absent()[bad]
            state = "undefined" if undefined.all() else "infinite or undefined" if undefined.any() else "infinite"
            label = node.name if isinstance(node, Name) else deparse(node)
            raise DataError(f"{label} is {state} in {rows_text(self._table, bad)}.")

    def require_no_overflow(self, label: str, values: Floats) -> None:
        """`values` has only the rows in use."""
        if not np.isfinite(values).all():
            bad = np.zeros_like(self._kept)
            bad[self._kept] = in_any_column(~np.isfinite(values))
            raise DataError(f"{label} is infinite in {rows_text(self._table, bad)}.")

    def _after(self, reason: str) -> str:
        """The start of a sentence that says what the earlier steps took."""
        earlier = [
            f"{cause} removed {counted(self.left_out[step], 'row')}"
            for step, cause in (("subset", "--subset"), ("missing", "missing values"))
            if step != reason and self.left_out[step]
        ]
        return f"{', '.join(earlier)}, and of the rest " if earlier else ""

    def _leave_out(self, marked: Booleans, reason: str) -> int:
        self.left_out[reason] = count = int((marked & self._kept).sum())
        self._kept &= ~marked
        return count


def _may_lose_rows_unasked(nodes: Iterable[Node]) -> bool:
    """Whether values can fall outside the breaks or levels, with no NA written to ask for it."""
    parts = list(nodes)
    asked = any(isinstance(part, Constant) and part.word == "NA" for part in parts)
    return not asked and any(isinstance(part, Call) and part.function in _CHOOSE_LEVELS for part in parts)

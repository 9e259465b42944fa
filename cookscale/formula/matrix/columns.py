"""Code terms as columns, with R's contrasts, order and names."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from cookscale import limits
from cookscale.arrays import Floats, Integers
from cookscale.errors import DataError
from cookscale.formula.evaluation.values import Value
from cookscale.formula.matrix.codings import contrast_count, contrast_matrix, is_plain
from cookscale.formula.matrix.naming import Piece, Recipe
from cookscale.formula.syntax.terms import Terms

INTERCEPT = "(Intercept)"


@dataclass(frozen=True)
class ModelMatrix:
    values: Floats  # (n, p), stored by column
    recipes: tuple[Recipe, ...]  # what each column is made of
    terms: dict[str, tuple[int, ...]]


@dataclass(frozen=True)
class Entry:
    """How one variable enters one term."""

    label: str
    value: Value
    contrasts: bool  # for a factor, or i(): one column fewer than its levels

    @property
    def width(self) -> int:
        if self.value.is_coded:
            return contrast_count(self.value) if self.contrasts else len(self.value.levels)
        return (len(self.value.names) or 1) - self.contrasts

    def dense(self) -> tuple[Floats | None, Sequence[str]]:
        """The (n, width) columns, or None for indicators, and what each adds to the label."""
        value = self.value
        if value.is_coded and (not self.contrasts or is_plain(value)):
            return None, value.levels[self.contrasts :]
        if not value.is_coded:
            return value.data.reshape(len(value), -1)[:, self.contrasts :], value.names[self.contrasts :] or ("",)
        contrasts, suffixes = contrast_matrix(self.label, value)
        return contrasts[value.data], suffixes


def model_matrix(terms: Terms, values: Mapping[str, Value], n: int, *, skip: Collection[str] = ()) -> ModelMatrix:
    """`values` holds each variable in the n rows in use. The variables in `skip` get no main effects."""
    by_term = {":".join(term): parts for term, parts in coded_terms(terms, values, skip)}
    widths = {label: math.prod(part.width for part in parts) for label, parts in by_term.items()}
    p = terms.intercept + sum(widths.values())
    if p > limits.MODEL_COLUMNS:
        widest = max(widths, key=widths.__getitem__)
        raise DataError(
            f"The model would have {p:,} columns, over the limit of {limits.MODEL_COLUMNS:,}; "
            f"{widest} has {widths[widest]:,}."
        )
    limits.require_memory(float(n) * p, f"A model matrix of {n:,} rows and {p:,} columns")

    matrix = np.zeros((n, p), order="F")
    recipes: list[Recipe] = []
    columns: dict[str, tuple[int, ...]] = {}
    if terms.intercept:
        matrix[:, 0] = 1.0
        recipes.append((Piece(INTERCEPT),))
        columns[INTERCEPT] = (0,)
    for label, parts in by_term.items():
        start, stop = len(recipes), len(recipes) + widths[label]
        columns[label] = tuple(range(start, stop))
        recipes += _fill(matrix[:, start:stop], parts)
    return ModelMatrix(matrix, tuple(recipes), columns)


def coded_terms(
    terms: Terms, values: Mapping[str, Value], skip: Collection[str]
) -> Iterator[tuple[tuple[str, ...], list[Entry]]]:
    """A factor takes contrasts where the rest of its term lies within an earlier term.

    Without an intercept, the first factor of all has a column for every level.
    """
    holders: dict[str, int] = {}  # for each variable, the earlier terms that hold it, as bits
    needs_intercept = not terms.intercept
    for index, term in enumerate(terms.terms):
        parts, skipped = [], len(term) == 1 and term[0] in skip
        for label in term:
            value, contrasts = values[label], False
            if value.is_coded:
                if len(value.levels) < 2 and not skipped:
                    raise DataError(
                        f"{label} has only one level, '{value.levels[0]}', in the rows in use; "
                        "a factor needs two or more."
                    )
                within = -1
                for other in term:
                    if other != label:
                        within &= holders.get(other, 0)
                contrasts = within != 0 and not needs_intercept
                needs_intercept = False
            elif value.indicators and value.indicators.gives_way and len(term) == 1:
                contrasts, needs_intercept = not needs_intercept, False
            parts.append(Entry(label, value, contrasts))
        for label in term:
            holders[label] = holders.get(label, 0) | 1 << index
        if not skipped:
            yield term, parts


def _fill(block: Floats, parts: list[Entry]) -> list[Recipe]:
    """Write a term into its zeroed columns, and say what each is made of. The first variable varies fastest.

    Indicators are never formed: together they choose the one column in which a row is not zero.
    """
    cell: Integers | None = None
    dense: list[list[tuple[int, Floats]]] = []
    recipes: list[Recipe] = [()]
    stride = 1
    for part in parts:
        columns, suffixes = part.dense()
        if columns is None:
            level = part.value.data.astype(np.intp) - part.contrasts
            cell = _next_cell(cell, level, stride)
        else:
            dense.append([(stride * index, column) for index, column in enumerate(columns.T)])
        label = "" if part.value.indicators else part.label  # i() names its columns in full
        recipes = [(*recipe, Piece(label, suffix)) for suffix in suffixes for recipe in recipes]
        stride *= part.width

    rows = np.empty(0, dtype=np.intp) if cell is None else np.flatnonzero(cell >= 0)
    for choice in product(*dense):
        shift = sum(step for step, _ in choice)
        entries = choice[0][1] if choice else np.ones(len(block))
        with np.errstate(all="ignore"):
            for _, column in choice[1:]:
                entries = entries * column
        if cell is None:
            block[:, shift] = entries
        else:
            block[rows, cell[rows] + shift] = entries[rows]
    return recipes


def _next_cell(cell: Integers | None, level: Integers, stride: int) -> Integers:
    """Negative for a row at any reference level."""
    if cell is None:
        return stride * level
    return np.where((cell < 0) | (level < 0), -1, cell + stride * level)

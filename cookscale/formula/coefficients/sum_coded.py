"""What the coefficients of a term would be under sum coding, for tests of type III."""

from functools import reduce

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.formula.design import Design
from cookscale.formula.matrix.codings import contrast_matrix, is_plain
from cookscale.formula.matrix.columns import INTERCEPT, Entry, coded_terms


def _entries(design: Design) -> dict[str, list[Entry]]:
    fixed = design.fixed
    coded = coded_terms(fixed.terms, fixed.values, fixed.skipped) if fixed else ()
    return {":".join(term): entries for term, entries in coded if ":".join(term) in design.terms}


def sum_coded(design: Design, term: str, rows: Integers) -> Floats:
    """Combinations (P, q) of the design's columns that are all zero where the term's sum-coded coefficients are.

    They are the term's effects averaged equally over the levels of the other factors, with other numbers at 0.
    Only the levels in `rows` count.
    """
    entries = _entries(design)
    own = entries.get(term, [])
    present = {
        entry.label: np.unique(entry.value.data[rows])
        for each in entries.values()
        for entry in each
        if entry.value.is_coded
    }
    count = int(np.prod([len(present[e.label]) - e.contrasts if e.value.is_coded else e.width for e in own]))
    weights = np.zeros((len(design.names), count))
    if term == INTERCEPT:
        weights[design.terms[term][0]] = 1
    for other, theirs in entries.items():
        weights[list(design.terms[other])] = _part_of(theirs, own, present)
    return weights


def _part_of(theirs: list[Entry], own: list[Entry], present: dict[str, Integers]) -> Floats:
    """What one term's coefficients add to another's effects. It is a product over their variables."""
    by_label, own_labels = {entry.label: entry for entry in theirs}, {entry.label: entry for entry in own}
    labels, parts = list(own_labels | by_label), []
    for label in labels:
        their, mine = by_label.get(label), own_labels.get(label)
        if label in present:
            levels = _coding(their)[present[label]] if their else np.ones((len(present[label]), 1))
            if mine is None:
                parts.append(levels.mean(axis=0)[:, None])
            else:
                parts.append((levels[1:] - levels[0]).T if mine.contrasts else levels.T)
        elif their and mine:
            parts.append(np.eye(their.width, mine.width, their.contrasts - mine.contrasts))
        else:
            parts.append(np.zeros((their.width if their else 1, mine.width if mine else 1)))
    # In a term's columns the first variable varies fastest.
    order = [*reversed(by_label), *(label for label in labels if label not in by_label)]
    axes = [2 * labels.index(label) for label in order] + [2 * i + 1 for i in reversed(range(len(labels)))]
    product = reduce(np.multiply.outer, parts).transpose(axes)
    return product.reshape(int(np.prod([entry.width for entry in theirs])), -1)


def _coding(factor: Entry) -> Floats:
    """(levels, width)."""
    if factor.contrasts and not is_plain(factor.value):
        return contrast_matrix(factor.label, factor.value)[0]
    return np.eye(len(factor.value.levels))[:, int(factor.contrasts) :]

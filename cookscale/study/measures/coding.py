"""The terms behind what is measured, from which `influence.coding` makes directions that no coding changes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.formula import FixedPart
from cookscale.formula.matrix.codings import contrast_matrix, is_plain
from cookscale.formula.matrix.columns import INTERCEPT, Entry, coded_terms
from cookscale.inference.estimands import Coefficients
from cookscale.influence.coding import Measured, Term, without_cancelled
from cookscale.study.study import Study

_NONE = np.zeros(0, np.intp)


@dataclass(frozen=True)
class _TermPart:
    """A term of the formula; or, if it holds a polynomial or a spline, its columns for one column of that."""

    columns: Integers  # of the design, or places among the parameters
    levels: Floats  # as in `Term`
    variables: frozenset[str] = frozenset()  # the table's columns that it depends on
    needed: frozenset[str] = frozenset()  # the same, without the factors that have a column for every level
    order: tuple[int, int] = (0, 0)  # among parts of the same variables, such as x and I(x^2)

    def lies_in(self, other: "_TermPart") -> bool:
        if other.variables == self.variables:
            return other.order > self.order
        return self.needed <= other.variables and not other.variables < self.variables


def measured_terms(study: Study) -> Measured:
    target, fixed = study.target, study.design.fixed
    each = np.arange(len(target.names))
    if compared := study.design.comparisons:
        # All pairs follow from those with the first level.
        count, levels = compared.signs.shape
        own = np.flatnonzero(compared.signs[:, 0]) if count >= levels else np.arange(count)
        terms = [Term(start + own, _NONE, compared.signs[own]) for start in each[::count]]
    elif study.design.marginal:
        variables = np.array([effect.variable for effect in study.design.marginal.each])
        places = [np.flatnonzero(variables == variable) for variable in dict.fromkeys(variables)]
        terms = [Term(own, _NONE, _against_the_first(len(own))) for own in places]
    elif not isinstance(study.estimand, Coefficients) or study.fit.traits.measures_variances or fixed is None:
        terms = [Term(each[[j]], _NONE, np.ones((1, 1))) for j in each]
    else:
        terms = list(_terms(study, _parts_of_parameters(study, fixed)))
    return Measured(study.fit, target, terms)


def _terms(study: Study, parts: list[_TermPart]) -> Iterator[Term]:
    kept, width = study.fit.kept, len(study.parameters)
    measured = np.abs(study.target.combinations).argmax(axis=0)  # among the kept columns
    # Each of the design's columns as a combination of the measured ones
    made_of = np.zeros((len(kept), width))
    made_of[np.arange(len(kept)), kept] = 1
    if study.fit.aliases is not None:
        made_of[:, np.setdiff1d(np.arange(width), kept)] = study.fit.aliases
    made_of = made_of[measured]
    places = [np.flatnonzero(np.isin(kept[measured], part.columns)) for part in parts]
    # A site's dummies contain its region's without saying so, and then one of them is dropped.
    draws_on = np.array([made_of[:, part.columns].any(axis=1) for part in parts])
    for part, own in zip(parts, places, strict=True):
        if len(own):
            implied = draws_on[:, own].sum(axis=1) > 0
            higher = [
                places[i] for i, other in enumerate(parts) if other is not part and (implied[i] or part.lies_in(other))
            ]
            levels = without_cancelled(made_of[np.ix_(own, part.columns)], part.levels)
            yield Term(own, np.concatenate([_NONE, *higher]), levels)


def _parts_of_parameters(study: Study, fixed: FixedPart) -> list[_TermPart]:
    """The formula's parts, and one for each parameter that is no column of the design."""
    columns = study.parameters.columns
    places_of = {column: [j for j, own in enumerate(columns) if own == column] for column in set(columns)}
    # Categories are coded against their first, as the levels of a factor are.
    categories = (
        _against_the_first(len(study.parameters.categories)) if study.parameters.categories else np.ones((1, 1))
    )
    parts = [
        replace(
            part,
            columns=np.array([places_of[column] for column in part.columns.tolist()]).T.ravel(),
            levels=np.kron(categories, part.levels),
        )
        for part in _parts(fixed, study.design.terms)
        if part.columns[0] in places_of
    ]
    if (zero := study.design.zero) and zero.fixed:
        # Its variables are named apart, so that no term lies in one of the other predictor.
        for part in _parts(zero.fixed, zero.terms):
            variables, needed = (
                frozenset(["zero:", *(f"zero:{name}" for name in each)]) for each in (part.variables, part.needed)
            )
            parts.append(
                replace(part, columns=part.columns + len(study.design.names), variables=variables, needed=needed)
            )
    others = np.setdiff1d(np.arange(len(columns)), np.concatenate([_NONE, *(part.columns for part in parts)]))
    alone = [(place, frozenset([f"parameter {place}"])) for place in others]
    return parts + [_TermPart(np.array([place]), np.ones((1, 1)), name, name) for place, name in alone]


def _parts(fixed: FixedPart, columns_of: dict[str, tuple[int, ...]]) -> Iterator[_TermPart]:
    if INTERCEPT in columns_of:
        yield _TermPart(np.array(columns_of[INTERCEPT]), np.ones((1, 1)))
    for term, entries in coded_terms(fixed.terms, fixed.values, fixed.skipped):
        # The first variable varies fastest.
        each = [_levels(entry) for entry in reversed(entries) if _has_levels(entry)]
        levels: Floats = np.ones((1, 1))
        for factor_levels in each:
            levels = np.kron(levels, factor_levels)
        grid = np.reshape(columns_of[":".join(term)], [entry.width for entry in reversed(entries)])
        numeric_first = np.argsort([_has_levels(entry) for entry in reversed(entries)], kind="stable")
        variables = frozenset(name for label in term for name in fixed.columns_of[label])
        needed = frozenset(
            name for e in entries if e.contrasts or not e.value.is_coded for name in fixed.columns_of[e.label]
        )
        transformed = sum(not fixed.table.has(label.strip("`")) for label in term)
        for columns in grid.transpose(numeric_first).reshape(-1, len(levels)):
            yield _TermPart(columns, levels, variables, needed, (transformed, int(columns[0])))


def _has_levels(entry: Entry) -> bool:
    return entry.value.is_coded or entry.value.indicators is not None


def _levels(entry: Entry) -> Floats:
    """Each level's dummy as a combination of the entry's columns, but for a constant."""
    if made := entry.value.indicators:
        periods, groups = np.array(made.cells[entry.contrasts :]).T
        references = [-1.0 * (groups == group) for group in dict.fromkeys(groups)]
        return np.column_stack([*references * (len(set(periods)) < len(made.periods)), np.eye(entry.width)])
    if not entry.contrasts:
        return np.eye(entry.width)
    if is_plain(entry.value):
        return _against_the_first(entry.width)
    contrasts = contrast_matrix(entry.label, entry.value)[0]
    return np.linalg.pinv(contrasts - contrasts.mean(axis=0))


def _against_the_first(others: int) -> Floats:
    return np.hstack([-np.ones((others, 1)), np.eye(others)])

"""The likely causes of an excess of variance, each as the model that would allow for it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cookscale.arrays import Floats, Integers
from cookscale.data.columns import Numbers
from cookscale.errors import CookscaleError
from cookscale.formula import Grouping, parse_formula
from cookscale.formula.matrix.columns import INTERCEPT
from cookscale.formula.syntax.tree import deparse, name_text
from cookscale.models.core.capabilities import binary_rows
from cookscale.study.study import Study

_MOST_SLOPES = 2
_MOST_COLUMNS = 50  # outside the model, among which a time is looked for
_MOST_SERIES_WORK = 2e8  # the sum of the cubes of the series' lengths


@dataclass(frozen=True)
class OtherModel:
    name: str
    formula: str
    options: dict[str, Any] = field(default_factory=dict)
    takes_logarithm: bool = False
    keeps_rows_independent: bool = True


def proposals(study: Study, blamed: Sequence[str]) -> Iterator[OtherModel]:
    """Some may not suit the model, such as ar1 with counts. Those are refused when they are built."""
    formula, family = study.job.formula, study.specification.family
    if grouping := study.selection.grouping or next(iter(study.groupings), None):
        yield from _random_terms(study, grouping, blamed)
        is_affordable = (np.bincount(grouping.codes + 1) ** 3.0).sum() <= _MOST_SERIES_WORK
        if is_affordable and not study.specification.correlation and (correlation := _series(study, grouping)):
            name = f"serial correlation within each {grouping.name}"
            yield OtherModel(name, formula, {"correlation": correlation}, keeps_rows_independent=False)
    values = study.design.response.values
    if not (family.scale_estimated or study.fit.scale.is_pseudo or binary_rows(study.fit).all()):
        for other in family.overdispersed:
            yield OtherModel(f"the {other} family", formula, {"family": other})
        if not (family.is_binomial or study.design.zero or values.all()):
            yield OtherModel("zero inflation", formula, {"zero": "~ 1"})
    # Known variances and offsets are on the scale of the response itself.
    can_rescale = study.fit.traits.normal_errors and study.fit.scale.is_estimated and study.design.offset is None
    if can_rescale and values.shape[1] == 1 and values.min() > 0:
        response, _, right = formula.partition("~")
        if not response.strip().startswith("log") and response.count("`") % 2 == 0:
            label = deparse(parse_formula(formula).response)
            yield OtherModel(f"the logarithm of {label}", f"log({response.strip()}) ~{right}", takes_logarithm=True)


def _written(grouping: Grouping) -> str:
    return ":".join(map(name_text, grouping.columns))


def _random_terms(study: Study, grouping: Grouping, blamed: Sequence[str]) -> Iterator[OtherModel]:
    """A random intercept for the sets if they have none, and a random slope for each variable under suspicion."""
    formula, group = study.job.formula.rstrip(), _written(grouping)
    present = {name for term in study.design.random if term.grouping.name == grouping.name for name in term.names}
    has_own_levels = bool(set(grouping.columns) & set(study.design.terms)) or f"factor({group})" in study.design.terms
    if not present and not has_own_levels:
        yield OtherModel(
            f"a random intercept for each {grouping.name}", f"{formula} + (1|{group})", keeps_rows_independent=False
        )

    own_term = re.search(rf"\(\s*([^()|]*?)\s*\|\s*{re.escape(group)}\s*\)", formula)
    suspects = [name for name in _suspects(study, grouping, blamed) if not present & set(_names_of(study, name))]
    for variables in [*([name] for name in suspects[:_MOST_SLOPES]), *[suspects[:_MOST_SLOPES]] * (len(suspects) > 1)]:
        slopes = " + ".join(variables)
        if own_term and INTERCEPT in present:
            effects = slopes if own_term[1] == "1" else f"{own_term[1]} + {slopes}"
            mended = f"{formula[: own_term.start()]}({effects}|{group}){formula[own_term.end() :]}"
        elif present or has_own_levels:
            mended = f"{formula} + (0 + {' + '.join(_centred(study, name) for name in variables)}|{group})"
        else:
            mended = f"{formula} + ({slopes}|{group})"
        name = f"a slope of {' and '.join(variables)} for each {grouping.name}"
        yield OtherModel(name, mended, keeps_rows_independent=False)


def _centred(study: Study, term: str) -> str:
    """A slope that is independent of the intercept would otherwise turn about whatever value is called 0."""
    fixed = study.design.fixed
    return term if fixed is None or fixed.values[term].is_coded else f"scale({term})"


def _names_of(study: Study, term: str) -> list[str]:
    return [study.design.names[j] for j in study.design.terms[term]]


def _suspects(study: Study, grouping: Grouping, blamed: Sequence[str]) -> list[str]:
    """The main effects that vary within levels: those in a blamed coefficient's term, or all if there are none."""
    design = study.design
    varying = [
        term
        for term, columns in design.terms.items()
        if 0 < len(columns) <= _MOST_SLOPES and ":" not in term and _varies_within(design.matrix[:, columns], grouping)
    ]
    term_of = {name: term for term in design.terms for name in _names_of(study, term)}
    involved = [part for name in blamed for part in term_of.get(name, "").split(":") if part in varying]
    return list(dict.fromkeys(involved)) or varying


def _varies_within(columns: Floats, grouping: Grouping) -> bool:
    return bool((pd.DataFrame(columns).groupby(grouping.codes).nunique() > 1).any(axis=1).mean() > 0.5)


def _series(study: Study, grouping: Grouping) -> str | None:
    """An autoregression along the first column that looks like time. The file's order is no part of the data."""
    fixed, table = study.design.fixed, study.table
    names = dict.fromkeys([*(fixed.covariates if fixed else ()), *table.names[:_MOST_COLUMNS]])
    for name in (name for name in names if name not in study.design.response.names):
        with suppress(CookscaleError):
            # Labels first, since typing a column that the model does not use can bring notices about it.
            if not is_time(table.labels(name).codes[study.design.rows], grouping):
                continue
            if isinstance(column := table.column(name, as_factor=True), Numbers):
                times = column.values[study.design.rows]
                has_unit_steps = not (times % 1).any() and np.diff(np.unique(times)).min() == 1
                return f"{'ar1' if has_unit_steps else 'car1'}({name_text(name)}|{_written(grouping)})"
    return None


def is_time(values: Integers, grouping: Grouping) -> bool:
    """Whether each level has each value once at most, and the levels share their values."""
    within = pd.Series(values).groupby(grouping.codes)
    return 1 < len(np.unique(values)) <= len(values) / 2 and bool((within.nunique() == within.size()).all())

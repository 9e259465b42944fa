"""The likely causes of an excess of variance, each as the model that would allow for it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import field
from typing import Any

import numpy as np
import pandas as pd

from cookscale.arrays import Floats
from cookscale.formula import Grouping, parse_formula
from cookscale.formula.syntax.tree import deparse, name_text
from cookscale.frozen import frozen
from cookscale.study.study import Study

_MOST_SLOPES = 2
_MOST_SERIES_WORK = 2e8  # the sum of the cubes of the series' lengths
_OVERDISPERSED = {"poisson": ("negative-binomial", "quasipoisson"), "binomial": ("quasibinomial",)}


@frozen
class Proposal:
    name: str
    formula: str
    options: dict[str, Any] = field(default_factory=dict)
    takes_logarithm: bool = False
    keeps_rows_independent: bool = True


def proposals(study: Study, blamed: Sequence[str]) -> Iterator[Proposal]:
    """Some may not suit the model, such as ar1 with counts. Those are refused when they are built."""
    formula, family = study.job.formula, study.fit.summary.family
    if grouping := study.selection.grouping or next(iter(study.groupings), None):
        yield from _random_terms(study, grouping, blamed)
        if not study.request.correlation and (np.bincount(grouping.codes + 1) ** 3.0).sum() <= _MOST_SERIES_WORK:
            correlation = f"ar1({_time(study, grouping)}|{_written(grouping)})"
            name = f"serial correlation within each {grouping.name}"
            yield Proposal(name, formula, {"correlation": correlation}, keeps_rows_independent=False)
    if not study.fit.binary_rows().all():
        for other in _OVERDISPERSED.get(family, ()):
            yield Proposal(f"the {other} family", formula, {"family": other})
    values = study.design.response.values
    # Known variances and offsets are on the scale of the response itself.
    can_rescale = family == "gaussian" and study.fit.scale_estimated and study.design.offset is None
    if can_rescale and values.shape[1] == 1 and values.min() > 0:
        response, _, right = formula.partition("~")
        if not response.strip().startswith("log") and response.count("`") % 2 == 0:
            label = deparse(parse_formula(formula).response)
            yield Proposal(f"the logarithm of {label}", f"log({response.strip()}) ~{right}", takes_logarithm=True)


def _written(grouping: Grouping) -> str:
    return ":".join(map(name_text, grouping.columns))


def _random_terms(study: Study, grouping: Grouping, blamed: Sequence[str]) -> Iterator[Proposal]:
    """A random intercept for the sets if they have none, and a random slope for each variable under suspicion."""
    formula, group = study.job.formula.rstrip(), _written(grouping)
    present = {name for term in study.design.random if term.grouping.name == grouping.name for name in term.names}
    has_own_levels = bool(set(grouping.columns) & set(study.design.terms)) or f"factor({group})" in study.design.terms
    if not present and not has_own_levels:
        yield Proposal(
            f"a random intercept for each {grouping.name}", f"{formula} + (1|{group})", keeps_rows_independent=False
        )

    own_term = re.search(rf"\(\s*([^()|]*?)\s*\|\s*{re.escape(group)}\s*\)", formula)
    suspects = [name for name in _suspects(study, grouping, blamed) if not present & set(_names_of(study, name))]
    for variables in [*([name] for name in suspects[:_MOST_SLOPES]), *[suspects[:_MOST_SLOPES]] * (len(suspects) > 1)]:
        slopes = " + ".join(variables)
        if own_term:
            effects = slopes if own_term[1] == "1" else f"{own_term[1]} + {slopes}"
            mended = f"{formula[: own_term.start()]}({effects}|{group}){formula[own_term.end() :]}"
        else:
            mended = f"{formula} + ({'0 + ' if present or has_own_levels else ''}{slopes}|{group})"
        name = f"a slope of {' and '.join(variables)} for each {grouping.name}"
        yield Proposal(name, mended, keeps_rows_independent=False)


def _names_of(study: Study, term: str) -> list[str]:
    return [study.design.names[j] for j in study.design.terms[term]]


def _suspects(study: Study, grouping: Grouping, blamed: Sequence[str]) -> list[str]:
    """The main effects that vary within levels: those in a blamed coefficient's term, or all if there are none."""
    design = study.design
    varying = [
        term
        for term, columns in design.terms.items()
        if 0 < len(columns) <= _MOST_SLOPES
        and ":" not in term
        and _varies_within(design.matrix[:, columns[0]], grouping)
    ]
    term_of = {name: term for term in design.terms for name in _names_of(study, term)}
    involved = [part for name in blamed for part in term_of.get(name, "").split(":") if part in varying]
    return list(dict.fromkeys(involved)) or varying


def _varies_within(values: Floats, grouping: Grouping) -> bool:
    return bool((pd.Series(values).groupby(grouping.codes).nunique() > 1).mean() > 0.5)


def _time(study: Study, grouping: Grouping) -> str:
    """A column of the model that numbers each level's rows, unless the file is in its order: then "1" says so."""
    design = study.design
    for term, columns in design.terms.items():
        if len(columns) == 1 and study.table.has(term) and not (design.matrix[:, columns[0]] % 1).any():
            times = pd.Series(design.matrix[:, columns[0]]).groupby(grouping.codes)
            if (times.nunique() == times.size()).all():
                return "1" if times.is_monotonic_increasing.all() else name_text(term)
    return "1"

"""The few sets that matter to a claim, with their own values beside the typical ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from cookscale.arrays import Floats
from cookscale.commands.audit.checks.claims import Claim, EstimateClaim
from cookscale.commands.audit.checks.deletions import MOST_NOTED
from cookscale.commands.audit.checks.verdict import needed_sets
from cookscale.commands.audit.results import ClaimAudit, NotedSet
from cookscale.data import Numbers
from cookscale.errors import CookscaleError
from cookscale.formula import parse_formula
from cookscale.influence.distance import distances
from cookscale.influence.null.choice import NullLaws
from cookscale.influence.null.drawn.bootstrap import Bootstrap
from cookscale.influence.null.scaled import scaled_by
from cookscale.models.core.capabilities import Simulates
from cookscale.numerics.segments import Sets
from cookscale.study.reporting.shown import shown_values
from cookscale.study.study import Study

_FEWEST_NOTED = 3
_MOST_VARIABLES = 2
_DRAWS, _MOST_DRAWN = 2_000, 4_000_000  # as in cscd; rows × draws
_FEWEST_DRAWS = 100


def leading_sets(line: ClaimAudit) -> list[int]:
    """Those that the verdict names, then those that move the claim most. Each label comes once."""
    each = line.each
    dominant = [] if line.dominant is None else [line.dominant]
    flagged = [*needed_sets(line), *dominant, *each.flipping[:1], *line.unit.apart, *line.large_shares, *each.flipping]
    flagged = [place for place in flagged[: 100 * MOST_NOTED] if each.refitted[place]]
    movers = np.argsort(-np.where(each.refitted, np.nan_to_num(each.move), -1), kind="stable")
    if line.unit.has_copies:
        movers = movers[np.sort(np.unique(line.unit.labels[movers], return_index=True)[1])]
    first: dict[Any, int] = {}
    for place in [*flagged, *movers[:_FEWEST_NOTED]]:
        first.setdefault(line.unit.labels[place], int(place))
    return list(first.values())[: int(np.clip(len(set(flagged)), _FEWEST_NOTED, MOST_NOTED))]


def with_noted_sets(study: Study, claim: Claim, line: ClaimAudit) -> ClaimAudit:
    places, sets, happened = leading_sets(line), study.selection.sets, _events(study)
    in_table, values, typical = Sets(study.design.rows[sets.rows], sets.starts), {}, {}
    own = in_table.take(np.array(places))
    for name in dict.fromkeys([*_response_columns(study), *variables_of(study, claim)[:_MOST_VARIABLES]]):
        column = study.table.column(name, as_factor=True)
        if isinstance(column, Numbers) and not study.table.is_time(name):
            means = in_table.sum(column.values[in_table.rows]) / sets.sizes
            if np.ptp(means) > 1e-9 * np.abs(column.values[in_table.rows]).max():  # balanced times say nothing
                values[name], typical[name] = means[places].tolist(), float(np.median(means))
        elif name != line.unit.name:
            codes = study.table.labels(name).codes[own.rows]
            if (codes == codes[own.starts[own.owner]]).all():
                values[name] = shown_values(study.table, name, own).tolist()
    for name in study.request.show:
        values[name] = shown_values(study.table, name, own).tolist()
        typical.pop(name, None)
    events = None if happened is None else sets.sum(happened[sets.rows])
    scaled = _cscd1(study, claim, sets.take(np.array(places)))
    noted = (
        NotedSet(
            place,
            float(scaled[i]),
            None if events is None else int(events[place]),
            {name: cells[i] for name, cells in values.items()},
        )
        for i, place in enumerate(places)
    )
    return replace(line, noted=tuple(noted), typical=typical)


def _events(study: Study) -> Floats | None:
    """Each row's, in a survival or a binomial model."""
    values, survival = study.design.response.values, study.design.survival
    if survival:
        return survival.event * 1.0
    is_counted = values.shape[1] == 2 or (study.design.weights is None and np.isin(values, (0, 1)).all())
    return values[:, 0] if study.specification.family.is_binomial and is_counted else None


def _response_columns(study: Study) -> tuple[str, ...]:
    """Not those of events, which are counted."""
    fixed = study.design.fixed
    names = fixed.columns_in(parse_formula(study.job.formula).response) if fixed else ()
    if study.design.survival:
        return names[:1] if study.design.survival.start is None else names[1:2]
    return names[:_MOST_VARIABLES] if _events(study) is None else ()


def term_of(study: Study, claim: Claim) -> str | None:
    """The formula's term that the claim is, or is a coefficient of."""
    return study.term_of.get(claim.quantity) if isinstance(claim, EstimateClaim) else claim.hypothesis.name


def variables_of(study: Study, claim: Claim) -> list[str]:
    """The data's columns behind a claim: those of its term, or of the terms that it weighs."""
    fixed, term = study.design.fixed, term_of(study, claim)
    if fixed is None:
        return []
    weighed = set(study.fit.kept[claim.target.combinations.any(axis=1)].tolist())
    terms = [term] if term else [name for name, places in study.parameters.terms.items() if weighed & set(places)]
    labels = [label for parts in fixed.terms.terms if ":".join(parts) in terms for label in parts]
    names = [name for label in labels for name in fixed.columns_of.get(label, ())]
    return list(dict.fromkeys([name for name in study.request.marginal if name in claim.term] + names))


def _cscd1(study: Study, claim: Claim, sets: Sets) -> Floats:
    """Of this claim alone. NaN where the model gives the distance no distribution."""
    fit, target, request = study.fit, claim.target, study.request
    draws = min(_DRAWS, _MOST_DRAWN // fit.row_count)
    is_analytic = fit.traits.normal_errors and fit.traits.has_analytic_law and fit.response_count == 1
    if is_analytic or (isinstance(fit, Simulates) and draws >= _FEWEST_DRAWS):
        method = None if is_analytic else Bootstrap(fit, target, False, draws, request.seed, study.workers)
        try:
            laws = NullLaws(fit, target, None, method)
            return scaled_by(sets, distances(fit, sets, target), laws, "none", request.alpha).columns["cscd1"]
        except CookscaleError:
            pass
    return np.full(len(sets), np.nan)

"""What to draw to show why a claim moves, as plain data."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.commands.audit.checks.claims import Claim, EstimateClaim
from cookscale.commands.audit.checks.deletions import estimates_without_each
from cookscale.commands.audit.checks.fewest import fit_without
from cookscale.commands.audit.checks.noted import term_of, variables_of
from cookscale.commands.audit.checks.verdict import needed_sets
from cookscale.commands.audit.results import ClaimAudit, Ruling
from cookscale.data import Numbers
from cookscale.data.columns import Categories
from cookscale.errors import CookscaleError
from cookscale.formula.coefficients.events import EventSeries, event_series
from cookscale.formula.matrix.columns import INTERCEPT
from cookscale.inference.estimands import Coefficients, Target
from cookscale.inference.testing import Inference
from cookscale.models.core.capabilities import HasScores
from cookscale.study.study import Study
from cookscale.study.verdicts.proposals import is_time

_NUMBER, _YEAR_FIRST = re.compile(r"[-+.\de]+"), re.compile(r"\d{4}(\D{1,2}\d+)+")
_FARTHEST_REFERENCE = 20  # usual steps between periods
_MOST_DECORRELATED = 50_000  # rows × coefficients


@dataclass(frozen=True)
class AddedVariable:
    """The response against the claim's variable, both less what the other terms explain. The slope is the estimate."""

    picked: tuple[int, ...]
    owners: Integers  # (n,): each row's set, or −1
    x: Floats
    y: Floats
    slope: float
    slope_without: float  # in the real refit without those picked
    x_name: str
    y_name: str


@dataclass(frozen=True)
class Trajectories:
    picked: tuple[int, ...]
    owners: Integers
    times: Floats
    y: Floats
    x_name: str
    y_name: str
    levels: tuple[str, ...] = ()  # of a time that is a factor, which stand at 0, 1, 2, ...


@dataclass(frozen=True)
class EventStudy:
    """Each array has a value for each period, which is 0 for a reference."""

    picked: tuple[int, ...]
    series: EventSeries
    estimate: Floats
    conf_low: Floats
    conf_high: Floats
    least: Floats  # over all single deletions
    most: Floats
    without_each: Floats  # (picked, periods)

    @property
    def is_in_order(self) -> bool:
        """Text such as Q12012 and Q22011 is sorted by the alphabet, which is no order of time."""
        periods = self.series.periods
        are_dates = len(set(map(len, periods))) == 1 and all(map(_YEAR_FIRST.fullmatch, periods))
        return are_dates or all(map(_NUMBER.fullmatch, periods)) or list(periods) != sorted(periods)


@dataclass(frozen=True)
class Pulls:
    """How far each set moves the estimate, beside its share."""

    picked: tuple[int, ...]
    shares: Floats
    changes: Floats  # without it, in standard errors


Picture = AddedVariable | Trajectories | Pulls | EventStudy


def picked_sets(line: ClaimAudit) -> tuple[int, ...]:
    """Those that the verdict is about; failing any, the one that moves the claim most."""
    apart = line.without_apart
    if apart and (line.verdict is Ruling.DRIVEN or not (needed_sets(line) or len(line.each.flipping))):
        return line.unit.apart
    return (line.noted[0].place,)


def pictures_of(study: Study, claims: list[Claim], lines: list[ClaimAudit]) -> list[Picture]:
    """The coefficients of one event study share a picture."""
    events: dict[tuple[str, str, int], EventStudy] = {}
    found: list[Picture] = []
    rows = cache(lambda: _uncorrelated_rows(study))
    for claim, line in zip(claims, lines, strict=True):
        picked = picked_sets(line)
        if series := _series_of(study, claim):
            if (key := (series.term, series.group, claim.response)) not in events:
                events[key] = _event_study(study, claim, series, picked)
            found.append(events[key])
        else:
            found.append(
                _trajectories(study, claim, picked)
                or _added_variable(study, claim, line, picked, rows())
                or _pulls(study, claim, line, picked)
            )
    return found


def _owners(study: Study) -> Integers:
    owners, sets = np.full(study.fit.row_count, -1), study.selection.sets
    owners[sets.rows] = sets.owner
    return owners


def _one_combination(claim: Claim) -> Target:
    return claim.target if isinstance(claim, EstimateClaim) else claim.leading


def _value_without(study: Study, claim: Claim, line: ClaimAudit, picked: tuple[int, ...]) -> float:
    if not line.is_joint and line.without_apart and picked == line.unit.apart:
        return line.without_apart.estimate
    if not line.is_joint and len(picked) == 1 and line.each.refitted[picked[0]]:
        return line.each[picked[0]].estimate
    subfit = fit_without(study, picked)
    return float(_one_combination(claim).in_subfit(subfit)[0][0, claim.response]) if subfit else np.nan


def _series_of(study: Study, claim: Claim) -> EventSeries | None:
    """The first that the claim is in, if its periods are times."""
    for series in event_series(study.design):
        is_in = claim.quantity.endswith(tuple(series.coefficients.values())) or not claim.quantity
        if is_in and series.term == term_of(study, claim) and all(each[-1:].isdigit() for each in series.periods):
            return series
    return None


def _without_codes(series: EventSeries) -> EventSeries:
    """A reference such as -1000, for those who are never treated, is no time."""
    try:
        times = np.array(series.periods, float)
    except ValueError:
        return series
    estimated = times[np.isin(series.periods, list(series.coefficients))]
    gaps = np.abs(times[:, None] - estimated).min(axis=1)
    is_near = gaps <= _FARTHEST_REFERENCE * np.median(np.abs(np.diff(times)))
    return replace(series, periods=tuple(np.array(series.periods)[is_near].tolist()))


def _event_study(study: Study, claim: Claim, series: EventSeries, picked: tuple[int, ...]) -> EventStudy:
    series = _without_codes(series)
    parameters, periods = study.parameters, series.periods
    names = {period: name for period, name in series.coefficients.items() if name in study.fit.names}
    own = replace(study, chosen=Coefficients.of(parameters, sorted(map(parameters.names.index, names.values()))))
    places = [own.target.names.index(name) for name in names.values()]
    claims = [EstimateClaim("", "", own.inference, place, claim.response, claim.alpha) for place in places]
    deletions = estimates_without_each(own, claims, [np.zeros(len(study.selection.sets))] * len(claims), picked)
    values = np.tile([np.nan if period in series.coefficients else 0.0 for period in periods], (5 + len(picked), 1))
    for period, each, without in zip(names, claims, deletions, strict=True):
        full, ends = each.full, (np.fmin.reduce(without.estimate), np.fmax.reduce(without.estimate))
        column = [full.estimate, full.conf_low, full.conf_high, *ends, *without.estimate[list(picked)]]
        values[:, periods.index(period)] = column
    estimate, low, high, least, most = values[:5]
    return EventStudy(picked, series, estimate, low, high, least, most, values[5:])


def _trajectories(study: Study, claim: Claim, picked: tuple[int, ...]) -> Trajectories | None:
    design, grouping, correlation = study.design, study.selection.grouping, study.specification.correlation
    y, name = design.response.values[:, claim.response], study.responses[claim.response]
    if study.specification.family.is_binomial and design.response.values.shape[1] == 2:
        y, name = y / design.response.values.sum(axis=1), "proportion"
    if not grouping or design.absorbed or design.survival or design.response.levels or len(np.unique(y)) < 3:
        return None
    covariates = [*(correlation.covariates if correlation else ()), *(design.fixed.covariates if design.fixed else ())]
    for time in dict.fromkeys([*variables_of(study, claim), *covariates]):
        column = study.table.column(time, as_factor=True)
        if not isinstance(column, Numbers | Categories):
            continue
        times = (column.values if isinstance(column, Numbers) else column.codes)[design.rows]
        if is_time(np.unique(times, return_inverse=True)[1], grouping):
            levels = () if isinstance(column, Numbers) else column.levels
            return Trajectories(picked, _owners(study), times * 1.0, y, time, name, levels)
    return None


def _uncorrelated_rows(study: Study) -> tuple[Floats, Floats, str] | None:
    """The design and the residuals of the least squares that the fit comes to, and what was done to its response."""
    fit = study.fit
    if not isinstance(fit, HasScores) or study.request.known_variance:
        return None
    with suppress(CookscaleError):
        scores = fit.scores()
        if (squares := scores.least_squares) and len(squares.design) == fit.row_count:
            done = "weighted " * (study.design.weights is not None) if squares.exact else "weighted working "
            return squares.design, squares.residuals, done
        is_affordable = fit.row_count * fit.rank <= _MOST_DECORRELATED
        if scores.whitened and is_affordable and (rows := scores.whitened().in_place) is not None:
            return rows[:, : fit.rank], rows[:, fit.rank :], "decorrelated "
    return None


def _added_variable(
    study: Study, claim: Claim, line: ClaimAudit, picked: tuple[int, ...], rows: tuple[Floats, Floats, str] | None
) -> AddedVariable | None:
    if rows is None or claim.term == INTERCEPT:
        return None
    (design, residuals, done), fit, target = rows, study.fit, _one_combination(claim)
    deviation, slope = np.sqrt(fit.scale.dispersion), float(target.values[0, claim.response])
    x = design @ target.directions[:, 0] * deviation / target.lengths[0]
    y = slope * x + deviation * residuals @ fit.scale.response_root[claim.response]
    without, response = _value_without(study, claim, line, picked), done + study.responses[claim.response]
    name = line.quantity or "effect of " * (line.df_term > 1) + line.term
    return AddedVariable(picked, _owners(study), x, y, slope, without, name, response)


def _pulls(study: Study, claim: Claim, line: ClaimAudit, picked: tuple[int, ...]) -> Pulls:
    """Those of a term are along its leading combination, and first-order."""
    if isinstance(claim, EstimateClaim):
        return Pulls(picked, line.shares, (line.each.estimate - line.full.estimate) / line.full.std_error)
    inference = Inference(study.covariance, claim.leading)
    changes = (inference.screened(study.selection.sets).estimate - inference.full.estimate) / inference.full.std_error
    return Pulls(picked, line.shares, changes[:, claim.response])

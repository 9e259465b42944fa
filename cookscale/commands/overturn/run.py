"""Choose the terms and goals, search, and compare the sizes with those in data from the model."""

from dataclasses import replace
from math import ceil, floor

import numpy as np

from cookscale.arrays import Integers
from cookscale.commands.overturn import OverturnRequest
from cookscale.commands.overturn.columns import Row, columns, labels_of
from cookscale.commands.overturn.details import Comparison, Line, Loss, OverturnDetails, Reversal, several
from cookscale.commands.overturn.joint import joint_findings
from cookscale.errors import DataError, UsageError, listing
from cookscale.inference.testing import Inference
from cookscale.influence.overturn import effort
from cookscale.influence.overturn.answers import smallest_sets
from cookscale.influence.overturn.goals import Aim, Goal
from cookscale.influence.overturn.needed import needed_sets
from cookscale.influence.overturn.problem import NO_UNITS, Problem
from cookscale.influence.overturn.record import Record
from cookscale.influence.overturn.trail import trail
from cookscale.influence.overturn.typical import draw_count, typical_sizes
from cookscale.models.core.capabilities import Simulates
from cookscale.numerics.segments import Sets
from cookscale.study.findings import Findings
from cookscale.study.reporting.assembly import findings_from
from cookscale.study.reporting.first_stage import add_first_stage
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import FollowUp

_MOST_TERMS = 10
_MOST_IN_COMMAND = 50
_MOST_PANELS = 9
_MOST_LABELS = 5


def analyse(study: Study[OverturnRequest]) -> Findings:
    request = study.request
    if request.joint:
        return joint_findings(study, _most(study), _MOST_IN_COMMAND)
    problem = Problem(_claims(study), study.selection.units)
    terms, goals, most = study.terms(problem.inference.target.names), list(map(Goal, request.goals)), _most(study)
    has_result = np.abs(problem.inference.full.statistic) > 0
    pairs = [(term, goal) for term in range(len(terms)) for goal in goals]
    aims = [Aim.of(term, goal, problem.inference.full, request.alpha) for term, goal in pairs if has_result[term]]
    records = smallest_sets(problem, aims, most, request.seed, study.workers)

    level, comparison = request.alpha / len(pairs), _comparison(study)
    found = [record for record in records if record.smallest]
    draws = draw_count(problem, level) if found and comparison in (Comparison.TESTED, Comparison.RESCALED) else None
    typical = typical_sizes(problem, found, draws, request.seed, study.workers) if draws else []
    record_of = {(each.aim.term, each.aim.goal): each for each in records}
    typical_of = {(each.aim.term, each.aim.goal): sizes for each, sizes in zip(found, typical, strict=False)}
    needed = needed_sets(problem, [_most_for_a_loss(problem, term, found, most) for term in range(len(terms))])
    rows = [Row(*pair, record_of.get(pair), typical_of.get(pair), needed[pair[0]]) for pair in pairs]
    losses = [
        Loss(term, labels_of(each, study.selection), each.is_infinite)
        for term, each in zip(terms, needed, strict=True)
        if each
    ]
    losses.sort(key=lambda loss: len(loss.members))

    table = columns(study, rows, terms, problem.inference.full, comparison)
    sizes = np.array([len(row.smallest.members) if row.smallest else np.inf for row in rows])
    fewest = min([sizes.min(), *(len(loss.members) for loss in losses)])
    order = np.argsort(sizes, kind="stable")
    lines = [_line(study, row, level if comparison is Comparison.TESTED else 0) for row in rows]
    if study.job.wanted.figure:
        lines = _with_trails(study, problem, rows, lines, order)
    method = {
        "deletion": "exact",
        "alpha": request.alpha,
        "null_law": "bootstrap" if draws else None,
        "draws": draws,
        "seed": request.seed,
        "cutoffs": {"p_few": level} if comparison is Comparison.TESTED else {},
        "units": len(problem.units),
        "most": most,
    }
    members = Sets.of_lists([row.smallest.members if row.smallest else NO_UNITS for row in rows])
    line_sets = problem.units.unions(members)
    add_first_stage(study, table, line_sets)
    # The table is not of the units, so no copy under --frequency is left out of it.
    return findings_from(
        replace(study, selection=replace(study.selection, listed=None)),
        table,
        method,
        line_sets=line_sets,
        details=OverturnDetails(tuple(lines), comparison, _follow_up(study, lines[order[0]].members), tuple(losses)),
        set_ranks=np.argsort(order),
        below_a_limit=bool(request.fail_below and fewest < request.fail_below.of(len(problem.units))),
    )


def _claims(study: Study[OverturnRequest]) -> Inference:
    """Nobody's result is the intercept, unless it is asked for or all there is."""
    target = study.target
    if study.narrows:
        return study.inference
    kept = [j for j, name in enumerate(target.names) if name not in study.parameters.baselines] or [0]
    names = tuple(target.names[j] for j in kept)
    if len(names) > _MOST_TERMS:
        raise UsageError(
            f"The model has {len(names):,} coefficients to overturn: {listing(names)}. "
            f"Past {_MOST_TERMS}, name those that matter with --params."
        )
    return study.inference.part(kept)


def _most(study: Study[OverturnRequest]) -> int:
    """The largest size to look for. The search covers every size that would fail the gate."""
    request, count = study.request, len(study.selection.units)
    unit, grouped = study.selection.unit, study.selection.grouping is not None
    if count < 2:
        raise DataError(f"There is only {several(count, unit, grouped)}, so there is no smaller set to look for.")
    failing = min(ceil(request.fail_below.of(count)) - 1, count - 1) if request.fail_below else 0
    if request.most is None:
        return max(effort.usual_most(count), failing)
    if not (most := floor(request.most.of(count))):
        raise UsageError(f"--most {request.most} of {several(count, unit, grouped)} is less than one.")
    if most < failing:
        raise UsageError(
            f"--fail-below {request.fail_below} needs a search up to {several(failing, unit, grouped)}, "
            f"but --most {request.most} stops it at {most:,}."
        )
    return min(most, count - 1)


def _most_for_a_loss(problem: Problem, term: int, found: list[Record], most: int) -> int:
    """It is news if it takes one unit, or fewer than any goal does. Deleting half of the data can take anything."""
    sizes = [record.sought_size for record in found if record.aim.term == term]
    return max(1, min([most, (len(problem.units) - 1) // 2, *sizes]))


def _comparison(study: Study[OverturnRequest]) -> Comparison:
    if not isinstance(study.fit, Simulates):
        return Comparison.NONE
    if study.design.comparisons and study.target.curved:
        return Comparison.REWEIGHTED
    return Comparison.TESTED if study.covariance.cluster_codes is None else Comparison.RESCALED


def _line(study: Study[OverturnRequest], row: Row, level: float) -> Line:
    members = labels_of(row.smallest, study.selection)
    if row.typical is None:
        return Line(_change(row), members)
    return Line(_change(row), members, row.typical.shows_that_few_carry(len(members), level), row.typical.is_masked)


def _change(row: Row) -> Reversal | None:
    if row.record is None:
        return None
    if row.goal is Goal.SIGNIFICANCE:
        return Reversal.LOSES_SIGNIFICANCE if row.record.aim.side < 0 else Reversal.GAINS_SIGNIFICANCE
    return Reversal.SIGN if row.goal is Goal.SIGN else Reversal.REVERSE


def _with_trails(
    study: Study[OverturnRequest], problem: Problem, rows: list[Row], lines: list[Line], order: Integers
) -> list[Line]:
    """For the smallest sets. If there are few of those, also for the searches that fell short."""
    attempts = {
        i: (record.aim, attempt)
        for i in order.tolist()
        if (record := rows[i].record) and (attempt := record.smallest or record.closest)
    }
    found = sum(row.smallest is not None for row in rows)
    drawn = list(attempts)[: min(study.request.top or _MOST_PANELS, _MOST_PANELS, max(found, len(Goal)))]
    allowance = effort.TRAILS / max(len(drawn), 1)
    trails = study.workers.map(lambda i: trail(problem, *attempts[i], allowance), drawn, "Refitting for the plot")
    lines = list(lines)
    for i, each in zip(drawn, trails, strict=True):
        lines[i] = replace(lines[i], trail=each, trail_labels=labels_of(attempts[i][1], study.selection)[:_MOST_LABELS])
    return lines


def _follow_up(study: Study[OverturnRequest], members: tuple[str, ...]) -> FollowUp | None:
    if not 0 < len(members) <= _MOST_IN_COMMAND:
        return None
    return FollowUp("fit", study.job.formula, study.request.carried() | {"drop": members})

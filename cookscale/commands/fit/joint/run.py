"""The table of joint tests: a row for each term, and with deletions for each set and term."""

from dataclasses import astuple, replace
from typing import Any

import numpy as np

from cookscale.arrays import Texts
from cookscale.commands.fit import FitRequest
from cookscale.errors import listing
from cookscale.inference.joint import Hypothesis, JointTests
from cookscale.inference.joint_without import tests_without
from cookscale.influence.notes import Note, add_note
from cookscale.study.findings import Findings
from cookscale.study.measures.hypotheses import containing_terms, hypotheses_of, method_of_tests, type_of_tests
from cookscale.study.reporting.assembly import findings_from
from cookscale.study.reporting.first_stage import add_first_stage
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Conclusions, Deleted, Status, Verdicts
from cookscale.study.verdicts.gather import with_checks
from cookscale.study.verdicts.joint_flips import changes_of_test

_MOST_LISTED = 1_000


def joint_findings(study: Study[FitRequest]) -> Findings:
    request, fit, selection = study.request, study.fit, study.selection
    hypotheses = hypotheses_of(study)
    testable = [each for each in hypotheses if each.size]
    full = {each.name: each.test(study.covariance) for each in testable}
    tests = _side_by_side(hypotheses, full, JointTests.empty(fit.response_count))
    columns: dict[str, Any] = {
        "term": np.array(study.terms(tuple(each.name for each in hypotheses)), dtype=object),
        "statistic": tests.statistic,
        "df_term": tests.df_term,
        "df": np.where(np.isinf(tests.df), np.nan, tests.df),
        "p_value": tests.p_value,
        "note": _notes(study, hypotheses, tests),
    }
    method: dict[str, Any] = {"deletion": "exact" if request.deletes else None, "alpha": request.alpha}
    method |= method_of_tests(study, hypotheses)
    if not request.deletes:
        return findings_from(study, columns, method)

    count = len(selection.sets)
    each = dict(zip(full, tests_without(fit, study.covariance, testable, selection.sets, study.workers), strict=True))
    without = _side_by_side(hypotheses, each, JointTests.empty(count, fit.response_count))
    columns = {"set": np.repeat(selection.labels, len(tests.df))} | {
        name: np.tile(values, count) for name, values in columns.items()
    }
    columns |= {"statistic_without": without.statistic.ravel(), "p_value_without": without.p_value.ravel()}
    gone = np.isnan(without.statistic) & ~np.isnan(tests.statistic)
    add_note(columns["note"], gone.ravel(), "it cannot be tested without the set")
    add_note(columns["note"], (without.df_term < tests.df_term).ravel(), "fewer coefficients are left without the set")
    add_first_stage(study, columns, selection.sets)
    if request.drop:
        method["dropped"] = [str(label) for label in selection.unit_labels[selection.members.rows].tolist()]

    moved = np.nan_to_num(np.abs(np.sqrt(without.statistic) - np.sqrt(tests.statistic)))
    order = np.argsort(-study.listed(np.where(gone, np.inf, moved).max(axis=1)), kind="stable")
    verdicts = replace(
        Verdicts.none("this command does not check it"), conclusions=_conclusions(study, testable, full, each)
    )
    verdicts = verdicts if request.drop else with_checks(study, verdicts)
    return findings_from(
        study, columns, method, set_ranks=np.repeat(np.argsort(order), len(tests.df)), verdicts=verdicts
    )


def _side_by_side(hypotheses: list[Hypothesis], found: dict[str, JointTests], absent: JointTests) -> JointTests:
    """The last axis runs over the terms, for one response after another."""
    tests = [astuple(found.get(each.name, absent)) for each in hypotheses]
    stacked = (np.stack(parts, axis=-1) for parts in zip(*tests, strict=True))
    return JointTests(*(values.reshape(*values.shape[:-2], -1) for values in stacked))


def _notes(study: Study[FitRequest], hypotheses: list[Hypothesis], tests: JointTests) -> Texts:
    def for_each_response(values: list[Any]) -> Any:
        return np.tile(np.array(values), study.fit.response_count)

    higher = containing_terms(study)
    notes = for_each_response([_about_term(study, each, higher) for each in hypotheses]).astype(object)
    untested = for_each_response([each.size > 0 for each in hypotheses]) & np.isnan(tests.statistic)
    is_ratio = study.request.test == "lr"
    singular = "its covariance is singular, as with too few clusters"
    add_note(notes, untested, Note.NO_RESTRICTED_FIT if is_ratio else singular)
    add_note(notes, np.isinf(tests.df) & ~untested, "chi-squared test of df_term times the statistic")
    return notes


def _about_term(study: Study[FitRequest], hypothesis: Hypothesis, higher: dict[str, list[str]]) -> str:
    """What is tested, where that is not simply the term's coefficients."""
    columns, kind = hypothesis.columns, type_of_tests(study)
    term = next((term for term, places in study.parameters.terms.items() if set(places) & set(columns)), "")
    others, is_whole = listing(higher.get(term, ()), 3), hypothesis.name == term
    if not hypothesis.size:
        if not np.isin(columns, study.fit.kept).any():
            return "dropped: it has no estimate"
        if others and is_whole and kind == 3:
            return f"type III has no test, since {others} lacks an estimate, as where a cell is empty. Use --type 2"
        return "it has no test, since other terms can stand in for it"
    parts = ["some of its coefficients were dropped"] * (hypothesis.size < len(columns))
    if others and not is_whole:
        parts.append(f"part of {others}, so tested where the rest of that term is coded 0")
    elif others and kind == 2:
        parts.append(f"tested without {others}")
    elif others and kind == 3:
        parts.append(f"tested beside {others}, at the mean of other factors' levels and with other numbers at 0")
    return "; ".join(parts)


def _conclusions(
    study: Study[FitRequest], hypotheses: list[Hypothesis], full: dict[str, JointTests], without: dict[str, JointTests]
) -> Conclusions:
    labels = study.selection.labels.tolist()
    changes = [
        change
        for each in hypotheses
        for _, change in changes_of_test(study, each, full[each.name], without[each.name], Deleted.ONE_SET, labels)
    ]
    worst = tuple(dict.fromkeys(sorted(changes, key=lambda change: -abs(change.change_in_statistic))))[:_MOST_LISTED]
    rows = tuple(change.row for change in worst)
    return Conclusions(Status.FULL, None, rows, flips=worst, flipping_sets=len({change.set for change in changes}))

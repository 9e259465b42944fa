"""The closing lines of a report: what stands apart, whether the model is at fault, and what changes."""

from collections.abc import Sequence

from cookscale.errors import counted, listing
from cookscale.output.ranking import marked
from cookscale.output.sections.estimates import changes_sign, is_intercept
from cookscale.output.sections.follow_up import follow_up
from cookscale.output.sections.standard_errors import model_lines
from cookscale.output.sections.unit_names import named_sets
from cookscale.output.text.document import (
    Block,
    Paragraph,
    ReportSection,
    VerdictSection,
)
from cookscale.output.text.numerals import digits_for, p_value, percent, significant
from cookscale.study.findings import Findings
from cookscale.study.scale import Scale
from cookscale.study.verdicts.answers import Change, Deleted, Status

_MOST_DELETIONS, _MOST_TO_COVER_THE_TERMS = 3, 6
_MOST_TERMS = 3


def closing_sections(findings: Findings, with_apart: bool = True) -> list[ReportSection]:
    parts = [apart_lines(findings) if with_apart else [], model_lines(findings), conclusion_lines(findings)]
    return [VerdictSection(part) for part in parts]


# What stands apart


def apart_lines(findings: Findings, even_if_blamed: bool = False) -> list[Block]:
    apart, check = findings.verdicts.apart, findings.verdicts.model_check
    if apart.status is Status.NOT_DONE:
        return [Paragraph(f"Whether a {findings.unit} stands apart from the others was not checked: {apart.reason}.")]
    caveat = f" The search was a screen: {apart.reason}." if apart.status is Status.SCREEN else ""
    if not apart.rows:
        if check.explains_flags and not (caveat or even_if_blamed):  # the model's lines say it
            return []
        return [Paragraph(f"No {findings.unit} stands apart from the others.{caveat}")]

    one = len(apart.rows) == 1
    sentences = [f"Standing apart from the others: {named_sets(findings, apart.labels)}"]
    if unflagged := _unflagged(findings):
        who = ("It" if one else "They") if len(unflagged) == len(apart.rows) else f"{len(unflagged):,} of them"
        verb = "has" if len(unflagged) == 1 else "have"
        why = "; extreme sets can distort the fit that a flag judges them by" if findings.method.get("null_law") else ""
        sentences.append(f"{who} {verb} no flag{why}")
    sentences += [
        _without(findings, Deleted.APART, "it" if one else "them"),
        f"Check {'its' if one else 'their'} data; if those are right, report the fits with and without "
        f"{'it' if one else 'them'}",
    ]
    return [Paragraph(". ".join(sentences) + "." + caveat), *follow_up(findings, "To see both", apart.follow_up)]


def _unflagged(findings: Findings) -> list[object]:
    if findings.together:
        return []
    flagged = set(findings.table["set"][marked(findings.table)].tolist())
    return [label for label in findings.verdicts.apart.labels if label not in flagged]


def _without(findings: Findings, deleted: Deleted, them: str) -> str:
    """What deleting several sets together does, without a full stop."""
    conclusions = findings.verdicts.conclusions
    flips = [change for change in conclusions.flips if change.deleted is deleted]
    largest, lost = conclusions.together.get(deleted), conclusions.lost_together.get(deleted)
    loss = f"there is no estimate of {listing(lost, _MOST_TERMS, 'or')}" if lost else ""
    if flips:
        return f"Without {them}, {'; '.join(filter(None, [loss, _flips_described(flips, findings)]))}"
    if largest is None:
        return f"Without {them}, {loss or 'not every coefficient can be estimated'}"
    verdict = f"{loss}, and no other conclusion changes" if lost else "no conclusion changes"
    return f"Without {them} {verdict}; {largest.term} moves most, {_move_described(largest, findings.scale)}"


# What changes


def conclusion_lines(findings: Findings) -> list[Block]:
    found, noun = findings.verdicts.conclusions, findings.noun
    if found.status is Status.NOT_DONE:
        return [Paragraph(f"Whether a deletion changes a conclusion was not checked: {found.reason}.")]
    singly: dict[object, list[Change]] = {}
    flips = [change for change in found.flips if change.deleted is Deleted.ONE_SET]
    for change in flips:
        singly.setdefault(change.set, []).append(change)
    term_count = len({found.term_of.get(change.term, change.term) for change in flips})
    covering = len({change.set for change in flips[:term_count]})  # those flips are one for each term

    alone = "" if findings.together else " alone"
    lines = [
        f"Without {named_sets(findings, [label], noun=noun)}{alone}, {_flips_described(changes, findings)}."
        for label, changes in list(singly.items())[: max(_MOST_DELETIONS, min(covering, _MOST_TO_COVER_THE_TERMS))]
    ]
    if (more := found.flipping_sets - len(lines)) > 0:
        count = f"{'At least ' if found.not_refitted else ''}{counted(more, 'more single deletion')}"
        lines.append(f"{count} change{'s' * (more == 1)} a conclusion too; JSON lists them.")
    if untested := [label for label in found.no_estimate if label not in found.lost_terms]:
        labels = named_sets(findings, untested, "or", noun)
        lines.append(f"Without {labels}{alone}, not every coefficient can be tested.")
    lines.append(" ".join(filter(None, [_no_flip(findings) if not singly else "", _largest(findings)])))
    lines.append(about_inner_terms(findings))
    if together := _flagged_together(findings):
        lines.append(together)
    if found.not_refitted:
        lines.append(_what_was_not_refitted(findings))
    comparison = follow_up(findings, "To compare the fits", found.follow_up)
    return [*(Paragraph(line) for line in lines if line), *comparison]


def about_inner_terms(findings: Findings) -> str:
    """Empty if every conclusion is a coefficient's."""
    if not (terms := findings.verdicts.conclusions.by_their_tests):
        return ""
    verb, each = ("is", "it") if len(terms) == 1 else ("are", "each")
    return f"Since {listing(terms, _MOST_TERMS)} {verb} part of an interaction, {each} is judged by its type II test."


def inner_terms_line(findings: Findings) -> list[Paragraph]:
    """For a report whose other lines are about each coefficient as it is coded."""
    if not (opening := about_inner_terms(findings)):
        return []
    sets: dict[str, list[object]] = {}
    for flip in findings.verdicts.conclusions.flips:
        if flip.is_joint and flip.term.startswith("the type II"):
            sets.setdefault(flip.term.removeprefix("the type II test of "), []).append(flip.set)
    changed = [
        term if findings.together else f"{term} (without {listing(each, 4, 'or')})" for term, each in sets.items()
    ]
    level = percent(findings.request.alpha)
    verdict = f"changes for {listing(changed)}" if changed else "does not change, where there is a test"
    return [Paragraph(f"{opening} By that, significance at {level} {verdict}.")]


def _no_flip(findings: Findings) -> str:
    found = findings.verdicts.conclusions
    if len(found.no_estimate) == len(findings.table):
        return ""
    verb = "seems to change" if found.not_refitted else "changes"
    terms = [is_intercept(row["term"]) for row in findings.model["coefficients"]]
    aside = ", the intercept aside" if any(terms) and not all(terms) and not findings.method.get("measured") else ""
    level = percent(findings.request.alpha)
    opening = "By the errors as printed, no" if findings.verdicts.model_check.blamed_rows else "No"
    where = " that can still be tested" if found.no_estimate else ""
    return f"{opening} single {findings.noun} {verb} a conclusion{where} (at {level}{aside})."


def _largest(findings: Findings) -> str:
    found = findings.verdicts.conclusions
    if (largest := found.largest) is None:
        return ""
    size = f"{'' if found.largest_is_refitted else 'about '}{significant(abs(largest.change_in_se), 2)}"
    deleted = named_sets(findings, [largest.set], noun=findings.noun)
    opening = "Where there is an estimate, the" if found.lost_terms else "The"
    return f"{opening} largest change is {size} standard errors, in {largest.term} without {deleted}."


def _flagged_together(findings: Findings) -> str:
    count = int(marked(findings.table).sum())
    if Deleted.FLAGGED not in findings.verdicts.conclusions.together or (count == 1 and not findings.request.frequency):
        return ""
    return _without(findings, Deleted.FLAGGED, f"the {count:,} flagged together") + "."


def _what_was_not_refitted(findings: Findings) -> str:
    unchecked, total = findings.verdicts.conclusions.not_refitted, findings.set_count
    which = f"All {total:,}" if unchecked == total else f"{unchecked:,} of the {total:,}"
    option = f"--by {findings.unit}" if findings.grouped else "--rows" if findings.unit == "row" else ""
    remedy = f"; fit {option} refits each" if option and not findings.together else ""
    return f"{which} had only a first-order check, which can miss a change{remedy}."


def _move_described(change: Change, scale: Scale) -> str:
    scale = scale.of(change.term)
    values = scale.reported(change.estimate), scale.reported(change.estimate_without)
    digits = digits_for(values[0], abs(values[1] - values[0])) - 1
    before, after = (significant(value, digits) for value in values)
    size = significant(abs(change.change_in_se), 2)
    return f"{_what_moves(scale, change.term)}from {before} to {after} ({size} standard errors)"


def _what_moves(scale: Scale, term: str) -> str:
    return f"{scale.of(term).name} " if scale.of(term).exponentiated and not is_intercept(term) else ""


def _flips_described(flips: Sequence[Change], findings: Findings) -> str:
    alpha, scale = findings.request.alpha, findings.scale
    parts = []
    for flip in flips[:_MOST_TERMS]:
        what = [changes_sign(scale, findings.null_of(flip.term))] * flip.sign_flips
        if flip.significance_flips:
            what.append(f"{'gains' if flip.p_value_without < flip.p_value else 'loses'} significance")
        before, after = (
            significant(scale.of(flip.term).reported(value), 3) for value in (flip.estimate, flip.estimate_without)
        )
        estimates = f"{_what_moves(scale, flip.term)}{before} to {after}"
        chances = f"p from {p_value(flip.p_value, alpha)} to {p_value(flip.p_value_without, alpha)}"
        parts.append(f"{flip.term} {' and '.join(what)} ({chances if flip.is_joint else f'{estimates}, {chances}'})")
    if (more := len(flips) - _MOST_TERMS) > 0:
        parts.append(f"and {more} more change{'s' if more == 1 else ''}")
    return "; ".join(parts)

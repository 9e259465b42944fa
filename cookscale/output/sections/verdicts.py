"""The closing lines of a report: what stands apart, whether the model is at fault, and what changes."""

from collections.abc import Sequence

from cookscale.errors import counted, listing
from cookscale.output.ranking import marked
from cookscale.output.sections.estimates import changes_sign
from cookscale.output.sections.follow_up import follow_up
from cookscale.output.text.document import Block, Gap, Paragraph
from cookscale.output.text.numerals import digits_for, fixed, p_value, percent, significant
from cookscale.study.findings import Findings
from cookscale.study.scale import Scale
from cookscale.study.verdicts.answers import Change, Deleted, Status

_MOST_DELETIONS = 3
_MOST_TERMS = 3
_MOST_NAMED = 10


def closing_lines(findings: Findings, with_apart: bool = True) -> list[Block]:
    """Only the lines that apply, each verdict after a gap."""
    parts = [apart_lines(findings) if with_apart else [], model_lines(findings), conclusion_lines(findings)]
    return [block for part in parts if part for block in (Gap(), *part)]


def _named(findings: Findings, labels: Sequence[object], joint: str = "and", noun: str = "") -> str:
    """As in `rows 2 and 18`, `id 35`, or with --id just `Malta`."""
    noun, names = noun or findings.unit, listing(labels, _MOST_NAMED, joint)
    if findings.request.id and not any(str(label).isdigit() for label in labels):
        return names
    plural = len(labels) > 1 and joint == "and" and not findings.grouped
    return f"{noun}{'s' * plural} {names}"


# What stands apart


def apart_lines(findings: Findings, even_if_blamed: bool = False) -> list[Block]:
    apart, check = findings.verdicts.apart, findings.verdicts.model_check
    if apart.status is Status.NOT_DONE:
        return [Paragraph(f"Whether a {findings.unit} stands apart from the others was not checked: {apart.reason}.")]
    caveat = f" The search was a screen: {apart.reason}." if apart.status is Status.SCREEN else ""
    if not apart.rows:
        if check.blamed_rows and not (caveat or even_if_blamed):  # the model's lines say it
            return []
        sound = check.status is Status.FULL and not check.blamed_rows
        errors = ", and the standard errors hold up" if sound else ""
        return [Paragraph(f"No {findings.unit} stands apart from the others{errors}.{caveat}")]

    one = len(apart.rows) == 1
    sentences = [f"Standing apart from the others: {_named(findings, apart.labels)}"]
    if unflagged := _unflagged(findings):
        who = ("It" if one else "They") if len(unflagged) == len(apart.rows) else f"{len(unflagged):,} of them"
        verb = "has" if len(unflagged) == 1 else "have"
        sentences.append(f"{who} {verb} no flag, since extreme sets can distort the fit that judges them")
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
    if flips := [change for change in conclusions.flips if change.deleted is deleted]:
        return f"Without {them}, {_flips_described(flips, findings)}"
    if (largest := conclusions.together.get(deleted)) is None:
        return f"Without {them}, not every coefficient can be estimated"
    return (
        f"Without {them} no conclusion changes; {largest.term} moves most, {_move_described(largest, findings.scale)}"
    )


# Whether the model is at fault


def model_lines(findings: Findings) -> list[Block]:
    check, apart = findings.verdicts.model_check, findings.verdicts.apart
    if check.status is Status.NOT_DONE:
        return [Paragraph(f"Whether the model's standard errors hold up was not checked: {check.reason}.")]
    if not check.blamed_rows:
        return []
    worst, *others = check.blamed_rows
    plural = f"levels of {findings.unit}" if findings.grouped else f"{findings.unit}s"
    if apart.rows:
        opening = f"The model is at fault too: together the other {plural}"
    else:
        has_flags = findings.method["null_law"] and marked(findings.table).any()
        opening = "The model is the cause: " if has_flags else "The model is at fault: "
        searched = apart.status is Status.FULL
        opening += (
            f"no {findings.unit} stands apart from the others, but together they"
            if searched
            else f"together the {plural}"
        )
    whose = "its standard error in their fit" if apart.rows else "its standard error"
    text = (
        f"{opening} move {worst.term} {fixed(worst.ratio**0.5, 1)} times as far as it allows. So {whose}, "
        f"{significant(worst.std_error, 3)}, is too small; the jackknife gives {significant(worst.jackknife_error, 2)}."
    )
    if others:
        text += f" The same goes for {listing([row.term for row in others], _MOST_TERMS)}."
    alpha = findings.request.alpha
    doubtful = [row for row in check.blamed_rows if row.p_value <= alpha < row.p_value_jackknife]
    if named := [
        f"{row.term} (p = {p_value(row.p_value_jackknife, alpha)})" for row in doubtful if "(Intercept)" not in row.term
    ]:
        text += f" With the larger error, {listing(named, _MOST_TERMS)} would not be significant."
    return [Paragraph(text), *_advice(findings)]


def _advice(findings: Findings) -> list[Block]:
    check = findings.verdicts.model_check
    if check.mend:
        return follow_up(findings, f"Refitting shows that {check.mend.name} mends that", check.mend.follow_up)
    if check.tried:
        searched = f"Refitting with {listing([mend.name for mend in check.tried], joint='or')} does not mend that. "
    else:
        searched = f"No mend was tried: {check.untried_reason}. " if check.untried_reason else ""
    if check.fallback:
        return follow_up(findings, f"{searched}Use standard errors that allow for it", check.fallback)
    return [Paragraph(f"{searched}Report the larger error, or look for a term that the model lacks.")]


# What changes


def conclusion_lines(findings: Findings) -> list[Block]:
    found, noun = findings.verdicts.conclusions, findings.noun
    if found.status is Status.NOT_DONE:
        return [Paragraph(f"Whether a deletion changes a conclusion was not checked: {found.reason}.")]
    singly: dict[object, list[Change]] = {}
    for change in found.flips:
        if change.deleted is Deleted.ONE_SET:
            singly.setdefault(change.set, []).append(change)

    alone = "" if findings.together else " alone"
    lines = [
        f"Without {_named(findings, [label], noun=noun)}{alone}, {_flips_described(flips, findings)}."
        for label, flips in list(singly.items())[:_MOST_DELETIONS]
    ]
    if (more := found.flipping_sets - len(lines)) > 0:
        count = f"{'At least ' if found.not_refitted else ''}{counted(more, 'more single deletion')}"
        lines.append(f"{count} change{'s' * (more == 1)} a conclusion too; JSON lists them.")
    lines.append(" ".join(filter(None, [_no_flip(findings) if not singly else "", _largest(findings)])))
    if together := _flagged_together(findings):
        lines.append(together)
    if found.no_estimate:
        labels = _named(findings, found.no_estimate, "or", noun)
        lines.append(f"Without {labels}{alone}, not every coefficient can be estimated and tested.")
    if found.not_refitted:
        lines.append(_what_was_not_refitted(findings))
    comparison = follow_up(findings, "To compare the fits", found.follow_up)
    return [*(Paragraph(line) for line in lines if line), *comparison]


def _no_flip(findings: Findings) -> str:
    found = findings.verdicts.conclusions
    if len(found.no_estimate) == len(findings.table):
        return ""
    verb = "seems to change" if found.not_refitted else "changes"
    terms = [row["term"].endswith("(Intercept)") for row in findings.model["coefficients"]]
    aside = ", the intercept aside" if any(terms) and not all(terms) and not findings.method.get("measured") else ""
    level = percent(findings.request.alpha)
    opening = "By the errors as printed, no" if findings.verdicts.model_check.blamed_rows else "No"
    return f"{opening} single {findings.noun} {verb} a conclusion (at {level}{aside})."


def _largest(findings: Findings) -> str:
    found = findings.verdicts.conclusions
    if (largest := found.largest) is None:
        return ""
    size = f"{'' if found.largest_is_refitted else 'about '}{significant(abs(largest.change_in_se), 2)}"
    deleted = _named(findings, [largest.set], noun=findings.noun)
    return f"The largest change is {size} standard errors, in {largest.term} without {deleted}."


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
    values = scale.reported(change.estimate), scale.reported(change.estimate_without)
    digits = digits_for(values[0], abs(values[1] - values[0])) - 1
    before, after = (significant(value, digits) for value in values)
    size = significant(abs(change.change_in_se), 2)
    return f"{_what_moves(scale, change.term)}from {before} to {after} ({size} standard errors)"


def _what_moves(scale: Scale, term: str) -> str:
    return f"{scale.name} " if scale.exponentiated and not term.endswith("(Intercept)") else ""


def _flips_described(flips: Sequence[Change], findings: Findings) -> str:
    alpha, scale = findings.request.alpha, findings.scale
    parts = []
    for flip in flips[:_MOST_TERMS]:
        what = [changes_sign(scale)] * flip.sign_flips
        if flip.significance_flips:
            what.append(f"{'gains' if flip.p_value_without < flip.p_value else 'loses'} significance")
        before, after = (significant(scale.reported(value), 3) for value in (flip.estimate, flip.estimate_without))
        estimates = f"{_what_moves(scale, flip.term)}{before} to {after}"
        chances = f"p from {p_value(flip.p_value, alpha)} to {p_value(flip.p_value_without, alpha)}"
        parts.append(f"{flip.term} {' and '.join(what)} ({chances if flip.is_joint else f'{estimates}, {chances}'})")
    if (more := len(flips) - _MOST_TERMS) > 0:
        parts.append(f"and {more} more change{'s' if more == 1 else ''}")
    return "; ".join(parts)

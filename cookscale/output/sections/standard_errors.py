"""The closing lines on the standard errors. They say what was compared and give the figure, and vouch for nothing."""

import math

from cookscale.errors import counted, listing
from cookscale.influence.model_check import LARGE_RATIO
from cookscale.output.ranking import marked
from cookscale.output.sections.estimates import is_intercept
from cookscale.output.sections.follow_up import follow_up
from cookscale.output.sections.unit_names import named_sets
from cookscale.output.text.document import (
    Block,
    Paragraph,
)
from cookscale.output.text.numerals import fixed, p_value, significant
from cookscale.study.findings import Findings
from cookscale.study.verdicts.answers import JackknifeCheck, Status, TermCheck

_MOST_TERMS = 3
_LARGE_GROWTH = 1.5  # of a standard error, by one deletion


def model_lines(findings: Findings) -> list[Block]:
    return [*about_the_errors(findings), *advice_on_errors(findings)]


def about_the_errors(findings: Findings) -> list[Paragraph]:
    check = findings.verdicts.model_check
    if check.status is Status.NOT_DONE:
        sentences = [*_growth(findings), f"Whether the standard errors are too small was not checked: {check.reason}."]
    elif check.blamed_rows:
        sentences = [*_blame(findings), *_growth(findings)]
    else:
        sentences = _comparison(findings)
    if check.dispersion is not None:
        sentences.append(
            f"The classical errors ignore a dispersion of {significant(check.dispersion, 3)}, and so depend on the "
            "response's unit: use --vcov hc1 or the quasi family."
        )
    return [Paragraph(" ".join(sentences))]


def _growth(findings: Findings) -> list[str]:
    growth = findings.verdicts.conclusions.growth
    if growth is None or growth.factor < _LARGE_GROWTH:
        return []
    deleted = named_sets(findings, [growth.set], noun=findings.noun)
    return [f"Deleting {deleted} multiplies the standard error of {growth.term} by {_times(growth.factor)}."]


def _times(factor: float) -> str:
    return fixed(factor, 2 if factor < 2 else 1 if factor < 100 else 0)


def _sets(jackknife: JackknifeCheck) -> str:
    count, by = jackknife.set_count, jackknife.by
    return f"{count:,} levels of {by}" if jackknife.grouped else counted(count, by)


# Where the model is not blamed


def _comparison(findings: Findings) -> list[str]:
    """Whatever throws doubt on the errors comes before any figure that could be read as support."""
    check = findings.verdicts.model_check
    unchecked = dict.fromkeys(term for each in check.jackknives for term in each.unchecked)
    rows = [row for row in check.jackknives[0].rows if row.term not in unchecked and math.isfinite(row.factor)]
    slopes = [row for row in rows if not is_intercept(row.term)]
    if findings.method.get("measured") or all(is_intercept(row.term) for row in check.jackknives[0].rows):
        slopes = rows
    terms, sentences = {row.term for row in slopes}, _growth(findings)

    if any("standard error" in warning for warning in findings.warnings):
        sentences.append("The warning about the standard errors stands.")
    large = [row for row in map(TermCheck._make, check.rows) if row.term in terms and row.factor**2 >= LARGE_RATIO]
    # High leverage makes a jackknife large under a true model too, which the ratio allows for.
    if doubtful := [row for row in large if row.ratio >= LARGE_RATIO or not _prints_the_models_errors(findings)]:
        sentences += _doubt(findings, sorted(doubtful, key=lambda row: -row.factor))
    elif terms:
        if _growth(findings):
            sentences.append("A jackknife cannot vouch for an error that depends so much on one set.")
        sentences += _figures(findings, terms, len(slopes) < len(rows))
        sentences += ["A jackknife runs large where sets have high leverage, as here."] * bool(large)
    if named := [term for term in unchecked if not is_intercept(term)] or list(unchecked):
        by = listing([each.by for each in check.jackknives if each.unchecked], joint="or")
        sentences.append(
            f"The standard error of {listing(named, _MOST_TERMS)} was not checked, "
            f"since the estimate needs one particular {by}."
        )
    return sentences or ["There is no standard error to compare with the jackknife's."]


def _prints_the_models_errors(findings: Findings) -> bool:
    """Those that the ratio tests."""
    return findings.model["vcov"] == "classical" and findings.verdicts.model_check.dispersion is None


def _kind(findings: Findings) -> str:
    """What the printed errors are called."""
    test = findings.model["test"]
    return test.title() if test in ("kenward-roger", "knapp-hartung") else findings.model["vcov"]


def _the_jackknife(findings: Findings) -> str:
    fit = "In the fit without what stands apart, the" if findings.verdicts.apart.rows else "The"
    return f"{fit} {'first-order ' * findings.verdicts.model_check.first_order}jackknife"


def _figures(findings: Findings, terms: set[str], intercept_aside: bool) -> list[str]:
    jackknives, kind = findings.verdicts.model_check.jackknives, _kind(findings)
    spans = []
    for each in jackknives:
        factors = [row.factor for row in each.rows if row.term in terms and math.isfinite(row.factor)]
        spans.append(" to ".join(dict.fromkeys(_times(end(factors, default=math.nan)) for end in (min, max))))
    errors, ones = ("standard errors", "ones") if len(terms) > 1 else ("a standard error", "one")
    text = f"{_the_jackknife(findings)} over {_sets(jackknives[0])} gives {errors} {spans[0]} times the {kind} {ones}"
    text += ", the intercept aside" * intercept_aside
    text += "".join(f"; over {_sets(each)}, {span} times" for each, span in zip(jackknives[1:], spans[1:], strict=True))
    sentences = [f"{text}."]
    if len(jackknives) > 1 and not findings.model["clusters"]:
        sentences.append(f"Errors that allow for dependence within each level need --cluster {jackknives[1].by}.")
    if kind in ("cr3", "hc3"):
        sentences.append(f"{kind} is itself a jackknife, so that is no independent check.")
    large = [row for each in jackknives for row in each.rows if row.term in terms and row.ratio >= LARGE_RATIO]
    if large:
        worst = max(large, key=lambda row: row.ratio)
        sentences.append(
            f"The deletions move {worst.term} {fixed(worst.ratio**0.5, 1)} times as far as the model's own "
            "covariance allows."
        )
    return sentences


def _doubt(findings: Findings, rows: list[TermCheck]) -> list[str]:
    """An excess that falls short of blame."""
    (worst, *others), alpha = rows, findings.request.alpha
    sentences = [
        f"The standard error of {worst.term} may be too small.",
        f"{_the_jackknife(findings)} over {_sets(_source(findings, worst))} gives "
        f"{significant(worst.jackknife_error, 2)}, which is {_times(worst.factor)} times the {_kind(findings)} "
        f"{significant(worst.std_error, 3)}.",
    ]
    source = _source(findings, worst)
    if worst.term in source.dominated:
        label, part = source.dominated[worst.term]
        name = f"{source.by} {label}" if source.grouped else named_sets(findings, [label])
        sentences.append(f"Of that jackknife's variance, {name} alone makes {part:.0%}, so check its data first.")
    if others:
        names = listing([row.term for row in others], _MOST_TERMS)
        sentences.append(f"For {names} it is {'at least ' * (len(others) > 1)}{_times(others[-1].factor)} times.")
    if _prints_the_models_errors(findings) and worst.p_adjusted > alpha:
        sentences.append(f"Chance could explain that (adjusted p = {p_value(worst.p_adjusted, alpha)}).")
    return [*sentences, *_significance(rows, alpha)]


def _source(findings: Findings, row: TermCheck) -> JackknifeCheck:
    return next(each for each in findings.verdicts.model_check.jackknives if each.by == row.by)


def _significance(rows: list[TermCheck], alpha: float) -> list[str]:
    named = [
        f"{row.term} (p = {p_value(row.p_value_jackknife, alpha)})"
        for row in rows
        if row.p_value <= alpha < row.p_value_jackknife and not is_intercept(row.term)
    ]
    return [f"With the larger error, {listing(named, _MOST_TERMS)} would not be significant."] if named else []


# Where it is


def _blame(findings: Findings) -> list[str]:
    check, apart = findings.verdicts.model_check, findings.verdicts.apart
    worst, *others = check.blamed_rows
    source = _source(findings, worst)
    are_the_units = source is check.jackknives[0]
    plural = f"levels of {source.by}" if source.grouped else f"{source.by}s"
    if apart.rows:
        opening = f"The model is at fault too: without what stands apart, the {plural} together"
    elif are_the_units and findings.method.get("null_law") and marked(findings.table).any():
        opening = "The model is the likely cause: "
    else:
        opening = "The model is at fault: "
    if not apart.rows:
        says_none_apart = are_the_units and apart.status is Status.FULL and "flagged" in findings.table
        none_apart = f"no {findings.unit} stands apart from the others, but together they"
        opening += none_apart if says_none_apart else f"together the {plural}"
    if worst.ratio >= LARGE_RATIO and worst.factor > 1:
        whose = "its standard error in that fit" if apart.rows else "its standard error"
        sentences = [
            f"{opening} move {worst.term} {fixed(worst.ratio**0.5, 1)} times as far as it allows.",
            f"So {whose}, {significant(worst.std_error, 3)}, is too small; the jackknife gives "
            f"{significant(worst.jackknife_error, 2)}.",
        ]
    else:  # as it is coded, no coefficient of the term shows the excess
        term = findings.verdicts.conclusions.term_of.get(worst.term, worst.term)
        what = "the mean response" if is_intercept(worst.term) else f"an average effect of {term}"
        sentences = [f"{opening} move {what} {fixed(worst.term_ratio**0.5, 1)} times as far as it allows."]
    if also := [row.term for row in others if row.ratio >= LARGE_RATIO and row.factor > 1]:
        sentences.append(f"The same goes for {listing(also, _MOST_TERMS)}.")
    return [*sentences, *_significance(check.blamed_rows, findings.request.alpha)]


def advice_on_errors(findings: Findings) -> list[Block]:
    check = findings.verdicts.model_check
    if not check.blamed_rows:
        return follow_up(findings, "Rows of one level may err together. To allow for that", check.fallback)
    if check.mend:
        return follow_up(findings, f"Refitting shows that {check.mend.name} mends that", check.mend.follow_up)
    if check.tried:
        searched = f"Refitting with {listing([mend.name for mend in check.tried], joint='or')} does not mend that. "
    else:
        searched = f"No mend was tried: {check.untried_reason}. " if check.untried_reason else ""
    if check.fallback:
        return follow_up(findings, f"{searched}Use standard errors that allow for it", check.fallback)
    return [Paragraph(f"{searched}Report the larger error, or look for a term that the model lacks.")]

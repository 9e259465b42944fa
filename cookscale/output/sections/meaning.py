"""The last lines of a report: what the flags mean for the conclusions."""

from collections.abc import Sequence

from cookscale.errors import counted, listing
from cookscale.output.ranking import marked
from cookscale.output.sections.follow_up import follow_up
from cookscale.output.text.document import Block, Gap, Paragraph
from cookscale.output.text.numerals import p_value, percent, significant
from cookscale.study.findings import Consequences, Findings, Flip

_FEWEST_THAT_ARE_MANY = 5
_MANY_IN_ANY_DATA = 20  # after adjustment, a right model gives none
_MOST_FLIPS = 3


def cautions(findings: Findings) -> list[Block]:
    return [Paragraph(text) for text in findings.cautions]


def meaning_of_tests(findings: Findings) -> list[Block]:
    """The close of a report whose flags come from a test."""
    untested = marked(findings.table) & findings.table["p_value"].isna().to_numpy()
    count, total = int(marked(findings.table).sum() - untested.sum()), len(findings.table)
    said = cautions(findings)
    if untested.any():
        labels = listing(findings.table["set"][untested].tolist())
        advice = " --params can leave that coefficient out." if "params" in findings.command.options else ""
        said.insert(0, Paragraph(f"A flag on {labels} is no test result: it marks a lost estimate.{advice}"))
    if findings.method["adjustment"] == "none":
        expected = findings.method["alpha"] * total
        many = far_more_than(count, expected)
    else:
        many = count >= _FEWEST_THAT_ARE_MANY and (count > total / 10 or count > _MANY_IN_ANY_DATA)
        many |= count > max(2, total / 2)
    if many and findings.together:
        overlap = f"One unusual {findings.unit} gets most sets that hold it flagged: look for shared members."
        return [*said, Paragraph(overlap), *consequences(findings)]
    return [*said, *([blame_the_model(findings)] if many else consequences(findings))]


def far_more_than(count: int, expected: float) -> bool:
    return count >= _FEWEST_THAT_ARE_MANY and count > max(1.5 * expected, expected + 3 * expected**0.5)


def blame_the_model(findings: Findings) -> Paragraph:
    model = findings.model
    if model["family"] != "gaussian":
        remedy = "another link, more terms or a family that allows more dispersion"
    elif "mixed" not in model["kind"]:
        remedy = "a transformed response, more terms or another variance structure"
    elif any(_is_slope(row["name"]) for row in model["variance_parameters"]):
        remedy = "a transformed response or another variance or correlation structure"
    else:
        remedy = "random slopes or another variance structure"
    singles = f"single levels of {findings.unit}" if findings.grouped else f"single {findings.unit}s"
    return Paragraph(f"So many flags point at the model, not at {singles}: see the plot (--plot), and try {remedy}.")


def consequences(findings: Findings) -> list[Block]:
    """Whether a deletion changes a sign or a significance, and the command that shows it."""
    count = int(marked(findings.table).sum())
    if (found := findings.consequences) is None:
        return []
    sentences = map(Paragraph, _sentences(findings, found, count))
    return [Gap(), *sentences, *follow_up(findings, "To compare the fits", found.follow_up)]


def _is_slope(name: str) -> bool:
    return name.startswith("sd:") and not name.endswith((":(Intercept)", ":residual"))


def _sentences(findings: Findings, found: Consequences, count: int) -> list[str]:
    alpha = findings.method.get("alpha") or 0.05
    noun = findings.noun
    which = "measured coefficient" if findings.method.get("measured") else "coefficient"
    conclusion = f"{which}'s sign or significance at {percent(alpha)}"
    intercepts = [row["term"].endswith("(Intercept)") for row in findings.model["coefficients"]]
    if any(intercepts) and not all(intercepts) and not findings.method.get("measured"):
        conclusion += ", the intercept aside"
    flagged = findings.table["set"][marked(findings.table)]
    them = f"{noun} {flagged.iloc[0]}" if count == 1 else f"the {count} flagged together"

    singly: dict[str, list[Flip]] = {}
    for flip in found.singly:
        if not (count == 1 and found.together and flip.deleted == str(flagged.iloc[0])):
            singly.setdefault(flip.deleted, []).append(flip)

    if count and found.together == () and not (singly or found.unknown or found.unchecked):
        others = f", or any {'other' if count == 1 else 'one'} {noun}," if len(findings.table) > 1 else ""
        return [f"Deleting {them}{others} changes no {conclusion}."]
    sentences = []
    if found.together:
        sentences.append(f"Without {them}, {_described(found.together, alpha)}.")
    elif count and found.together is None:
        sentences.append(f"Without {them}, not every coefficient can be estimated.")
    elif count:
        sentences.append(f"Deleting {them} changes no {conclusion}.")
    for label, flips in list(singly.items())[:_MOST_FLIPS]:
        sentences.append(f"Without {noun} {label}{'' if findings.together else ' alone'}, {_described(flips, alpha)}.")
    if (more := len(singly) - _MOST_FLIPS) > 0:
        sentences.append(f"At least {counted(more, 'more single deletion')} can change a conclusion.")
    if unknown := [label for label in found.unknown if count != 1 or label != str(flagged.iloc[0])]:
        sentences.append(
            f"Without {noun} {listing(unknown, joint='or')} alone, not every coefficient can be estimated."
        )
    if not found.singly and not (count == 1 and found.together) and len(found.unknown) < len(findings.table):
        scope = "other" if count == 1 or unknown else "single"
        verb = "seems to change" if found.unchecked else "changes"
        sentences.append(f"No {scope} {noun}'s deletion {verb} a {conclusion}.")
    if found.unchecked:
        sentences.append(_what_was_not_refitted(findings, found.unchecked))
    return sentences


def _what_was_not_refitted(findings: Findings, unchecked: int) -> str:
    total = len(findings.table)
    which = f"All {total:,}" if unchecked == total else f"{unchecked:,} of the {total:,}"
    option = f"--by {findings.unit}" if findings.grouped else "--rows" if findings.unit == "row" else ""
    remedy = f"; fit {option} refits each" if option and not findings.together else ""
    return f"{which} had only a first-order check, which can miss a change{remedy}."


def _described(flips: Sequence[Flip], alpha: float) -> str:
    parts = []
    for flip in flips[:_MOST_FLIPS]:
        changes = []
        if flip.sign:
            changes.append(f"changes sign ({significant(flip.estimate, 3)} to {significant(flip.estimate_without, 3)})")
            if not flip.significance and flip.p_value > alpha:
                changes[-1] += ", significant in neither fit"
        if flip.significance:
            verb = "gains" if flip.p_value_without < flip.p_value else "loses"
            before, after = p_value(flip.p_value, alpha), p_value(flip.p_value_without, alpha)
            changes.append(f"{verb} significance (p from {before} to {after})")
        parts.append(f"{flip.term} {' and '.join(changes)}")
    if (more := len(flips) - _MOST_FLIPS) > 0:
        parts.append(f"and {more} more change{'s' if more == 1 else ''}")
    return "; ".join(parts)

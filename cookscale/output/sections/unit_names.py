"""Sets as sentences name them, and the sentence on those that an estimate cannot do without."""

from collections.abc import Sequence

from cookscale.errors import listing
from cookscale.output.text.document import (
    Paragraph,
)
from cookscale.study.findings import Findings

_MOST_NAMED = 10
_MOST_TERMS = 3
_MOST_SENTENCES = 3


def named_sets(findings: Findings, labels: Sequence[object], joint: str = "and", noun: str = "") -> str:
    """As in `rows 2 and 18`, `id 35`, or with --id just `Malta`."""
    noun, names = noun or findings.unit, listing(labels, _MOST_NAMED, joint)
    if findings.request.id and not any(str(label).isdigit() for label in labels):
        return names
    plural = len(labels) > 1 and joint == "and" and not findings.grouped
    return f"{noun}{'s' * plural} {names}"


def needed_sets(findings: Findings) -> list[Paragraph]:
    """No change is graver than the loss of the estimate, so a report says this before its results."""
    found = findings.verdicts.conclusions
    # Sets that each take their own dummy of one factor share a sentence.
    alike: dict[frozenset[str], list[object]] = {}
    for label, terms in found.lost_terms.items():
        alike.setdefault(frozenset(found.term_of.get(term, term) for term in terms), []).append(label)
    sentences = []
    groups = sorted(alike.values(), key=len)
    for labels in groups[:_MOST_SENTENCES]:
        losses = list(dict.fromkeys(found.lost_terms[label] for label in labels))
        what = listing(losses[0], _MOST_TERMS, "or")
        if len(losses) > 1:
            terms = tuple(dict.fromkeys(found.term_of.get(term, term) for term in losses[0]))
            what = f"some coefficient of {listing(terms, _MOST_TERMS)}"
        dropped = findings.method.get("dropped")
        deleted = named_sets(findings, dropped) if dropped else named_sets(findings, labels, "or", findings.noun)
        sentences.append(f"Without {deleted} there is no estimate of {what}.")
    if others := [label for labels in groups[_MOST_SENTENCES:] for label in labels]:
        sentences.append(f"Other estimates are lost without {named_sets(findings, others, 'or', findings.noun)}.")
    return [Paragraph(sentences)] if sentences else []

"""The terms of the two stages of an instrumented model, and ivreg's way to write them."""

from collections.abc import Sequence
from dataclasses import replace

from cookscale.errors import UsageError, listing
from cookscale.formula.syntax.parts import InstrumentPart
from cookscale.formula.syntax.terms import Terms
from cookscale.formula.syntax.tree import Call, Name, Node, children, name_text
from cookscale.messages import Messages


def stage_terms(exogenous: Terms, part: InstrumentPart, response: str) -> tuple[Terms, Terms]:
    """The exogenous terms followed by the endogenous ones, and followed by the instruments.

    Each list is coded as a whole, so that a factor takes contrasts as it would in one formula.
    """
    controls = set(map(frozenset, exogenous.terms))
    # A control is its own instrument, whether or not it is written among them.
    if not (excluded := tuple(term for term in part.excluded.terms if frozenset(term) not in controls)):
        raise UsageError("Every instrument is also a control. At least one must not be, as tax in y ~ w | price ~ tax.")
    part = replace(part, excluded=replace(part.excluded, terms=excluded))
    known = {frozenset(term): "before the first bar" for term in exogenous.terms} | {
        frozenset([response]): "the response"
    }
    for role, terms in (("endogenous", part.endogenous), ("an instrument", part.excluded)):
        for term in terms.terms:
            if earlier := known.get(frozenset(term)):
                raise UsageError(
                    f"{':'.join(term)} is both {earlier} and {role}. Write each term once, as in y ~ w | price ~ tax, "
                    "where w is its own instrument."
                )
            known[frozenset(term)] = role
    structural, first = (
        replace(exogenous, terms=exogenous.terms + more.terms, variables=exogenous.variables | more.variables)
        for more in (part.endogenous, part.excluded)
    )
    return structural, first


def refuse_ivreg(terms: Terms, absorbed: Sequence[tuple[str, ...]], response: str, messages: Messages) -> None:
    """ivreg repeats the controls after the bar. Otherwise only an interaction, as in x * g | g, repeats one."""
    columns = {term: frozenset(_column_of(terms.variables[label]) for label in term) for term in terms.terms}
    repeated = [term for term in terms.terms if any(columns[term] == set(factor) for factor in absorbed)]
    endogenous = [term for term in terms.terms if term not in repeated]
    instruments = [factor for factor in absorbed if frozenset(factor) not in columns.values()]
    # In d * b | z * b, written out, the interaction is instrumented. To absorb z:b would leave z and b no purpose.
    alone = {factor[0] for factor in absorbed if len(factor) == 1}
    mirrored = {name for factor in instruments if alone.issuperset(factor) for name in factor}
    idle = [
        ":".join(term)
        for term in repeated
        if columns[term] <= mirrored or not any(columns[term] < columns[other] for other in endogenous)
    ]
    if idle and endogenous and instruments:
        parts = (repeated, endogenous, [tuple(map(name_text, factor)) for factor in instruments])
        spelling = "{} | {} ~ {}".format(*(" + ".join(map(":".join, part)) for part in parts))
        messages.doubt(
            "formula",
            f"{listing(idle)} {'is' if len(idle) == 1 else 'are'} on both sides of the bar, as in ivreg's formulas, "
            f"but what follows a bar is absorbed. For instruments, write {response} ~ {spelling}. To absorb "
            "effects, write each name after the bar only.",
            "To fit it as it stands",
            UsageError,
        )


def _column_of(node: Node) -> str | None:
    """Of g or factor(g)."""
    if isinstance(node, Call) and node.function in ("factor", "as.factor", "C") and len(node.arguments) == 1:
        node = children(node)[0]
    return node.name if isinstance(node, Name) else None

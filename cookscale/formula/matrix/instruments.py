"""The terms of the two stages of an instrumented model."""

from dataclasses import replace

from cookscale.errors import UsageError
from cookscale.formula.syntax.parts import InstrumentPart
from cookscale.formula.syntax.terms import Terms


def stage_terms(exogenous: Terms, part: InstrumentPart, response: str) -> tuple[Terms, Terms]:
    """The exogenous terms followed by the endogenous ones, and followed by the instruments.

    Each list is coded as a whole, so that a factor takes contrasts as it would in one formula.
    """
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
    return (
        replace(
            exogenous,
            terms=exogenous.terms + part.endogenous.terms,
            variables=exogenous.variables | part.endogenous.variables,
        ),
        replace(
            exogenous,
            terms=exogenous.terms + part.excluded.terms,
            variables=exogenous.variables | part.excluded.variables,
        ),
    )

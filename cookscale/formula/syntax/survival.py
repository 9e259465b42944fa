"""Where Surv() and strata() may stand."""

from cookscale.formula.syntax.terms import Terms
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import Call, Node, unbracketed, walk


def is_call(node: Node, function: str) -> bool:
    return isinstance(call := unbracketed(node), Call) and call.function == function


def strata_labels(terms: Terms) -> list[str]:
    """The variables that stratify, whether they stand alone or in an interaction."""
    used = {label for term in terms.terms for label in term}
    return [label for label, node in terms.variables.items() if label in used and is_call(node, "strata")]


def check_survival_calls(tree: Node, response: Node, terms: Terms, source: Source) -> None:
    """Surv() is the whole response, and strata() is a variable among the terms."""
    variables = {node for node in terms.variables.values() if is_call(node, "strata")}
    within = {part for node in terms.variables.values() if node not in variables for part in walk(node)}
    for node in walk(tree):
        if isinstance(node, Call) and node.function == "Surv" and node is not unbracketed(response):
            raise source.error("Surv() must be the whole left side, as in Surv(time, status) ~ x", node.place)
        if isinstance(node, Call) and node.function == "strata" and (node in within or node not in variables):
            raise source.error("strata() is a term, and cannot stand inside a function", node.place)

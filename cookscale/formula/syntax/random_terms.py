"""Take lme4's random terms out of a right side, and expand `||` and `/`."""

from dataclasses import dataclass, replace

from cookscale import limits
from cookscale.formula.syntax.groupings import nested_groupings
from cookscale.formula.syntax.terms import Terms, expand, is_term_operator
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import (
    Brackets,
    Chain,
    Constant,
    Node,
    Number,
    Operation,
    Unary,
    children,
    names_in,
    operators_of,
    unbracketed,
)


@dataclass(frozen=True)
class RandomPart:
    """Effects with a free covariance matrix, for each level of a combination of columns."""

    effects: Terms
    columns: tuple[str, ...]


def split_random(right: Node, source: Source) -> tuple[Node, list[RandomPart]]:
    """The right side with NULL in place of each random term, and those terms in the order written."""
    parts: list[RandomPart] = []

    def without_bars(node: Node) -> Node:
        if _is_bar(inner := unbracketed(node)):
            assert isinstance(inner, Chain)
            # Without brackets, `x + 1|g` makes x a random slope and not a fixed one.
            if inner is node and not isinstance(inner.first, Number):
                raise source.error("a random term needs brackets, as in x + (1|g)", inner.links[0].place)
            parts.extend(_expanded(inner, source))
            _require_few(sum(part.effects.intercept + len(part.effects.terms) for part in parts), inner, source)
            return Constant(node.place, "NULL")
        if isinstance(node, Brackets):
            return replace(node, inner=without_bars(node.inner))
        if isinstance(node, Unary) and node.operator == "+":
            return without_bars(node.operand)
        if isinstance(node, Chain) and operators_of(node) <= {"+", "-"}:
            first, links = without_bars(node.first), []
            for link in node.links:
                keep = without_bars if link.operator == "+" else lambda operand: _no_bars(operand, source)
                links.append(Operation(link.place, link.operator, keep(link.operand)))
            return Chain(node.place, first, tuple(links))
        return _no_bars(node, source)

    return without_bars(right), parts


def _is_bar(node: Node) -> bool:
    return bool(operators_of(node) & {"|", "||"})


def _no_bars(tree: Node, source: Source) -> Node:
    pending = [tree]
    while pending:
        node = pending.pop()
        if _is_bar(node):
            raise source.error("a random term can only be added to the others, as in x + (1|g)", node.place)
        if isinstance(node, Brackets | Unary) or is_term_operator(node):
            pending.extend(children(node))
    return tree


def _expanded(bar: Chain, source: Source) -> list[RandomPart]:
    link = bar.links[0]
    if len(bar.links) > 1:
        raise source.error("a random term has one bar, as in (x|g)", bar.links[1].place)
    if "." in names_in(bar):
        raise source.error("'.' cannot stand in a random term", bar.place)
    effects = expand(_no_bars(bar.first, source), source)
    if effects.offsets:
        raise source.error("an offset cannot stand in a random term", bar.place)
    if not (effects.intercept or effects.terms):
        raise source.error("this random term has no effects; a random intercept is (1|g)", bar.place)
    blocks = [effects]
    if link.operator == "||":
        blocks = [replace(effects, terms=())] if effects.intercept else []
        blocks += [replace(effects, intercept=False, terms=(term,)) for term in effects.terms]
    groupings = nested_groupings(link.operand, source)
    _require_few(len(blocks) * len(groupings), bar, source)
    return [RandomPart(block, columns) for block in blocks for columns in groupings]


def _require_few(effects: int, bar: Chain, source: Source) -> None:
    if effects > limits.MODEL_COLUMNS:
        problem = f"the random terms pass the limit of {limits.MODEL_COLUMNS:,} model columns"
        raise source.error(problem, bar.place)

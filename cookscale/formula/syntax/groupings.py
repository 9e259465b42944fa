"""How a grouping is written: `a`, `a:b` or `a/b`."""

from collections.abc import Sequence

from cookscale.formula.syntax.parser import parse
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import Call, Chain, Evaluated, Name, Node, children, operators_of, unbracketed


def parse_grouping(text: str, names: Sequence[str]) -> tuple[str, ...]:
    """The columns in `a`, `a:b`, `a^b` or `a/b`. A column's own name needs no backticks."""
    for candidate in (text, text.strip()):
        if candidate in names:
            return (candidate,)
    if "`" not in text and "(" not in text:
        # A name that is not in the table is left for the table to refuse, with its suggestion.
        parts = [part.strip() for part in text.replace("/", ":").replace("^", ":").split(":")]
        if all(parts):
            return tuple(dict.fromkeys(parts))
    source = Source(text, "the grouping")
    return combined_groupings(parse(source), source)[-1]


def combined_groupings(node: Node, source: Source) -> list[tuple[str, ...]]:
    """As `nested_groupings`, with fixest's `a^b` for `a:b`."""
    if operators_of(node := unbracketed(node)) == {"^"}:
        parts = [combined_groupings(part, source)[-1] for part in children(node)]
        return [tuple(dict.fromkeys(name for part in parts for name in part))]
    return nested_groupings(node, source)


def nested_groupings(node: Node, source: Source) -> list[tuple[str, ...]]:
    """The columns of each grouping, parents first: `a/b` is a, then a and b."""
    node = unbracketed(node)
    if isinstance(node, Name) and node.name != ".":
        return [(node.name,)]
    if isinstance(node, Evaluated):
        return [(node.label,)]
    if isinstance(node, Call) and node.function in ("factor", "as.factor", "ordered", "as.character", "C"):
        inner = children(node)
        if len(inner) == 1 and isinstance(inner[0], Name):
            return nested_groupings(inner[0], source)
    if isinstance(node, Call) and node.function == "interaction" and node.arguments:
        parts = [nested_groupings(argument.value, source) for argument in node.arguments if argument.keyword != "drop"]
        if parts and all(len(part) == 1 for part in parts):
            return [tuple(dict.fromkeys(column for part in parts for column in part[0]))]
    if isinstance(node, Chain) and operators_of(node) in ({"/"}, {":"}):
        nested = operators_of(node) == {"/"}
        found: list[tuple[str, ...]] = []
        for operand in children(node):
            parents = found[-1] if found else ()
            groupings = nested_groupings(operand, source)
            if len(groupings) > 1 and not nested:
                raise source.error("'/' cannot stand inside ':' in a grouping", operand.place)
            found += [tuple(dict.fromkeys(parents + columns)) for columns in groupings]
        return list(dict.fromkeys(found)) if nested else found[-1:]
    raise source.error("a grouping must be a column, or columns joined by ':' or '/'", node.place)

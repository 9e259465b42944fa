"""Split a formula at fixest's bars: `y ~ terms | absorbed factors | endogenous terms ~ instruments`."""

from dataclasses import dataclass, replace

from cookscale.errors import UsageError
from cookscale.formula.syntax.groupings import combined_groupings
from cookscale.formula.syntax.terms import Terms, expand
from cookscale.formula.syntax.tokens import MISPLACED_SQUARE, Source
from cookscale.formula.syntax.tree import (
    Chain,
    Node,
    Number,
    Sloped,
    children,
    deparse,
    names_in,
    operators_of,
    unbracketed,
    walk,
)

_WHOLE_FORM = "y ~ w | firm | price ~ tax"


@dataclass(frozen=True)
class InstrumentPart:
    endogenous: Terms
    excluded: Terms  # the instruments that are not terms of the model


@dataclass(frozen=True)
class AbsorbedPart:
    columns: tuple[str, ...]
    slopes: dict[str, Node]  # by label
    has_intercepts: bool  # False for `firm[[year]]`


@dataclass(frozen=True)
class Parts:
    right: Node  # the fixed and random terms
    absorbed: tuple[AbsorbedPart, ...] = ()
    instruments: InstrumentPart | None = None
    is_bare_intercept: bool = False  # `y ~ 1 | g`, which is lme4's random intercept without its brackets


def split_parts(formula: Chain, source: Source) -> Parts:
    """`formula` is a chain of '~'."""
    right = formula.links[0].operand
    first, *after_bars = children(right) if operators_of(right) == {"|"} else [right]
    if len(formula.links) > 1 + bool(after_bars):
        problem = "there can be only one '~', apart from that of instruments, as in y ~ w | price ~ tax"
        raise source.error(problem, formula.links[1 + bool(after_bars)].place)
    if not (after_bars and isinstance(right, Chain)):
        return Parts(_without_slopes(right, source))
    _without_slopes(first, source)

    instruments = None
    if len(formula.links) > 1:
        instruments = _instrument_part(after_bars.pop(), formula.links[1].operand, source)
    elif operators_of(last := unbracketed(after_bars[-1])) == {"~"} and len(children(last)) == 2:
        after_bars.pop()
        instruments = _instrument_part(children(last)[0], children(last)[1], source)
    if len(after_bars) > 1:
        problem = f"there are too many bars; the most is {_WHOLE_FORM}, with '+' between factors"
        raise source.error(f"{problem}. Clusters go in --cluster", after_bars[1].place)
    if instruments is None:
        if isinstance(first, Number) and not (operators_of(after_bars[0]) & {"+", "^"} or _sloped(right)):
            return Parts(right, is_bare_intercept=True)
        if operators_of(first) == {"+"} and isinstance(one := children(first)[-1], Number) and one.value == 1:
            problem = "a random term needs brackets, as in x + (1|g). To absorb the effects of g, write x | g"
            raise source.error(problem, right.links[0].place)
    return Parts(first, _factors(after_bars[0], source) if after_bars else (), instruments)


def _sloped(node: Node) -> Sloped | None:
    return next((part for part in walk(node) if isinstance(part, Sloped)), None)


def _without_slopes(node: Node, source: Source) -> Node:
    if sloped := _sloped(node):
        raise source.error(MISPLACED_SQUARE, sloped.place)
    return node


def _factors(node: Node, source: Source) -> tuple[AbsorbedPart, ...]:
    """A factor that is written several times, as in `firm + firm[[year]]`, is one."""
    node = unbracketed(node)
    if isinstance(node, Number) and node.value == 0:
        return ()
    found: dict[frozenset[str], AbsorbedPart] = {}
    for written in children(node) if operators_of(node) == {"+"} else [node]:
        factor, slopes, has_intercepts = _split_slopes(unbracketed(written), source)
        for columns in _combinations(factor, source):
            old = found.get(frozenset(columns), AbsorbedPart(columns, {}, False))
            found[frozenset(columns)] = AbsorbedPart(
                old.columns, old.slopes | {deparse(each): each for each in slopes}, old.has_intercepts or has_intercepts
            )
    return tuple(found.values())


def _split_slopes(node: Node, source: Source) -> tuple[Node, list[Node], bool]:
    """The factor, its slopes, and whether it has intercepts. In `a^b[x]` the slopes are those of `a^b`."""
    if isinstance(node, Chain) and operators_of(node) <= {"^", ":"}:
        last, slopes, has_intercepts = _split_slopes(node.links[-1].operand, source)
        return replace(node, links=(*node.links[:-1], replace(node.links[-1], operand=last))), slopes, has_intercepts
    if not isinstance(node, Sloped):
        return node, [], True
    factor, *slopes = children(node)
    for slope in slopes:
        if "." in (names := names_in(_without_slopes(slope, source))) or not names:
            raise source.error("an absorbed slope must use a column, as in firm[year]", slope.place)
    return factor, slopes, node.function == "["


def _combinations(node: Node, source: Source) -> list[tuple[str, ...]]:
    try:
        return combined_groupings(node, source)
    except UsageError:
        problem = "an absorbed factor must be a column, or columns joined by '^', as in firm + sector^year"
        raise source.error(f"{problem}. An instrument is written as in y ~ w | price ~ tax", node.place) from None


def _instrument_part(endogenous: Node, excluded: Node, source: Source) -> InstrumentPart:
    return InstrumentPart(
        _plain_terms(endogenous, "the endogenous terms", source), _plain_terms(excluded, "the instruments", source)
    )


def _plain_terms(node: Node, role: str, source: Source) -> Terms:
    if operators_of(unbracketed(_without_slopes(node, source))) & {"|", "||"}:
        raise source.error(f"a bar cannot stand among {role}; the order is {_WHOLE_FORM}", node.place)
    if "." in names_in(node):
        raise source.error(f"'.' cannot stand among {role}", node.place)
    terms = expand(node, source)
    if any(operators_of(variable) & {"|", "||"} for variable in terms.variables.values()):
        raise source.error(f"a random term cannot stand among {role}", node.place)
    if terms.offsets or not terms.intercept:
        raise source.error("an offset, or the intercept's removal, goes before the first bar", node.place)
    if not terms.terms:
        raise source.error(f"{role} are missing; the form is y ~ w | price ~ tax", node.place)
    return terms

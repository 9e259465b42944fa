"""Expand the operators of a formula's right side into terms, in R's order."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

from cookscale import limits
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import (
    Brackets,
    Call,
    Chain,
    Constant,
    Name,
    Node,
    Number,
    Operation,
    String,
    Unary,
    deparse,
    names_in,
    operators_of,
)

_OPERATORS = frozenset({"+", "-", "*", "/", ":", "^", "%in%"})
# Products of long lists can repeat the same terms for minutes without ever passing the column limit.
_MOST_PRODUCTS = 2_000_000


@dataclass(frozen=True)
class Terms:
    intercept: bool
    terms: tuple[tuple[str, ...], ...]  # each is the labels of its variables; main effects come first
    variables: dict[str, Node]  # by label; those of removed terms too, since their missing values count
    offsets: tuple[str, ...]
    slips: tuple[str, ...]  # where R reads the terms in a way that is seldom meant


def expand(right: Node, source: Source, *, response: Node | None = None, dot: Sequence[str] = ()) -> Terms:
    """`dot` holds the columns that `.` stands for."""
    expander = _Expander(source, dot)
    if response is not None:
        expander.variable(response)
    masks = sorted(expander.terms(right, adding=True), key=int.bit_count)
    labels = list(expander.variables)
    offsets = tuple(label for label, node in expander.variables.items() if _is_offset(node))
    terms = [tuple(labels[index] for index in _bits(mask)) for mask in masks]
    for offset in offsets:
        if [term for term in terms if offset in term] != [(offset,)]:
            expander.slips.append(
                f"An offset cannot be removed or crossed, so {offset} would be added as it stands. "
                "Put any arithmetic inside it, as in offset(-x)."
            )
    kept = tuple(term for term in terms if not any(offset in term for offset in offsets))
    return Terms(expander.intercept, kept, expander.variables, offsets, tuple(expander.slips))


def is_term_operator(node: Node) -> bool:
    return isinstance(node, Chain) and operators_of(node) <= _OPERATORS


class _Expander:
    """A term is a set of variables, held as the bits of an integer."""

    def __init__(self, source: Source, dot: Sequence[str]) -> None:
        self.source = source
        self.dot = dot
        self.intercept = True
        self.variables: dict[str, Node] = {}
        self.slips: list[str] = []
        self._masks: dict[str, int] = {}
        self._products = 0

    def variable(self, node: Node) -> int:
        label = deparse(node)
        self.variables.setdefault(label, node)
        return self._masks.setdefault(label, 1 << len(self._masks))

    def terms(self, node: Node, adding: bool) -> list[int]:
        """`adding` is false under a minus sign, where 0 and 1 swap their meanings."""
        match node:
            case Brackets():
                return self.terms(node.inner, adding)
            case Number(value=0 | 1) | Constant(word="TRUE" | "FALSE"):
                self.intercept = (deparse(node) in ("1", "TRUE")) == adding
                return []
            case Constant(word="NULL"):
                return []
            case Number() | Constant():
                raise self.source.error(f"{deparse(node)} is not a term; arithmetic goes inside I()", node.place)
            case String():
                raise self.source.error("text in quotes is not a term; a name takes `backticks`", node.place)
            case Name(name="."):
                return self._distinct((self.variable(Name(node.place, name)) for name in self.dot), node.place)
            case Unary(operator="+"):
                return self.terms(node.operand, adding)
            case Unary(operator="-"):
                self.terms(node.operand, not adding)
                return []
            case Chain() if is_term_operator(node):
                left = self.terms(node.first, adding)
                for link in node.links:
                    left = self._join(left, link, node, adding)
                return left
            case Chain() if "%in%" in operators_of(node):
                raise self.source.error("arithmetic next to %in% goes inside I()", node.place)
        return [self.variable(node)]

    def _join(self, left: list[int], link: Operation, chain: Chain, adding: bool) -> list[int]:
        if link.operator == "^":
            return self._power(left, link, chain)
        right = self.terms(link.operand, adding != (link.operator == "-"))
        if link.operator == "+":
            return self._distinct(left + right, link.place)
        if link.operator == "-":
            removed = set(right)
            if removed and removed.isdisjoint(left) and "." not in names_in(chain) and not _is_offset(link.operand):
                self.slips.append(
                    f"In {deparse(chain)}, '-' removes terms, and {deparse(link.operand)} is not among them. "
                    "A difference goes inside I(), as in I(a - b)."
                )
            return [term for term in left if term not in removed]
        if not (left and right):
            problem = f"one side of '{link.operator}' has no terms; arithmetic goes inside I()"
            self.slips.append(f"In {deparse(chain)}, {problem}.")
        elif len(left) == 1 and left == right and "." not in names_in(chain):
            self._crossed_with_itself(replace(chain, links=chain.links[: chain.links.index(link) + 1]))
        if not left:
            return []
        if link.operator == ":":
            return self._crossed(left, right, link.place)
        if link.operator == "*":
            return self._distinct(left + right + self._crossed(left, right, link.place), link.place)
        if link.operator == "/":
            return self._distinct(left + self._crossed([reduce(or_, left, 0)], right, link.place), link.place)
        return self._crossed(left, [reduce(or_, right, 0)], link.place)

    def _power(self, base: list[int], link: Operation, chain: Chain) -> list[int]:
        order = link.operand
        if not (isinstance(order, Number) and 2 <= order.value < 2**31):
            problem = "the power of terms must be a number, 2 or more; arithmetic goes inside I()"
            raise self.source.error(problem, order.place)
        if len(base) == 1 and "." not in names_in(chain):
            self._crossed_with_itself(chain)
        result = base
        for _ in range(int(order.value) - 1):
            previous, result = result, self._crossed(base, result, link.place)
            if result == previous:
                break
        return result

    def _crossed_with_itself(self, chain: Chain) -> None:
        written = deparse(chain)
        self.slips.append(
            f"In {written}, a term is crossed with itself, which gives just that term. "
            f"For the arithmetic, write I({written.replace(':', ' * ')})."
        )

    def _crossed(self, left: list[int], right: list[int], place: int) -> list[int]:
        found: dict[int, None] = {}
        for one in left:
            found.update(dict.fromkeys([one | other for other in right]))
            self._products += len(right)
            if len(found) > limits.MODEL_COLUMNS:
                break
            if self._products > _MOST_PRODUCTS:
                raise self.source.error(f"the terms cross more than the limit of {_MOST_PRODUCTS:,} times", place)
        return self._distinct(found, place)

    def _distinct(self, terms: Iterable[int], place: int) -> list[int]:
        found = list(dict.fromkeys(terms))
        if len(found) > limits.MODEL_COLUMNS:
            raise self.source.error(f"the terms pass the limit of {limits.MODEL_COLUMNS:,} model columns", place)
        return found


def _is_offset(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "offset"


def _bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest

"""The tree of an R expression, and its text as R prints it."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from cookscale.formula.syntax.tokens import NAME

CONSTANTS = frozenset({"TRUE", "FALSE", "NA", "NaN", "Inf", "NULL"})
_RESERVED = CONSTANTS | {"if", "else", "repeat", "while", "function", "for", "in", "next", "break"}
_UNSPACED = frozenset({"/", "^", ":", "%%", "%/%"})
_PLAIN_NAME = re.compile(NAME)


@dataclass(frozen=True)
class Number:
    place: int
    value: float
    digits: str = ""  # as typed


@dataclass(frozen=True)
class String:
    place: int
    value: str


@dataclass(frozen=True)
class Constant:
    place: int
    word: str  # one of CONSTANTS


@dataclass(frozen=True)
class Name:
    place: int
    name: str


@dataclass(frozen=True)
class Brackets:
    place: int
    inner: "Node"


@dataclass(frozen=True)
class Unary:
    place: int
    operator: str
    operand: "Node"


@dataclass(frozen=True)
class Operation:
    place: int
    operator: str
    operand: "Node"


@dataclass(frozen=True)
class Chain:
    """Operators of one precedence, applied from the left. Flat, so that a long sum is not a deep tree."""

    place: int
    first: "Node"
    links: tuple[Operation, ...]


@dataclass(frozen=True)
class Argument:
    place: int
    keyword: str | None
    value: "Node"


@dataclass(frozen=True)
class Call:
    place: int
    function: str
    arguments: tuple[Argument, ...]
    package: str | None = None


@dataclass(frozen=True)
class Evaluated(Call):
    """A variable whose values come from R. Its arguments are the columns that it is made from."""

    label: str = ""


@dataclass(frozen=True)
class Sloped(Call):
    """fixest's `firm[year]` and `firm[[year]]`, whose function is "[" or "[[". The factor is the first argument."""


Node = Number | String | Constant | Name | Brackets | Unary | Chain | Call


def children(node: Node) -> list[Node]:
    match node:
        case Brackets():
            return [node.inner]
        case Unary():
            return [node.operand]
        case Chain():
            return [node.first, *(link.operand for link in node.links)]
        case Call():
            return [argument.value for argument in node.arguments]
    return []


def walk(node: Node) -> Iterator[Node]:
    """The node and all within it, in reading order."""
    pending = [node]
    while pending:
        yield (current := pending.pop())
        pending.extend(reversed(children(current)))


def names_in(node: Node) -> list[str]:
    return list(dict.fromkeys(part.name for part in walk(node) if isinstance(part, Name)))


def unbracketed(node: Node) -> Node:
    while isinstance(node, Brackets):
        node = node.inner
    return node


def operators_of(node: Node) -> set[str]:
    """The operators that join the node's own operands; none unless it is a chain."""
    return {link.operator for link in node.links} if isinstance(node, Chain) else set()


def deparse(node: Node) -> str:
    """The text that R puts in a coefficient's name."""
    match node:
        case Number():
            # Two long IDs can round to one double, and their terms must not be taken for one.
            is_rounded = node.digits.isdigit() and math.isfinite(node.value) and Decimal(node.digits) != node.value
            return node.digits if is_rounded else number_text(node.value)
        case Evaluated():
            return node.label
        case String():
            return _quoted(node.value, '"')
        case Constant():
            return node.word
        case Name():
            return name_text(node.name)
        case Brackets():
            return f"({deparse(node.inner)})"
        case Unary():
            return node.operator + deparse(node.operand)
        case Chain():
            parts = [deparse(node.first)]
            for link in node.links:
                parts.append(link.operator if link.operator in _UNSPACED else f" {link.operator} ")
                parts.append(deparse(link.operand))
            return "".join(parts)
    arguments = []
    for argument in node.arguments:
        keyword = f"{name_text(argument.keyword)} = " if argument.keyword else ""
        arguments.append(keyword + deparse(argument.value))
    package = f"{node.package}::" if node.package else ""
    return f"{package}{node.function}({', '.join(arguments)})"


def name_text(name: str) -> str:
    return name if _PLAIN_NAME.fullmatch(name) and name not in _RESERVED else _quoted(name, "`")


def number_text(value: float) -> str:
    """Up to 15 significant digits, in scientific notation only where that is shorter."""
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    mantissa, exponent = f"{value + 0.0:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = len(mantissa.partition(".")[2]) - int(exponent)
    fixed, scientific = f"{value + 0.0:.{max(decimals, 0)}f}", f"{mantissa}e{exponent}"
    return fixed if len(fixed) <= len(scientific) else scientific


def _quoted(text: str, mark: str) -> str:
    for char, escape in (("\\", "\\"), (mark, mark), ("\n", "n"), ("\t", "t"), ("\r", "r")):
        text = text.replace(char, f"\\{escape}")
    return f"{mark}{text}{mark}"

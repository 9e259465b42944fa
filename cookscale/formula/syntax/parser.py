"""Tokens to a tree, with R's precedence."""

from cookscale import limits
from cookscale.errors import UsageError
from cookscale.formula.syntax.from_r import r_variables
from cookscale.formula.syntax.tokens import MISPLACED_SQUARE, Source, Token, tokenize
from cookscale.formula.syntax.tree import (
    CONSTANTS,
    Argument,
    Brackets,
    Call,
    Chain,
    Constant,
    Evaluated,
    Name,
    Node,
    Number,
    Operation,
    Sloped,
    String,
    Unary,
    children,
)

_TILDE, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SPECIAL, _RANGE, _SIGN, _POWER = range(1, 12)
_BINARY = {
    "~": _TILDE,
    **dict.fromkeys(("|", "||"), _OR),
    **dict.fromkeys(("&", "&&"), _AND),
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), _COMPARISON),
    **dict.fromkeys(("+", "-"), _SUM),
    **dict.fromkeys(("*", "/"), _PRODUCT),
    **dict.fromkeys(("%in%", "%%", "%/%"), _SPECIAL),
    ":": _RANGE,
    "^": _POWER,
}
_UNARY = {"~": _TILDE, "!": _NOT, "+": _SIGN, "-": _SIGN}
_MISPLACED = {
    "=": "'=' is out of place; a model is written with '~' and a comparison with '=='",
    "<-": "'<-' assigns in R; to compare with a negative number, write '< -'",
    "->": "'->' assigns in R, and is not supported",
    ")": "this ')' has no '(' before it",
    "[": MISPLACED_SQUARE,
    "]": "this ']' has no '[' before it",
}
# A level of brackets with an operator in it is two levels of the tree. This bounds all later recursion.
_TREE_DEPTH = 2 * limits.FORMULA_NESTING + 5


def parse(source: Source) -> Node:
    tree = _Parser(source).whole()
    level = [tree]
    for _ in range(_TREE_DEPTH):
        if not (level := [child for node in level for child in children(node)]):
            return tree
    raise source.too_deep(level[0].place)


def _without_python_quoting(call: Call) -> Node:
    """Q("body mass") is patsy's way to write `body mass`."""
    match call:
        case Call(function="Q", arguments=(Argument(keyword=None, value=String(value=name)),)):
            return Name(call.place, name)
    return call


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.pending = tokenize(source)[::-1]
        self.open_brackets: list[int] = []
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.pending[-1]

    @property
    def symbol(self) -> str:
        return self.next.text if self.next.kind == "symbol" else ""

    def whole(self) -> Node:
        tree = self.expression(0)
        if self.next.kind != "end":
            raise self.unexpected()
        return tree

    def expression(self, above: int) -> Node:
        """Operands joined by operators that bind more tightly than `above`."""
        self.depth += 1
        if self.depth > _TREE_DEPTH:
            raise self.source.too_deep(self.next.place)
        left = self.operand()
        if self.symbol == "[":
            left = self.sloped(left)
        while (level := _BINARY.get(self.symbol, 0)) > above:
            links: list[Operation] = []
            while _BINARY.get(self.symbol) == level:
                token = self.pending.pop()
                if links and level == _COMPARISON:
                    raise self.source.error("comparisons cannot be chained; join them with '&'", token.place)
                right = self.expression(level - 1 if level == _POWER else level)
                links.append(Operation(token.place, token.text, right))
            left = Chain(left.place, left, tuple(links))
        self.depth -= 1
        return left

    def operand(self) -> Node:
        token, symbol = self.next, self.symbol
        if symbol in _UNARY:
            self.pending.pop()
            return Unary(token.place, symbol, self.expression(_UNARY[symbol]))
        if symbol == "(":
            self.open()
            inner = self.expression(0)
            self.close()
            return Brackets(token.place, inner)
        if token.kind in ("symbol", "end"):
            where = f"before '{symbol}'" if symbol else "at the end"
            raise self.source.error(f"a name or a number is missing {where}", token.place)
        self.pending.pop()
        if token.kind == "number":
            digits = token.text.removesuffix("L")
            return Number(token.place, float(int(digits, 16) if digits[:2].lower() == "0x" else digits), digits)
        if token.kind == "evaluated":
            role, columns = r_variables()[token.text]
            inputs = tuple(Argument(token.place, None, Name(token.place, name)) for name in columns)
            return Evaluated(token.place, role, inputs, label=token.text)
        if token.kind == "string":
            return String(token.place, token.text)
        if token.kind == "name" and token.text in CONSTANTS:
            return Constant(token.place, token.text)
        if self.symbol == "::":
            self.pending.pop()
            if self.next.kind == "name":
                function = self.pending.pop()
                if self.symbol == "(":
                    return Call(token.place, function.text, self.arguments(), token.text)
            raise self.source.error("a call to a function must follow '::'", self.next.place)
        if self.symbol == "(":
            return _without_python_quoting(Call(token.place, token.text, self.arguments()))
        return Name(token.place, token.text)

    def arguments(self) -> tuple[Argument, ...]:
        self.open()
        found: list[Argument] = []
        more = self.symbol != ")"
        while more:
            first, keyword = self.next, None
            if first.kind in ("name", "quoted", "string"):
                second = self.pending[-2]
                if (second.kind, second.text) == ("symbol", "="):
                    keyword = first.text
                    del self.pending[-2:]
            found.append(Argument(first.place, keyword, self.expression(0)))
            if more := self.symbol == ",":
                self.pending.pop()
        self.close()
        return tuple(found)

    def sloped(self, factor: Node) -> Sloped:
        place, opening = self.pending.pop().place, "["
        if self.symbol == "[":
            opening += self.pending.pop().text
        found = [factor, self.expression(0)]
        while self.symbol == ",":
            self.pending.pop()
            found.append(self.expression(0))
        for _ in opening:
            if self.symbol != "]":
                raise self.source.error("a ']' is missing", self.next.place)
            self.pending.pop()
        return Sloped(place, opening, tuple(Argument(node.place, None, node) for node in found))

    def open(self) -> None:
        self.open_brackets.append(self.pending.pop().place)
        if len(self.open_brackets) > limits.FORMULA_NESTING:
            raise self.source.too_deep(self.open_brackets[-1])

    def close(self) -> None:
        if self.symbol != ")":
            raise self.unexpected()
        self.pending.pop()
        self.open_brackets.pop()

    def unexpected(self) -> UsageError:
        """What is wrong with a token that follows a complete operand."""
        token, symbol = self.next, self.symbol
        if token.kind == "end":
            problem = "a ')' is missing"
        elif symbol in _MISPLACED:
            problem = _MISPLACED[symbol]
        elif symbol.startswith("%"):
            problem = f"the operator {symbol} is not supported"
        elif symbol and symbol != "(":
            problem = f"'{symbol}' is out of place"
        else:
            example = "'~' or '+'" if self.source.title == "the formula" else "'&' or '+'"
            problem = f"an operator such as {example} is missing here. A name with spaces needs `backticks`"
        return self.source.error(problem, token.place)

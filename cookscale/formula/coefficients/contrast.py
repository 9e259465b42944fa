"""Read a linear combination of coefficients, such as `armB + 12*armB:week`.

A coefficient's name can hold any operator (`cut(x, 3)(0,3]`, `age18-25`), so names are not parsed: at each
operand the longest known name that fits is taken.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cookscale import limits
from cookscale.arrays import Floats
from cookscale.errors import CookscaleError, DataError
from cookscale.formula.coefficients.matching import Key, closest, in_other_notation, key_of
from cookscale.formula.syntax.spelling import hint
from cookscale.formula.syntax.tokens import Source

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_WITH_MARGIN = re.compile(rf"(.*[^=!<>\s])\s*=\s*([+-]?\s*{_NUMBER.pattern})\s*", re.DOTALL)
_AFTER_OPERAND = "+-*/)^="


def contrast_and_margin(text: str, names: Sequence[str]) -> tuple[str, Floats, float]:
    """As `named_contrast`, with the value after a last '=' that the combination is tested against."""
    try:
        return *named_contrast(text, names), 0.0
    except CookscaleError:
        if not (found := _WITH_MARGIN.fullmatch(text)):
            raise
    if not np.isfinite(margin := float("".join(found[2].split()))):
        raise Source(text, "--contrast").error("the value is infinite", found.start(2))
    return *named_contrast(found[1], names), margin + 0.0


def named_contrast(text: str, names: Sequence[str]) -> tuple[str, Floats]:
    """The name and the weights of `name = combination`. Text that reads whole as a combination is its own name."""
    try:
        return text.strip(), parse_contrast(text, names)
    except CookscaleError as error:
        fault = error
    # A name or a coefficient may hold '=' itself, so each is tried.
    for sign in re.finditer(r"(?<![=!<>])=(?!=)", text):
        name, combination = text[: sign.start()].strip(), text[sign.end() :].strip()
        if name and _is_contrast(name, names):  # a hypothesis, such as armB = armC, and not a name
            break
        try:
            if name:
                return name, parse_contrast(combination, names)
        except CookscaleError as error:
            fault = error
    raise fault


def _is_contrast(text: str, names: Sequence[str]) -> bool:
    try:
        parse_contrast(text, names)
    except CookscaleError:
        return False
    return True


def parse_contrast(text: str, names: Sequence[str]) -> Floats:
    """(p,) the weight of each coefficient."""
    source = Source(text, "--contrast")
    source.require_short()
    reader = _Reader(source, names)
    with np.errstate(all="ignore"):
        result = reader.sum(depth=0)
    if reader.peek():
        raise reader.unexpected()
    if result.weights is None or result.constant != 0:
        raise source.error("a constant is out of place: a contrast is a weighted sum of coefficients", 0)
    if not np.isfinite(result.weights).all():
        raise source.error("a weight is infinite or undefined", 0)
    if np.abs(result.weights).max() == 0:
        raise source.error("every weight is zero", 0)
    return result.weights + 0.0


@dataclass(frozen=True)
class _Linear:
    constant: float
    weights: Floats | None = None

    def times(self, factor: float) -> "_Linear":
        return _Linear(
            self.constant and self.constant * factor, None if self.weights is None else self.weights * factor
        )

    def plus(self, other: "_Linear") -> "_Linear":
        parts = [weights for weights in (self.weights, other.weights) if weights is not None]
        return _Linear(self.constant + other.constant, np.sum(parts, axis=0) if parts else None)


class _Reader:
    def __init__(self, source: Source, names: Sequence[str]) -> None:
        self.source = source
        self.text = source.text
        self.names = names
        self.place = 0
        self.known: dict[bool, dict[Key, list[str]]] = {True: defaultdict(list), False: defaultdict(list)}
        for keep_backticks, known in self.known.items():
            for name in names:
                known[key_of(name, keep_backticks=keep_backticks)].append(name)
        # Q("a b") is longer than the `a b` that it stands for.
        self.longest = max((len(name) + len('Q("")') * (name.count(":") + 1) for name in names), default=0)

    def peek(self) -> str:
        while self.text[self.place : self.place + 1].isspace():
            self.place += 1
        return self.text[self.place : self.place + 1]

    def sum(self, depth: int) -> _Linear:
        total = self.product(depth)
        while self.peek() in ("+", "-"):
            total = total.plus(self.product(depth))
        return total

    def product(self, depth: int) -> _Linear:
        left = self.signed(depth)
        while (operator := self.peek()) in ("*", "/"):
            place = self.place
            self.place += 1
            right = self.signed(depth)
            if right.weights is not None and (operator == "/" or left.weights is not None):
                problem = "this is not linear in the coefficients; an interaction's name has ':'"
                raise self.source.error(problem, place)
            if operator == "*":
                left = left.times(right.constant) if right.weights is None else right.times(left.constant)
            elif right.constant == 0:
                raise self.source.error("this divides by zero", place)
            else:
                left = left.times(1 / right.constant)
        return left

    def signed(self, depth: int) -> _Linear:
        sign = 1.0
        while self.peek() in ("+", "-"):
            sign *= -1.0 if self.peek() == "-" else 1.0
            self.place += 1
        return self.operand(depth).times(sign)

    def operand(self, depth: int) -> _Linear:
        first, start = self.peek(), self.place
        if found := self.coefficient(keep_backticks=True):
            return found
        number = _NUMBER.match(self.text, start)
        if number and self.text[number.end() :].lstrip()[:1] in _AFTER_OPERAND:
            self.place = number.end()
            return _Linear(float(number.group()))
        if found := self.coefficient(keep_backticks=False):
            return found
        if number:
            raise self.source.error("an operator such as '*' is missing after the number", number.end())
        if first == "(":
            if depth >= limits.FORMULA_NESTING:
                raise self.source.too_deep(start)
            self.place += 1
            inner = self.sum(depth + 1)
            if self.peek() != ")":
                raise self.unexpected()
            self.place += 1
            return inner
        if first in _AFTER_OPERAND:
            raise self.source.error("a coefficient or a number is missing", start)
        raise self.unknown()

    def coefficient(self, keep_backticks: bool) -> _Linear | None:
        start, known = self.place, self.known[keep_backticks]
        best, length, quoted = None, 0, False
        for end in range(start + 1, len(self.text) + 1):
            char = self.text[end - 1]
            quoted ^= char == "`"
            length += not (char.isspace() or char == "`")
            if length > self.longest:
                break
            may_end = self.text[end : end + 1] in _AFTER_OPERAND and not (quoted and not keep_backticks)
            if may_end and key_of(self.text[start:end], keep_backticks=keep_backticks) in known:
                best = end
        if best is None:
            return None
        written = self.text[start:best].strip()
        matches = closest(written, known[key_of(written, keep_backticks=keep_backticks)])
        if len(matches) > 1:
            raise DataError(f"In --contrast, '{written}' fits more than one coefficient.")
        self.place = best
        weights = np.zeros(len(self.names))
        weights[self.names.index(matches[0])] = 1.0
        return _Linear(0.0, weights)

    def unknown(self) -> Exception:
        """The text up to the next operator outside brackets is no coefficient."""
        start, end, depth, quoted = self.place, self.place, 0, False
        while end < len(self.text) and (quoted or depth > 0 or self.text[end] not in _AFTER_OPERAND):
            char = self.text[end]
            quoted ^= char == "`"
            depth += 0 if quoted else (char in "([") - (char in ")]")
            end += 1
        if quoted:
            return self.source.error("a backtick is never closed", start)
        written = self.text[start:end].strip()
        words = written.split()
        if len(words) > 1 and words[0] in self.names and (words[1] in self.names or _NUMBER.fullmatch(words[1])):
            return self.source.error("an operator such as '+' is missing", start + len(words[0]))
        name = written[1:-1] if re.fullmatch("`[^`]*`", written) else written
        advice = hint(in_other_notation(name, self.names), self.names, "coefficients")
        return DataError(f"In --contrast, '{name}' is not a coefficient. {advice}")

    def unexpected(self) -> Exception:
        problems = {
            "": "a ')' is missing",
            ")": "this ')' has no '(' before it",
            "^": "a power is not linear in the coefficients",
            "=": "write the combination without '=', or with a number after it, or with a new name before it",
        }
        return self.source.error(problems.get(self.peek(), "an operator such as '+' is missing"), self.place)

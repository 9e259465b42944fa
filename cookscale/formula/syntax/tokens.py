"""Split text into R's tokens, and point at a place in it when something is wrong."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from cookscale import limits
from cookscale.errors import UsageError
from cookscale.formula.syntax.from_r import r_variables

NUMBER = r"0[xX][0-9a-fA-F]{1,16}|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
NAME = r"(?:[^\W\d_]|\.(?![0-9]))[\w.\u0300-\u036f\u0900-\u0e7f]*"

_TOKEN = re.compile(
    rf"""(?P<number>(?:{NUMBER})L?)
      | (?P<name>{NAME})
      | (?P<quoted>`(?:[^`\\]|\\.)*`)
      | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<symbol>%[^%\s]*%|\*\*|::|<-|->|[<>=!]=|&&|\|\||[-+*/^:~|&!<>=(),])""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|.)", re.DOTALL)
_ESCAPED = {"n": "\n", "t": "\t", "r": "\r", **{mark: mark for mark in "\\'\"` "}}
MISPLACED_SQUARE = (
    "[ ] is only for absorbed slopes, as in y ~ x | firm[year]; --subset chooses rows, and c() lists values"
)
_STRAY = {
    "`": "this backtick is never closed",
    **dict.fromkeys("'\"", "this quote is never closed"),
    **dict.fromkeys("‘’“”", "curly quotes are not understood; type straight ones"),
    **dict.fromkeys("−–—", "this dash is not a minus sign; type '-'"),
    **dict.fromkeys("[]", MISPLACED_SQUARE),
    "$": "'$' is not supported; write the column's name alone",
}
_WINDOW = 70

TokenKind = Literal["number", "name", "quoted", "string", "symbol", "evaluated", "end"]


@dataclass(frozen=True)
class Source:
    """What the user typed, and what to call it: "the formula", "--subset"."""

    text: str
    title: str

    def error(self, problem: str, place: int) -> UsageError:
        """The problem, then the text around `place` with a caret under it."""
        stop = "" if problem.endswith((".", "?")) else "."
        return UsageError(f"In {self.title}, {problem}{stop}\n{self._excerpt(place)}")

    def require_short(self) -> None:
        if len(self.text) > limits.FORMULA_CHARACTERS:
            raise UsageError(
                f"There are {len(self.text):,} characters in {self.title}, "
                f"over the limit of {limits.FORMULA_CHARACTERS:,}."
            )

    def too_deep(self, place: int) -> UsageError:
        return self.error(f"the nesting is over the limit of {limits.FORMULA_NESTING} levels", place)

    def _excerpt(self, place: int) -> str:
        shown = "".join(char if char.isprintable() else " " for char in self.text)
        start, end = place, place
        while start > 0 and _width(shown[start - 1 : place]) <= _WINDOW - min(20, len(shown) - place + 1):
            start -= 1
        while end < len(shown) and _width(shown[start : end + 1]) <= _WINDOW:
            end += 1
        before = ("..." if start else "") + shown[start:place]
        after = shown[place:end] + ("..." if end < len(shown) else "")
        return f"  {before}{after}\n  {' ' * _width(before)}^"


@dataclass(frozen=True)
class Token:
    kind: TokenKind
    text: str  # without quotes or escapes
    place: int


def tokenize(source: Source) -> list[Token]:
    """Every token, and then one of kind "end"."""
    source.require_short()
    text, place = source.text, 0
    tokens = []
    # exp(x) is also a structure of --variance.
    labels = [] if source.title == "--variance" else sorted(r_variables(), key=len, reverse=True)
    while place < len(text):
        if text[place].isspace():
            place += 1
            continue
        match = _TOKEN.match(text, place)
        if label := next((each for each in labels if _stands_at(each, text, place)), None):
            tokens.append(Token("evaluated", label, place))
            place += len(label)
            continue
        if text[place] in "[]" and source.title == "the formula" and "|" in text[:place]:
            tokens.append(Token("symbol", text[place], place))
            place += 1
            continue
        if match is None:
            stray = text[place]
            problem = f"{stray!r} is not understood; a name that contains it needs `backticks`"
            raise source.error(_STRAY.get(stray, problem), place)
        kind: TokenKind = match.lastgroup  # type: ignore[assignment]
        word = match.group()
        if kind in ("quoted", "string"):
            word = _unescape(word[1:-1], source, place + 1)
        tokens.append(Token(kind, "^" if (kind, word) == ("symbol", "**") else word, place))
        place = match.end()
    return [*tokens, Token("end", "", len(text.rstrip()))]


def _stands_at(label: str, text: str, place: int) -> bool:
    """Whole, and not as the start of a longer name or of a call."""
    end = place + len(label)
    return text.startswith(label, place) and not re.fullmatch(r"[\w.][\w.(]", text[end - 1 : end + 1])


def _unescape(body: str, source: Source, place: int) -> str:
    def meaning(match: re.Match[str]) -> str:
        code = match.group(1)
        if code in _ESCAPED:
            return _ESCAPED[code]
        if len(code) > 1 and (char := chr(int(code[1:], 16))).isprintable():
            return char
        raise source.error("this escape is not understood; a backslash is written \\\\", place + match.start())

    return _ESCAPE.sub(meaning, body)


def _width(text: str) -> int:
    """Terminal cells."""
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide - sum(unicodedata.combining(char) > 0 for char in text)

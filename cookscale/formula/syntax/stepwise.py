"""fixest's short ways to write several models: `c(y1, y2) ~`, `sw()`, `sw0()`, `csw()` and `csw0()`.

They are expanded in the text, so that each model has a formula that can be printed and run by itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, product
from math import prod

from cookscale.formula.syntax.tokens import Source, Token, tokenize

_STEPWISE = ("sw", "sw0", "csw", "csw0")
_MOST_MODELS = 200
_OPENS_A_SUM, _ENDS_A_SUM = ("~", "|", "(", "+"), ("~", "|", "||", ")", "+", "-", "end")


@dataclass(frozen=True)
class _Steps:
    """One call: where it is in the text, and what takes its place in each model."""

    function: str
    start: int
    end: int
    texts: list[str]
    is_absorbed: bool


def formulas_in(text: str) -> list[str]:
    """In fixest's order: the absorbed factors change most slowly, then the response, then the terms."""
    source = Source(text, "the formula")
    calls = sorted(_calls(source), key=lambda call: not call.is_absorbed)
    if (count := prod(len(call.texts) for call in calls)) > _MOST_MODELS:
        raise source.error(f"there are {count:,} models, over the limit of {_MOST_MODELS}", calls[0].start)
    formulas = []
    for chosen in product(*(call.texts for call in calls)):
        formula = text
        for call, step in sorted(zip(calls, chosen, strict=True), key=lambda pair: -pair[0].start):
            formula = formula[: call.start] + step + formula[call.end :]
        formulas.append(_without_gaps(formula) if calls else formula)
    return formulas


def refuse_several(text: str, command: str) -> None:
    source = Source(text, "the formula")
    for call in _calls(source):
        hint = " For one model of several responses, use cbind()." * (call.function == "c")
        problem = f"{call.function}() makes several models, which audit takes and {command} does not.{hint}"
        raise source.error(problem, call.start)


def _sign(token: Token) -> str:
    return token.text if token.kind == "symbol" else token.kind


def _depths(signs: list[str]) -> list[int]:
    """How many brackets are open after each token."""
    return list(accumulate((sign in ("(", "[")) - (sign in (")", "]")) for sign in signs))


def _calls(source: Source) -> Iterator[_Steps]:
    tokens, last = tokenize(source), -1
    signs = list(map(_sign, tokens))
    depths = _depths(signs)
    for i, token in enumerate(tokens):
        if token.kind != "name" or signs[i + 1] != "(" or token.text not in (*_STEPWISE, *["c"] * (i == 0)):
            continue
        close = next((j for j in range(i + 1, len(tokens)) if depths[j] == depths[i]), None)
        if close is None or (token.text == "c" and signs[close + 1] != "~"):
            continue  # the parser says what is wrong
        if i < last:
            raise source.error(f"{token.text}() cannot be inside another call that makes several models", token.place)
        if "~" not in signs[:i]:
            _check_responses(source, tokens, token)
        last = close
        ends = [i + 1, *(j for j in range(i + 2, close) if signs[j] == "," and depths[j] == depths[i] + 1), close]
        texts = [
            source.text[tokens[a].place + 1 : tokens[b].place].strip() for a, b in zip(ends, ends[1:], strict=False)
        ]
        if "" in texts or any(signs[j] == "=" and depths[j] == depths[i] + 1 for j in range(i, close)):
            raise source.error(f"{token.text}() takes terms with commas between, and no names for them", token.place)
        if token.text.startswith("csw"):
            texts = list(accumulate(texts, "{} + {}".format))
        if i and not (signs[i - 1] in _OPENS_A_SUM and signs[close + 1] in _ENDS_A_SUM):
            if token.text.endswith("0"):
                raise source.error(f"{token.text}() must be added to the other terms with '+'", token.place)
            texts = [text if text.isidentifier() else f"({text})" for text in texts]
        is_absorbed = any(sign == "|" and not depth for sign, depth in zip(signs[:i], depths, strict=False))
        texts = ["NULL"] * token.text.endswith("0") + texts
        yield _Steps(token.text, token.place, tokens[close].place + 1, texts, is_absorbed)


def _check_responses(source: Source, tokens: list[Token], call: Token) -> None:
    if call.text not in ("c", "sw"):
        raise source.error(f"{call.text}() is for terms; several responses are written c(y1, y2)", call.place)
    if dots := [token for token in tokens if (token.kind, token.text) == ("name", ".")]:
        raise source.error("'.' would make each response a predictor of the others; list the terms", dots[0].place)


def _without_gaps(formula: str) -> str:
    """Each NULL that stands for no term goes, with its `+` or with the `|` of an empty part."""
    tokens = tokenize(Source(formula, "the formula"))
    signs = list(map(_sign, tokens))
    for i, token in enumerate(tokens):
        if (token.kind, token.text) != ("name", "NULL") or signs[i - 1] not in _OPENS_A_SUM:
            continue
        before, rest = formula[: token.place], formula[token.place + len("NULL") :]
        if signs[i - 1] == "+" or (signs[i - 1] == "|" and signs[i + 1] in ("|", "end")):
            return _without_gaps(formula[: tokens[i - 1].place].rstrip() + rest)
        return _without_gaps(before + (formula[tokens[i + 2].place :] if signs[i + 1] == "+" else "1" + rest))
    return formula

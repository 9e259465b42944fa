"""survival's Surv() and strata()."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import counted
from cookscale.formula.evaluation.functions.factors import as_factor
from cookscale.formula.evaluation.operators import traced
from cookscale.formula.evaluation.values import (
    BadArgument,
    BadData,
    Value,
    by_codes,
    common_length,
    numbers,
    one_word,
    single,
)
from cookscale.formula.syntax.tree import Call, Name, Node, children, deparse, unbracketed

# Matched against the words of a name or a label.
_NO_EVENT = re.compile(
    r"cnsr|\b(cens|cnsd|csr)\b|(?<!un)(?<!non)(?<!not )(?<!non )(\bcensu?o?r|censor|zensiert)"
    r"|\b(alive|living|surviv(ed|ors?|ing)|lost|ongoing|free|viv[oa]s?|vivante?|lebend)\b"
)
_NEGATION = re.compile(r"\b(no|not|non|none|never|without|false|nein)\b")
_EVENT = re.compile(
    r"\b(dead|deaths?|died|deceased|expired|events?|fail\w*|relaps\w*|recur\w*|progress\w*|(un|not |non ?)censored)\b"
)
_ASSENT = re.compile(r"\b(yes|true)\b")
_KEEP_THE_CODES = ("I", "as.numeric", "as.double", "as.integer", "as.logical")
_MOST_SPELLINGS = 6


def surv(
    time: Value,
    time2: Value | None = None,
    event: Value | None = None,
    type: Value | None = None,
    *,
    status: Node | None,
) -> Value:
    """The columns start, stop and event; or the time, named by its side of censoring, and event.

    An event is 1, and a censored row 0. `status` is the event as it was written.
    """
    if event is None:
        time2, event = None, time2
    times = [by_codes(value) for value in (time, time2) if value is not None]
    kinds = ("counting",) if len(times) == 2 else ("right", "left")
    if not (kind := next((each for each in kinds if type is None or each.startswith(one_word(type, "type"))), None)):
        raise BadArgument(
            "only right or left censoring is fitted: write Surv(time, status), Surv(start, stop, status) or "
            "Surv(y, observed, type = 'left')"
        )
    names = ("start", "stop", "event") if kind == "counting" else (kind, "event")
    inputs = times if event is None else [*times, by_codes(event)]
    count = common_length(inputs)
    events, meaning = (np.ones(1), None) if event is None or status is None else _events(single(event), status)
    columns = [*(numbers(value, allow_matrix=False) for value in times), events]
    data = np.column_stack([np.broadcast_to(column, count) for column in columns])
    value = traced(Value(data, names=names, event=meaning), inputs)
    if len(times) == 2 and (empty := data[:, 0] == data[:, 1]).any():
        caution = f"the stop equals the start in {counted(int(empty.sum()), 'row')}. As in R, that counts as missing"
        return replace(value, data=np.where(empty[:, None], np.nan, data), caution=caution)
    return value


def _events(event: Value, status: Node) -> tuple[Floats, str]:
    """1 for an event and 0 for none, and the condition that says so."""
    status, values = unbracketed(status), by_codes(event)
    if values.is_coded:
        raise BadData(f"the status is text or a factor. {_choices(event, status)}")
    codes = set(np.unique(values.data[~values.absent()]).tolist())
    if not (codes <= {0, 1} or codes <= {1, 2}):
        raise BadData(
            f"the status must be 0 or 1, 1 or 2, or logical. {_choices(event, status)}. "
            "A start and a stop are written Surv(start, stop, status)"
        )
    code = 2 if 2 in codes else 1
    if doubt := _doubt(event, status, code):
        raise BadData(f"{doubt}, so it is in doubt which value is the event. {_choices(event, status)}")
    is_condition = event.kind == "logical" and not isinstance(status, Name)
    return values.data - (code - 1), deparse(status) if is_condition else _spelling(event, status, code)


def _doubt(event: Value, status: Node, code: int) -> str | None:
    """What speaks against R's rule, by which the higher code is the event."""
    while isinstance(status, Call) and status.function in _KEEP_THE_CODES:
        status = unbracketed(children(status)[0])
    label, other = _label(event, code), _label(event, code - 1)
    words, others = _words(label), _words(other)
    if _says_event(words):
        return None
    if _NO_EVENT.search(words) or _NEGATION.search(words) and not _NO_EVENT.search(_name_words(status)):
        return f"the higher code is labelled {label}"
    if _says_event(others):
        return f"the lower code is labelled {other}"
    if _NO_EVENT.search(_name_words(status)):
        return f"the name {deparse(status)} suggests that it marks the rows without an event"
    # 0 and 1 have a custom of their own, but 1 and 2 are often just the order of a list.
    if label and code == 2 and not (_ASSENT.search(words) or _NO_EVENT.search(others) or _NEGATION.search(others)):
        return f"the codes are labelled {other} and {label}"
    return None


def _says_event(words: str) -> bool:
    return bool(_EVENT.search(words)) and not (_NO_EVENT.search(words) or _NEGATION.search(_EVENT.sub("", words)))


def _name_words(status: Node) -> str:
    return _words(status.name) if isinstance(status, Name) else ""


def _words(text: str) -> str:
    """osCensored and OS_CENSORED1 are both `os censored`."""
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))).casefold()


def _label(event: Value, code: float) -> str:
    """Empty if the column has no value labels."""
    if event.stored is None or not (rows := (event.stored == code) & (event.data >= 0)).any():
        return ""
    return event.levels[event.data[rows.argmax()]]


def _spelling(event: Value, status: Node, code: float) -> str:
    name = deparse(status) if isinstance(status, Name | Call) else f"({deparse(status)})"
    if by_codes(event).is_coded:
        return f"{name} == '{event.levels[int(code)]}'"
    if event.kind == "logical":
        return f"{name} == {'TRUE' if code else 'FALSE'}"
    return f"{name} == {code:g}" + (f" ({label})" if (label := _label(event, code)) else "")


def _choices(event: Value, status: Node) -> str:
    values = by_codes(event)
    codes, counts = np.unique(values.data[~values.absent()], return_counts=True)
    choices = [
        f"{_spelling(event, status, code)} gives {counted(count, 'event')}"
        for code, count in zip(codes.tolist()[:_MOST_SPELLINGS], counts.tolist(), strict=False)
    ]
    return f"Name the event in Surv(): {'; '.join(choices)}{'; and so on' * (len(codes) > _MOST_SPELLINGS)}"


def strata(*values: Value, titles: Sequence[str]) -> Value:
    """A level for each combination that occurs. `titles` are the arguments as written, which label numbers."""
    count, factors = common_length(values), [as_factor(value) for value in values]
    parts = np.column_stack([np.broadcast_to(factor.data, count) for factor in factors])
    complete = (parts >= 0).all(axis=1)
    combinations, places = np.unique(parts[complete], axis=0, return_inverse=True)
    codes = np.full(count, -1, dtype=np.intp)
    codes[complete] = places.ravel()
    prefixes = [""] * len(values) if all(value.is_coded for value in values) else [f"{title}=" for title in titles]
    levels = tuple(
        ", ".join(prefix + factor.levels[code] for prefix, factor, code in zip(prefixes, factors, each, strict=True))
        for each in combinations.tolist()
    )
    caution = next((factor.caution for factor in factors if factor.caution), None)
    return replace(traced(Value(codes, "factor", levels), values), caution=caution)

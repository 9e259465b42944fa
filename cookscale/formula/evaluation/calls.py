"""The table of functions that a formula may call, and R's rules for matching their arguments."""

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from cookscale.errors import listing
from cookscale.formula.evaluation import bases, factors, functions, splines
from cookscale.formula.evaluation.values import Value
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import Argument, Call, Chain, Constant, Name, Node, Unary, walk

_REST = "..."


@dataclass(frozen=True)
class Function:
    run: Callable[..., Value]
    signature: str = "x"  # R's parameters, in R's order
    required: int = 1


_ROW_BY_ROW = ("log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos")
FUNCTIONS = {
    "I": Function(functions.as_is),
    "offset": Function(lambda object: object, "object"),
    "cbind": Function(functions.cbind, "..."),
    "c": Function(functions.combine, "..."),
    "log": Function(functions.log, "x base"),
    **{name: Function(functions.of_each_row(getattr(np, name))) for name in _ROW_BY_ROW},
    "pmin": Function(functions.pmin, "... na.rm"),
    "pmax": Function(functions.pmax, "... na.rm"),
    "ifelse": Function(functions.ifelse, "test yes no", 3),
    "is.na": Function(functions.is_na),
    "mean": Function(functions.mean, "x trim na.rm"),
    "median": Function(functions.median, "x na.rm"),
    "sd": Function(functions.sd, "x na.rm"),
    "as.numeric": Function(functions.as_numeric),
    "scale": Function(bases.scale, "x center scale"),
    "poly": Function(bases.poly, "... degree raw"),
    "ns": Function(splines.ns, "x df knots intercept Boundary.knots"),
    "bs": Function(splines.bs, "x df knots degree intercept Boundary.knots"),
    "cut": Function(factors.cut, "x breaks labels include.lowest right dig.lab ordered_result", 2),
    "factor": Function(factors.factor, "x levels labels exclude ordered"),
    "as.factor": Function(factors.as_factor),
    "ordered": Function(factors.ordered, "x levels labels exclude"),
    "relevel": Function(factors.relevel, "x ref", 2),
}
_PACKAGES = (None, "base", "stats", "splines")
_UNSUPPORTED = {
    name: reason
    for names, reason in {
        "s te ti t2 lo pspline": "penalized smooths are not fitted; use ns(x, df) or bs(x, df)",
        "Surv strata cluster frailty tt": "survival models are not fitted",
        "Error": "write error strata as random terms, such as (1|subject)",
        "lag lead diff cumsum max min sum": "add that column to the data",
        "C contrasts contr.sum contr.helmert contr.treatment": "relevel() chooses the reference level",
        "rcs cr": "use ns(x, df) for a natural cubic spline",
        "as.integer as.double": "write as.numeric()",
        "interaction": "write a:b",
        "as.Date as.POSIXct": "compare a date with text, as in day >= '2020-01-31'",
        "cs ar1 us diag": "see --correlation, and (x||g) for uncorrelated random effects",
    }.items()
    for name in names.split()
}
_MISPLACED = {
    "~": "there can be only one '~', between the response and the terms",
    "&&": "'&&' looks at one value only; use '&'",
    "||": "'||' belongs in a random term such as (x||g); for 'or', use '|'",
}


def check_expression(tree: Node, source: Source) -> None:
    """Refuse what could not be evaluated on any data."""
    for node in walk(tree):
        if isinstance(node, Call):
            match_arguments(node, source)
        elif isinstance(node, Name) and node.name == ".":
            raise source.error("'.' stands for the other columns only as a term on the right", node.place)
        elif isinstance(node, Unary | Chain):
            for step in node.links if isinstance(node, Chain) else [node]:
                if step.operator in _MISPLACED:
                    raise source.error(_MISPLACED[step.operator], step.place)


def match_arguments(call: Call, source: Source) -> tuple[list[Argument], dict[str, Node]]:
    """Those that go to `...`, and the others by Python keyword: by name, then prefix, then position."""
    function = _function(call, source)
    parameters = function.signature.split()
    takes_rest = _REST in parameters
    named: dict[str, Node] = {}
    rest = []
    for argument in sorted(call.arguments, key=lambda argument: argument.keyword not in parameters):
        keyword = argument.keyword
        if not keyword or (call.function in ("c", "cbind")) or (call.function, keyword) == ("poly", "x"):
            rest.append(argument)
            continue
        free = [name for name in parameters if name not in named and name != _REST]
        matches = [keyword] if keyword in free else [name for name in free if name.startswith(keyword)]
        if len(matches) != 1:
            known = listing([name for name in parameters if name != _REST], 8)
            problem = f"{call.function}() cannot take '{keyword}' here; its arguments are {known}"
            raise source.error(problem, argument.place)
        named[matches[0]] = argument.value
    if takes_rest:
        lacking = [] if rest else ["x"]
    else:
        free = [name for name in parameters if name not in named]
        if len(rest) > len(free):
            raise source.error(f"{call.function}() has too many arguments", rest[len(free)].place)
        named.update(zip(free, (argument.value for argument in rest), strict=False))
        rest = []
        if _is_null(named.get("exclude")) or ("levels" in named and _is_null(named["levels"])):
            problem = "NULL is not supported here; for a level of missing values, use ifelse() and is.na()"
            raise source.error(problem, call.place)
        lacking = [name for name in parameters[: function.required] if name not in named or _is_null(named[name])]
    if lacking:
        raise source.error(f"{call.function}() needs its argument '{lacking[0]}'", call.place)
    return rest, {name.replace(".", "_").lower(): node for name, node in named.items() if not _is_null(node)}


def _is_null(node: Node | None) -> bool:
    return isinstance(node, Constant) and node.word == "NULL"


def _function(call: Call, source: Source) -> Function:
    name = call.function
    if name in _UNSUPPORTED:
        raise source.error(f"{name}() is not supported: {_UNSUPPORTED[name]}", call.place)
    # With a package before it, R does not take offset() for an offset.
    if name in FUNCTIONS and call.package in (_PACKAGES if name != "offset" else (None,)):
        return FUNCTIONS[name]
    by_folded = {known.casefold(): known for known in FUNCTIONS} | {"ln": "log"}
    if close := get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.7):
        advice = f"Did you mean '{by_folded[close[0]]}'?"
    else:
        advice = f"The functions are {', '.join(FUNCTIONS)}."
    written = f"{call.package}::{name}" if call.package else name
    raise source.error(f"the function '{written}' is unknown. {advice}", call.place)

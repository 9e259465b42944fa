"""Find the function that a call names, and match its arguments by R's rules."""

from keyword import iskeyword

from cookscale.errors import listing
from cookscale.formula.evaluation.functions.table import FUNCTIONS, Function
from cookscale.formula.syntax.spelling import misspelt
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import Argument, Call, Chain, Constant, Evaluated, Name, Node, Unary, children

_REST = "..."
_R_PACKAGES = ("base", "stats", "splines")
# Other packages may give a name another meaning, as car does to logit.
_OTHER_PACKAGES = {
    "lme4": ("dummy",),
    "boot": ("logit", "inv.logit"),
    "dplyr": ("between", "if_else", "coalesce"),
    "survival": ("Surv", "strata"),
    "fixest": ("i",),
}
# Other languages' names for the very same function.
_SYNONYMS = {"ln": "log", "ceil": "ceiling", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "probit": "qnorm"}
_SYNONYMS |= {"arcsinh": "asinh", "arccosh": "acosh", "arctanh": "atanh"}
_UNSUPPORTED = {
    name: reason
    for names, reason in {
        "s te ti t2 lo pspline": "penalized smooths are not fitted; use ns(x, df) or bs(x, df)",
        "cluster": "leave it out, and name its column with --cluster. Add --vcov cr0 for the errors that coxph gives",
        "frailty frailty.gamma frailty.gaussian frailty.t": "frailty models are not fitted; use --cluster or strata()",
        "tt": "split the rows in time, as survSplit does, and write Surv(start, stop, status)",
        "ridge": "penalized terms are not fitted",
        "Error": "write error strata as random terms, such as (1|subject)",
        "sunab": "Sun and Abraham's averages are not made; write i(period, factor(cohort), ref = -1) and --contrast",
        "lag lead diff": "add that column to the data",
        "contrasts contr.sum contr.helmert contr.treatment contr.poly contr.SAS contr.sdif "
        "Treatment Sum Helmert Poly Diff": "contrasts go inside C(), as in C(g, contr.sum)",
        "Q": 'it takes one name in quotes, as in Q("body mass")',
        "rcs cr": "ns(x, df) is a natural cubic spline, though with other knots and coefficients",
        "as.POSIXct": "compare a time with text, as in start >= '2020-01-31 14:30'",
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
    pending = [tree]
    while pending:
        node, unevaluated = pending.pop(), None
        if isinstance(node, Evaluated):
            continue
        if isinstance(node, Call):
            unevaluated = match_arguments(node, source)[1].get(function_of(node, source).unevaluated)
        elif isinstance(node, Name) and node.name == ".":
            raise source.error("'.' stands for the other columns only as a term on the right", node.place)
        elif isinstance(node, Unary | Chain):
            for step in node.links if isinstance(node, Chain) else [node]:
                if step.operator in _MISPLACED:
                    raise source.error(_MISPLACED[step.operator], step.place)
        pending.extend(child for child in reversed(children(node)) if child is not unevaluated)


def match_arguments(call: Call, source: Source) -> tuple[list[Argument], dict[str, Node]]:
    """Those that go to `...`, and the others by Python keyword: by name, then prefix, then position."""
    function = function_of(call, source)
    parameters = function.signature.split()
    takes_rest = _REST in parameters
    named: dict[str, Node] = {}
    rest = []
    for argument in sorted(call.arguments, key=lambda argument: argument.keyword not in parameters):
        keyword = argument.keyword
        if not keyword or (call.function in ("c", "cbind")) or (takes_rest and keyword == "x"):
            rest.append(argument)
            continue
        free = [name for name in parameters if name not in named and name != _REST]
        matches = [keyword] if keyword in free else [name for name in free if name.startswith(keyword)]
        if len(matches) != 1:
            known = listing([name for name in parameters if name != _REST], 8)
            advice = f"its arguments are {known}" if known else "its arguments have no names"
            problem = f"{call.function}() cannot take '{keyword}' here; {advice}"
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
    return rest, {_python_name(name): node for name, node in named.items() if not _is_null(node)}


def _python_name(parameter: str) -> str:
    name = parameter.replace(".", "_").lower()
    return f"{name}_" if iskeyword(name) else name


def _is_null(node: Node | None) -> bool:
    return isinstance(node, Constant) and node.word == "NULL"


def function_of(call: Call, source: Source) -> Function:
    name, package = call.function, call.package
    if name in _UNSUPPORTED:
        raise source.error(f"{name}() is not supported: {_UNSUPPORTED[name]}", call.place)
    if name.startswith("numpy."):
        name = name.replace("numpy.", "np.", 1)
    # With a package before it, R does not take offset() for an offset.
    in_package = (package in _R_PACKAGES and name != "offset") or name in _OTHER_PACKAGES.get(package or "", ())
    if name in FUNCTIONS and (package is None or in_package):
        return FUNCTIONS[name]
    meant = None if package else _SYNONYMS.get(name.casefold()) or misspelt(name, FUNCTIONS)
    advice = f"Did you mean '{meant}'?" if meant else "Add its result to the data as a column, or see docs/models.md."
    written = f"{package}::{name}" if package else call.function
    raise source.error(f"the function '{written}' is unknown. {advice}", call.place)

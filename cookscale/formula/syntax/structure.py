"""Read the values of --correlation and --variance."""

from dataclasses import dataclass

from cookscale.errors import listing
from cookscale.formula.syntax.groupings import nested_groupings
from cookscale.formula.syntax.parser import parse
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import Call, Chain, Name, Node, Number, children, operators_of, unbracketed

_FORMS = {
    "--correlation": {
        "cs": "cs(1|id)",
        "ar1": "ar1(1|id) or ar1(t|id)",
        "car1": "car1(t|id)",
        "un": "un(t|id)",
        "spatial": "spatial(x + y|id)",
    },
    "--variance": {"ident": "ident(g)", "power": "power(x)", "exp": "exp(x)"},
}
_OTHER_SPELLINGS = {
    "corcompsymm": "cs",
    "exchangeable": "cs",
    "corar1": "ar1",
    "ar": "ar1",
    "corcar1": "car1",
    "corsymm": "un",
    "us": "un",
    "unstructured": "un",
    "corexp": "spatial",
    "varident": "ident",
    "varpower": "power",
    "varexp": "exp",
}
_WITH_VARIANCES = ("us", "unstructured")
# The fewest and the most columns before the bar.
_COVARIATES = {"cs": (0, 0), "ar1": (0, 1), "spatial": (1, float("inf"))}


@dataclass(frozen=True)
class Structure:
    kind: str
    covariates: tuple[str, ...]  # empty for `1`; for ident, the columns whose levels have their own variance
    group: tuple[str, ...]  # the columns after the bar; empty without one, and for every variance structure
    text: str


def parse_structure(text: str, option: str) -> Structure:
    source = Source(text, option)
    forms = _FORMS[option]
    call = parse(source)
    kind = call.function if isinstance(call, Call) else call.name if isinstance(call, Name) else ""
    if kind not in forms:
        raise source.error(_unknown(kind, option), call.place)
    misshapen = f"{kind} is written {forms[kind]}"
    if not isinstance(call, Call) or len(call.arguments) != 1 or call.arguments[0].keyword:
        raise source.error(misshapen, call.place)

    left: Node = call.arguments[0].value
    right: Node | None = None
    if isinstance(left, Chain) and [link.operator for link in left.links] == ["|"]:
        left, right = children(left)
    is_one = isinstance(left, Number) and left.value == 1
    if kind == "ident":
        if is_one == (right is None):
            raise source.error(misshapen, left.place)
        return Structure(kind, _strata(left if right is None else right, source), (), text)
    if right is not None and option == "--variance":
        raise source.error(f"{misshapen}, with one parameter for all rows", right.place)

    parts = [] if is_one else children(left) if operators_of(left) == {"+"} else [left]
    covariates = tuple(part.name for part in parts if isinstance(part, Name) and part.name != ".")
    fewest, most = _COVARIATES.get(kind, (1, 1))
    if len(set(covariates)) != len(parts) or not fewest <= len(parts) <= most:
        raise source.error(f"{misshapen}, with plain column names", left.place)
    return Structure(kind, covariates, () if right is None else nested_groupings(right, source)[-1], text)


def _strata(node: Node, source: Source) -> tuple[str, ...]:
    node = unbracketed(node)
    parts = children(node) if operators_of(node) == {"*"} else [node]
    return tuple(dict.fromkeys(name for part in parts for name in nested_groupings(part, source)[-1]))


def _unknown(kind: str, option: str) -> str:
    ours = _OTHER_SPELLINGS.get(kind.casefold(), kind.casefold())
    if ours in _FORMS[option]:
        # The us() of mmrm and glmmTMB also has a variance for each time.
        variances = (
            ", with --variance 'ident(t)' for its unequal variances" if kind.casefold() in _WITH_VARIANCES else ""
        )
        return f"{kind} is written {_FORMS[option][ours]}{variances}"
    known = f"The forms are {listing(list(_FORMS[option].values()))}"
    for other, forms in _FORMS.items():
        if ours in forms:
            return f"{kind} does not apply: {forms[ours]} belongs to {other}. {known}"
    return f"{repr(kind) if kind else 'this'} is not a supported structure. {known}"

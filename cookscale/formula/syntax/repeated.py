"""Take mmrm's covariance term, such as `us(visit|id)`, out of a right side."""

from dataclasses import dataclass, replace

from cookscale.formula.syntax.structure import Structure
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import Call, Chain, Constant, Name, Node, children, deparse, operators_of, walk

# Each structure's correlation, and whether every visit has a variance of its own.
_READ = {"us": ("un", True), "cs": ("cs", False), "csh": ("cs", True)}
_SPACING = "which takes its lags from {visit} if that holds numbers, where mmrm spaces the visits equally"
_INSTEAD = {
    "ar1": f"write --correlation 'ar1({{visit}}|{{id}})', {_SPACING}",
    "ar1h": f"write --variance 'ident({{visit}})' and --correlation 'ar1({{visit}}|{{id}})', {_SPACING}",
    "sp_exp": "write --correlation 'spatial({visit}|{id})'",
    **dict.fromkeys(("ad", "adh", "toep", "toeph"), "it is a special case of us({visit}|{id}), which can"),
}


@dataclass(frozen=True)
class RepeatedPart:
    """What the term says, in the words of --correlation and --variance."""

    text: str
    correlation: Structure
    variance: Structure | None


def split_repeated(right: Node, source: Source) -> tuple[Node, RepeatedPart | None]:
    """The right side with NULL in the term's place, and the term."""
    calls = [node for node in walk(right) if _is_covariance(node)]
    if not calls:
        return right, None
    if len(calls) > 1:
        raise source.error("there can be only one covariance term", max(call.place for call in calls))
    call = calls[0]
    assert isinstance(call, Call)
    part, nothing = _read(call, source), Constant(call.place, "NULL")
    if right is call:
        return nothing, part
    if isinstance(right, Chain) and operators_of(right) <= {"+", "-"}:
        if right.first is call:
            return replace(right, first=nothing), part
        if any(link.operand is call and link.operator == "+" for link in right.links):
            links = (replace(link, operand=nothing) if link.operand is call else link for link in right.links)
            return replace(right, links=tuple(links)), part
    raise source.error(f"a covariance term can only be added to the others, as in x + {part.text}", call.place)


def _is_covariance(node: Node) -> bool:
    is_named = isinstance(node, Call) and node.function in (*_READ, *_INSTEAD)
    return is_named and any(operators_of(child) == {"|"} for child in children(node))


def _read(call: Call, source: Source) -> RepeatedPart:
    kind, (*more, bar) = call.function, children(call)
    if operators_of(bar) != {"|"} or len(children(bar)) != 2:
        raise source.error(f"{kind} is written {kind}(visit|id)", call.place)
    visit, subject = children(bar)
    time, unit = " + ".join(map(deparse, [*more, visit])), deparse(subject)
    if kind in _INSTEAD:
        instead = _INSTEAD[kind].format(visit=time, id=unit)
        raise source.error(f"{kind}() cannot stand in a formula; {instead}", call.place)
    if operators_of(subject) == {"/"}:
        raise source.error(f"{kind}() has one covariance matrix for all subjects, not one for each group", bar.place)
    if more or not (isinstance(visit, Name) and isinstance(subject, Name)) or "." in (visit.name, subject.name):
        problem = f"{kind} is written {kind}(visit|id), as in mmrm, with plain column names"
        raise source.error(f"{problem}. A random term is written (x|g)", bar.place)
    ours, is_uneven = _READ[kind]
    times, written = ((visit.name,), time) if ours == "un" else ((), "1")
    return RepeatedPart(
        f"{kind}({time}|{unit})",
        Structure(ours, times, (subject.name,), f"{ours}({written}|{unit})"),
        Structure("ident", (visit.name,), (), f"ident({time})") if is_uneven else None,
    )

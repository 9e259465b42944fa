"""C(), which makes a factor and chooses its contrasts, in the spellings of R and of patsy."""

from dataclasses import replace

from cookscale.data.columns import Contrasts
from cookscale.formula.evaluation.functions.factors import as_factor, factor
from cookscale.formula.evaluation.values import (
    BadArgument,
    BadData,
    Coding,
    Scheme,
    Value,
    constant,
    one_word,
    places_of_levels,
)
from cookscale.formula.syntax.tree import Call, Name, Node, Number, String, deparse

_SCHEMES = {
    name: scheme
    for scheme, names in {
        Scheme.TREATMENT: "treatment contr.treatment Treatment",
        Scheme.LAST_AS_REFERENCE: "SAS contr.SAS",
        Scheme.SUM: "sum contr.sum Sum",
        Scheme.HELMERT: "helmert contr.helmert Helmert",
        Scheme.POLYNOMIAL: "poly contr.poly Poly",
        Scheme.DIFFERENCES: "contr.sdif Diff",
    }.items()
    for name in names.split()
}


def stored_coding(contrasts: Contrasts | None) -> Coding | None:
    if contrasts is None:
        return None
    if contrasts.function.startswith("contr.") and contrasts.function in _SCHEMES:
        return Coding(_SCHEMES[contrasts.function])
    return Coding(Scheme.STORED, stored=contrasts)


def with_contrasts(
    object: Value,
    contr: Node | None = None,
    how_many: Value | None = None,
    base: Value | None = None,
    levels: Value | None = None,
) -> Value:
    if how_many is not None:
        raise BadArgument("how.many is not supported; a factor has all its contrasts")
    whole = as_factor(object) if levels is None else factor(object, levels)
    if contr is None:
        coding = Coding(Scheme.POLYNOMIAL if whole.ordered else Scheme.TREATMENT)
    else:
        coding = _coding(contr, whole.levels)
    if base is not None:
        if coding.scheme is not Scheme.TREATMENT or coding.base is not None:
            raise BadArgument("only treatment contrasts have a base, and only one")
        asked = one_word(base, "base") if base.is_coded else constant(base, "base")
        coding = _from_base(asked, whole.levels)
    return replace(whole, coding=coding)


def _coding(node: Node, levels: tuple[str, ...]) -> Coding:
    match node:
        case Name(name=name) | String(value=name) | Call(function=name) if name in _SCHEMES:
            scheme = _SCHEMES[name]
        case _:
            known = "contr.treatment, contr.sum, contr.helmert, contr.poly, contr.SAS or contr.sdif"
            raise BadArgument(f"the contrasts must be {known}")
    # R calls a function with the number of levels alone, so it numbers the columns.
    is_r_function = name.startswith("contr.") and not isinstance(node, String)
    arguments = list(node.arguments) if isinstance(node, Call) else []
    if is_r_function and arguments and arguments[0].keyword in (None, "n") and isinstance(arguments[0].value, Number):
        if arguments[0].value.value != len(levels):
            raise BadData(f"{deparse(node)} does not fit a factor of {len(levels):,} levels")
        del arguments[0]
    if not arguments:
        return Coding(scheme, is_numbered=is_r_function)
    if scheme is Scheme.TREATMENT and len(arguments) == 1 and arguments[0].keyword in (None, "base", "reference"):
        match arguments[0].value:
            case String(value=level):
                return _from_base(level, levels)
            case Number(value=position) if is_r_function:
                return _from_base(position, levels)
            case Number() | Name(name="True" | "False") as level:
                return _from_base(deparse(level).upper(), levels)
    raise BadArgument(f"these arguments of {name}() are not supported")


def _from_base(asked: str | float, levels: tuple[str, ...]) -> Coding:
    """Treatment contrasts from a level that is given by its text, or by its position from 1."""
    if isinstance(asked, str):
        places_of_levels([asked], levels)
        return Coding(Scheme.TREATMENT, asked)
    if not (asked.is_integer() and 1 <= asked <= len(levels)):
        raise BadData(f"base = {asked:g} is a position, and there are {len(levels)} levels; quote a level's name")
    return Coding(Scheme.TREATMENT, levels[int(asked) - 1], is_numbered=True)

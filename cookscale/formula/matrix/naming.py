"""Name columns as R does, except that no two may share a name."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cookscale.errors import listing
from cookscale.messages import Messages


class Piece(NamedTuple):
    """What one variable gives to a column's name."""

    variable: str
    suffix: str = ""  # a level, or a column of a basis


Recipe = tuple[Piece, ...]  # one piece for each variable of the term


def column_names(recipes: Sequence[Recipe], messages: Messages) -> tuple[str, ...]:
    """Level B of diet is dietB, unless that clashes. Then it is diet[B], in every column that it is part of."""
    sharing: dict[str, set[Recipe]] = defaultdict(set)
    for recipe in recipes:
        sharing[_name(recipe, set())].add(recipe)
    clashes = {name: group for name, group in sharing.items() if len(group) > 1}
    bracketed: set[Piece] = set()
    for group in clashes.values():
        pieces = [set(recipe) for recipe in group]
        bracketed |= {piece for piece in set.union(*pieces) - set.intersection(*pieces) if piece.suffix}
    if clashes:
        changes = [f"{piece.suffix} of {piece.variable} is {_name((piece,), bracketed)}" for piece in sorted(bracketed)]
        messages.warn(
            f"R would give the name{'s' * (len(clashes) > 1)} {listing(list(clashes))} to more than one coefficient. "
            f"To tell them apart, {listing(changes)}."
        )
    return numbered_apart([_name(recipe, bracketed) for recipe in recipes], "coefficient", messages)


def numbered_apart(names: Sequence[str], noun: str, messages: Messages) -> tuple[str, ...]:
    """A repeated name gets .1, .2 and so on, as from R's make.unique."""
    taken = set(names)
    repeats: dict[str, int] = {}
    distinct, added = [], []
    for name in names:
        fresh = name
        if name in repeats:
            while fresh in taken:
                repeats[name] += 1
                fresh = f"{name}.{repeats[name]}"
            taken.add(fresh)
            added.append(fresh)
        repeats.setdefault(name, 0)
        distinct.append(fresh)
    if added:
        shared = listing([name for name, count in repeats.items() if count])
        messages.warn(f"More than one {noun} is called {shared}. After the first, they are {listing(added)}.")
    return tuple(distinct)


def note_shadowed_terms(names: Sequence[str], terms: Mapping[str, tuple[int, ...]], messages: Messages) -> None:
    """The factors diet and dietB give a coefficient and a term of one name, though the coefficients all differ."""
    for column, name in enumerate(names):
        if column not in terms.get(name, (column,)):
            messages.notice(
                f"{name} is the name of a term, and of another term's coefficient. "
                f"In --params it means the coefficient; for the term, write `{name}` with the backticks."
            )


def _name(recipe: Recipe, bracketed: set[Piece]) -> str:
    return ":".join(f"{piece.variable}[{piece.suffix}]" if piece in bracketed else "".join(piece) for piece in recipe)

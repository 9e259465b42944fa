"""Find the columns that --params names."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from cookscale.errors import DataError, UsageError, listing
from cookscale.formula.coefficients.matching import Key, closest, in_other_notation, key_of
from cookscale.formula.syntax.spelling import hint, misspelt

_MOST_COMMAS_IN_A_NAME = 40

TermColumns = Mapping[str, tuple[int, ...]]


def parameter_columns(
    params: Sequence[str], coefficients: Mapping[str, int], terms: TermColumns, responses: Sequence[str]
) -> list[int]:
    """The places, in order, of the terms and coefficients in `params`."""
    names = _Names(coefficients, terms, responses)
    return named_places(params, names.columns, names.unknown)


def named_places(
    params: Sequence[str], places_of: Callable[[str], Sequence[int]], unknown: Callable[[str], DataError]
) -> list[int]:
    """The places, in order, of the names in a comma list. A name may hold commas and quotes, or be quoted as in CSV."""
    pieces = ",".join(params).split(",")
    chosen: set[int] = set()
    start = 0
    while start < len(pieces):
        # The longest name wins: a level "1,2" is not the level "1" and then a stray "2".
        for stop in range(min(len(pieces), start + _MOST_COMMAS_IN_A_NAME + 1), start, -1):
            written = ",".join(pieces[start:stop]).strip()
            if places := places_of(written) or places_of(_unquoted(written)):
                break
        else:
            if not written:
                raise UsageError(f"--params has an empty entry: {','.join(params)!r}.")
            raise unknown(_unquoted(_first_name(pieces[start:])))
        chosen.update(places)
        start = stop
    return sorted(chosen)


def _unquoted(text: str) -> str:
    return text[1:-1].replace('""', '"') if len(text) > 1 and text[0] == text[-1] == '"' else text


def _first_name(pieces: Sequence[str]) -> str:
    """Up to the first comma outside brackets."""
    written = pieces[0]
    for piece in pieces[1:]:
        if sum(map(written.count, "([")) <= sum(map(written.count, ")]")):
            break
        written += f",{piece}"
    return written.strip()


class _Names:
    def __init__(self, coefficients: Mapping[str, int], terms: TermColumns, responses: Sequence[str]) -> None:
        self.terms, self.responses = dict(terms), responses
        self.coefficients = {name: (column,) for name, column in coefficients.items()}
        # Where a term and a coefficient share a name, it is the coefficient's.
        self.known = self.terms | self.coefficients
        self.by_key: dict[Key, list[str]] = defaultdict(list)
        for name in self.known:
            self.by_key[key_of(name)].append(name)

    def columns(self, written: str) -> tuple[int, ...]:
        """Empty if nothing has that name."""
        if written in self.known:
            return self.known[written]
        found = closest(written, self.by_key.get(key_of(written), []))
        if len(found) > 1:
            choices = listing([f"'{name}'" for name in found], joint="or")
            raise DataError(f"In --params, '{written}' fits more than one name. Write {choices}.")
        if not found:
            return ()
        # Backticks that the name does not need ask for the term.
        if written.count("`") > found[0].count("`") and found[0] in self.terms:
            return self.terms[found[0]]
        return self.known[found[0]]

    def unknown(self, written: str) -> DataError:
        for response in self.responses if len(self.responses) > 1 else ():
            if (name := written.removeprefix(f"{response}:")) in self.known:
                return DataError(
                    f"--params measures a coefficient in all the responses together, so write '{name}'. "
                    f"To measure '{written}' alone, make {response} the only response."
                )
        # Only a plain column is offered for a slip: in a call or a level, one letter changes the meaning.
        columns = [label for label in self.terms if "(" not in label and not written.startswith(label)]
        meant = in_other_notation(written, self.coefficients) or misspelt(written, columns)
        advice = hint(meant, list(self.known), "terms and coefficients")
        return DataError(f"The model has no coefficient or term '{written}'. {advice}")

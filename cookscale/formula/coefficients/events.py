"""Which period each coefficient of an i() term is for."""

from dataclasses import dataclass

from cookscale.formula.design import Design


@dataclass(frozen=True)
class EventSeries:
    """The coefficients of one i() term; or, if it is crossed with a factor, those of one level of that."""

    term: str  # "i(year, treat, ref = 2005)"
    variable: str  # "year"
    group: str  # that level, or ""
    periods: tuple[str, ...]  # all that are in use, in order, as text
    coefficients: dict[str, str]  # each period's, by name. A period that has none is a reference.

    @property
    def references(self) -> tuple[str, ...]:
        return tuple(period for period in self.periods if period not in self.coefficients)


def event_series(design: Design) -> list[EventSeries]:
    """Of the i() terms that are in no interaction."""
    found = []
    for term, columns in design.terms.items():
        value = design.fixed.values.get(term) if design.fixed else None
        if value is not None and (made := value.indicators):
            named = list(zip(made.cells[-len(columns) :], (design.names[j] for j in columns), strict=True))
            for group in dict.fromkeys(each for (_, each), _ in named):
                coefficients = {period: name for (period, each), name in named if each == group}
                found.append(EventSeries(term, made.variable, group, made.periods, coefficients))
    return found

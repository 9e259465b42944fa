"""A design and its messages from a source, or from a list of the cells of a column id."""

from cookscale.formula import build_design, parse_expression, parse_formula
from cookscale.formula.coefficients.params import parameter_columns
from tests.data.reading import read


def built(source, formula="y ~ 1", subset=None, accept=(), **options):
    if isinstance(source, list):
        source = "y,id\n" + "".join(f"{row},{label}\n" for row, label in enumerate(source))
    table, messages = read(source)
    messages.accepted = accept
    condition = subset and parse_expression(subset, "--subset")
    return build_design(parse_formula(formula), table, messages, subset=condition, **options), messages


def columns_named(params, made):
    places = {name: place for place, name in enumerate(made.names)}
    return parameter_columns(params, places, made.terms, made.response.names)

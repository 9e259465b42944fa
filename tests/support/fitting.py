"""Models built straight from a formula and a frame, for tests below the commands."""

from cookscale.data import ReadOptions, read_table
from cookscale.formula import build_design, parse_formula, parse_structure
from cookscale.messages import Messages
from cookscale.models.core.specification import Specification
from cookscale.models.families import family_named
from cookscale.models.registry import build_model


def model_of(formula, data, family="gaussian", link=None, weights=None, correlation=None, variance=None, **options):
    messages = Messages()
    table = read_table(data, ReadOptions(), messages)
    specification = Specification(
        family_named(family, link),
        correlation=correlation and parse_structure(correlation, "--correlation"),
        variance=variance and parse_structure(variance, "--variance"),
        **options,
    )
    design = build_design(parse_formula(formula), table, messages, weights=weights)
    return build_model(design, table, specification, messages)

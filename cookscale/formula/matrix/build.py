"""A formula and a table to the arrays that a model is fitted to."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cookscale import limits
from cookscale.arrays import Floats, Integers
from cookscale.data import Table
from cookscale.data.columns import Categories, Numbers
from cookscale.errors import DataError, UsageError
from cookscale.formula.design import AbsorbedFactor, Design, Instruments, RandomTerm, Response
from cookscale.formula.evaluation.evaluator import Evaluator
from cookscale.formula.evaluation.functions.periods import with_periods_in_use
from cookscale.formula.evaluation.values import Coding, Scheme, Value, by_codes, coded, take, without_unused_levels
from cookscale.formula.matrix.codings import without_misfit_contrasts
from cookscale.formula.matrix.columns import INTERCEPT, ModelMatrix, model_matrix
from cookscale.formula.matrix.fixed_part import FixedPart
from cookscale.formula.matrix.grouping import grouping_of
from cookscale.formula.matrix.instruments import refuse_ivreg, stage_terms
from cookscale.formula.matrix.naming import Recipe, column_names, note_shadowed_terms, numbered_apart
from cookscale.formula.matrix.rows import RowsInUse
from cookscale.formula.matrix.survival import split_survival, strata_grouping
from cookscale.formula.reading import Expression, Formula, ZeroPart
from cookscale.formula.syntax.parts import AbsorbedPart
from cookscale.formula.syntax.random_terms import RandomPart
from cookscale.formula.syntax.survival import strata_labels
from cookscale.formula.syntax.terms import Terms, expand
from cookscale.formula.syntax.tree import Call, Evaluated, Name, Node, deparse, name_text, names_in, unbracketed, walk
from cookscale.messages import Messages

_FRACTION = re.compile(r"-?\d*[.,]\d*[1-9]\d*")
_LABELS_SAMPLED = 100


def build_design(
    formula: Formula,
    table: Table,
    messages: Messages,
    *,
    weights: str | None = None,
    subset: Expression | None = None,
    required_numbers: Sequence[str] = (),
    required_labels: Sequence[str] = (),
    sum_coding: bool = False,
) -> Design:
    """Rows must also be complete in the `required_*` columns, which the formula itself does not use."""
    label = deparse(formula.response)
    fixed = _fixed_terms(formula, table, messages)
    second_stage, first_stage = stage_terms(fixed, formula.instruments, label) if formula.instruments else (fixed, None)
    whole, needed, in_use = _evaluated(
        formula, fixed, table, messages, weights, subset, required_numbers, required_labels
    )
    rows = in_use.positions
    values = {key: _in_rows(key, whole[key], rows) for key in needed}
    values = {key: without_misfit_contrasts(key, value, messages) for key, value in values.items()}
    predictors = {key: _as_predictor(value, sum_coding) for key, value in values.items()}
    for terms in (fixed, *formula.instrument_terms):
        predictors |= _conditions_as_numbers(terms, values, table, bool(formula.absorbed))

    # The fixed part's columns, and then the response and what else each row has.
    strata = strata_labels(fixed)
    matrix = _finite_matrix(second_stage, predictors, in_use, skip=[label, *strata])
    instruments = None
    if first_stage:
        instruments = _instruments(
            fixed, matrix, _finite_matrix(first_stage, predictors, in_use, skip=[label]), messages
        )
    if formula.absorbs_intercept:
        matrix = _without_intercept(matrix)
    names = column_names(matrix.recipes, messages)
    if formula.absorbed:
        _note_false_columns(matrix.recipes, values, messages)
    note_shadowed_terms(names, matrix.terms, messages)
    response, survival = _response(formula.response, values[label]), None
    if formula.is_survival:
        response, survival = split_survival(response, [values[key] for key in strata], whole[label].event, messages)
        if survival.is_left_censored and not formula.is_parametric:
            raise UsageError("A Cox model has only right censoring. Add --family gaussian, weibull or lognormal.")
    random = _random_terms(formula, table, predictors, in_use, messages)
    offset = _total([values[key].data for key in fixed.offsets])
    if offset is not None:
        in_use.require_no_overflow("The sum of the offsets", offset)
    strata_calls = [] if survival else [fixed.variables[key] for key in strata]
    design = Design(
        rows=rows,
        response=replace(
            response,
            names=_response_names(response, names, messages),
            has_codes=whole[label].stored is not None,
            is_ordered=whole[label].ordered,
            is_alphabetical=whole[label].has_bare_words,
            unused=tuple(level for level in whole[label].levels if level not in values[label].levels),
        ),
        matrix=matrix.values,
        names=names,
        terms=matrix.terms,
        offset=offset,
        weights=None if weights is None else by_codes(whole[name_text(weights)]).data[rows],
        random=random,
        left_out=in_use.left_out,
        absorbed=tuple(_absorbed_factor(table, part, values, rows, messages) for part in formula.absorbed),
        instruments=instruments,
        survival=survival,
        fixed=FixedPart(second_stage, predictors, table, formula.source, (label, *strata)),
        strata=strata_grouping(strata_calls, [values[key] for key in strata], table, rows) if strata_calls else None,
    )
    return _with_zero_part(design, formula.zero, predictors, in_use, messages) if formula.zero else design


def _with_zero_part(
    design: Design, zero: ZeroPart, predictors: dict[str, Value], in_use: RowsInUse, messages: Messages
) -> Design:
    assert design.fixed is not None
    matrix = _finite_matrix(zero.terms, predictors, in_use)
    part = replace(
        design,
        matrix=matrix.values,
        names=column_names(matrix.recipes, messages),
        terms=matrix.terms,
        offset=_total([predictors[key].data for key in zero.terms.offsets]),
        random=(),
        fixed=replace(design.fixed, terms=zero.terms, source=zero.source),
    )
    return replace(design, zero=part)


def _evaluated(
    formula: Formula,
    fixed: Terms,
    table: Table,
    messages: Messages,
    weights: str | None,
    subset: Expression | None,
    required_numbers: Sequence[str],
    required_labels: Sequence[str],
) -> tuple[dict[str, Value], set[str], RowsInUse]:
    """Every variable on the whole table, the labels of those that the model needs, and the rows that it can use."""
    numeric = [*([] if weights is None else [weights]), *required_numbers]
    nodes = fixed.variables | formula.slopes
    zero = [formula.zero.terms] if formula.zero else []
    offsets = [key for terms in (fixed, *zero) for key in terms.offsets]
    needed = {deparse(formula.response), *offsets, *formula.slopes, *map(name_text, numeric)}
    for terms in (fixed, *zero, *formula.instrument_terms, *(part.effects for part in formula.random)):
        nodes |= terms.variables
        needed.update(variable for term in terms.terms for variable in term)
        for slip in terms.slips:
            messages.doubt("formula", slip, "For R's reading", UsageError)
    nodes |= {name_text(name): Name(0, name) for name in numeric}
    limits.require_memory(float(table.n_rows) * len(nodes), f"The formula's {len(nodes):,} variables")

    # As in R, transforms see the whole table, and rows are left out afterwards.
    evaluator = Evaluator(table, formula.source, messages)
    in_use = RowsInUse(table, evaluator, messages)
    # An error points into the text that its variable was written in.
    of_zero = dict.fromkeys(zero[0].variables, Evaluator(table, formula.zero.source, messages)) if formula.zero else {}
    whole = {
        key: (of_zero[key] if key in of_zero and node is zero[0].variables[key] else evaluator).variable(
            node, as_labels=key not in needed
        )
        for key, node in nodes.items()
    }
    for key in (*offsets, *map(name_text, numeric)):
        if by_codes(whole[key]).is_coded or whole[key].data.ndim > 1:
            raise DataError(f"{key} must be one column of numbers.")

    if subset is not None:
        in_use.apply_subset(subset)
    for key, node in nodes.items():
        in_use.note_missing(node, whole[key])
    grouping_columns = [name for parts in (formula.random, formula.absorbed) for part in parts for name in part.columns]
    for name in dict.fromkeys([*grouping_columns, *required_labels]):
        in_use.note_gaps(name, table.labels(name).codes < 0)
    in_use.drop_missing()
    if weights is not None:
        in_use.drop_zero_weights(weights, by_codes(whole[name_text(weights)]).data)
    for key, node in nodes.items():
        if key in needed or whole[key].undefined is not None:
            in_use.require_finite(node, whole[key])
    return whole, needed, in_use


def _fixed_terms(formula: Formula, table: Table, messages: Messages) -> Terms:
    on_the_left = set(names_in(formula.response))
    functions = {node.function for node in walk(formula.response) if isinstance(node, Call)} - on_the_left
    after_bars = {name for part in formula.absorbed for name in part.columns}
    after_bars.update(name for slope in formula.slopes.values() for name in names_in(slope))
    after_bars.update(
        name for terms in formula.instrument_terms for v in terms.variables.values() for name in names_in(v)
    )
    taken = on_the_left | functions | after_bars
    dot = [name for name in table.names if name not in taken]
    if formula.columns is None:
        for name in sorted(functions.intersection(table.names)):
            messages.warn(f"As in R, '.' leaves out the column {name}, since {name}() is on the left side.")
    fixed = expand(formula.fixed, formula.source, response=formula.response, dot=dot)
    label = deparse(formula.response)
    if (label,) in fixed.terms:
        slip = f"The response {label} is also a term on the right. Take it out there."
        messages.doubt("formula", slip, "To have it dropped, as in R", UsageError)
    if label in formula.slopes:
        raise UsageError(f"The response {label} cannot also be an absorbed slope, which would fit it perfectly.")
    if formula.absorbed and not (formula.instruments or formula.slopes):
        refuse_ivreg(fixed, [part.columns for part in formula.absorbed], label, messages)
    if formula.is_bare_intercept:
        messages.notice("Without a covariate, 1 | g is a random intercept, (1|g), and not an absorbed effect.")
    if formula.has_baseline and set(fixed.terms) <= {(key,) for key in (label, *strata_labels(fixed))}:
        kind = "Cox" if formula.is_survival else "conditional"
        raise UsageError(f"The formula has no coefficients: a {kind} model has no intercept, so it needs a covariate.")
    if not formula.instruments and set(fixed.terms) <= {(label,)}:
        if formula.absorbed:
            raise UsageError("The formula has no coefficients: absorbed effects need a covariate, as in y ~ x | g.")
        if not fixed.intercept:
            raise UsageError("The formula has no coefficients: it needs an intercept or a fixed term.")
    # Absorbed effects and a baseline hazard hold an intercept whatever is written, so factors take contrasts.
    return replace(fixed, intercept=True) if formula.absorbs_intercept else fixed


def _without_intercept(matrix: ModelMatrix) -> ModelMatrix:
    terms = {label: tuple(j - 1 for j in columns) for label, columns in matrix.terms.items() if label != INTERCEPT}
    return ModelMatrix(matrix.values[:, 1:], matrix.recipes[1:], terms)


def _absorbed_factor(
    table: Table, part: AbsorbedPart, values: dict[str, Value], rows: Integers, messages: Messages
) -> AbsorbedFactor:
    grouping, name = grouping_of(table, part.columns, rows), "^".join(part.columns)
    slopes = {label: by_codes(values[label]) for label in part.slopes}
    for label, value in slopes.items():
        if value.is_coded or value.data.ndim > 1:
            raise DataError(
                f"{label} must be one column of numbers to be a slope of {name}. Several slopes are written "
                f"{name}[a, b], and an effect for each combination of two factors {name}^g."
            )
    factor = AbsorbedFactor(
        name,
        grouping.columns,
        grouping.codes,
        grouping.labels,
        np.array([value.data for value in slopes.values()], float).reshape(len(slopes), len(rows)).T,
        tuple(slopes),
        frozenset(column for slope in part.slopes.values() for column in names_in(slope)),
        part.has_intercepts,
    )
    sample = factor.labels[:_LABELS_SAMPLED]
    if 2 * sum(bool(_FRACTION.fullmatch(label)) for label in sample) > len(sample):
        # ivreg writes its instruments after one bar.
        messages.doubt(
            factor.name,
            f"{factor.name} looks like a measurement, but after a bar each of its values is absorbed as a level. "
            f"An instrument is written as in y ~ w | price ~ {factor.name}.",
            "If its values are labels",
            UsageError,
        )
    return factor


def _instruments(exogenous: Terms, second: ModelMatrix, first: ModelMatrix, messages: Messages) -> Instruments:
    """The matrices of both stages open with the same exogenous columns."""
    shared = exogenous.intercept + sum(len(second.terms.get(":".join(term), ())) for term in exogenous.terms)
    names = column_names(first.recipes[shared:], messages)
    return Instruments(len(second.recipes) - shared, first.values[:, shared:], names)


def _finite_matrix(
    terms: Terms, predictors: dict[str, Value], in_use: RowsInUse, skip: Sequence[str] = ()
) -> ModelMatrix:
    matrix = model_matrix(terms, predictors, in_use.count, skip=skip)
    for label in (":".join(term) for term in terms.terms if len(term) > 1):
        columns = matrix.terms[label]
        in_use.require_no_overflow(label, matrix.values[:, columns[0] : columns[-1] + 1])
    return matrix


def _random_terms(
    formula: Formula, table: Table, predictors: dict[str, Value], in_use: RowsInUse, messages: Messages
) -> tuple[RandomTerm, ...]:
    groupings = {
        columns: grouping_of(table, columns, in_use.positions)
        for columns in dict.fromkeys(part.columns for part in formula.random)
    }
    matrices = [
        _finite_matrix(part.effects, predictors | _own_groups(part, predictors, messages), in_use)
        for part in formula.random
    ]
    # The effects of one grouping are named together, whichever of its terms they are in.
    effects: dict[frozenset[str], Counter[Recipe]] = {}
    for part, matrix in zip(formula.random, matrices, strict=True):
        effects.setdefault(frozenset(part.columns), Counter()).update(set(matrix.recipes))
    name_of = {
        columns: dict(zip(sorted(recipes), column_names(sorted(recipes), messages), strict=True))
        for columns, recipes in effects.items()
    }
    terms = []
    for part, matrix in zip(formula.random, matrices, strict=True):
        grouping, columns = groupings[part.columns], frozenset(part.columns)
        names = numbered_apart([name_of[columns][recipe] for recipe in matrix.recipes], "random effect", messages)
        terms.append(RandomTerm(grouping, matrix.values, names))
        for recipe, name in zip(matrix.recipes, names, strict=True):
            # Popped, so that the warning comes once.
            if effects[columns].pop(recipe, 0) > 1:
                messages.warn(
                    f"{name} is in two random terms of {grouping.name}, so only the sum of its variances is identified."
                )
    return tuple(terms)


def _own_groups(part: RandomPart, predictors: dict[str, Value], messages: Messages) -> dict[str, Value]:
    """lme4 takes a slope for a factor if the same term is grouped by it."""
    slopes = {label for term in part.effects.terms for label in term}
    own = [key for key in map(name_text, part.columns) if key in slopes and not predictors[key].is_coded]
    for key in own:
        messages.warn(f"{key} is on both sides of a bar, so in that random term it is a factor, as in lme4.")
    return {key: coded(predictors[key]) for key in own}


def _in_rows(label: str, value: Value, rows: Integers) -> Value:
    if len(rows) < len(value):
        value = take(value, rows)
    if value.indicators:
        return with_periods_in_use(label, value)
    return without_unused_levels(value) if value.is_coded else value


def _as_predictor(value: Value, sum_coding: bool) -> Value:
    """A logical keeps both its levels even if one is unused, as in R. An ordered factor keeps its polynomials."""
    if value.kind == "logical":
        value = Value(value.data.astype(np.int8), "factor", ("FALSE", "TRUE"))
    if sum_coding and value.is_coded and not (value.ordered or value.coding):
        return replace(value, coding=Coding(Scheme.SUM, is_numbered=True))
    return value


def _conditions_as_numbers(terms: Terms, values: dict[str, Value], table: Table, like_fixest: bool) -> dict[str, Value]:
    """To fixest I(x > 0) is one column of 0 and 1, unless these terms have a factor or a column that is no number."""
    used = {key: values[key] for term in terms.terms for key in term if not values[key].indicators}
    conditions = {key: Value(value.data) for key, value in used.items() if value.kind == "logical"}
    # R sends a condition as a factor wherever its model has one.
    if from_r := {key: value for key, value in conditions.items() if isinstance(terms.variables[key], Evaluated)}:
        return from_r
    if not (like_fixest and conditions) or any(value.is_coded for value in used.values()):
        return {}
    for name in {name for key in used for name in names_in(terms.variables[key]) if table.has(name)}:
        column = table.column(name, as_factor=True)
        has_codes = isinstance(column, Categories) and column.stored is not None
        if not (has_codes or isinstance(column, Numbers)) or table.is_time(name):
            return {}
    return conditions


def _note_false_columns(recipes: Sequence[Recipe], values: dict[str, Value], messages: Messages) -> None:
    """Absorbed effects tend to leave only that column, whose coefficient has the other sign."""
    pieces = dict.fromkeys(piece for recipe in recipes for piece in recipe if piece.suffix == "FALSE")
    for key in (piece.variable for piece in pieces if values[piece.variable].kind == "logical"):
        messages.notice(
            f"As in fixest, {key} has a column for FALSE here, as well as for TRUE. For TRUE alone, as in a "
            f"difference in differences, write as.numeric({key})."
        )


def _total(offsets: list[Floats]) -> Floats | None:
    with np.errstate(over="ignore"):
        return np.sum(offsets, axis=0) if offsets else None


def _response(node: Node, value: Value) -> Response:
    label = deparse(node)
    data = np.array(value.data, dtype=float).reshape(len(value), -1)
    levels = value.levels if value.is_coded else ("FALSE", "TRUE") if value.kind == "logical" else None
    if not value.names:
        return Response(label, data, (node.name if isinstance(node, Name) else label,), levels)
    # cbind() names only bare columns, so the others take their own text.
    call = unbracketed(node)
    spare = [f"{label}{number}" for number in range(1, len(value.names) + 1)]
    if isinstance(call, Call) and call.function == "cbind" and len(call.arguments) == len(spare):
        spare = [deparse(argument.value) for argument in call.arguments]
    return Response(label, data, tuple(name or other for name, other in zip(value.names, spare, strict=True)))


def _response_names(response: Response, coefficients: Sequence[str], messages: Messages) -> tuple[str, ...]:
    """With several responses a coefficient is reported as response:name, and those must differ too."""
    names = numbered_apart(response.names, "response", messages)
    with_colon = [name for name in names if ":" in name]
    if with_colon and len({f"{one}:{other}" for one in names for other in coefficients}) < len(names) * len(
        coefficients
    ):
        messages.warn(f"The response {with_colon[0]} is written in backticks, to tell its coefficients from others.")
        return tuple(name_text(name) if name in with_colon else name for name in names)
    return names

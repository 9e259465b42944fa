"""From a design to a model with a law of its own, with what is wrong in its response."""

import re
from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats
from cookscale.data import Table, cell_text
from cookscale.errors import DataError, UsageError, counted, listing
from cookscale.formula import Design
from cookscale.formula.matrix.columns import INTERCEPT
from cookscale.limits import require_memory
from cookscale.messages import Messages
from cookscale.models.columns.regressors import Regressors
from cookscale.models.core.parameters import Parameters, Role
from cookscale.models.core.specification import Specification
from cookscale.models.families.outcome import outcome_of, refuse_values, require_numbers
from cookscale.models.likelihood.coordinates import LinearPredictor
from cookscale.models.likelihood.fit import LikelihoodModel, MeanModel
from cookscale.models.likelihood.laws.base import ResponseLaw
from cookscale.models.likelihood.laws.beta import Beta
from cookscale.models.likelihood.laws.censored import Censored
from cookscale.models.likelihood.laws.multinomial import Multinomial
from cookscale.models.likelihood.laws.ordinal import Ordinal
from cookscale.models.likelihood.laws.plain_counts import PlainCounts
from cookscale.models.likelihood.laws.zeros import ManyZeros
from cookscale.models.mixed.gaussian.dependence import Dependence

_MOST_CATEGORIES = {"ordinal": 200, "multinomial": 50}
_MISSING_CODE = re.compile(r"-?(?:[89]|9+[789]|7{2,}|8{2,})|-7")
_FAR = 3  # from one category's number to the next


def build_likelihood(design: Design, table: Table, specification: Specification, messages: Messages) -> LikelihoodModel:
    family, response = specification.family, design.response
    if response.values.shape[1] > 1:
        raise UsageError(
            f"This model takes one response, not {response.label}. Give each outcome a row of its own, and its count "
            "to --frequency."
        )
    if not design.names:
        raise UsageError("The model has no coefficients, so there is nothing to influence. Add a term or an intercept.")
    if design.weights is not None and (design.weights % 1).any() and not specification.robust_errors:
        messages.notice(
            "The weights are not whole numbers, but the standard errors take each for a count of rows. "
            "For a survey's weights use --sampling-weights."
        )
    if design.survival:
        return _with_shapes(design, *_censored(design, table, specification))
    if design.strata:
        return _conditional(design, table, specification, messages)
    if family.name in _MOST_CATEGORIES:
        y, levels = _categories(design, table, family.name, messages)
        return (
            _ordinal(design, y, levels, family.link.name)
            if family.name == "ordinal"
            else _multinomial(design, y, levels)
        )
    require_numbers(design, family)
    y = response.values[:, 0]
    if design.zero:
        refuse_values((y < 0) | (y % 1 > 0), y, design, table, f"{specification.zero_option} needs whole counts")
        return _with_shapes(design, ManyZeros(family.name, "log", specification.is_hurdle), y)
    if specification.as_glmmtmb:
        refuse_values((y < 0) | (y % 1 > 0), y, design, table, "The negative binomial needs whole counts")
        return _with_shapes(design, PlainCounts(family.name, "log", bool(design.random)), y)
    refuse_values((y <= 0) | (y >= 1), y, design, table, "The beta family needs shares strictly between 0 and 1")
    return _with_shapes(design, Beta("beta", family.link.name), y)


def _predictor(design: Design, first_place: int, count: int | None = None) -> LinearPredictor:
    n = len(design.rows)
    regressors = Regressors.of(design, np.ones(n) if design.weights is None else design.weights)
    places = first_place + np.arange(len(design.names) if count is None else count)
    return LinearPredictor(regressors, np.zeros(n) if design.offset is None else design.offset, places)


def _dependence(design: Design, predictor: LinearPredictor, has_row_variance: bool) -> Dependence | None:
    ones = np.ones(len(design.rows))
    return Dependence(predictor.regressors, design.random, ones, has_row_variance) if design.random else None


def _with_shapes(design: Design, law: ResponseLaw, y: Floats) -> LikelihoodModel:
    parameters, predictors = Parameters.of(design), [_predictor(design, 0)]
    if zero := design.zero:
        predictors.append(_predictor(zero, len(parameters)))
        parameters += replace(Parameters.of(zero), columns=(None,) * len(zero.names)).prefixed("zero")
    shape_places = len(parameters) + np.arange(len(law.shape_names))
    parameters += Parameters.named(law.shape_names, Role.NUISANCE)
    dependence = _dependence(design, predictors[0], not law.is_discrete)
    return MeanModel(parameters, law, y, tuple(predictors), shape_places, dependence)


def _censored(design: Design, table: Table, specification: Specification) -> tuple[ResponseLaw, Floats]:
    assert design.survival is not None
    family, values = specification.family, design.response.values[:, 0]
    if design.survival.start is not None:
        raise UsageError(
            f"--family {family.name} takes no start and stop. Without --family this is a Cox model, which does."
        )
    if family.link.name == "log":
        refuse_values(values <= 0, values, design, table, f"The {family.name} family needs times above zero")
        values = np.log(values)
    law = Censored(family.name, family.link.name, -1 if design.survival.is_left_censored else 1)
    return law, np.column_stack([values, design.survival.event])


def _stray_codes(levels: tuple[str, ...]) -> list[str]:
    """Usual codes for missing that lie far outside a run of whole numbers."""
    if not all(re.fullmatch(r"-?[0-9]{1,9}", level) for level in levels):
        return []
    numbers = np.sort([int(level) for level in levels])
    runs = [list(map(str, run)) for run in np.split(numbers, np.flatnonzero(np.diff(numbers) >= _FAR) + 1)]
    scales = [run for run in runs if not all(map(_MISSING_CODE.fullmatch, run))]
    if len(scales) != 1 or len(scales[0]) < 2:
        return []
    strays = [code for run in runs if run != scales[0] for code in run]
    return [] if strays == ["8"] else strays  # without a 9, that is as likely the end of a count's tail


def _categories(design: Design, table: Table, family: str, messages: Messages) -> tuple[Floats, tuple[str, ...]]:
    """Each row's number among the categories, and their names."""
    response = design.response
    found, y = np.unique(response.values[:, 0], return_inverse=True)
    levels = tuple(response.levels[int(each)] if response.levels else cell_text(each) for each in found.tolist())
    if len(levels) < 2:
        raise DataError(f"{response.label} is {levels[0]} in every row in use, so there is nothing to fit.")
    if len(levels) > _MOST_CATEGORIES[family]:
        raise DataError(
            f"{response.label} has {len(levels):,} values, and the {family} family takes at most "
            f"{_MOST_CATEGORIES[family]} categories. Group them, as with cut()."
        )
    column = re.sub(r"^(?:as\.)?(?:ordered|factor)\((.*)\)$", r"\1", response.names[0])
    if family == "ordinal" and (name := column.strip("`")) in table.names and (strays := _stray_codes(levels)):
        messages.doubt(
            name,
            f"Column '{name}' has {listing(strays)}, far from its other categories. "
            f"If that means missing, add {' '.join(f'--na {code}' for code in strays)}.",
            "If it is a category",
        )
    if family == "ordinal" and response.is_alphabetical:
        raise DataError(
            f"The words in {response.label} have no order. Give one, from lowest to highest, by rearranging this: "
            f"ordered({column}, levels = c({', '.join(map(repr, levels))}))."
        )
    if response.unused:
        messages.notice(f"No row in use has {response.label} = {listing(response.unused, joint='or')}: dropped.")
    if family == "multinomial":
        messages.notice(f"Each category of {response.label} is compared with {levels[0]}.")
    elif response.is_text and not response.is_ordered:
        messages.notice(f"The order of {response.label} is that of its levels: {' < '.join(levels)}.")
    return y.astype(float), levels


def _ordinal(design: Design, y: Floats, levels: tuple[str, ...], link: str) -> LikelihoodModel:
    if INTERCEPT not in design.terms:
        raise UsageError("In an ordinal model the thresholds take the intercept's place. Leave out the 0 or the -1.")
    law = Ordinal("ordinal", link, levels, np.arange(len(levels)))
    count, terms = len(design.names) - 1, design.terms.items()
    slopes = Parameters(
        design.names[1:],
        {term: tuple(j - 1 for j in columns) for term, columns in terms if term != INTERCEPT},
        (Role.COEFFICIENT,) * count,
        tuple(range(1, count + 1)),
    )
    thresholds, predictor = (
        Parameters.named(law.shape_names, Role.THRESHOLD),
        _predictor(design, len(levels) - 1, count),
    )
    dependence = _dependence(design, predictor, has_row_variance=True)
    return LikelihoodModel(thresholds + slopes, law, y, (predictor,), np.arange(len(thresholds)), dependence)


def _multinomial(design: Design, y: Floats, levels: tuple[str, ...]) -> LikelihoodModel:
    if design.offset is not None:
        raise UsageError("A multinomial model takes no offset(), since it has a predictor for each category.")
    width, count = len(design.names), len(levels) - 1
    require_memory(len(y) * count * (2.0 * width + 4 * count) + 8.0 * (width * count) ** 2, "This multinomial model")
    each = [Parameters.of(design).prefixed(level) for level in levels[1:]]
    terms = {
        term: tuple(k * width + j for k in range(count) for j in columns) for term, columns in design.terms.items()
    }
    parameters = replace(sum(each[1:], each[0]), terms=terms, categories=levels[1:])
    predictors = tuple(_predictor(design, k * width) for k in range(count))
    return LikelihoodModel(parameters, Multinomial("multinomial", "logit", levels), y, predictors, np.arange(0))


def _conditional(design: Design, table: Table, specification: Specification, messages: Messages) -> LikelihoodModel:
    assert design.strata is not None
    y, strata = outcome_of(design, table, specification.family, messages).y, design.strata
    refuse_values(y % 1 > 0, y, design, table, "A conditional logistic model needs 0 or 1")
    predictor, sizes = _predictor(design, 0), np.bincount(strata.codes)
    weights, one_of_each = predictor.regressors.weights, np.unique(strata.codes, return_index=True)[1]
    if len(uneven := np.flatnonzero(weights != weights[one_of_each][strata.codes])):
        raise DataError(
            f"In a conditional model a weight belongs to a whole stratum, but the weights differ within "
            f"{strata.name} {strata.labels[strata.codes[uneven[0]]]}."
        )
    if len(idle := np.flatnonzero(np.bincount(strata.codes, y) % sizes == 0)):
        messages.notice(
            f"{counted(len(idle), 'level')} of {strata.name} with only cases or only controls "
            f"{'has' if len(idle) == 1 else 'have'} no bearing: {listing([strata.labels[each] for each in idle])}."
        )
    return LikelihoodModel(Parameters.of(design), None, y, (predictor,), np.arange(0), strata=strata.codes)

"""From a design and `--known-variance` to a meta-analysis."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.data import Table
from cookscale.errors import DataError, UsageError, counted
from cookscale.formula import Design
from cookscale.formula.evaluation.evaluator import Evaluator
from cookscale.formula.evaluation.values import by_codes
from cookscale.formula.syntax.tree import Chain, Name, operators_of
from cookscale.messages import Messages
from cookscale.models.columns.regressors import Regressors
from cookscale.models.core.fit import Model
from cookscale.models.core.parameters import Parameters
from cookscale.models.core.specification import Specification, variance_expression
from cookscale.models.families.outcome import gaussian_response
from cookscale.models.meta.common import CommonEffectModel
from cookscale.models.meta.random import RandomEffectsModel
from cookscale.models.mixed.gaussian.dependence import Dependence

_NAMES_OF_ERRORS = {"se", "sei", "sd", "sete", "stderr", "stderror", "standarderror", "sees"}  # without . and _


def build_meta(design: Design, table: Table, specification: Specification, messages: Messages) -> Model:
    assert specification.known_variance is not None
    if design.weights is not None:
        raise UsageError("--known-variance cannot go with --weights: the variances decide the rows' weights.")
    response = gaussian_response(design, specification.family)[0]
    if response.shape[1] > 1:
        raise UsageError("--known-variance needs one response. Put each outcome on a row of its own.")
    weights = 1 / _variances(specification.known_variance, design, table, messages)
    regressors, name = Regressors(design.names, design.matrix, weights), design.response.label
    if not design.random:
        return CommonEffectModel(Parameters.of(design), regressors, response, (name,))
    dependence = Dependence(regressors, design.random, weights, has_row_variance=False)
    by_moments = specification.tau == "dl"
    return RandomEffectsModel(
        Parameters.of(design),
        dependence,
        response[:, 0],
        name,
        reml=not (specification.ml or by_moments),
        knapp_hartung=specification.test == "knapp-hartung",
        by_moments=by_moments,
        single_level_option=specification.single_level_option,
    )


def _variances(name: str, design: Design, table: Table, messages: Messages) -> Floats:
    expression = variance_expression(name, table)
    written = expression.text.strip()
    if name.lower().replace("_", "").replace(".", "").strip() in _NAMES_OF_ERRORS:
        raise DataError(
            f"{name} sounds like standard errors, and --known-variance takes their squares. "
            f"Write --known-variance '{written}^2', or 'I({written})' if it does hold variances."
        )
    evaluator = Evaluator(table, expression.source, messages)
    value = by_codes(evaluator.variable(expression.tree))
    if value.is_coded or value.kind == "logical" or value.data.ndim > 1:
        raise DataError(f"--known-variance needs one column of numbers, and {name} is not.")
    variances = value.data[design.rows]
    if len(wrong := np.flatnonzero(~np.isfinite(variances) | (variances <= 0))):
        others = f", and out of range in {counted(len(wrong) - 1, 'other row')}" if len(wrong) > 1 else ""
        raise DataError(
            f"--known-variance needs positive variances, but {name} is {variances[wrong[0]]:g} at "
            f"{table.place(int(design.rows[wrong[0]]))}{others}. Correct that, or leave it out with --subset."
        )
    if isinstance(tree := expression.tree, Chain) and operators_of(tree) == {"^"}:
        # Squaring would hide a code for "missing", such as -99.
        root = by_codes(evaluator.variable(tree.first)).data[design.rows]
        if isinstance(tree.first, Name) and len(wrong := np.flatnonzero(root < 0)):
            raise DataError(
                f"A standard error cannot be negative, but {tree.first.name} is {root[wrong[0]]:g} at "
                f"{table.place(int(design.rows[wrong[0]]))}. Correct it, or declare it missing with --na."
            )
    return variances

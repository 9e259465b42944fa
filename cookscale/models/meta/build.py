"""From a design and `--known-variance` to a meta-analysis."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.data import Table
from cookscale.errors import DataError, UsageError, counted
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.meta.common import CommonEffectModel
from cookscale.models.meta.random import RandomEffectsModel
from cookscale.models.mixed.dependence import Dependence
from cookscale.models.model import Model
from cookscale.models.outcome import gaussian_response
from cookscale.models.regressors import Regressors
from cookscale.models.specification import Specification
from cookscale.models.structures import numbers_of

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
        return CommonEffectModel(design.names, regressors, response, (name,))
    dependence = Dependence(regressors, design.random, weights, has_row_variance=False)
    return RandomEffectsModel(design.names, dependence, response[:, 0], name, not specification.ml)


def _variances(name: str, design: Design, table: Table, messages: Messages) -> Floats:
    variances = numbers_of(table, name, design.rows, "--known-variance")
    if len(wrong := np.flatnonzero(variances <= 0)):
        others = f", and not above zero in {counted(len(wrong) - 1, 'other row')}" if len(wrong) > 1 else ""
        raise DataError(
            f"--known-variance needs positive variances, but {name} is {variances[wrong[0]]:g} at "
            f"{table.place(int(design.rows[wrong[0]]))}{others}. Correct that, or add --subset '{name} > 0'."
        )
    if name.lower().replace("_", "").replace(".", "") in _NAMES_OF_ERRORS:
        messages.warn(f"{name} sounds like standard errors, but --known-variance takes their squares.")
    return variances

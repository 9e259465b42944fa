"""From `--params`, `--contrast` and `--compare` to what is measured."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import DataError, UsageError, listing
from cookscale.formula import Comparing, Design, named_contrast, parameter_columns
from cookscale.formula.design import Comparisons
from cookscale.inference.estimands import Coefficients, Combinations, Estimand, Target, evaluated
from cookscale.models.core.fit import Fit
from cookscale.models.core.parameters import Parameters
from cookscale.models.deletion.subfits import is_estimable
from cookscale.options.request import Request


def comparing_of(request: Request) -> Comparing | None:
    if request.at and not request.compare:
        raise UsageError("--at says where to make a comparison, so it needs --compare.")
    settings = (setting.partition("=") for setting in request.at)
    return Comparing(request.compare, {name: value.strip() for name, _, value in settings}) if request.compare else None


def contrasts_of(texts: tuple[str, ...], names: tuple[str, ...]) -> Combinations:
    contrasts: dict[str, Floats] = {}
    for text in dict.fromkeys(text.strip() for text in texts):
        name, weights = named_contrast(text, names)
        if name in contrasts:
            raise UsageError(f"Two contrasts are named '{name}'.")
        contrasts[name] = weights
    return Combinations(tuple(contrasts), np.column_stack(list(contrasts.values())))


def named_estimand(request: Request, design: Design, parameters: Parameters) -> Estimand | None:
    """What the options say to measure among the coefficients, if they say anything."""
    if design.comparisons:
        return Combinations(design.comparisons.names, parameters.weights_of(design.comparisons.weights))
    if request.measures_variances or not request.narrows:
        return None
    if request.contrast:
        return contrasts_of(request.contrast, parameters.names)
    listed = {parameters.names[place]: place for place in parameters.listed}
    return Coefficients.of(
        parameters, parameter_columns(request.params, listed, parameters.terms, design.response.names)
    )


def target_of(estimand: Estimand, fit: Fit, compared: Comparisons | None = None) -> Target:
    """Coefficients that were dropped are left out. Anything else that the fit cannot estimate is an error."""
    if isinstance(estimand, Coefficients):
        if not (places := np.intersect1d(estimand.places, fit.kept).tolist()):
            reason = fit.why_dropped(estimand.places[0])
            raise DataError(f"{listing(estimand.names)} was dropped for {reason}, so it has no estimate.")
        return Target.of(fit, Coefficients.of(fit.model.parameters, places))
    gradient = evaluated(estimand, fit, np.arange(fit.row_count))[1]
    for name, weights in zip(estimand.names, gradient.T, strict=True):
        if not is_estimable(weights[:, None], fit):
            raise DataError(_why_not_estimable(name, weights, fit, compared))
        if not weights[fit.kept].any():
            raise DataError(
                f"{name} is zero by the model's form {compared.conditions if compared else ''}".strip() + "."
            )
    return Target.of(fit, estimand)


def _why_not_estimable(name: str, weights: Floats, fit: Fit, compared: Comparisons | None) -> str:
    if compared:
        return (
            f"{name} cannot be estimated: a combination of levels has no rows, or "
            f"{compared.column} depends on other terms. Fix a level with --at, or simplify the model."
        )
    dropped = np.setdiff1d(np.flatnonzero(weights), fit.kept)
    used = fit.model.names[dropped[0]] if len(dropped) else "a column that depends on one"
    return f"The contrast {name} uses {used}, which was dropped and has no estimate."

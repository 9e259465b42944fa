"""From `--params`, `--contrast`, `--compare` and `--marginal` to what is measured."""

from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import DataError, UsageError, listing
from cookscale.formula import Comparing, Design, comparisons, contrast_and_margin, marginal_effects, parameter_columns
from cookscale.formula.design import Comparisons, MarginalEffects
from cookscale.inference.averages import AverageEffects, MeanResponse, OverLevelsLeft, OwnMean, ThroughLink
from cookscale.inference.estimands import Coefficients, Combinations, Estimand, Judging, Target, evaluated
from cookscale.messages import Messages
from cookscale.models.core.capabilities import HasOwnMean
from cookscale.models.core.fit import Fit, Model
from cookscale.models.core.parameters import Parameters, Role
from cookscale.models.core.specification import Specification
from cookscale.models.deletion.subfits import is_estimable
from cookscale.numerics.segments import Sets
from cookscale.options.request import Request


def with_quantities(design: Design, request: Request, messages: Messages) -> Design:
    """With what `--compare` or `--marginal` needs of the formula."""
    needing = {"--at says where to make": request.at, "--against says how to make": request.against is not None}
    for option, is_given in (needing | {"--pairs says how to make": request.pairs}).items():
        if is_given and not request.compare:
            raise UsageError(f"{option} a comparison, so it needs --compare.")
    if request.marginal:
        if request.exponentiate:
            raise UsageError("--marginal gives differences on the response's scale, so it takes no --exponentiate.")
        if design.zero and design.zero.offset is not None:
            raise UsageError("--marginal cannot go with an offset() among the zeros' terms. Use --compare or --params.")
        return replace(
            design, marginal=marginal_effects(list(map(str, request.marginal)), design, request.sampling_weights)
        )
    if request.compare:
        at = {name: value.strip() for name, _, value in (setting.partition("=") for setting in request.at)}
        asked = Comparing(request.compare, at, request.against, request.pairs)
        if design.zero and design.zero.fixed and request.compare in design.zero.fixed.covariates:
            messages.notice(f"--compare is about the count part alone. For the mean use --marginal {request.compare}.")
        return replace(design, comparisons=comparisons(asked, design, messages))
    return design


def contrasts_of(texts: tuple[str, ...], names: tuple[str, ...]) -> Combinations:
    contrasts: dict[str, Floats] = {}
    margins = []
    for text in dict.fromkeys(text.strip() for text in texts):
        name, weights, margin = contrast_and_margin(text, names)
        if name in contrasts:
            raise UsageError(f"Two contrasts are named '{name}'. Give each its own name, as in \"upper = a - b = 1\".")
        contrasts[name] = weights
        margins.append(margin)
    judging = Judging(np.array(margins) if any(margins) else None)
    return Combinations(tuple(contrasts), np.column_stack(list(contrasts.values())), judging=judging)


def _compared(
    compared: Comparisons, design: Design, parameters: Parameters, tukey: bool, sets: Sets | None
) -> Estimand:
    """The weights are fixed, which allows closed forms, unless a set takes a whole level of what is averaged over."""
    places = np.searchsorted(compared.rows, design.rows)
    judging = Judging(levels=compared.levels[places] if tukey else None)
    names = parameters.names_of(compared.names)
    if sets is None or not any(sets.levels_emptied(codes[places]).any() for codes in compared.averaged):
        return Combinations(names, parameters.weights_of(compared.weights), judging=judging)
    return OverLevelsLeft(names, lambda rows: parameters.weights_of(compared.weights_among(places[rows])), judging)


def _averaged(effects: MarginalEffects, design: Design, mean: MeanResponse) -> Estimand:
    names = tuple(effect.name for effect in effects.each)
    return AverageEffects(names, effects, mean, np.searchsorted(effects.rows, design.rows))


def _mean_response(model: Model, design: Design, specification: Specification) -> MeanResponse:
    parameters, link = model.parameters, specification.family.link
    if isinstance(own := model.of_one_copy, HasOwnMean):
        return OwnMean(own)
    columns = [column for column in parameters.columns if column is not None]
    if (
        design.survival
        or design.strata
        or Role.THRESHOLD in parameters.roles
        or columns != list(range(len(design.names)))
    ):
        what = (
            "a Surv() response"
            if design.survival
            else "matched strata"
            if design.strata
            else "a response in categories"
        )
        raise UsageError(
            f"--marginal is about the mean response, and the model of {what} gives none. Use --compare or --params."
        )
    if design.absorbed and link.name != "identity":
        raise UsageError(
            f"--marginal cannot go with absorbed effects under the {link.name} link, since the mean depends on them. "
            "Write the factors as terms, as in factor(g)."
        )
    return ThroughLink(link, parameters)


def named_estimand(
    request: Request, design: Design, model: Model, specification: Specification, sets: Sets | None = None
) -> Estimand | None:
    """What the options say to measure, if they say anything. `sets` are those that will be deleted."""
    parameters = model.parameters
    if design.comparisons:
        return _compared(design.comparisons, design, parameters, request.pairs, sets)
    if design.marginal:
        return _averaged(design.marginal, design, _mean_response(model, design, specification))
    if request.measures_variances or not request.narrows:
        return None
    if request.contrast:
        return contrasts_of(request.contrast, parameters.names)
    listed = {parameters.names[place]: place for place in parameters.listed}
    places = parameter_columns(request.params, listed, parameters.terms, design.response.names)
    if request.exponentiate and request.command != "fit" and set(places) & set(parameters.with_role(Role.THRESHOLD)):
        raise UsageError(f"A threshold is no ratio, so {request.command} cannot measure it under --exponentiate.")
    return Coefficients.of(parameters, places)


def target_of(estimand: Estimand, fit: Fit, compared: Comparisons | None = None) -> Target:
    """Coefficients that were dropped are left out. Anything else that the fit cannot estimate is an error."""
    if isinstance(estimand, Coefficients):
        if not estimand.places:
            raise UsageError(
                "The model has thresholds but no coefficients. Add a term, or name a threshold with --params."
            )
        if not (places := np.intersect1d(estimand.places, fit.kept).tolist()):
            reason = fit.why_dropped(estimand.places[0])
            raise DataError(f"{listing(estimand.names)} was dropped for {reason}, so it has no estimate.")
        return Target.of(fit, Coefficients.of(fit.model.parameters, places))
    values, gradient = evaluated(estimand, fit, np.arange(fit.row_count))
    for name, value, weights in zip(estimand.names, values, gradient.T, strict=True):
        if not np.isfinite(value).all():
            raise DataError(f"{name} has no value: for some rows the linear predictor leaves the link's range.")
        if not is_estimable(weights[:, None], fit):
            raise DataError(_why_not_estimable(estimand, name, weights, fit, compared))
        if not weights[fit.kept].any():
            raise DataError(
                f"{name} is zero by the model's form {compared.conditions if compared else ''}".strip() + "."
            )
    return Target.of(fit, estimand)


def _why_not_estimable(estimand: Estimand, name: str, weights: Floats, fit: Fit, compared: Comparisons | None) -> str:
    if compared:
        return (
            f"{name} cannot be estimated: a combination of levels has no rows, or "
            f"{compared.column} depends on other terms. Fix a level with --at, or simplify the model."
        )
    if isinstance(estimand, AverageEffects):
        return (
            f"The marginal effect {name} cannot be estimated: a combination of levels has no rows, or its column "
            "depends on other terms. Simplify the model."
        )
    dropped = np.setdiff1d(np.flatnonzero(weights), fit.kept)
    used = fit.model.names[dropped[0]] if len(dropped) else "a column that depends on one"
    return f"The contrast {name} uses {used}, which was dropped and has no estimate."

"""From `--params`, `--contrast` and `--compare` to the combinations of coefficients that are measured."""

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.errors import DataError, UsageError, listing
from cookscale.formula import Comparing, Design, named_contrast, parameter_columns
from cookscale.formula.design import Comparisons
from cookscale.inference.estimands import Target
from cookscale.models.core.fit import Fit
from cookscale.models.core.kinds import Dropped
from cookscale.options.request import Request

_ESTIMABLE = 1e-7  # of a comparison's largest weight


def coefficient_target(fit: Fit, design: Design, columns: list[int] | None = None) -> Target:
    kept = fit.kept
    places = np.arange(len(kept)) if columns is None else np.flatnonzero(np.isin(kept, columns))
    if not len(places):
        names = [design.names[j] for j in columns or ()]
        reason = fit.why_dropped(columns[0]) if columns else Dropped.DEPENDENT
        raise DataError(f"{listing(names)} was dropped for {reason}, so it has no estimate.")
    return Target.of(fit, tuple(design.names[j] for j in kept[places]), np.eye(len(kept))[:, places])


def _is_estimable(weights: Floats, fit: Fit) -> Booleans:
    """Which combinations (P, j) do not depend on the choice of the columns that were dropped."""
    of_dropped = np.delete(weights, fit.kept, axis=0)
    implied = np.zeros_like(of_dropped) if fit.aliases is None else fit.aliases.T @ weights[fit.kept]
    return (np.abs(of_dropped - implied) <= _ESTIMABLE * np.abs(weights).max(axis=0)).all(axis=0)


def _contrast_target(texts: tuple[str, ...], fit: Fit, design: Design) -> Target:
    contrasts: dict[str, Floats] = {}
    for text in dict.fromkeys(text.strip() for text in texts):
        name, weights = named_contrast(text, design.names)
        if name in contrasts:
            raise UsageError(f"Two contrasts are named '{name}'.")
        if len(dropped := np.setdiff1d(np.flatnonzero(weights), fit.kept)) and not _is_estimable(weights[:, None], fit):
            raise DataError(
                f"The contrast {text} uses {design.names[dropped[0]]}, which was dropped and has no estimate."
            )
        contrasts[name] = weights[fit.kept]
    return Target.of(fit, tuple(contrasts), np.column_stack(list(contrasts.values())))


def comparing_of(request: Request) -> Comparing | None:
    if request.at and not request.compare:
        raise UsageError("--at says where to make a comparison, so it needs --compare.")
    settings = (setting.partition("=") for setting in request.at)
    return Comparing(request.compare, {name: value.strip() for name, _, value in settings}) if request.compare else None


def _comparison_target(compared: Comparisons, fit: Fit) -> Target:
    of_kept, lost = compared.weights[fit.kept], ~_is_estimable(compared.weights, fit)
    if lost.any():
        raise DataError(
            f"{compared.names[int(lost.argmax())]} cannot be estimated: a combination of levels has no rows, or "
            f"{compared.column} depends on other terms. Fix a level with --at, or simplify the model."
        )
    if (idle := ~of_kept.any(axis=0)).any():
        raise DataError(f"{compared.names[int(idle.argmax())]} is zero by the model's form {compared.conditions}.")
    return Target.of(fit, compared.names, of_kept)


def measured_weights(request: Request, design: Design) -> Floats:
    """What is measured, as combinations (P, j) of all the design's columns."""
    if design.comparisons:
        return design.comparisons.weights
    if request.contrast:
        return np.column_stack([named_contrast(text.strip(), design.names)[1] for text in request.contrast])
    every = np.eye(len(design.names))
    return every[:, parameter_columns(request.params, design)] if request.params else every


def measured_target(request: Request, fit: Fit, design: Design) -> Target:
    if design.comparisons:
        return _comparison_target(design.comparisons, fit)
    if request.contrast:
        return _contrast_target(request.contrast, fit, design)
    return coefficient_target(fit, design, parameter_columns(request.params, design) if request.params else None)

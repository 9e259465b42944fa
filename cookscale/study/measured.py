"""From `--params` and `--contrast` to the combinations of coefficients that are measured."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import DataError, listing
from cookscale.formula import Design, parameter_columns, parse_contrast
from cookscale.influence.target import Target
from cookscale.models.fit import Fit
from cookscale.models.kinds import Dropped
from cookscale.options.request import Request


def coefficient_target(fit: Fit, design: Design, columns: list[int] | None = None) -> Target:
    kept = fit.kept
    places = np.arange(len(kept)) if columns is None else np.flatnonzero(np.isin(kept, columns))
    if not len(places):
        names = [design.names[j] for j in columns or ()]
        reason = fit.why_dropped(columns[0]) if columns else Dropped.DEPENDENT
        raise DataError(f"{listing(names)} was dropped for {reason}, so it has no estimate.")
    return Target.of(fit, tuple(design.names[j] for j in kept[places]), np.eye(len(kept))[:, places])


def _contrast(text: str, fit: Fit, design: Design) -> Floats:
    weights = parse_contrast(text, design.names)
    if len(dropped := np.setdiff1d(np.flatnonzero(weights), fit.kept)):
        raise DataError(f"The contrast {text} uses {design.names[dropped[0]]}, which was dropped and has no estimate.")
    return weights[fit.kept]


def measured_target(request: Request, fit: Fit, design: Design) -> Target:
    if request.contrast:
        names = tuple(dict.fromkeys(text.strip() for text in request.contrast))
        return Target.of(fit, names, np.column_stack([_contrast(text, fit, design) for text in names]))
    return coefficient_target(fit, design, parameter_columns(request.params, design) if request.params else None)

"""The rows that a covariate separates, together with the absorbed effects."""

from dataclasses import replace

import numpy as np

from cookscale.models.absorbed.effects import Effects, range_ends
from cookscale.models.absorbed.projection import Projection
from cookscale.models.absorbed.scoring import AbsorbedScoring, rows_not_separated
from cookscale.models.absorbed.within import within
from cookscale.models.core.fit import Escape, Model
from cookscale.models.core.regressors import Regressors
from cookscale.models.families.outcome import Outcome


def absorbed_escape(model: Model, regressors: Regressors, outcome: Outcome, effects: Effects) -> Escape | None:
    """The effects are too many for a linear program, so the rows are those whose means vanish in the search."""
    if (ends := range_ends(outcome.y, outcome.family)) is None or not (
        in_use := rows_not_separated(effects, ends)
    ).any():
        return None
    projection = Projection(effects, outcome.prior * in_use)
    swept = within(regressors, projection)
    scoring = AbsorbedScoring(effects, projection.free, swept.basis.columns, replace(outcome, prior=swept.weights))
    rows = np.flatnonzero(~scoring.solve(scoring.start()).vanished)
    return Escape(rows, model.take(rows), swept.basis.kept) if 0 < len(rows) < model.row_count else None

"""Whether a generalized linear model has a finite estimate."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.columns.basis import orthonormalize
from cookscale.models.columns.regressors import Regressors
from cookscale.models.core.fit import Escape, Model
from cookscale.models.families import Family
from cookscale.models.families.outcome import Outcome
from cookscale.models.glm.scoring import Scoring

_ESCAPES = 1e-6


def is_separated(design: Floats, y: Floats, offset: Floats, prior: Floats, family: Family) -> bool:
    """A fit that converges with its information intact is proof enough that the data are not."""
    found = Scoring(design, y, offset, family).solve(prior[None], np.zeros((1, design.shape[1])), np.full(1, 0.5))
    return bool(found.fading[0] or not found.converged[0]) and escape_direction(design, y, family) is not None


def escape_of(model: Model, regressors: Regressors, outcome: Outcome) -> Escape | None:
    """The rows that a direction of escape moves are fitted perfectly in the limit, whatever the other coefficients."""
    basis = regressors.basis
    if basis.taming is not None:  # separation does not depend on the rows' sizes, but finding it does
        basis = orthonormalize(regressors.matrix, regressors.weights * basis.taming**2)
    if (direction := escape_direction(basis.columns, outcome.y, outcome.family)) is None:
        return None
    rows = np.flatnonzero(np.abs(basis.columns @ direction) <= _ESCAPES * np.linalg.norm(basis.columns, axis=1))
    return Escape(rows, model.take(rows), basis.kept) if 0 < len(rows) < model.row_count else None


def escape_direction(design: Floats, y: Floats, family: Family) -> Floats | None:
    """A direction of the coefficients along which no row's likelihood falls and some row's keeps rising.

    A linear program finds it (Konis 2007): rows at an end of the range may move toward that end, and the
    other rows must stay.
    """
    pull = family.range_ends(y)
    if pull is None or not (free := pull != 0).any():
        return None
    from scipy.optimize import linprog

    lengths = np.linalg.norm(design, axis=1, keepdims=True)
    unit = design / np.where(lengths > 0, lengths, 1)
    moving = np.unique(unit[free] * pull[free, None], axis=0)
    # The rows that must stay leave only their null space to search.
    _, values, axes = np.linalg.svd(np.linalg.qr(np.vstack([unit[~free], 0 * unit[:1]]), mode="r"))
    room = axes[int((values > 1e-8 * max(values[0], 1)).sum()) :].T
    if not room.shape[1]:
        return None
    moving = moving @ room
    best = linprog(-moving.sum(axis=0), A_ub=-moving, b_ub=np.zeros(len(moving)), bounds=(-1, 1))
    if best.x is None:
        return None
    margins = moving @ best.x
    return room @ best.x if margins.max() > max(_ESCAPES, -1e3 * margins.min()) else None

"""The model that is left when some coefficients have run to infinity. The others tend to its estimates."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.models.core.basis import null_space
from cookscale.models.core.kinds import Failure, NoEstimateError
from cookscale.models.core.model import Escape, Model
from cookscale.models.core.shares import unaffected

if TYPE_CHECKING:
    from cookscale.models.core.fit import Fit

ESCAPES = (Failure.SEPARATED, Failure.RUNS_TO_INFINITY)


@dataclass(frozen=True)
class Limit:
    rows: Integers  # of the whole model: those that still bear on a coefficient
    fit: "Fit"  # of those rows
    moves: Floats  # (P, a): changes of the coefficients that only the other rows could feel
    strata: Integers | None

    def is_finite(self, combinations: Floats) -> Booleans:
        """Which combinations (P, j) of the coefficients have an estimate."""
        return unaffected(combinations, self.moves)


def limit_of(model: Model, error: NoEstimateError) -> Limit | None:
    """`error` is what fitting `model` raised. None unless it was for separation, and the other rows have a fit."""
    rows, kept = np.arange(model.row_count), None
    while escape := _escape(model, error):
        kept = escape.kept if kept is None else kept
        rows, model = rows[escape.rows], escape.model
        try:
            fit = model.fit()
        except NoEstimateError as again:
            error = again
            continue
        except CookscaleError:
            return None
        dropped = np.setdiff1d(np.arange(len(model.names)), fit.kept)
        assert fit.aliases is not None
        return Limit(rows, fit, null_space(fit.kept, fit.aliases)[:, np.isin(dropped, kept)], escape.strata)
    return None


def fit_or_limit(full: "Fit", rows: Integers) -> tuple["Fit", Integers]:
    """A fit of these rows, or of those among them that are not separated; and its rows. Ask it `can_estimate`."""
    model = full.model.take(rows)
    try:
        return model.fit(full), rows
    except NoEstimateError as error:
        if not (limit := limit_of(model, error)):
            raise
        return limit.fit, rows[limit.rows]


def _escape(model: Model, error: NoEstimateError) -> Escape | None:
    if error.failure not in ESCAPES:
        return None
    with np.errstate(all="ignore"), suppress(CookscaleError):
        return model.escape()
    return None

"""Which of the measured quantities each deletion moves furthest."""

import numpy as np

from cookscale.arrays import Floats, Texts
from cookscale.inference.estimands import Target
from cookscale.models.core.fit import Fit
from cookscale.models.core.refits import Refits
from cookscale.models.deletion.held import held_refits
from cookscale.numerics.segments import Sets


def furthest_moved(fit: Fit, sets: Sets, target: Target, cd: Floats, refits: Refits | None) -> tuple[Texts, Floats]:
    """Its name, and its estimate without the set less that with it, in standard errors. For one response.

    The change is (2.22), or the real one in `refits`. Both are empty where `cd` is missing or 0.
    """
    changes = (held_refits(fit, sets, None) if refits is None else refits).change[:, :, 0]
    moves = -changes @ target.directions
    furthest = np.nan_to_num(np.abs(moves)).argmax(axis=1)
    names = np.where(cd > 0, np.array(target.names, dtype=object)[furthest], "")
    return names, np.where(cd > 0, moves[np.arange(len(sets)), furthest], np.nan)

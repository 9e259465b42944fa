"""The stand-ins of `scd`: sets of the same size as a real one, with covariates drawn from the data.

Definition 1 takes its moments over the covariates too. So a set's law is the equal mixture of its stand-ins' laws.
"""

from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.influence.distance import distances
from cookscale.influence.lookalikes import FOR_EACH_PATTERN, draw_lookalikes, size_patterns
from cookscale.influence.target import Target
from cookscale.limits import require_memory
from cookscale.models.fit import Fit
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import Sets

NO_SURPLUS = NO_MIXTURE = -1
_ZERO_WEIGHT, _ZERO_RELATIVE_WEIGHT = 1e-12, 1e-9  # a ν under these, the second times the largest, is rounding
_FLOATS_FOR_EACH_ROW, _MATRICES_FOR_EACH = 6.0, 5.0  # what a stand-in takes at the peak


@dataclass(frozen=True)
class StandIns:
    """L stand-ins in M mixtures. One that is cut from larger groups is deleted from data that lack their surplus.

    So its change is that of deleting the whole groups, less that of deleting the surplus.
    """

    sets: Sets  # all that has to be deleted
    whole: Integers  # (L,): numbers in `sets`
    surplus: Integers  # (L,): the same, or NO_SURPLUS
    weights: Floats  # (L, k): each stand-in's ν
    metric: Floats | None  # (L, k, k): to standard units in the data without the surplus; None if none is cut
    members: Sets  # each mixture's stand-ins
    mixture_of: Integers  # (S,): of each real set, or NO_MIXTURE if none of its stand-ins has an estimate
    scarce: Booleans  # (S,): few groups are as large as the real set's

    def keeping(self, kept: Booleans) -> "StandIns":
        """With only these mixtures (M,), numbered anew."""
        number = np.append(np.where(kept, np.cumsum(kept) - 1, NO_MIXTURE), NO_MIXTURE)
        return replace(self, members=self.members.take(np.flatnonzero(kept)), mixture_of=number[self.mixture_of])

    def with_first_order_laws(self) -> "StandIns":
        """Without the mixtures whose every distance is 0 to first order."""
        return self.keeping(self.members.sum(self.weights[self.members.rows, 0]) > 0)


def _added_covariances(fit: Fit, sets: Sets, target: Target) -> Floats:
    """What each deletion adds to the target's covariance, (S + 1, k, k). The last is 0, for NO_SURPLUS to index."""
    k = target.basis.shape[1]
    added = np.zeros((len(sets) + 1, k, k))
    for share in fit.shares(sets):
        along = share.axes @ target.basis
        added[share.index] = along.mT @ (np.maximum(share.gains, 0)[:, :, None] * along)
    return added


def _cut_laws(fit: Fit, sets: Sets, whole: Integers, surplus: Integers, target: Target) -> tuple[Floats, Floats]:
    """The weights and the metric of stand-ins that are cut from larger groups.

    With A for what a deletion adds to the target's covariance, the data without the surplus have the covariance
    I + A(surplus), and deleting the stand-in adds A(whole) − A(surplus). The ν are the eigenvalues of their ratio.
    """
    added = _added_covariances(fit, sets, target)
    metric = inverse_root(np.eye(added.shape[1]) + added[surplus])
    weights = np.linalg.eigvalsh(metric @ (added[whole] - added[surplus]) @ metric.mT)[:, ::-1]
    return np.where(weights > _ZERO_WEIGHT + _ZERO_RELATIVE_WEIGHT * weights[:, :1], weights, 0), metric


def _require_memory_to_cut(units: Sets, patterns: list[Integers], target: Target) -> None:
    rows = sum(len(pattern) * units.sizes[units.sizes >= pattern[-1]].mean() for pattern in patterns)
    floats = _FLOATS_FOR_EACH_ROW * rows + _MATRICES_FOR_EACH * len(patterns) * target.basis.size
    require_memory(FOR_EACH_PATTERN * floats, "scd's stand-ins")


def stand_ins(fit: Fit, units: Sets, members: Sets, target: Target, rng: np.random.Generator) -> StandIns:
    """Stand-ins for the real sets, and their laws. `units` are the rows or groups; `members` lists each set's."""
    patterns, pattern_of = size_patterns(units, members)
    if np.ptp(units.sizes):
        _require_memory_to_cut(units, patterns, target)
    drawn = draw_lookalikes(units, patterns, rng)

    # Single units are drawn again and again, so each is deleted just once.
    if members.sizes.max() == 1:
        sets, whole = units, drawn.units.rows
    else:
        sets, whole = units.unions(drawn.units), np.arange(len(drawn.units))
    found = distances(fit, sets, target)

    surplus, weights, metric = np.full(len(whole), NO_SURPLUS), found.weights[whole], None
    if drawn.surplus is not None:
        cut = np.flatnonzero(drawn.surplus.sizes)
        surplus[cut] = len(sets) + np.arange(len(cut))
        sets += drawn.surplus.take(cut)
        weights, metric = _cut_laws(fit, sets, whole, surplus, target)

    # One mixture for each pattern, of its stand-ins that leave the target an estimate.
    usable = np.flatnonzero(~found.infinite[whole])
    mixtures = Sets.of_sizes(usable, np.bincount(drawn.pattern[usable], minlength=len(patterns)))
    every = StandIns(sets, whole, surplus, weights, metric, mixtures, pattern_of, drawn.scarce[pattern_of])
    return every.keeping(mixtures.sizes > 0)

"""Null laws that pool the draws of a set's stand-ins: the bootstrap described after Theorem 3."""

from collections.abc import Callable

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.influence.null.covariates.same_size_sets import NO_SURPLUS, SameSizeSets
from cookscale.influence.null.drawn.bootstrap import Bootstrap, Draws, draws_kept, squared_lengths
from cookscale.influence.null.drawn.simulated import TIE, across_sets
from cookscale.influence.null.gaussian.mixtures import mixture_moments
from cookscale.influence.null.gaussian.thinning import thin
from cookscale.influence.null.result import ENVELOPE, Null, standardized
from cookscale.numerics.segments import Sets


class Pool:
    """The draws of one mixture as a discrete law: their sorted values, each with its mass."""

    def __init__(self, drawn: Floats, law_masses: Floats) -> None:
        masses = law_masses / drawn.shape[1]
        if np.ptp(masses):
            order = np.argsort(drawn, axis=None)
            self.values, self.mass = drawn.ravel()[order], masses[order // drawn.shape[1]]
        else:
            self.values, self.mass = np.sort(drawn, axis=None), np.broadcast_to(masses[0], drawn.size)

    def tail(self, x: Floats) -> Floats:
        """P(cd ≥ x). A draw without an estimate is above every x."""
        mass_from = np.append(np.cumsum(self.mass[::-1])[::-1], 0)
        return np.minimum(mass_from[np.searchsorted(self.values, x)], 1)

    def p_values(self, cd: Floats) -> Floats:
        """The tail, with the observed distance counted as one more draw."""
        return (1 + len(self.values) * self.tail(cd * TIE)) / (1 + len(self.values))

    def summary(self) -> list[float]:
        """The mean, sd, median, MAD and envelope of the finite draws."""
        if not (finite := int(np.searchsorted(self.values, np.inf))):
            return [np.nan] * (4 + len(ENVELOPE))
        values, mass = self.values[:finite], self.mass[:finite] / self.mass[:finite].sum()
        mean = mass @ values
        median, *envelope = values[np.searchsorted(np.cumsum(mass), [0.5, *ENVELOPE]).clip(max=finite - 1)]
        deviations = np.abs(values - median)
        order = np.argsort(deviations, kind="stable")
        mad = deviations[order[np.searchsorted(np.cumsum(mass[order]), 0.5)]]
        return [mean, np.sqrt(mass @ (values - mean) ** 2), median, mad, *envelope]


def _drawing(
    plan: Bootstrap, sets: Sets, stand: SameSizeSets, chosen: Integers
) -> Callable[[np.random.Generator, int], Floats]:
    """What draws the distances (S + L, D) of the real sets, and then of the `chosen` stand-ins."""
    is_cut = stand.surplus[chosen] != NO_SURPLUS
    # Whole groups and parts of groups are simulated apart, since a model may measure them in different ways.
    intact, intact_place = np.unique(stand.whole[chosen[~is_cut]], return_inverse=True)
    simulate_intact = plan.simulator(sets + stand.sets.take(intact))
    cut = chosen[is_cut]
    needed, place = np.unique(np.append(stand.whole[cut], stand.surplus[cut]), return_inverse=True)
    whole_place, surplus_place = place[: len(cut)], place[len(cut) :]
    simulate_cut = plan.simulator(stand.sets.take(needed)) if len(cut) else None
    metrics = stand.metrics(plan.fit, plan.target, cut) if len(cut) else None

    def draw(rng: np.random.Generator, count: int) -> Floats:
        real_and_intact = squared_lengths(simulate_intact(rng, count))
        of_stand_ins = np.empty((len(chosen), count))
        of_stand_ins[~is_cut] = real_and_intact[len(sets) + intact_place]
        if simulate_cut and metrics is not None:
            changes = simulate_cut(rng, count)
            moved = changes[whole_place] - changes[surplus_place]
            rescaled = metrics @ moved.reshape(*moved.shape[:2], -1)
            of_stand_ins[is_cut] = squared_lengths(rescaled.reshape(moved.shape))
        return np.concatenate([real_and_intact[: len(sets)], of_stand_ins])

    return draw


def _drawn(
    plan: Bootstrap, sets: Sets, lawless: Booleans, stand: SameSizeSets, chosen: Integers
) -> tuple[Draws, Floats]:
    """Draws that begin with the real sets', and the distances (L, ·) that are kept for the `chosen` stand-ins."""
    is_by_rows = np.zeros(len(chosen), bool)
    if stand.by_rows and not plan.exact:
        is_by_rows = stand.by_rows.can_draw(stand.whole[chosen])
    others = chosen[~is_by_rows]
    draws = Draws(plan, _drawing(plan, sets, stand, others), np.append(lawless, stand.weights[others, 0] == 0))
    of_others = draws.fill()[len(sets) :]
    if not (stand.by_rows and is_by_rows.any()):
        return draws, of_others
    count, places = draws_kept(len(sets) + len(chosen), plan.draws), np.flatnonzero(is_by_rows)
    kept = np.empty((len(chosen), count))
    kept[~is_by_rows] = of_others[:, :count]
    whole, surplus = stand.whole[chosen[places]], stand.surplus_rows(chosen[places])
    rng = np.random.default_rng(np.random.SeedSequence(plan.seed, spawn_key=(plan.draws,)))  # which no chunk has
    for index, part, drawn in stand.by_rows.draws(whole, surplus, rng, count, plan.workers):
        kept[places[index], part] = np.where(np.isnan(drawn), np.inf, drawn)
    return draws, kept


def mixture_null(
    plan: Bootstrap, sets: Sets, cd: Floats, lawless: Booleans, stand: SameSizeSets, mixture_of: Integers
) -> Null:
    """The law of Definition 1 by the bootstrap. Set i has the mixture `mixture_of[i]`; `lawless` is as in `Draws`."""
    members, masses = thin(stand.members, stand.weights.sum(axis=1))
    draws, of_stand_ins = _drawn(plan, sets, lawless, stand, members.rows)
    pools = [Pool(of_stand_ins[part], masses[part]) for part in map(slice, members.starts[:-1], members.starts[1:])]
    mean, sd, median, mad, *envelope = np.array([pool.summary() for pool in pools]).T
    # Theorem 3(b) covers stand-ins that are deleted from the full data.
    if not stand.are_cut and (exact := plan.exact_moments(stand.sets)) is not None:
        mean, sd = mixture_moments(stand.members, exact[0][stand.whole], exact[1][stand.whole])

    # P_A of (2.24) asks a set's own pool. P_B of (2.25) asks every pool, in proportion to the sets that have it.
    scaled = standardized(cd * TIE, mean[mixture_of], sd[mixture_of])
    p_value, pooled_tail = np.empty(len(cd)), np.zeros(len(cd))
    for i, pool in enumerate(pools):
        its_sets = mixture_of == i
        p_value[its_sets] = pool.p_values(cd[its_sets])
        pooled_tail += its_sets.mean() * pool.tail(mean[i] + sd[i] * scaled)
    p_value[np.isnan(cd)], pooled_tail[np.isnan(scaled)] = np.nan, np.nan

    # The familywise maximum is over the real sets, whose draws depend on one another as their distances do.
    across = across_sets((drawn[: len(sets)] for drawn in draws), cd, mean[mixture_of], sd[mixture_of], plan.draws)
    return Null(
        mean[mixture_of],
        sd[mixture_of],
        median[mixture_of],
        mad[mixture_of],
        p_value,
        prob_b=1 - pooled_tail,
        envelope=np.column_stack(envelope)[mixture_of].__getitem__,
        p_familywise=np.maximum(across.p_familywise, p_value),
        p_pooled=(1 + of_stand_ins.size * pooled_tail) / (1 + of_stand_ins.size),
        failed_fraction=across.failed_fraction,
    )

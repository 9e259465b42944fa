"""Null laws that pool the draws of a set's random sets: the bootstrap described after Theorem 3."""

from collections.abc import Callable

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.influence.null.covariates.same_size_sets import NO_SURPLUS, SameSizeSets
from cookscale.influence.null.drawn.bootstrap import Bootstrap, Draws, draws_kept, squared_lengths
from cookscale.influence.null.drawn.simulated import across_sets
from cookscale.influence.null.mixing import DiscreteLaw, mixture_moments, thin
from cookscale.influence.null.result import TIE, Null, standardized
from cookscale.numerics.segments import Sets


def _drawing(
    plan: Bootstrap, sets: Sets, same_size: SameSizeSets, chosen: Integers
) -> Callable[[np.random.Generator, int], Floats]:
    """What draws the distances (S + L, D) of the real sets, and then of the `chosen` random sets."""
    is_cut = same_size.surplus[chosen] != NO_SURPLUS
    # Whole groups and parts of groups are simulated apart, since a model may measure them in different ways.
    intact, intact_place = np.unique(same_size.whole[chosen[~is_cut]], return_inverse=True)
    simulate_intact = plan.simulator(sets + same_size.sets.take(intact))
    cut = chosen[is_cut]
    needed, place = np.unique(np.append(same_size.whole[cut], same_size.surplus[cut]), return_inverse=True)
    whole_place, surplus_place = place[: len(cut)], place[len(cut) :]
    simulate_cut = plan.simulator(same_size.sets.take(needed)) if len(cut) else None
    metrics = same_size.metrics(plan.fit, plan.target, cut) if len(cut) else None

    def draw(rng: np.random.Generator, count: int) -> Floats:
        real_and_intact = squared_lengths(simulate_intact(rng, count))
        of_random_sets = np.empty((len(chosen), count))
        of_random_sets[~is_cut] = real_and_intact[len(sets) + intact_place]
        if simulate_cut and metrics is not None:
            changes = simulate_cut(rng, count)
            moved = changes[whole_place] - changes[surplus_place]
            rescaled = metrics @ moved.reshape(*moved.shape[:2], -1)
            of_random_sets[is_cut] = squared_lengths(rescaled.reshape(moved.shape))
        return np.concatenate([real_and_intact[: len(sets)], of_random_sets])

    return draw


def _drawn(
    plan: Bootstrap, sets: Sets, lawless: Booleans, same_size: SameSizeSets, chosen: Integers
) -> tuple[Draws, Floats]:
    """Draws that begin with the real sets', and the distances (L, ·) that are kept for the `chosen` random sets."""
    is_by_rows = np.zeros(len(chosen), bool)
    if same_size.by_rows and not plan.exact:
        is_by_rows = same_size.by_rows.can_draw(same_size.whole[chosen])
    others = chosen[~is_by_rows]
    draws = Draws(plan, _drawing(plan, sets, same_size, others), np.append(lawless, same_size.weights[others, 0] == 0))
    of_others = draws.fill()[len(sets) :]
    if not (same_size.by_rows and is_by_rows.any()):
        return draws, of_others
    count, places = draws_kept(len(sets) + len(chosen), plan.draws), np.flatnonzero(is_by_rows)
    kept = np.empty((len(chosen), count))
    kept[~is_by_rows] = of_others[:, :count]
    whole, surplus = same_size.whole[chosen[places]], same_size.surplus_rows(chosen[places])
    rng = np.random.default_rng(np.random.SeedSequence(plan.seed, spawn_key=(plan.draws,)))  # which no chunk has
    for index, part, drawn in same_size.by_rows.draws(whole, surplus, rng, count, plan.workers):
        kept[places[index], part] = np.where(np.isnan(drawn), np.inf, drawn)
    return draws, kept


def mixture_null(
    plan: Bootstrap, sets: Sets, cd: Floats, lawless: Booleans, same_size: SameSizeSets, mixture_of: Integers
) -> Null:
    """The law of Definition 1 by the bootstrap. Set i has the mixture `mixture_of[i]`; `lawless` is as in `Draws`."""
    members, masses = thin(same_size.members, same_size.weights.sum(axis=1))
    draws, of_random_sets = _drawn(plan, sets, lawless, same_size, members.rows)
    parts = map(slice, members.starts[:-1], members.starts[1:])
    pools = [DiscreteLaw(of_random_sets[part], masses[part]) for part in parts]
    mean, sd, median, mad, *envelope = np.array([pool.summary() for pool in pools]).T
    # Theorem 3(b) covers random sets that are deleted from the full data.
    if not same_size.are_cut and (exact := plan.exact_moments(same_size.sets)) is not None:
        mean, sd = mixture_moments(same_size.members, exact[0][same_size.whole], exact[1][same_size.whole])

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
        p_familywise=np.maximum(across["p_familywise"], p_value),
        p_pooled=(1 + of_random_sets.size * pooled_tail) / (1 + of_random_sets.size),
        failed_fraction=across["failed_fraction"],
    )

"""The outer effects' system I + Λ'GΛ, factored tier by tier. G is their gram past the inner effects."""

from functools import cached_property

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.mixed.structure.dissection import Binning, Dissection, Tier
from cookscale.numerics.matrices import inverse_of_root, inverse_root, log_pivots, product

_SPARSE, _FEWEST_SPARSE = 0.1, 20_000  # the share of a block's elements that are not zero, and their number


def summed_squares(stack: Floats) -> Floats:
    """Σ A A' over a stack (B, q, c)."""
    flat = stack.transpose(1, 0, 2).reshape(stack.shape[1], stack.shape[0] * stack.shape[2])
    return flat @ flat.T


class _TierSystem:
    """One tier's bins, given their gram past the earlier tiers."""

    def __init__(self, tier: Tier, gram: Floats, factor: Floats) -> None:
        self.tier, self.gram = tier, gram.reshape(tier.bins, tier.width, tier.width)
        # Λ by its diagonals: [d, bin, j] is the element d below the j-th diagonal one.
        bands = np.zeros((max(part.stop - part.start for part, _ in tier.terms), tier.size))
        for part, columns in tier.terms:
            for d in range(part.stop - part.start):
                values = np.diagonal(factor[part, part], -d)
                bands[d, columns[:, : len(values)]] = values
        self._bands = bands.reshape(-1, tier.bins, tier.width, 1)
        self.gram_factor = self._factor_times(self.gram, True).mT  # G Λ
        system = self._factor_times(self.gram_factor, True)
        system[:, np.arange(tier.width), np.arange(tier.width)] += 1
        self.system_root = inverse_root(system)
        self.root = self._factor_times(self.system_root.mT, False)  # H: given the later tiers, the covariance is HH'

    def _factor_times(self, matrices: Floats, transposed: bool) -> Floats:
        result = np.multiply(self._bands[0], matrices, order="C")
        for d, band in enumerate(self._bands[1:], 1):
            if transposed:
                result[:, :-d] += band[:, :-d] * matrices[:, d:]
            else:
                result[:, d:] += band[:, :-d] * matrices[:, :-d]
        return result

    def times(self, matrices: Floats, lines: Floats) -> Floats:
        return product(matrices, lines.reshape(self.tier.bins, self.tier.width, -1)).reshape(lines.shape)

    def effects(self, totals: Floats) -> Floats:
        return self.times(self.root, self.times(self.root.mT, totals))


class _Coupling:
    """The gram between a tier's columns and those of a later one, past the tiers before both."""

    def __init__(self, lines: Floats, link: Binning) -> None:
        self.lines, self._link, self._sparse = lines, link, None
        if lines.size >= _FEWEST_SPARSE and len(found := np.flatnonzero(lines != 0)) < _SPARSE * lines.size:
            from scipy import sparse

            size, width = lines.shape
            line, place = np.divmod(found, width)
            columns, starts = link.bin_of_line[line] * width + place, np.searchsorted(line, np.arange(size + 1))
            self._sparse = sparse.csr_array((lines.ravel()[found], columns, starts), (size, link.bins * width))

    def times(self, later: Floats) -> Floats:
        if self._sparse is not None:
            return self._sparse @ later
        return self._link.times(self.lines, later.reshape(self._link.bins, -1, later.shape[1]))

    def transposed_times(self, own: Floats) -> Floats:
        if self._sparse is not None:
            return self._sparse.T @ own
        return self._link.sums(self.lines, own).reshape(-1, own.shape[1])


class OuterSystem:
    def __init__(self, dissection: Dissection, gram: dict[tuple[int, int], Floats], factor: Floats) -> None:
        """`gram` is as `Dissection.blocks_of` gives it. Each block is overwritten with that past the earlier tiers."""
        self._factor, self.first_gram = factor, gram[0, 0]
        self._systems: list[_TierSystem] = []
        self._couplings: list[dict[int, _Coupling]] = []  # for each tier, by the later ones
        for t, tier in enumerate(dissection.tiers):
            later = {m: _Coupling(gram[t, m], dissection.links[t, m]) for m in range(t + 1, len(dissection.tiers))}
            self._systems.append(system := _TierSystem(tier, gram[t, t], factor))
            self._couplings.append(later)
            for k in later:
                effects = system.effects(later[k].lines)
                for m in range(t + 1, k + 1):
                    gram[m, k] -= later[m].transposed_times(effects)
        self.log_pivots = np.concatenate([log_pivots(system.system_root).ravel() for system in self._systems])

    def explained(self, totals: Floats) -> Floats:
        """H' totals, for the root H of the effects' covariance given the data."""
        totals = self._past_earlier(totals)
        return np.concatenate([each.times(each.root.mT, totals[each.tier.columns]) for each in self._systems])

    def _past_earlier(self, totals: Floats) -> Floats:
        totals = totals.copy()
        for system, later in zip(self._systems[:-1], self._couplings, strict=False):
            effects = system.effects(totals[system.tier.columns])
            for m, coupling in later.items():
                totals[self._systems[m].tier.columns] -= coupling.transposed_times(effects)
        return totals

    def _from_later(self, t: int, last: int, effects: Floats) -> Floats:
        """The totals in tier t of the effects of the later tiers, up to `last`."""
        totals = self._couplings[t][last].times(effects[self._systems[last].tier.columns])
        for m in range(t + 1, last):
            totals += self._couplings[t][m].times(effects[self._systems[m].tier.columns])
        return totals

    def _solve(self, totals: Floats) -> tuple[Floats, Floats]:
        """The effects, and each tier's totals past all the other tiers."""
        totals, effects, last = self._past_earlier(totals), np.empty_like(totals), len(self._systems) - 1
        for t, system in reversed(list(enumerate(self._systems))):
            if t < last:
                totals[system.tier.columns] -= self._from_later(t, last, effects)
            effects[system.tier.columns] = system.effects(totals[system.tier.columns])
        return effects, totals

    def effects(self, totals: Floats) -> Floats:
        """HH' totals: the effects that columns with these totals (all columns, c) predict."""
        return self._solve(totals)[0]

    def effects_and_residuals(self, totals: Floats) -> tuple[Floats, Floats]:
        """With what is left of the totals, Z'WY."""
        effects, totals = self._solve(totals)
        for system in self._systems:
            totals[system.tier.columns] -= system.times(system.gram, effects[system.tier.columns])
        return effects, totals

    @cached_property
    def _roots_and_slopes(self) -> tuple[list[Floats], Floats]:
        roots, slopes = [], np.zeros_like(self._factor)
        for k, own in enumerate(self._systems):
            root = own.root.reshape(-1, own.tier.width)
            roots.append(root := np.concatenate([np.empty((own.tier.start, own.tier.width)), root]) if k else root)
            for t, system in reversed(list(enumerate(self._systems[:k]))):
                totals = self._from_later(t, k, root)
                answer = system.effects(totals)
                np.negative(answer, out=root[system.tier.columns])
                totals -= system.times(system.gram, answer)
                for part, columns in system.tier.terms:
                    slopes[part, part] -= summed_squares(totals[columns])
        return roots, slopes

    @property
    def roots(self) -> list[Floats]:
        """H's columns in each tier. A line is for a column of that tier or an earlier one, in the bin that it meets."""
        return self._roots_and_slopes[0]

    def traces(self) -> Floats:
        """(K, K): each outer term's Z'WZ Λ, summed over its levels."""
        traces = self._roots_and_slopes[1] @ self._factor  # what the later tiers take away
        for system in self._systems:
            # Without them it is G Λ (I + Λ'GΛ)⁻¹, in which no digits cancel.
            gram_factor = system.gram_factor.reshape(-1, system.tier.width)
            inverse = inverse_of_root(system.system_root).reshape(-1, system.tier.width)
            for part, columns in system.tier.terms:
                traces[part, part] += np.einsum("lik,ljk->ij", gram_factor[columns], inverse[columns])
        return traces

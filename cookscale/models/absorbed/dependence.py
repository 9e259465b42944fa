"""Which outer effects depend on each other and on the inner ones: the null space of S.

That depends only on which rows there are, and judging it without their weights is safest. A small S is factored. In a
large one, each *group* of a factor's levels that the inner levels link can move against those, which gives a null
vector. Any others are found by taking from random vectors the part that S determines, until no new one turns up.
"""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.absorbed.effects import Effects
from cookscale.models.absorbed.system import FEW_EFFECTS, OuterEquations

# With unit weights a pivot of S counts rows. One that links two levels through a chain of k others is about 1 / k.
_NO_PIVOT = 1e-6
_SOLVED = 1e-13
_NOTHING_NEW = 1e-7  # a random vector has this little along a null vector once in ten million times
_NO_LENGTH = 1e-10  # a squared length, of what was a unit vector
_MOST_FLOATS = 20_000_000  # in the null vectors

_OF_ALL_ROWS: WeakKeyDictionary[Effects, Floats | None] = WeakKeyDictionary()


def _linked(inner: Integers, codes: Integers, count: int) -> Integers:
    """A number for each of `count` levels, the same for those that a chain of inner levels links."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    some_level = np.empty(inner.max(initial=0) + 1, np.intp)
    some_level[inner] = codes
    one, other = np.divmod(pd.unique(some_level[inner] * count + codes), count)
    return connected_components(sparse.coo_array((np.ones(len(one)), (one, other)), (count, count)), directed=False)[1]


class OuterRank:
    def __init__(self, effects: Effects, present: Booleans, system: OuterEquations | None = None) -> None:
        """`system` is that of unit weights in the rows that are `present`, if it is at hand."""
        self.effects, self.present, self._given = effects, present, system

    @cached_property
    def rank(self) -> int:
        """Of S."""
        if self._null_vectors is None:
            return len(self.free)
        return self.effects.outer_count - int(self._groups.max()) - len(self._null_vectors)

    @cached_property
    def free(self) -> Integers:
        """(rank,): a largest set of outer effects that are independent."""
        if not self.effects.outer:
            return np.zeros(0, np.intp)
        from scipy.linalg import lapack, qr

        if (null := self._null_vectors) is None:
            schur = self._system().dense()
            if not (np.diag(schur) > _NO_PIVOT).any():
                return np.zeros(0, np.intp)
            _, order, rank, _ = lapack.dpstrf(schur.T, tol=_NO_PIVOT, overwrite_a=True)
            return np.sort(order[:rank] - 1).astype(np.intp)
        labels, fixed = np.unique(self._groups, return_index=True)
        others = null - null[:, fixed[np.searchsorted(labels, self._groups)]] * (self._groups > 0)
        more = qr(others, mode="r", pivoting=True)[1][: len(null)] if len(null) else fixed[:0]
        return np.delete(np.arange(self.effects.outer_count), np.append(fixed[labels > 0], more))

    def _system(self) -> OuterEquations:
        return self._given or OuterEquations(self.effects, self.effects.inner(self.present.astype(float)))

    @cached_property
    def _groups(self) -> Integers:
        """Each outer effect's group (q,), from 1, or 0 for none. An effect without rows is a group by itself."""
        effects, groups = self.effects, np.zeros(self.effects.outer_count, np.intp)
        for each in effects.outer:
            before = groups.max()
            if each.values is None and effects.has_intercepts[0]:
                linked = _linked(effects.codes[0][self.present], each.codes[self.present], each.count)
                groups[each.block] = before + 1 + linked
            else:
                is_empty = np.bincount(each.codes, np.abs(each.times(1.0 * self.present)), each.count) == 0
                groups[each.block] = is_empty * (before + np.cumsum(is_empty))
        return groups

    def _beside_groups(self, vectors: Floats) -> Floats:
        """Rows (m, q), less their parts along the groups' null vectors."""
        groups, sizes = self._groups, np.maximum(np.bincount(self._groups), 1)
        means = np.reshape([np.bincount(groups, vector) for vector in vectors], (-1, len(sizes))) / sizes
        means[:, 0] = 0
        return vectors - means.take(groups, axis=1)

    @cached_property
    def _null_vectors(self) -> Floats | None:
        """Orthonormal rows (m, q), beside the groups'. None where S has to be factored."""
        effects, q = self.effects, self.effects.outer_count
        if q <= FEW_EFFECTS:
            return None
        if len(effects.outer) == 1 and not effects.sloped:
            return np.zeros((0, q))
        whole, known = effects.whole or effects, np.zeros((0, q))
        if any(each.values is not None for each in effects.outer):  # slopes are rescaled in each part of the data
            return self._completed(known)
        if whole not in _OF_ALL_ROWS:
            _OF_ALL_ROWS[whole] = OuterRank(whole, np.ones(whole.row_count, bool))._completed(known)
        if (inherited := _OF_ALL_ROWS[whole]) is None or whole is effects and self.present.all():
            return inherited
        # What is null in all the rows is null in a part of them.
        known = self._beside_groups(inherited)
        squares, axes = np.linalg.eigh(known @ known.T)
        kept = squares > _NO_LENGTH
        return self._completed((axes[:, kept] / np.sqrt(squares[kept])).T @ known)

    def _completed(self, known: Floats) -> Floats | None:
        system, rng = self._system(), np.random.default_rng(0)
        while known.size < _MOST_FLOATS:
            vector: Floats = rng.standard_normal((known.shape[1],))
            # Only a null vector keeps its length in a second pass. What the solver left over does not.
            for tolerance, least in ((_SOLVED, _NOTHING_NEW), (10 * _SOLVED, 0.5)):
                if (determined := system.iterated(system.times(vector), tolerance)) is None:
                    return None
                vector = self._beside_groups((vector - determined)[None])[0]
                vector -= (known @ vector) @ known
                if (length := np.linalg.norm(vector)) < least:
                    return known
                vector /= length
            known = np.vstack([known, vector])
        return None

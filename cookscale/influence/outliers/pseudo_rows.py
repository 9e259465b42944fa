"""What each set contributes to a fit, written as a few lines of one least-squares problem.

A set with information s and score f becomes lines A with residuals e, where A'A = s and A'e = f. Under the model the
lines have unit variance, so the fit to any core of sets is a small regression, whatever the model.

Shapes: S sets, m lines, q directions that several sets inform, J measured coefficients, T cores.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.core.capabilities import score_contributions
from cookscale.models.core.fit import Fit
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.triangles import WIDE, times_upper

NEGLIGIBLE_PART = 1e-7  # of the information on a direction: a core with less has lost it
_RIDGE = 1e-11  # keeps a direction that a core has lost at the full fit's estimate
_NO_LINE = 1e-10  # of a set's largest eigenvalue: a smaller one gives no line
_DEPENDENT = 1e-5  # the length of a unit axis outside the span of others
_ADDS_UP = 1e-6  # how far the sum of the sets' information may lie from the total
_LIGHT_PART = 3e-3  # of the core's information: a search may neglect how so light a set changes it


@dataclass(frozen=True)
class PseudoRows:
    design: Floats  # (m, q)
    residuals: Floats  # (m,)
    lines: Sets  # each set's lines, which are consecutive, orthogonal and at least one
    # Where the sets' information does not add up to the total, the remainder belongs to every core.
    remainder: Floats  # (q, q)
    remainder_score: Floats  # (q,)
    information: Floats  # (q, q): of all the lines and the remainder

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def eigenvalues(self) -> Floats:
        """Of F⁻¹s, one for each line."""
        return np.einsum("mq,mq->m", self.design, self.design)

    @cached_property
    def leverage(self) -> Floats:
        """Each set's largest eigenvalue of F⁻¹s."""
        return np.maximum.reduceat(self.eigenvalues, self.lines.starts[:-1])

    @cached_property
    def natural_order(self) -> Integers:
        """The sets by their misfit and their weight, which neither the order of the rows nor any coding changes."""
        return np.argsort(self.sum_by_set(self.residuals**2 + self.eigenvalues), kind="stable")

    @cached_property
    def _score(self) -> Floats:
        return self.residuals @ self.design + self.remainder_score

    def sum_by_set(self, values: Floats, axis: int = 0) -> Floats:
        return np.add.reduceat(values, self.lines.starts[:-1], axis=axis)

    def take(self, index: Integers) -> "PseudoRows":
        """A sample of the sets, with its part of the remainder."""
        lines, part = self.lines.entries(index), len(index) / len(self)
        consecutive = Sets.of_sizes(np.arange(len(lines)), self.lines.sizes[index])
        design, remainder = self.design[lines], part * self.remainder
        information = design.T @ design + remainder
        return PseudoRows(
            design, self.residuals[lines], consecutive, remainder, part * self.remainder_score, information
        )

    def normal_equations(self, cores: Booleans) -> tuple[Floats, Floats]:
        """The information (T, q, q) and score (T, q) of the cores (T, S): the totals less the outsiders'."""
        lines = self.lines.entries(np.flatnonzero(~cores.all(axis=0)))
        design = self.design[lines]
        outside = design.T * ~cores[:, None, self.lines.owner[lines]]
        information = self.information - outside @ design
        information += _RIDGE * np.eye(len(self.information))
        return information, self._score - outside @ self.residuals[lines]

    def lost_directions(self, core: Booleans) -> Floats:
        """An orthonormal basis (q, j) of the directions about which the core knows next to nothing."""
        return null_space(self.normal_equations(core[None])[0][0])

    def rough_z(self, shift: Floats, direction: Floats | None) -> Floats:
        """z (T, S) at the estimates `shift` (T, q), taken as known. It serves to choose where to start."""
        residuals = self.residuals - shift @ self.design.T
        if direction is None:
            return residuals
        pulls = self.design @ direction[:, 0]
        return self.sum_by_set(residuals * pulls, axis=1) / np.sqrt(self.sum_by_set(pulls**2) + np.finfo(float).tiny)

    def against(self, core: Booleans, directions: Floats | None, *, exact: bool = False) -> Floats:
        """z (S, J): each set's change in the `directions` (q, J), over its standard deviation under the model.

        An insider is deleted from the core, and an outsider is added. With H = A F_C⁻¹ A' for the set's lines, their
        residuals e from the core's fit and their pulls w = A F_C⁻¹ l, Woodbury's identity gives

            z = w'(I ∓ H)⁻¹ e / √(w'(I ∓ H)⁻¹ w).

        For single rows `directions` is None: w cancels, and leaves the standardized residual.
        z is NaN for an insider that the core cannot do without.
        """
        sign = np.where(core, -1.0, 1.0)
        if directions is None and self._is_near_identity(core):
            return _standardized(*self._rows_by_outsiders(core), sign)
        information, score = self.normal_equations(core[None])
        root = inverse_root(information)[0].T  # F_C⁻¹ = root root'
        residuals = self.residuals - self.design @ (root @ (score[0] @ root))
        if directions is not None:
            # No eigenvalue of F_C⁻¹ exceeds its largest absolute row sum.
            heavy = exact | (self.leverage * np.abs(root @ root.T).sum(axis=1).max() > _LIGHT_PART)
            return self._changes(root, residuals, sign, root.T @ directions, np.flatnonzero(heavy))
        hats = np.empty(len(self))
        for part in slices(len(self), len(root)):
            whitened = times_upper(self.design[part], root)
            hats[part] = np.einsum("mq,mq->m", whitened, whitened)
        return _standardized(residuals, hats, sign)

    def _is_near_identity(self, core: Booleans) -> bool:
        """Whether the core's information is the identity less a part of low rank, in a model where that saves time."""
        q = self.design.shape[1]
        return q >= WIDE and 3 * np.count_nonzero(~core) < q and self._totals_are_identity

    @cached_property
    def _totals_are_identity(self) -> bool:
        return bool(np.abs(self.information - np.eye(self.design.shape[1])).max() < _RIDGE / 10)

    def _rows_by_outsiders(self, core: Booleans) -> tuple[Floats, Floats]:
        """Each single row's e and H. With the outsiders' lines O, F_C⁻¹ is I + O'(I − OO')⁻¹O, but for the ridge."""
        outsiders = self.design[~core]
        score = self._score - self.residuals[~core] @ outsiders
        added = inverse_root(((1 + _RIDGE) * np.eye(len(outsiders)) - outsiders @ outsiders.T)[None])[0] @ outsiders
        hats = self.eigenvalues.copy()
        for part in slices(len(self), len(added)):
            hats[part] += ((self.design[part] @ added.T) ** 2).sum(axis=1)
        shift = score + (added @ score) @ added
        return self.residuals - self.design @ shift / (1 + _RIDGE), hats / (1 + _RIDGE)

    def _changes(self, root: Floats, residuals: Floats, sign: Floats, directions: Floats, heavy: Integers) -> Floats:
        """z for groups, with (I ∓ H)⁻¹ taken as I except in the `heavy` ones. `directions` are whitened by `root`."""
        change, variance = np.empty((2, len(self), directions.shape[1]))
        if len(heavy) < len(self):
            for index, lines, starts in self._batches(directions.shape[1]):
                pulls = self.design[lines] @ (root @ directions)
                change[index] = np.add.reduceat(pulls * residuals[lines, None], starts)
                variance[index] = np.add.reduceat(pulls**2, starts)
        sizes = self.lines.sizes[heavy]
        for size in np.flatnonzero(np.bincount(sizes)).tolist():
            alike = heavy[sizes == size]
            for part in slices(len(alike), size * len(root)):
                members = alike[part]
                own = self.lines.starts[members, None] + np.arange(size)
                whitened = (self.design[own.ravel()] @ root).reshape(len(members), size, -1)
                inverse = inverse_root(
                    (1 + _RIDGE) * np.eye(size) + sign[members, None, None] * (whitened @ whitened.mT)
                )
                pulls = inverse @ (whitened @ directions)
                change[members] = (pulls * (inverse @ residuals[own, None])).sum(axis=1)
                variance[members] = (pulls**2).sum(axis=1)
        needed = variance * NEGLIGIBLE_PART > (directions**2).sum(axis=0)
        return change / np.sqrt(np.where(needed | (variance <= 0), np.nan, variance))

    def bearings(self, directions: Floats) -> Floats:
        """l'sl (S, J): the part of each coefficient's variance that comes from each set."""
        found = np.empty((len(self), directions.shape[1]))
        for index, bearings in self.bearings_in_batches(directions):
            found[index] = bearings
        return found

    def bearings_in_batches(self, directions: Floats) -> Iterator[tuple[slice, Floats]]:
        for index, lines, starts in self._batches(directions.shape[1]):
            squares = (self.design[lines] @ directions) ** 2
            yield index, squares if len(squares) == len(starts) else np.add.reduceat(squares, starts)

    def _batches(self, floats_per_line: int) -> Iterator[tuple[slice, slice, Integers]]:
        """Runs of sets of bounded memory: the sets, their lines, and where each set starts among those."""
        for index in slices(len(self), floats_per_line * len(self.design) / len(self)):
            starts = self.lines.starts[index.start : index.stop + 1]
            yield index, slice(starts[0], starts[-1]), starts[:-1] - starts[0]


def _standardized(residuals: Floats, hats: Floats, sign: Floats) -> Floats:
    variance = 1 + sign * hats
    return (residuals / np.sqrt(np.where(variance > NEGLIGIBLE_PART, variance, np.nan)))[:, None]


@dataclass(frozen=True)
class Decomposition:
    """A fit taken apart by sets, without the directions that one set alone informs, such as its own dummy."""

    members: Integers  # the sets that have lines; the others have no bearing on any shared direction
    first_response: PseudoRows
    residuals: Floats  # (m, r)
    shared: Floats | None  # (p, q), an orthonormal basis of the directions kept; None for all
    private_counts: Integers  # for every set, how many directions it alone informs
    adds_up: bool

    def of_response(self, response: int) -> PseudoRows:
        first = self.first_response
        if response == 0:
            return first
        residuals = self.residuals[:, response]
        return replace(first, residuals=residuals, remainder_score=-(residuals @ first.design) * (not self.adds_up))

    def project(self, directions: Floats) -> Floats:
        """From the fit's standard coordinates (p, J) to the shared directions (q, J)."""
        return directions if self.shared is None else self.shared.T @ directions


def decompose(fit: Fit, sets: Sets) -> Decomposition:
    designs, residual_parts, owners, private = [], [], [], []
    private_counts = np.zeros(len(sets), np.intp)
    for contribution in score_contributions(fit, sets):
        alone = contribution.lost | (contribution.values > 1 - NEGLIGIBLE_PART)
        kept = ~alone & (contribution.values > _NO_LINE * np.abs(contribution.values).max(axis=1, keepdims=True))
        roots = np.sqrt(contribution.values[kept])[:, None]
        designs.append(contribution.axes[kept] * roots)
        residual_parts.append((contribution.axes @ contribution.score)[kept] / roots)
        owners.append(contribution.index[np.nonzero(kept)[0]])
        private.append(contribution.axes[alone])
        private_counts[contribution.index] = alone.sum(axis=1)
    shared = _complement(np.concatenate(private))
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    design = _in_order(designs, order, shared)
    # The responses are judged one at a time, as they were given, not in the fit's uncorrelated combinations.
    mix = fit.scale.response_root / fit.scale.response_scales[:, None]
    residuals = np.concatenate(residual_parts)[order] @ mix.T
    sizes = np.bincount(owner, minlength=len(sets))
    information = design.T @ design
    remainder = np.eye(len(information)) - information
    if adds_up := bool(np.abs(remainder).max(initial=0) < _ADDS_UP):
        remainder = np.broadcast_to(0.0, remainder.shape)
    else:
        values, vectors = np.linalg.eigh(remainder)
        remainder = (vectors * values.clip(min=0)) @ vectors.T
        information += remainder
    lines = Sets.of_sizes(np.arange(len(design)), sizes[sizes > 0])
    remainder_score = -(residuals[:, 0] @ design) * (not adds_up)
    first = PseudoRows(design, residuals[:, 0], lines, remainder, remainder_score, information)
    return Decomposition(np.flatnonzero(sizes), first, residuals, shared, private_counts, adds_up)


def _in_order(parts: list[Floats], order: Integers, shared: Floats | None) -> Floats:
    """The parts' lines within `shared`, stacked and then put in `order`. Each part is let go as it is copied."""
    design = np.empty((len(order), parts[0].shape[1] if shared is None else shared.shape[1]))
    places, end = np.argsort(order), len(order)
    while parts:
        part = parts.pop()
        design[places[end - len(part) : end]] = part if shared is None else part @ shared
        end -= len(part)
    return design


def null_space(information: Floats) -> Floats:
    """An orthonormal basis of the directions on which the information is negligible. Mostly there are none."""
    try:
        np.linalg.cholesky(information - NEGLIGIBLE_PART * np.eye(len(information)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(information)
        return vectors[:, values <= NEGLIGIBLE_PART]
    return information[:, :0]


def _complement(axes: Floats) -> Floats | None:
    """An orthonormal basis of the directions at right angles to all the unit `axes` (j, p)."""
    if not len(axes):
        return None
    basis, triangle = np.linalg.qr(axes.T, mode="complete")
    if np.count_nonzero(np.abs(np.diag(triangle)) > _DEPENDENT) == len(axes):
        return basis[:, len(axes) :]
    # Every state takes its own trend with it, though the years' effects have absorbed their sum.
    basis, lengths, _ = np.linalg.svd(axes.T)
    return basis[:, np.count_nonzero(lengths > _DEPENDENT) :]

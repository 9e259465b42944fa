"""The columns that are left when the effects have been swept out, and what every fit of them shares."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.errors import DataError, counted, listing
from cookscale.models.absorbed.deletion import EffectsPart, delete
from cookscale.models.absorbed.dominant import from_other_rows
from cookscale.models.absorbed.projection import Projection
from cookscale.models.columns.basis import Basis, orthonormalize
from cookscale.models.columns.far_values import find_far_rows, isolate
from cookscale.models.columns.precision import Stored
from cookscale.models.columns.regressors import Regressors
from cookscale.models.core.capabilities import AbsorbsEffects
from cookscale.models.core.contributions import Contribution, contributions_of_loadings
from cookscale.models.core.fit import Model
from cookscale.models.core.kinds import Dropped
from cookscale.models.core.scores import Scores, SweptEffects
from cookscale.models.deletion.dominant import in_doubt
from cookscale.models.deletion.weighted import WeightedFit
from cookscale.numerics.segments import Sets

_ABSORBED = 1e-7  # of a column's spread, as for any column that depends on others
_NO_SPREAD = 1e-14  # of its size
_USUAL = 0.75  # the quantile of its deviations that stands for its spread


def _usual_spread(column: Floats) -> float:
    """A far value that an effect absorbs must not make the other rows' variation look like rounding."""
    return float(np.quantile(np.abs(column - np.median(column)), _USUAL))


def swept_exactly(
    values: Floats, projection: Projection, tolerance: float = _ABSORBED, inherited: Floats | None = None
) -> Floats:
    """`projection.sweep`, with zeros in the absent rows and for a column of which only rounding is left."""
    weights = projection.weights / projection.weights.sum()
    swept = projection.sweep(values)
    swept[weights == 0] = 0
    for j, (column, left) in enumerate(zip(values.T, swept.T, strict=True)):
        size = np.abs(column).max() or 1.0  # so that the squares stay in range
        left_spread = np.sqrt(weights @ (left / size) ** 2)
        # The size bounds the spread, which is slow to find.
        if left_spread > max(2 * tolerance, 0 if inherited is None else inherited[j] / size):
            continue
        spread = _usual_spread(column / size)
        single = Stored(values, inherited).rounding(j, np.sqrt(weights) / size, spread, left_spread)
        if left_spread <= max(min(tolerance, tolerance * spread), _NO_SPREAD, single):
            left[:] = 0
    return swept


@dataclass(frozen=True, eq=False)
class SweptRegressors(Regressors):
    unswept: Stored
    projection: Projection

    @staticmethod
    def by(projection: Projection, regressors: Regressors) -> "SweptRegressors":
        columns = swept_exactly(regressors.matrix, projection, inherited=regressors.inherited)
        unswept = Stored(regressors.matrix, regressors.inherited)
        return SweptRegressors(regressors.names, columns, projection.weights, unswept, projection)

    def any_basis(self) -> Basis:
        """Sweeping spreads a far value over its level, after which x can look like x².

        So the columns are first recombined to confine far values to a few of them, and swept after that.
        """
        matrix, varying = self.unswept.matrix, np.flatnonzero(self.matrix.any(axis=0))
        far = find_far_rows(matrix, matrix.min(axis=0), matrix.max(axis=0), any(self.projection.effects.has_intercepts))
        if far and len(varying) > 1:
            columns, recipe, _ = isolate(((matrix - far.centre) * far.scale)[:, varying], far.rows)
            basis = orthonormalize(swept_exactly(columns, self.projection), self.weights)
            if len(basis.kept) == len(varying):  # else some columns truly depend on others
                transform = far.scale[varying, None] * recipe @ basis.transform
                aliases = np.zeros((len(varying), matrix.shape[1] - len(varying)))
                return replace(basis, transform=transform, kept=varying, aliases=aliases)
        return orthonormalize(self.matrix, self.weights, self.unswept)


def within(regressors: Regressors, projection: Projection) -> Regressors:
    """The swept columns. It is an error if they leave nothing to estimate, or too little to estimate it from."""
    factors, row_count = listing(projection.effects.names), int(np.count_nonzero(projection.weights))
    if row_count > projection.rank:
        swept = SweptRegressors.by(projection, regressors)
        if not swept.matrix.any():
            raise DataError(
                f"The effects of {factors} absorb {listing(regressors.names)}, so there is nothing to estimate. "
                "A covariate must vary within the levels of each absorbed factor"
                f"{', and beyond their slopes' * bool(projection.effects.sloped)}."
            )
        if row_count > projection.rank + len(swept.basis.kept):
            return swept
    raise DataError(
        f"There are too few rows: {counted(row_count, 'row')} for {counted(len(regressors.names), 'coefficient')} and "
        f"{counted(projection.rank, 'effect')} of {factors} leave no residual variation."
    )


def why_dropped(swept: Regressors, column: int) -> Dropped:
    return Dropped.DEPENDENT_WITHIN if swept.matrix[:, column].any() else Dropped.ABSORBED


def swept_effects(projection: Projection) -> SweptEffects:
    return SweptEffects(projection.inner, projection.outer_rank, projection.outer_columns)


class AbsorbedFit(WeightedFit, AbsorbsEffects):
    """`design` and `residuals` have been swept. A row that is not `counted` has zeros in both."""

    projection: Projection  # under the weights of the fit
    unswept: Regressors
    swept: Regressors
    counted: Booleans  # (n,): False for singletons and perfectly fitted levels
    _last_deleted: tuple[Sets, EffectsPart, Floats] | None = None

    @property
    def residual_df(self) -> int:
        return int(np.count_nonzero(self.projection.weights)) - self.projection.rank - self.rank

    def has_dear_leverages(self) -> bool:
        return self.projection.is_dear_to_factor

    def why_dropped(self, place: int) -> Dropped:
        return why_dropped(self.swept, place)

    def scores(self) -> Scores:
        return Scores.of_least_squares(
            self.design,
            self.residuals,
            exact=self.traits.first_order_is_exact,
            effects=swept_effects(self.projection),
            variances=self._row_variances(),
            absorbed=self.projection.effects.with_intercepts,
            sloped=self.projection.effects.sloped,
            counted=None if self.counted.all() else self.counted,
            leverage=lambda: self.projection.leverages + np.einsum("np,np->n", self.design, self.design),
        )

    def _deleted(self, sets: Sets) -> tuple[EffectsPart, Floats]:
        """With the sets' lines of the design and the residuals. The bootstrap asks again for the last answer."""
        if not (self._last_deleted and self._last_deleted[0].is_same_as(sets)):
            lines = np.concatenate([self.design[sets.rows], self.residuals[sets.rows]], axis=1)
            self._last_deleted = sets, delete(self.projection, sets, lines), lines
        return self._last_deleted[1:]

    def _loadings(self, sets: Sets) -> tuple[Floats, Floats]:
        deleted, lines = self._deleted(sets)
        return deleted.loadings, lines

    def _subtracted_contributions(self, sets: Sets) -> Iterator[Contribution]:
        for index, chunk in sets.chunks(2 * self.rank + 2):
            deleted, lines = self._deleted(chunk)
            leverage = chunk.sum(np.einsum("ep,ep->e", lines[:, : self.rank], lines[:, : self.rank]))
            for contribution in contributions_of_loadings(
                np.arange(len(chunk)), chunk, deleted.loadings, lines, self.rank
            ):
                yield replace(deleted.added_to(contribution, leverage), index=index[contribution.index])

    @abstractmethod
    def _linear_model(self, response: Floats) -> Model:
        """The same columns and effects, as a linear model with the weights of `projection`."""

    def _settled_contributions(self, sets: Sets) -> Iterator[Contribution]:
        for contribution in self._subtracted_contributions(sets):
            if (doubt := in_doubt(contribution, sets, self.unswept, self.kept, self.root)).any():
                weights = self.projection.weights
                of_residuals = self._linear_model(self.residuals / np.sqrt(np.where(weights > 0, weights, 1))[:, None])
                redo = partial(from_other_rows, self, self.design, of_residuals, np.flatnonzero(weights))
                yield from contribution.settled(doubt, sets, redo)
            else:
                yield contribution

    def _noise(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        noise = self._errors(rng, count)
        return noise, self.projection.sweep_weighted(noise.reshape(len(noise), -1)).reshape(noise.shape)

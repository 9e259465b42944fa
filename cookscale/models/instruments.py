"""Two-stage least squares, with or without absorbed effects.

With Z the instruments, the exogenous columns among them, and X̂ the fit of X on Z, the information is F = X̂'X̂ / σ².
Without a set, X̂ changes in every row. But for any columns U, U'P_Z U is U'U less the residual cross-products of U on
Z, and least squares gives what a deletion takes from each. So both stages are redone exactly, for all sets at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.data import Table
from cookscale.errors import DataError, UsageError, counted, listing
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.absorbed.deletion import Deleted, delete
from cookscale.models.absorbed.effects import Effects
from cookscale.models.absorbed.linear import PERFECT_FIT, AbsorbedLinearModel, exact_refits
from cookscale.models.absorbed.projection import Projection
from cookscale.models.absorbed.within import swept_effects, swept_exactly, why_dropped, within
from cookscale.models.basis import Basis, orthonormalize
from cookscale.models.fit import FirstStage, Fit, Parameter, Refits, Summary
from cookscale.models.kinds import Dropped, Kind
from cookscale.models.linear import LinearModel, least_squares
from cookscale.models.model import Model
from cookscale.models.outcome import gaussian_response
from cookscale.models.regressors import Regressors
from cookscale.models.sandwich import scores as sandwich_scores
from cookscale.models.sandwich.scores import Scores
from cookscale.models.shares import Share, shares_of_loadings
from cookscale.models.specification import Specification
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_UNRELATED = 1e-7  # a canonical correlation between the endogenous columns and the instruments
_STILL_VARIES = 1e-9  # of a combination's sum of squares


@dataclass(frozen=True, eq=False)
class InstrumentedModel(Model):
    regressors: Regressors  # X: the exogenous columns, then the endogenous ones
    instruments: Regressors  # Z: the exogenous columns, then the excluded instruments
    exogenous_count: int
    response: Floats  # (n, 1), less any offset
    response_name: str
    effects: Effects | None

    @property
    def row_count(self) -> int:
        return len(self.response)

    def take(self, rows: Integers) -> Self:
        return replace(
            self,
            regressors=self.regressors.take(rows),
            instruments=self.instruments.take(rows),
            response=self.response[rows],
            effects=self.effects and self.effects.take(rows),
        )

    def with_response(self, y: Floats) -> Self:
        return replace(self, response=y.reshape(self.response.shape))

    def fit(self, start: Fit | None = None) -> "InstrumentedFit":
        return InstrumentedFit(self)

    def first_stage(self, column: int) -> Model:
        """The regression of one of `regressors` on the instruments."""
        parts = self.instruments.names, self.instruments, self.regressors.matrix[:, [column]], (self.names[column],)
        return AbsorbedLinearModel(*parts, self.effects) if self.effects else LinearModel(*parts)


def build_instrumented(
    design: Design, table: Table, specification: Specification, messages: Messages
) -> InstrumentedModel:
    assert design.instruments is not None
    response, weights = gaussian_response(design, specification.family)
    if response.shape[1] > 1:
        raise UsageError(f"Instruments take one response at a time, not {design.response.label}.")
    exogenous_count = len(design.names) - design.instruments.endogenous_count
    names = design.names[:exogenous_count] + design.instruments.names
    matrix = np.concatenate([design.matrix[:, :exogenous_count], design.instruments.matrix], axis=1)
    return InstrumentedModel(
        design.names,
        Regressors(design.names, design.matrix, weights),
        Regressors(names, matrix, weights),
        exogenous_count,
        response,
        design.response.label,
        Effects.of(design) if design.absorbed else None,
    )


class InstrumentedFit(Fit):
    model: InstrumentedModel
    scale_estimated = True
    first_order_is_exact = True

    def __init__(self, model: InstrumentedModel) -> None:
        self.model, weights = model, model.regressors.weights
        self.swept, z, response = model.regressors, model.instruments.matrix, model.response
        self.projection = Projection(model.effects, weights) if model.effects else None
        if self.projection:
            self.swept, z = within(model.regressors, self.projection), swept_exactly(z, self.projection)
            response = swept_exactly(response, self.projection, PERFECT_FIT)
        self.basis = self.swept.basis
        self.kept, self.aliases = self.basis.kept, self.basis.aliases
        instruments = orthonormalize(z, weights)
        exogenous = int((self.kept < model.exogenous_count).sum())
        self._excluded = instruments.kept[instruments.kept >= model.exogenous_count]

        # From here on the rows are weighted, so that the columns of z and of x are orthonormal.
        root_weights = np.sqrt(weights)[:, None]
        z, x = instruments.columns * root_weights, self.basis.columns * root_weights
        first_stage = z.T @ x
        self._require_identified(instruments, first_stage[exogenous:, exogenous:])
        turn, triangle = np.linalg.qr(first_stage)
        self.design = z @ turn  # X̂, in standard coordinates
        to_basis = np.linalg.inv(triangle)

        # Starting from ordinary least squares keeps the digits of a response far from zero.
        coordinates, residuals = least_squares(self.basis, response, weights, (model.response_name,))
        correction = to_basis @ (self.design.T @ (residuals * root_weights))
        residuals = residuals * root_weights - x @ correction
        self.dispersion = float((residuals**2).sum()) / self.residual_df
        deviation = float(np.sqrt(self.dispersion))
        self.residuals = residuals / deviation
        self.coordinates = coordinates + correction
        self.estimates, self.root = self.basis.transform @ self.coordinates, deviation * self.basis.transform @ to_basis
        self._stages = _Stages(z, x, to_basis, exogenous, self.residuals)
        self.summary = Summary(
            Kind.INSTRUMENTAL,
            "two-stage least squares",
            None,
            (Parameter("sd:residual", "sd of residual", deviation),),
            "gaussian",
            "identity",
            warnings=self._idle_instruments(),
        )

    @property
    def residual_df(self) -> int:
        return self.row_count - self.rank - (self.projection.rank if self.projection else 0)

    @property
    def _endogenous(self) -> Integers:
        return self.kept[self.kept >= self.model.exogenous_count]

    def _require_identified(self, instruments: Basis, correlations: Floats) -> None:
        """`correlations` are of the excluded instruments with the endogenous columns, given all else."""
        model = self.model
        endogenous = [model.names[j] for j in self._endogenous]
        if len(self._excluded) < len(endogenous):
            shortfall = (
                f"There are too few instruments: {counted(len(self._excluded), 'instrument')} for "
                f"{counted(len(endogenous), 'endogenous column')} ({listing(endogenous)}). Each column needs one."
            )
            raise DataError(" ".join([shortfall, *self._idle_instruments()]))
        if endogenous and np.linalg.svd(correlations, compute_uv=False)[-1] < _UNRELATED:
            what = endogenous[0] if len(endogenous) == 1 else f"some combination of {listing(endogenous)}"
            raise DataError(f"The instruments say nothing about {what} beyond the other terms, so it has no estimate.")
        if self.residual_df + self.rank <= len(instruments.kept):
            raise DataError("There are too few rows for so many instruments: the first stage would fit perfectly.")

    def _idle_instruments(self) -> tuple[str, ...]:
        names = self.model.instruments.names
        idle = [names[j] for j in range(self.model.exogenous_count, len(names)) if j not in self._excluded]
        others = "the other terms" + (" and the absorbed effects" if self.projection else "")
        return (f"Dropped from the instruments for depending on {others}: {listing(idle)}.",) if idle else ()

    def why_dropped(self, column: int) -> Dropped:
        return why_dropped(self.swept, column) if self.projection else Dropped.DEPENDENT

    def scores(self) -> Scores:
        stages, effects = self._stages, self.model.effects
        instruments, regressors = stages.columns[:, : stages.instrument_count], stages.columns @ stages.parts[:, :-1]
        return Scores.of_least_squares(
            self.design,
            self.residuals,
            exact=True,
            first_stage=sandwich_scores.FirstStage(instruments, regressors),
            effects=swept_effects(self.projection) if self.projection else None,
            absorbed=effects.codes if effects else (),
            counted=~effects.idle_rows()[0] if effects else None,
        )

    def first_stages(self) -> tuple[FirstStage, ...]:
        return tuple(
            FirstStage(self.model.names[j], self.model.first_stage(j), self._excluded)
            for j in self._endogenous.tolist()
        )

    def shares(self, sets: Sets) -> Iterator[Share]:
        columns = self._stages.columns
        for index, chunk in sets.chunks(4 * columns.shape[1], 4 * self._stages.mix.size):
            lines = columns[chunk.rows]
            if self.projection:
                deleted = delete(self.projection, chunk, lines)
            else:
                deleted = Deleted(lines, np.zeros(len(chunk), np.intp), np.zeros(len(chunk)))
            leverage = deleted.leverage + chunk.sum((self.design[chunk.rows] ** 2).sum(axis=1))
            for share in self._stages.shares(chunk, deleted.loadings, lines):
                place = share.index
                yield replace(
                    share, index=index[place], hat_sums=leverage[place], effects_lost=deleted.effects_lost[place]
                )

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        return exact_refits(self, sets, workers, targets)


class _Stages:
    """What deletions need. U = [X e] is in standard coordinates, and E are the k + 1 residuals on Z that are not zero.

    So U = [Z E] @ `parts`, and its residuals on Z are E @ `mix`.
    """

    def __init__(self, z: Floats, x: Floats, to_basis: Floats, exogenous: int, residuals: Floats) -> None:
        self.instrument_count, self.rank = z.shape[1], x.shape[1]
        outside = np.concatenate([x[:, exogenous:], residuals], axis=1)
        self.columns = np.concatenate([z, outside - z @ (z.T @ outside)], axis=1)
        self.mix = np.zeros((outside.shape[1], self.rank + 1))
        self.mix[:-1, :-1], self.mix[-1, -1] = to_basis[exogenous:], 1
        u = np.concatenate([x @ to_basis, residuals], axis=1)
        self.parts = np.concatenate([z.T @ u, self.mix])
        self.totals = u.T @ u

    def shares(self, sets: Sets, loadings: Floats, lines: Floats) -> Iterator[Share]:
        """A set takes from U'P_Z U its own part of U'U, less mix' R mix, where R is what it takes from E'E.

        The latter enters as k + 1 more entries of the set. It can outweigh the rest: a deletion can add information.
        """
        count, extra = len(sets), len(self.mix)
        removed = np.empty((count, extra, extra))
        for share in shares_of_loadings(np.arange(count), sets, loadings, lines, self.instrument_count):
            removed[share.index] = share.removed_squares
        left, right = loadings @ self.parts, lines @ self.parts
        after_each_set = np.repeat(sets.starts[1:], extra)
        longer_left = np.insert(left, after_each_set, -(removed @ self.mix).reshape(count * extra, -1), axis=0)
        longer_right = np.insert(right, after_each_set, np.tile(self.mix, (count, 1)), axis=0)
        longer = Sets.of_sizes(np.arange(len(longer_left)), sets.sizes + extra)
        for share in shares_of_loadings(np.arange(count), longer, longer_left, longer_right, self.rank):
            members, entries = sets.take(share.index), sets.entries(share.index)
            yield self._with_squares(share, members, left[entries], right[entries])

    def _with_squares(self, share: Share, sets: Sets, left: Floats, right: Floats) -> Share:
        """Without a set the residuals are e + XΔ. `squares` is made such that `removed_squares` agrees with them."""

        def squares_left(combinations: Floats) -> tuple[Floats, Floats]:
            """The sums of squares of U times each set's combination (B, p + 1): with the set, and without it."""
            each = combinations[sets.owner]
            total = np.einsum("bi,bi->b", combinations @ self.totals, combinations)
            return total, total - sets.sum((left * each).sum(axis=1) * (right * each).sum(axis=1))

        change = share.change[:, :, 0]
        removed = self.totals[-1, -1] - squares_left(np.column_stack([change, np.ones(len(change))]))[1]
        if share.lost.any():
            # If the other rows still vary along an axis that they cannot identify, they have no residuals.
            for lost, axes in zip(share.lost.T, share.axes.transpose(1, 0, 2), strict=True):
                total, rest = squares_left(np.column_stack([axes, np.zeros(len(axes))]))
                removed[lost & (rest > _STILL_VARIES * total)] = np.nan
        return replace(share, squares=removed[:, None, None] - share.score.mT @ share.change)

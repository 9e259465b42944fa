"""Two-stage least squares, with or without absorbed effects.

With Z the instruments, the exogenous columns among them, and X̂ the fit of X on Z, the information is F = X̂'X̂ / σ².
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.data import Table
from cookscale.errors import DataError, UsageError, counted, listing
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.absorbed.deletion import EffectsPart, delete
from cookscale.models.absorbed.dominant import from_other_rows
from cookscale.models.absorbed.effects import Effects
from cookscale.models.absorbed.linear import PERFECT_FIT, AbsorbedLinearModel, exact_refits
from cookscale.models.absorbed.projection import Projection
from cookscale.models.absorbed.within import SweptRegressors, swept_effects, swept_exactly, why_dropped, within
from cookscale.models.columns.basis import Basis
from cookscale.models.columns.precision import inherited_rounding
from cookscale.models.columns.regressors import Regressors
from cookscale.models.core.capabilities import (
    AbsorbsEffects,
    FirstStage,
    HasFirstStages,
    HasScoreContributions,
    HasScores,
    QuickRefits,
)
from cookscale.models.core.contributions import Contribution, contributions_of_loadings
from cookscale.models.core.fit import Fit, Model, ResidualScale, Traits
from cookscale.models.core.kinds import Deletion, Dropped, Kind
from cookscale.models.core.parameters import Parameters
from cookscale.models.core.refits import Refits
from cookscale.models.core.scores import InstrumentedColumns, Scores
from cookscale.models.core.specification import Specification
from cookscale.models.core.summary import Summary, VarianceParameter
from cookscale.models.deletion.dominant import in_doubt
from cookscale.models.families.outcome import gaussian_response
from cookscale.models.instruments.stages import Stages
from cookscale.models.linear.fit import LinearModel, least_squares
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_UNRELATED = 1e-7  # a canonical correlation between the endogenous columns and the instruments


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
        parameters = Parameters.named(self.instruments.names)
        parts = parameters, self.instruments, self.regressors.matrix[:, [column]], (self.names[column],)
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
    regressors, inherited = Regressors.of(design, weights), np.zeros(len(names))
    inherited[:exogenous_count] = inherited_rounding(design)[:exogenous_count]
    return InstrumentedModel(
        Parameters.of(design),
        regressors,
        Regressors(names, matrix, weights, inherited=inherited),
        exogenous_count,
        response,
        design.response.label,
        Effects.of(design) if design.absorbed else None,
    )


class InstrumentedFit(QuickRefits, HasScores, HasScoreContributions, HasFirstStages, AbsorbsEffects):
    model: InstrumentedModel
    traits = Traits(Deletion.EXACT)

    def __init__(self, model: InstrumentedModel) -> None:
        self.model, weights = model, model.regressors.weights
        self.swept, response = model.regressors, model.response
        self.projection = Projection(model.effects, weights) if model.effects else None
        if self.projection:
            self.swept = within(model.regressors, self.projection)
            response = swept_exactly(response, self.projection, PERFECT_FIT)
        self.basis = self.swept.basis
        self.kept, self.aliases = self.basis.kept, self.basis.aliases
        self._instrument_basis = instruments = (
            SweptRegressors.by(self.projection, model.instruments) if self.projection else model.instruments
        ).any_basis()
        self._excluded = instruments.kept[instruments.kept >= model.exogenous_count]

        # From here on the rows are weighted, so that the columns of z and of x are orthonormal.
        root_weights = np.sqrt(weights)[:, None]
        z, x = instruments.columns * root_weights, self.basis.columns * root_weights
        first_stage = z.T @ x
        self._require_identified(instruments, first_stage)
        turn, triangle = np.linalg.qr(first_stage)
        self.design = z @ turn  # X̂, in standard coordinates
        to_basis = np.linalg.inv(triangle)

        # Starting from ordinary least squares keeps the digits of a response far from zero.
        coordinates, residuals = least_squares(self.basis, response, weights, (model.response_name,))
        correction = to_basis @ (self.design.T @ (residuals * root_weights))
        residuals = residuals * root_weights - x @ correction
        self.scale = ResidualScale(float((residuals**2).sum()) / self.residual_df, float(self.residual_df))
        deviation = float(np.sqrt(self.scale.dispersion))
        self.residuals = residuals / deviation
        self.coordinates = coordinates + correction
        self.estimates, self.root = self.basis.transform @ self.coordinates, deviation * self.basis.transform @ to_basis
        endogenous_axes = np.linalg.qr(self.basis.transform[self.kept >= model.exogenous_count].T)[0]
        self._stages = Stages(z, x, to_basis, endogenous_axes, self.residuals)
        self.summary = Summary(
            Kind.INSTRUMENTAL,
            "two-stage least squares",
            None,
            (VarianceParameter("sd:residual", "sd of residual", deviation),),
            "gaussian",
            "identity",
            warnings=self._idle_instruments(),
        )

    @property
    def residual_df(self) -> int:
        return self.row_count - self.rank - (self.projection.rank if self.projection else 0)

    def has_dear_leverages(self) -> bool:
        return self.projection is not None and self.projection.is_dear_to_factor

    @property
    def _endogenous(self) -> Integers:
        return self.kept[self.kept >= self.model.exogenous_count]

    def _require_identified(self, instruments: Basis, correlations: Floats) -> None:
        """`correlations` are of the orthonormal instruments with the orthonormal regressors."""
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

    def why_dropped(self, place: int) -> Dropped:
        return why_dropped(self.swept, place) if self.projection else Dropped.DEPENDENT

    def scores(self) -> Scores:
        stages, effects = self._stages, self.model.effects
        instruments, regressors = stages.columns[:, : stages.instrument_count], stages.columns @ stages.parts[:, :-1]
        return Scores.of_least_squares(
            self.design,
            self.residuals,
            exact=True,
            first_stage=InstrumentedColumns(instruments, regressors),
            effects=swept_effects(self.projection) if self.projection else None,
            absorbed=effects.with_intercepts if effects else (),
            sloped=effects.sloped if effects else (),
            counted=~effects.idle_rows()[0] if effects else None,
        )

    def first_stages(self) -> tuple[FirstStage, ...]:
        return tuple(
            FirstStage(self.model.names[j], self.model.first_stage(j), self._excluded)
            for j in self._endogenous.tolist()
        )

    def _deleted(self, sets: Sets, lines: Floats) -> EffectsPart:
        if self.projection:
            return delete(self.projection, sets, lines)
        return EffectsPart(lines, np.zeros(len(sets), np.intp), lambda: np.zeros(len(sets)))

    def contributions(self, sets: Sets) -> Iterator[Contribution]:
        """A set's leverage is that in the second stage."""
        stages, model = self._stages, self.model
        for index, chunk in sets.chunks(4 * stages.columns.shape[1], 4 * stages.mix.size):
            lines = stages.columns[chunk.rows]
            deleted, leverage = self._deleted(chunk, lines), chunk.sum((self.design[chunk.rows] ** 2).sum(axis=1))
            first_stage = list(stages.first_stage_contributions(chunk, deleted.loadings, lines))
            doubt = np.empty(len(chunk), bool)
            for contribution in first_stage:
                basis = self._instrument_basis
                doubt[contribution.index] = in_doubt(
                    contribution, chunk, model.instruments, basis.kept, basis.transform
                )
            for contribution in stages.contributions(chunk, deleted.loadings, lines, first_stage):
                either = doubt[contribution.index] | in_doubt(
                    contribution, chunk, model.regressors, self.kept, self.root
                )
                yield from self._settled(
                    replace(deleted.added_to(contribution, leverage), index=index[contribution.index]), sets, either
                )

    def _settled(self, contribution: Contribution, sets: Sets, doubt: Booleans) -> Iterable[Contribution]:
        if not doubt.any():
            return [contribution]
        of_residuals = self.model.with_response(self.residuals / np.sqrt(self.model.regressors.weights)[:, None])
        design = self._stages.columns @ self._stages.parts[:, :-1]
        redo = partial(from_other_rows, self, design, of_residuals, np.arange(self.row_count))
        return contribution.settled(doubt, sets, redo)

    def score_contributions(self, sets: Sets) -> Iterator[Contribution]:
        """The contributions in the second stage alone, with X̂ held."""
        for index, chunk in sets.chunks(2 * self.rank + 2):
            lines = np.concatenate([self.design[chunk.rows], self.residuals[chunk.rows]], axis=1)
            yield from contributions_of_loadings(index, chunk, self._deleted(chunk, lines).loadings, lines, self.rank)

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        return exact_refits(self, sets, workers, targets)

"""Linear models with absorbed effects."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.data import Table
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.absorbed.effects import Effects
from cookscale.models.absorbed.projection import Projection
from cookscale.models.absorbed.within import AbsorbedFit, swept_exactly, within
from cookscale.models.core.capabilities import HasVariances
from cookscale.models.core.fit import Fit, Model
from cookscale.models.core.refits import Refits
from cookscale.models.core.restriction import Restrictable, Restriction, least_squares_deviance
from cookscale.models.core.specification import Specification
from cookscale.models.deletion.held import held_refits
from cookscale.models.deletion.refitting import refit_afresh
from cookscale.models.linear.fit import EXACT_AND_NORMAL, OVERWHELMING, LinearFit, LinearModel, build_linear
from cookscale.models.linear.variances import LinearVariances
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

PERFECT_FIT = 1e-11  # of a response's spread


@dataclass(frozen=True, eq=False)
class AbsorbedLinearModel(LinearModel):
    effects: Effects

    def take(self, rows: Integers) -> Self:
        return replace(super().take(rows), effects=self.effects.take(rows))

    def fit(self, start: Fit | None = None) -> "AbsorbedLinearFit":
        return AbsorbedLinearFit(self)


def build_absorbed_linear(
    design: Design, table: Table, specification: Specification, messages: Messages
) -> AbsorbedLinearModel:
    plain = build_linear(design, table, specification, messages)
    return AbsorbedLinearModel(
        plain.parameters, plain.regressors, plain.response, plain.response_names, Effects.of(design)
    )


def exact_refits(fit: Fit, sets: Sets, workers: Workers, targets: Floats | None) -> Refits:
    """`refit` where the contributions are exact. Subtracting a gross outlier's would leave only rounding, though."""
    refits = held_refits(fit, sets, targets)
    if targets is not None:
        overwhelming = np.asarray(~(refits.scale > OVERWHELMING).all(axis=1))
        overwhelming[list(refits.estimates)] = True  # dominant sets, whose huge gains magnify the rounding of axes
        gross = np.flatnonzero(overwhelming & (refits.df[:, 0] > 0))
        afresh = refit_afresh(fit, sets.take(gross), workers, targets)
        refits.variances[gross] = np.where(np.isnan(afresh.variances), refits.variances[gross], afresh.variances)
        refits.scale[gross] = np.where((afresh.failure == "")[:, None], afresh.scale, np.nan)
        refits.estimates |= {int(gross[i]): estimates for i, estimates in afresh.estimates.items()}
    return refits


class _SweptFit(LinearFit):
    """The plain fit of the swept response on the swept columns, with fewer degrees of freedom (Frisch and Waugh)."""

    def __init__(self, model: LinearModel, effect_count: int) -> None:
        self._effect_count = effect_count
        super().__init__(model)

    @property
    def residual_df(self) -> int:
        return super().residual_df - self._effect_count


class AbsorbedLinearFit(AbsorbedFit, HasVariances, Restrictable):
    """A singleton stays among the rows. It has an effect of its own, so it changes nothing."""

    model: AbsorbedLinearModel
    traits = replace(EXACT_AND_NORMAL, contributions_add_up=False)  # the effects tie the rows together

    def __init__(self, model: AbsorbedLinearModel) -> None:
        self.model, self.projection = model, Projection(model.effects, model.regressors.weights)
        self.unswept, self.swept = model.regressors, within(model.regressors, self.projection)
        response = swept_exactly(model.response, self.projection, PERFECT_FIT)
        swept_model = LinearModel(model.parameters, self.swept, response, model.response_names)
        self._plain = plain = _SweptFit(swept_model, self.projection.rank)
        self._use_basis(plain.basis)
        self._set_estimates(plain.coordinates, plain.whitening)
        self.design, self.residuals = plain.design, plain.residuals
        self.summary, self.scale = plain.summary, plain.scale

    @cached_property
    def counted(self) -> Booleans:  # type: ignore[override]
        return ~self.model.effects.idle_rows()[0]

    def _row_variances(self) -> Floats:
        return 1 / self.projection.weights

    def _linear_model(self, response: Floats) -> Model:
        return self.model.with_response(response)

    def draw(self, rng: np.random.Generator) -> Floats:
        plain = self._plain if self.sampling_weights is None else self._plain.as_sampled(self.sampling_weights)
        return plain.draw(rng) + self.model.response - plain.model.response

    def deviance_under(self, restriction: Restriction) -> Floats:
        return least_squares_deviance(self, restriction)

    def variances(self, workers: Workers) -> Fit:
        return LinearVariances(self, self.model.response_names)

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        return exact_refits(self, sets, workers, targets)

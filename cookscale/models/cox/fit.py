"""A fitted Cox model."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cookscale.arrays import Floats
from cookscale.models.core.capabilities import (
    HasLikelihood,
    HasScoreContributions,
    HasScores,
    HasSubjects,
    QuickRefits,
    Simulates,
    Simulator,
)
from cookscale.models.core.contributions import Contribution, DominantContribution
from cookscale.models.core.fit import Fit, Traits
from cookscale.models.core.kinds import Dropped, Kind
from cookscale.models.core.refits import Refits
from cookscale.models.core.scores import Scores
from cookscale.models.core.summary import Summary
from cookscale.models.cox.contributions import cox_contributions, grip_of_rows, settle_dominant, typical_information
from cookscale.models.cox.deletion import is_quick, refit_cox
from cookscale.models.cox.draws import SurvivalLaw, places_of, projected_simulator
from cookscale.models.cox.likelihood import PartialLikelihood
from cookscale.models.cox.subjects import Subjects, subjects_of
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

if TYPE_CHECKING:
    from cookscale.models.cox.model import CoxModel


class CoxFit(QuickRefits, Simulates, HasScores, HasScoreContributions, HasLikelihood, HasSubjects):
    model: "CoxModel"
    traits = Traits(rows_have_rank_one=False, has_analytic_law=True)

    def __init__(self, model: "CoxModel", coordinates: Floats, maximum: PartialLikelihood) -> None:
        self.model, self.kept, self.aliases = model, model.basis.kept, model.basis.aliases
        self._whitening = inverse_root(maximum.information)[0].T
        self.estimates, self.root = (
            model.basis.transform @ coordinates[:, None],
            model.basis.transform @ self._whitening,
        )
        self._predictor = maximum.predictor
        self.residuals = _deviance_residuals(maximum.observed, maximum.expected)[:, None]
        self.summary = Summary(
            Kind.COX,
            "Efron's ties",
            float(maximum.value[0]),
            (),
            "proportional hazards",
            None,
            events=len(model.risk_sets.events),
            strata=int(np.count_nonzero(np.bincount(model.follow_up.strata))),
        )

    @cached_property
    def likelihood(self) -> PartialLikelihood:
        """At the estimates, in standard coordinates."""
        return PartialLikelihood(self.model.risk_sets, self.model.basis.columns @ self._whitening, self._predictor)

    @cached_property
    def grip(self) -> Floats:
        return grip_of_rows(self.likelihood)

    def why_dropped(self, place: int) -> Dropped:
        return Dropped.DEPENDENT_AT_RISK

    def contributions(self, sets: Sets) -> Iterator[Contribution]:
        for contribution in cox_contributions(self, sets, self.likelihood.information_of):
            yield from settle_dominant(self, contribution, sets)

    def score_contributions(self, sets: Sets) -> Iterator[Contribution]:
        return cox_contributions(self, sets, typical_information(self._survival_law))

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        return refit_cox(self, sets, workers, targets)

    def refits_are_quick(self, sets: Sets) -> bool:
        return is_quick(self, sets)

    def scores(self) -> Scores:
        return Scores(self.likelihood.row_scores.T[:, :, None], counts_coefficients=False)

    def with_units(self, units: Sets) -> "CoxFit":
        codes = np.empty(self.row_count, np.intp)
        codes[units.rows] = units.owner
        told = copy(self)
        told.model = replace(self.model, follow_up=replace(self.model.follow_up, units=codes))
        return told

    @cached_property
    def _subjects(self) -> Subjects:
        model = self.model
        return subjects_of(model.follow_up, np.column_stack([model.matrix[:, self.kept], model.offset, model.weights]))

    def subjects(self) -> Sets | None:
        return None if self._subjects.are_rows else self._subjects.rows

    @cached_property
    def _survival_law(self) -> SurvivalLaw:
        model, likelihood = self.model, self.likelihood
        if not self._subjects.are_rows:
            # The fit may centre each stretch of time apart, but a drawn subject can outlast its own rows.
            columns = pd.DataFrame(np.column_stack([model.matrix[:, self.kept], model.offset]))
            centred = (columns - columns.groupby(model.follow_up.strata).transform("median")).to_numpy()
            predictor = centred @ np.append(self.estimates[:, 0], 1)
            likelihood = PartialLikelihood(model.risk_sets, centred[:, :-1] @ self.root, predictor)
        return SurvivalLaw(model.follow_up, self._subjects, likelihood)

    def resampled(self, sets: Sets, rng: np.random.Generator) -> tuple[Fit, Sets]:
        """A draw has rows of its own, as many as its subjects' follow-up needs."""
        law = self._survival_law
        start, stop, event, weights = (each[0] for each in np.broadcast_arrays(*law.draw(rng, 1)))
        used = weights > 0
        model = self.model.take(law.slot_rows[used])
        follow_up = replace(model.follow_up, start=start[used], stop=stop[used], event=event[used])
        return replace(model, follow_up=follow_up).fit(self), places_of(sets, law.slot_rows[used])

    def projected_simulator(self, sets: Sets, target: Floats) -> Simulator:
        """The projected bootstrap. A dominant set's change is the other rows' error, so it is drawn as normal."""
        projected = projected_simulator(self._survival_law, sets, target)
        dominant = [
            contribution for contribution in self.contributions(sets) if isinstance(contribution, DominantContribution)
        ]

        def simulate(rng: np.random.Generator, count: int) -> Floats:
            changes = projected(rng, count)
            for contribution in dominant:
                loadings = target.T @ contribution.axes[0].T * np.sqrt(np.maximum(contribution.gains[0], 0))
                changes[contribution.index[0], :, 0] = loadings @ rng.standard_normal((self.rank, count))
            return changes

        return simulate


def _deviance_residuals(observed: Floats, expected: Floats) -> Floats:
    """Those of the weighted events as Poisson counts."""
    events = observed > 0
    deviance = expected - observed
    deviance[events] += observed[events] * np.log(observed[events] / expected[events])
    return np.sign(observed - expected) * np.sqrt(2 * np.maximum(deviance, 0))

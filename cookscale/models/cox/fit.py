"""A fitted Cox model."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.cox.deletion import is_quick, refit_cox
from cookscale.models.cox.draws import SurvivalLaw, projected_simulator
from cookscale.models.cox.likelihood import PartialLikelihood
from cookscale.models.cox.shares import cox_shares, grip_of_rows, settle_dominant, typical_information
from cookscale.models.fit import AnalyticLaw, Fit, Refits, Simulator, Summary
from cookscale.models.kinds import Dropped, Kind
from cookscale.models.sandwich.scores import Scores
from cookscale.models.shares import DominantShare, Share
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

if TYPE_CHECKING:
    from cookscale.models.cox.model import CoxModel


class CoxFit(Fit):
    model: "CoxModel"
    can_simulate = True
    law = AnalyticLaw(np.inf)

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

    def why_dropped(self, column: int) -> Dropped:
        return Dropped.DEPENDENT_AT_RISK

    @property
    def row_rank(self) -> int:
        return self.rank

    def shares(self, sets: Sets) -> Iterator[Share]:
        for share in cox_shares(self, sets, self.likelihood.information_of):
            yield from settle_dominant(self, share, sets)

    def score_shares(self, sets: Sets) -> Iterator[Share]:
        return cox_shares(self, sets, typical_information(self._survival_law, self.likelihood))

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        return refit_cox(self, sets, workers, targets)

    def refits_are_quick(self, sets: Sets) -> bool:
        return is_quick(self, sets)

    def scores(self) -> Scores:
        return Scores(self.likelihood.row_scores.T[:, :, None], counts_coefficients=False)

    @cached_property
    def _survival_law(self) -> SurvivalLaw:
        return SurvivalLaw(self.model.follow_up, self.likelihood)

    def draw(self, rng: np.random.Generator) -> Floats:
        return np.vstack(self._survival_law.draw(rng, 1)).T

    def law_warnings(self, sets: Sets) -> tuple[str, ...]:
        if not self.model.has_starts or sets.sizes.max() == 1:
            return ()
        return (
            "If a set's rows are stretches of one subject's follow-up, their number depends on the outcome, and the "
            "null law takes it as given. The p_value of an early event, or of many repeated ones, is then too small: "
            "read the flags and p_adjusted instead.",
        )

    def simulator(self, sets: Sets, target: Floats) -> Simulator:
        """The projected bootstrap. A dominant set's change is the other rows' error, so it is drawn as normal."""
        projected = projected_simulator(self._survival_law, self.likelihood, sets, target)
        dominant = [share for share in self.shares(sets) if isinstance(share, DominantShare)]

        def simulate(rng: np.random.Generator, count: int) -> Floats:
            changes = projected(rng, count)
            for share in dominant:
                loadings = target.T @ share.axes[0].T * np.sqrt(np.maximum(share.gains[0], 0))
                changes[share.index[0], :, 0] = loadings @ rng.standard_normal((self.rank, count))
            return changes

        return simulate


def _deviance_residuals(observed: Floats, expected: Floats) -> Floats:
    """Those of the weighted events as Poisson counts."""
    events = observed > 0
    deviance = expected - observed
    deviance[events] += observed[events] * np.log(observed[events] / expected[events])
    return np.sign(observed - expected) * np.sqrt(2 * np.maximum(deviance, 0))

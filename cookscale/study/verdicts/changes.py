"""The conclusions that a study draws, and what one deletion does to them."""

from collections.abc import Hashable, Iterable

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.inference.estimates import Estimates
from cookscale.inference.testing import refits_for
from cookscale.models.core.kinds import Failure
from cookscale.models.core.refits import Refits
from cookscale.numerics.segments import Sets
from cookscale.study.measures.hypotheses import judged_by_their_tests
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Change, Deleted


class Judge:
    """It compares the J measured coefficients after S deletions with those of all the rows."""

    def __init__(self, study: Study) -> None:
        self.study, self.alpha = study, study.request.alpha
        self.full = study.inference.full
        self.terms = study.terms(study.target.names)
        # Nobody's conclusion rests on the intercept, unless it is asked for or all there is.
        names = np.tile(study.target.names, len(study.responses))
        self.judged = (
            ~np.isin(names, study.parameters.baselines) | bool(study.request.params) | (len(study.target.names) == 1)
        )
        # The dummies of a factor are one term of the model, and so are the comparisons of its levels.
        self.model_terms = ["" if study.design.comparisons else study.term_of.get(term, term) for term in self.terms]
        self.by_their_tests = judged_by_their_tests(study)
        self.can_flip = self.judged & ~np.isin(self.model_terms, self.by_their_tests)

    def flips(self, without: Estimates) -> tuple[Booleans, Booleans]:
        """(S, J): where the sign flips, and where the significance does."""
        sign, significance = self.full.flips(without, self.alpha)
        return sign & self.can_flip, significance & self.can_flip

    def refit(self, sets: Sets, warm: bool = False) -> Refits:
        study, warm = self.study, warm or not self.study.refit_cost.is_small
        return refits_for(study.fit, sets, study.target, study.workers, errors=True, warm=warm)

    def tested(self, refits: Refits) -> Estimates:
        return self.study.inference.after(refits, self.study.workers)[0]

    def named(self, chosen: Booleans) -> list[str]:
        return [self.terms[j] for j in np.flatnonzero(chosen)]

    def lost(self, without: Estimates, refits: Refits | None) -> Booleans:
        """(S, J): where there is no estimate. After a fit that did not converge, one may exist."""
        lost = np.isnan(without.estimate) & self.judged
        return lost if refits is None else lost & (refits.failure != Failure.NOT_CONVERGED)[:, None]

    def sizes(self, without: Estimates) -> Floats:
        """(S, J): the changes in standard errors."""
        return np.nan_to_num(np.abs(without.estimate - self.full.estimate) / self.full.std_error) * self.judged

    def changes(self, without: Estimates, deleted: Deleted, label: object) -> list[Change]:
        """For one deletion: its flips, and its largest change if that is not among them."""
        full, (sign, significance) = self.full, (found[0] for found in self.flips(without))
        sizes = self.sizes(without)[0]
        kept = sign | significance
        kept[sizes.argmax()] |= self.judged[sizes.argmax()] and not np.isnan(without.estimate[0, sizes.argmax()])
        shown = np.flatnonzero(kept)
        after = without[0, shown]
        numbers = np.column_stack(
            [
                full.estimate[shown],
                after.estimate,
                full.p_value[shown],
                after.p_value,
                (after.estimate - full.estimate[shown]) / full.std_error[shown],
                after.statistic - full.statistic[shown],
            ]
        )
        return [
            Change(deleted, label, self.terms[j], bool(sign[j]), bool(significance[j]), *values)
            for j, values in zip(shown, numbers.tolist(), strict=True)
        ]


def repeats(keys: Iterable[Hashable]) -> Booleans:
    """Where a key has come before."""
    first: dict[Hashable, int] = {}
    return np.array([first.setdefault(key, place) != place for place, key in enumerate(keys)], bool)

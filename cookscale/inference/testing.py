"""A target's estimates and tests, with all the data and without each set. Every command gets them here."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.errors import CookscaleError
from cookscale.inference.covariance import Covariance, Errors, ModelCovariance
from cookscale.inference.estimands import Target
from cookscale.inference.estimates import Estimates, without_noise
from cookscale.inference.likelihood_ratios import LikelihoodRatios
from cookscale.models.core.capabilities import QuickRefits
from cookscale.models.core.fit import Fit
from cookscale.models.core.refits import Refits
from cookscale.models.deletion.held import held_refits
from cookscale.models.deletion.refitting import inspected_refits, refit, refit_separated
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.matrices import product
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_NEAR_ZERO = 0.1  # a statistic
_WIDE = 30  # coefficients, beyond which a fresh fit costs more than two closed forms


def refits_for(fit: Fit, sets: Sets, target: Target, workers: Workers, *, errors: bool, warm: bool) -> Refits:
    """Real refits, in which a deletion that separates only an unmeasured term still has a result."""
    directions = target.directions if errors else None
    refits = refit(fit, sets, workers, directions, warm=warm)
    refit_separated(fit, refits, target.combinations, directions)
    return refits


@dataclass(frozen=True)
class Inference:
    covariance: Covariance
    target: Target

    @property
    def fit(self) -> Fit:
        return self.covariance.fit

    @cached_property
    def full(self) -> Estimates:
        """With all the data."""
        target = self.target
        errors = self.covariance.errors_of(target.combinations, target.curved)
        found = target.judging.applied(_tested(target.values, errors))
        return _by_likelihood(found, self.covariance, target.combinations) if self._by_ratios else found

    @property
    def _by_ratios(self) -> bool:
        return isinstance(self.covariance, LikelihoodRatios)

    @property
    def needs_fresh_fits(self) -> bool:
        """Whether the changes of the coefficients and their errors do not settle the tests without a set."""
        return self.target.curved is not None or self._by_ratios

    def part(self, places: list[int]) -> "Inference":
        """Of some of the target's quantities."""
        return replace(self, target=self.target.part(self.fit, places))

    def for_subfit(self, subfit: Subfit) -> "Inference":
        """The analysis of fewer rows, as far as they can estimate the target. It is an error if they cannot at all."""
        target = self.target.for_subfit(subfit)
        return Inference(self.covariance.for_rows(subfit.fit, subfit.rows), target)

    def in_subfit(self, subfit: Subfit) -> Estimates:
        """What a fresh analysis of fewer rows gives."""
        values, combinations, known = self.target.in_subfit(subfit)
        errors = Errors(np.full(values.shape, np.nan), np.full(len(values), np.nan))
        with suppress(CookscaleError):  # as when one cluster is left
            if known.any():
                curved = self.target.curved_in(subfit, np.flatnonzero(known).tolist())
                found = self.covariance.for_rows(subfit.fit, subfit.rows).errors_of(combinations[:, known], curved)
                errors.std_error[known], errors.df[known] = found.std_error, found.df
        tested = self.target.judging.for_rows(subfit.rows).applied(_tested_if_known(values, errors))
        return _by_likelihood(tested, LikelihoodRatios(subfit.fit), combinations) if self._by_ratios else tested

    def is_quick(self, sets: Sets) -> bool:
        """Whether `after` takes a few seconds at most for refits of these sets."""
        return not self.needs_fresh_fits and self.covariance.is_quick(sets)

    def after(self, refits: Refits, workers: Workers | None = None) -> tuple[Estimates, Floats]:
        """Without each set, and the change, with minus without. `refits` must be for `target.directions`."""
        if self.needs_fresh_fits:
            return self.one_by_one(refits.sets, workers or Workers())
        return self.along_gradient(refits)

    def without_each(self, sets: Sets, workers: Workers) -> tuple[Estimates, Floats, Refits]:
        """`after`, with its refits. Where those are fresh fits, each gives its robust errors too."""
        fit, target, covariance = self.fit, self.target, self.covariance
        is_fresh = isinstance(fit, QuickRefits) and fit.refits_afresh
        if not is_fresh or self.needs_fresh_fits or isinstance(covariance, ModelCovariance):
            refits = refits_for(fit, sets, target, workers, errors=True, warm=False)
            return *self.after(refits, workers), refits
        look = partial(covariance.errors_in, target.combinations)
        refits, seen = inspected_refits(fit, sets, workers, target.directions, look)
        refit_separated(fit, refits, target.combinations, target.directions)
        shape = len(sets), target.combinations.shape[1]
        errors = Errors(np.full((*shape, fit.response_count), np.nan), np.full(shape, np.nan))
        for i in np.flatnonzero(refits.failure == ""):
            found = seen[i] or look(Subfit.without(fit, sets[i], to_limit=True))
            errors.std_error[i], errors.df[i] = found.std_error, found.df
        return *self.along_gradient(refits, errors), refits

    def along_gradient(self, refits: Refits, errors: Errors | None = None) -> tuple[Estimates, Floats]:
        """The same through the gradient with all the data, which is exact for a linear estimand."""
        target, change = self.target, self._in_own_units(refits.change)
        values = target.values - change
        for i, coefficients in refits.estimates.items() if target.curved is None else ():
            values[i] = target.combinations.T @ coefficients
            change[i] = target.values - values[i]
        for i, names in self._lost(refits).items():
            change[i, names] = values[i, names] = np.nan
        errors = errors or self.covariance.errors_without(target.combinations, refits)
        return target.judging.applied(_tested_if_known(values, errors), refits.sets), _by_response(change)

    def screened(self, sets: Sets, real_changes: Floats | None = None) -> Estimates:
        """To first order, with the variance parameters held. `real_changes` of refits give better estimates."""
        refits = held_refits(self.fit, sets, self.target.directions)
        if self.covariance.is_quick(sets, held=True):
            found = self.along_gradient(refits)[0]
        else:  # robust errors that would be slow are taken to change as the model's do
            classical = replace(self, covariance=ModelCovariance(self.fit))
            found = classical.along_gradient(refits)[0]
            found = replace(
                found,
                std_error=found.std_error * self.full.std_error / classical.full.std_error,
                df=np.where(self.full.df == classical.full.df, found.df, self.full.df),
            )
        if real_changes is not None:
            real = _by_response(self.target.values - self._in_own_units(real_changes))
            estimate = np.where(np.isnan(real + found.estimate), found.estimate, real)
            found = replace(found, estimate=without_noise(estimate, found.std_error))
        if not self._by_ratios:
            return found
        # A likelihood ratio is taken to change in proportion to Wald's statistic.
        wald = self.full.departure / self.full.std_error
        factor = np.divide(self.full.statistic, wald, out=np.ones(len(wald)), where=np.abs(wald) > _NEAR_ZERO)
        return replace(found, likelihood_root=found.statistic * factor)

    def one_by_one(self, sets: Sets, workers: Workers) -> tuple[Estimates, Floats]:
        """As `after`, where that `needs_fresh_fits`."""
        fit = self.fit
        is_closed = fit.traits.first_order_is_exact and type(self.covariance) is ModelCovariance

        def without(i: int) -> Floats:
            try:
                found = self._by_own_gradient(sets.take(np.array([i]))) if is_closed and fit.rank > _WIDE else None
                found = found or self.in_subfit(Subfit.without(fit, sets[i], to_limit=True))
            except CookscaleError:
                return np.full((4, self.target.values.size), np.nan)
            return np.array([found.estimate, found.std_error, found.df, found.statistic])

        each = self._by_shared_fits(sets, workers)
        pending = np.flatnonzero(np.isnan(each).any(axis=(1, 2))).tolist()
        each[pending] = np.reshape(list(workers.map(without, pending, "Refitting")), (-1, *each.shape[1:]))
        found = self.target.judging.applied(Estimates(each[:, 0], each[:, 1], each[:, 2]), sets)
        found = replace(found, likelihood_root=each[:, 3]) if self._by_ratios else found
        return found, self.full.estimate - found.estimate

    def _by_shared_fits(self, sets: Sets, workers: Workers) -> Floats:
        """Estimates, errors, degrees of freedom and signed roots (S, 4, j). NaN where they take a fresh fit."""
        ratios, target = self.covariance, self.target
        if target.curved or not (isinstance(ratios, LikelihoodRatios) and ratios.shares_fits(sets)):
            return np.full((len(sets), 4, target.values.size), np.nan)
        found = self.along_gradient(refit(self.fit, sets, workers, target.directions))[0]
        pairs = ratios.each_alone(target.combinations, self.full.departure[:, None])
        roots = np.sign(found.departure) * np.sqrt(ratios.chi_squares_without(pairs, sets, workers))
        return np.stack([found.estimate, found.std_error, found.df, roots], axis=1)

    def _by_own_gradient(self, one: Sets) -> Estimates | None:
        """Without one set, where the quantities' errors are those of the combinations that are their gradient there.

        Those have a closed form. None where only a fresh fit can say what is left.
        """
        fit, curved, refits = self.fit, self.target.curved, refit(self.fit, one, Workers())
        if curved is None or refits.failure[0] or refits.estimates:
            return None
        parameters = np.zeros((len(fit.model.parameters), fit.response_count))
        parameters[fit.kept] = fit.estimates - fit.root @ refits.change[0] @ fit.scale.response_root.T
        values, gradient = curved.at(parameters, np.delete(np.arange(fit.row_count), one.rows))
        if not (np.isfinite(values).all() and gradient[fit.kept].any(axis=0).all()):
            return None
        linear = Inference(self.covariance, Target.linear(fit, self.target.names, gradient[fit.kept]))
        found = linear.along_gradient(refit(fit, one, Workers(), linear.target.directions))[0][0]
        if np.isnan(found.std_error).any():
            return None
        return replace(found, estimate=without_noise(_by_response(values), found.std_error))

    def _in_own_units(self, changes: Floats) -> Floats:
        """From (S, p, r) in standard coordinates to the target's changes (S, j, r)."""
        target = self.target
        return product(product((target.directions * target.lengths).T, changes), self.fit.scale.response_root.T)

    def _lost(self, refits: Refits) -> dict[int, Booleans]:
        """As `Target.lost_with`. Only a set that leaves the covariance without a volume can have taken an estimate."""
        suspects = np.flatnonzero(~np.isfinite(refits.log_volume))
        found = self.fit.contributions(refits.sets.take(suspects)) if len(suspects) else ()
        foreseen = {int(suspects[i]): names for each in found for i, names in self.target.lost_with(each).items()}
        return foreseen | refits.lost(self.target.combinations)


def _by_response(values: Floats) -> Floats:
    """From (..., j, r) to (..., r j)."""
    return values.mT.reshape(*values.shape[:-2], -1)


def _by_likelihood(found: Estimates, ratios: Covariance, combinations: Floats) -> Estimates:
    """With likelihood ratios in the place of Wald's tests."""
    assert isinstance(ratios, LikelihoodRatios)
    excess = np.where(np.isnan(found.std_error), np.nan, found.departure).reshape(-1, combinations.shape[1]).T
    return replace(found, likelihood_root=_by_response(ratios.signed_roots(combinations, excess)))


def _tested(values: Floats, errors: Errors) -> Estimates:
    df = np.broadcast_to(errors.df[..., None], values.shape)
    return Estimates(*map(_by_response, (without_noise(values, errors.std_error), errors.std_error, df)))


def _tested_if_known(values: Floats, errors: Errors) -> Estimates:
    """Without a test where a deletion leaves no estimate, no error or no degrees of freedom."""
    found = _tested(values, errors)
    known = ~np.isnan(found.estimate) & (found.std_error > 0) & (found.df > 0)
    return Estimates(found.estimate, np.where(known, found.std_error, np.nan), np.where(known, found.df, np.nan))

"""All that a diagnostic may ask of a fitted model.

Of a model's P coefficients a fit estimates p, for each of r responses. Changes are given in *standard
coordinates*, where the information F is the identity and the responses have unit covariance. A change d
there is `root @ d @ response_root.T` in the coefficients. `targets` are directions in those coordinates.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import CookscaleError, UsageError
from cookscale.models.core.basis import null_space
from cookscale.models.core.kinds import Deletion, Dropped, Kind
from cookscale.models.core.model import Model
from cookscale.models.core.rebuilding import Rebuilding
from cookscale.models.core.refits import Refits as Refits
from cookscale.models.core.scores import Scores
from cookscale.models.core.shares import Share, unaffected
from cookscale.models.deletion.refitting import refit_afresh
from cookscale.models.families.count_laws import CountLaws
from cookscale.numerics.matrices import nearest_orthonormal, picked_columns, solve_scaled
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_ROUNDING = 1e-14  # of the sizes of a sum's terms: a sum this small is all rounding

# Given a generator and a count D, every set's change in the target, (S, k, r, D), each draw in its own
# standard units. NaN stands for a draw without a finite estimate.
Simulator = Callable[[np.random.Generator, int], Floats]


@dataclass(frozen=True)
class Parameter:
    name: str  # "sd:id:(Intercept)"
    label: str  # "sd of id (Intercept)"
    value: float


@dataclass(frozen=True)
class Summary:
    kind: Kind
    estimation: str
    log_likelihood: float | None
    parameters: tuple[Parameter, ...]
    family: str
    link: str | None
    converged: bool = True
    singular: bool = False
    warnings: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    events: int | None = None  # these two are of a survival model
    strata: int | None = None
    short_of_digits: bool = False  # rounding may have reached the printed results


@dataclass(frozen=True)
class AnalyticLaw:
    """Declares that under the model cd ~ scale · df · Σ ν z² / χ²(df), for independent standard normal z."""

    df: float  # of the estimated scale; infinite where the scale is known
    scale: float = 1.0  # n / (n − p) where the scale is estimated by maximum likelihood
    normal_errors: bool = False  # without them the law holds only for large sets


@dataclass(frozen=True)
class FirstStage:
    """The regression of an endogenous column on the instruments."""

    endogenous: str
    model: Model
    excluded: Integers  # the places in `model.names` of the instruments that are not terms of the second stage


class Fit(ABC):
    """A new kind sets the first six attributes and writes `shares`. The rest has defaults that assume no law."""

    model: Model
    kept: Integers  # (p,): the places in `model.names` of the coefficients that were estimated
    estimates: Floats  # (p, r)
    root: Floats  # (p, p): F⁻¹ = root root'
    residuals: Floats  # (n, r): weighted and scaled, W r
    summary: Summary

    # (p, P − p): each dropped column as a combination of the kept ones, with exact zeros. None if that is unknown.
    aliases: Floats | None = None
    response_root: Floats = np.ones((1, 1))  # (r, r): of the responses' covariance, over the first's variance
    dispersion: float = 1.0
    scale_estimated: bool = False
    pseudo: bool = False  # the estimated scale is in F and judges the sets, but has no part in errors and tests
    law: AnalyticLaw | None = None
    can_simulate: bool = False  # whether `draw` is written
    first_order_is_exact: bool = False
    measures_variances: bool = False  # it is what another fit's `variances` gave

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.model.names[j] for j in self.kept)

    @property
    def row_count(self) -> int:
        return self.model.row_count

    @property
    def rank(self) -> int:
        return len(self.kept)

    @property
    def response_count(self) -> int:
        return int(self.estimates.shape[1])

    @property
    def residual_df(self) -> int:
        return self.row_count - self.rank

    @property
    def response_scales(self) -> Floats:
        """Each response's residual standard deviation over the first's, (r,)."""
        return np.linalg.norm(self.response_root, axis=1)

    @property
    def deviations(self) -> dict[str, float]:
        """The standard deviations that are reported for each deletion, by name."""
        return {}

    @property
    def law_df(self) -> float:
        return self.law.df if self.law else np.inf

    @property
    def law_scale(self) -> float:
        return self.law.scale if self.law else 1.0

    @property
    def normal_errors(self) -> bool:
        return self.law is not None and self.law.normal_errors

    def why_dropped(self, column: int) -> Dropped:
        """Of a place in `model.names` that is not in `kept`."""
        return Dropped.DEPENDENT

    def first_stages(self) -> tuple[FirstStage, ...]:
        return ()

    @property
    def aic(self) -> float | None:
        """Of the full likelihood, even under REML, so that a linear model and a mixed one can be compared."""
        log_likelihood, n, p = self.summary.log_likelihood, self.row_count, self.rank
        if log_likelihood is None:
            return None
        if self.summary.estimation == "REML":
            # Undo the integral over the coefficients, and move the scale to its maximum likelihood estimate.
            log_likelihood -= p / 2 * np.log(2 * np.pi) + np.linalg.slogdet(self.root)[1]
            log_likelihood -= n / 2 * np.log(1 - p / n) + p / 2
        return float(2 * (p + len(self.summary.parameters) - log_likelihood))

    # Between coefficients and standard coordinates

    def standardize(self, change: Floats) -> Floats:
        """A change (p, r) of the coefficients, in standard coordinates."""
        return solve_scaled(self.root, change) @ np.linalg.inv(self.response_root).T

    def directions_of(self, combinations: Floats) -> Floats:
        """root' L: combinations (p, j) of the coefficients, in standard coordinates."""
        picks = picked_columns(combinations)
        return self.root.T @ combinations if picks is None else self.root[picks].T

    def combinations_along(self, targets: Floats) -> Floats:
        """The combinations L (p, k) of the coefficients for which root' L is `targets`."""
        inverse = solve_scaled(self.root, np.eye(self.rank)).T
        combinations = inverse @ targets
        return np.where(np.abs(combinations) > _ROUNDING * (np.abs(inverse) @ np.abs(targets)), combinations, 0)

    # Between this fit and `full`, a fit of the same model to more rows

    def restate(self, combinations: Floats, full: "Fit") -> Floats:
        """Combinations of `full`'s coefficients as combinations (p, j) of these. Ask `can_estimate` too."""
        of_all = np.zeros((len(self.model.names), combinations.shape[1]))
        of_all[full.kept] = combinations
        return of_all[self.kept]

    def unknown_moves(self, full: "Fit") -> Floats:
        """Columns that span the changes of `full`'s coefficients which these rows cannot feel."""
        dropped = np.setdiff1d(np.arange(len(self.model.names)), self.kept)
        moves = null_space(self.kept, np.zeros((self.rank, len(dropped))) if self.aliases is None else self.aliases)
        return moves[np.ix_(full.kept, np.isin(dropped, full.kept))]

    def can_estimate(self, combinations: Floats, full: "Fit") -> Booleans:
        """Which combinations (j,) of `full`'s coefficients these rows determine.

        Without a factor's first level its other coefficients are still in `names`, but they compare with
        another level. This says no to them, and yes to their differences.
        """
        return unaffected(combinations, self.unknown_moves(full))

    # Deletion

    @abstractmethod
    def shares(self, sets: Sets) -> Iterator[Share]:
        """The information and score that deleting each set takes away, in batches."""

    @property
    def row_rank(self) -> int:
        """Along how many axes one row can hold information."""
        return 1

    @property
    def shares_add_up(self) -> bool:
        """Whether deletion is exact, and the share of a union of sets is the sum of theirs. Proofs rest on this."""
        return False

    def score_shares(self, sets: Sets) -> Iterator[Share]:
        """Shares whose information is the variance of their score. Those of instruments and Cox models differ."""
        return self.shares(sets)

    def deletion_name(self, sets: Sets) -> Deletion:
        """How `shares` treats these sets."""
        return Deletion.EXACT if self.first_order_is_exact else Deletion.FIRST_ORDER

    def squares_without(self, rows: Integers) -> Floats | None:
        """The other rows' r'Wr (r, r) about their own fit with the variance parameters held, if a kind can give it.

        It is asked for where subtracting a gross outlier's part from the total would leave only rounding.
        """
        return None

    def without(self, rows: Integers) -> "Fit":
        """A fresh fit of the other rows."""
        return self.model.take(np.delete(np.arange(self.row_count), rows)).fit(self)

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        """Re-estimate every parameter without each set. A kind may override this for speed.

        In small data, where the likelihood can have several maxima, each refit also searches afresh.
        `warm` lets a kind spare that unless the refit moves far: enough for a bootstrap draw or a warning.
        """
        return refit_afresh(self, sets, workers, targets)

    def refits_are_quick(self, sets: Sets) -> bool:
        """Whether a warm `refit` of them all, with targets, takes about a second or less."""
        return self.first_order_is_exact

    def changes_are_quick(self, sets: Sets) -> bool:
        """Whether a warm `refit` of them all, without targets, takes a few seconds at most."""
        return self.refits_are_quick(sets)

    # Tests of the coefficients under the model

    @property
    def scale_in_errors(self) -> bool:
        """Whether the standard errors have an estimated scale, so that tests are t tests."""
        return self.scale_estimated and not self.pseudo

    def inflation(self, targets: Floats) -> Floats:
        """Each unit column's variance over that by F⁻¹, as where variance parameters are estimated."""
        return np.full(targets.shape[1], 1 / self.dispersion if self.pseudo else 1.0)

    def test_df(self, targets: Floats) -> Floats:
        """The degrees of freedom for testing each column of `targets`; infinite for a z test."""
        return np.full(targets.shape[1], float(self.residual_df) if self.scale_in_errors else np.inf)

    def df_after(self, targets: Floats, rows_lost: Integers) -> Floats:
        """The same after deletions, (S, k), without refitting."""
        return self.test_df(targets) - rows_lost[:, None]

    def scores(self) -> Scores:
        """What robust and clustered errors are made from."""
        raise UsageError(f"A {self.summary.kind} model has classical errors only, so it takes no --vcov or --cluster.")

    # What some kinds can offer

    def variances(self, workers: Workers) -> "Fit":
        """This fit as an estimate of its variance parameters, which then take the place of the coefficients."""
        raise UsageError(
            "--variances is for linear models, linear mixed models and generalized least squares, "
            f"not for this model ({self.summary.kind})."
        )

    def rebuilding(self) -> Rebuilding | None:
        """What gives the information of sets with other covariates, if anything can."""
        return None

    # What a discrete response adds

    def modal_probabilities(self) -> Floats | None:
        """For a discrete response, the probability of each row's likeliest outcome."""
        return None

    def kurtoses(self) -> tuple[Floats, Floats] | None:
        """For independent rows of known dispersion: their standard design (n, p) and excess kurtosis (n,)."""
        return None

    def distance_moments(self, sets: Sets, target: Floats) -> tuple[Floats, Floats] | None:
        """The exact mean and variance (S,) of the first-order distance, from a kind that has no `kurtoses`."""
        return None

    def count_laws(self) -> CountLaws | None:
        """For independent binomial or Poisson rows, the law of each row's count."""
        return None

    def binary_rows(self) -> Booleans:
        return np.zeros(self.row_count, bool)

    # Simulation, for a kind that sets `can_simulate` and writes `draw`

    def draw(self, rng: np.random.Generator) -> Floats:
        """A response from the fitted model, for `model.with_response`."""
        raise UsageError(f"Responses cannot be simulated from a {self.summary.kind} model, so it has no bootstrap.")

    def draw_residuals(self, rng: np.random.Generator, count: int) -> Floats:
        """The `residuals` (n, count, r) of the projected bootstrap."""
        raise NotImplementedError("A fit that rebuilds independent rows must draw their residuals.")

    def with_units(self, units: Sets) -> "Fit":
        """The same fit, told which rows are deleted together, in case its law follows them."""
        return self

    def subjects(self) -> Sets | None:
        """The rows of each subject, where their number says only how its follow-up was written down."""
        return None

    def sizes_of(self, sets: Sets) -> Integers:
        """In rows, or in `subjects` if there are any."""
        if (subjects := self.subjects()) is None:
            return sets.sizes
        opens = np.isin(sets.rows, subjects.rows[subjects.starts[:-1]])
        return np.bincount(sets.owner[opens], minlength=len(sets))

    def resampled(self, rng: np.random.Generator) -> "Fit":
        """The same model, fitted to a response drawn from this one."""
        return self.model.with_response(self.draw(rng)).fit(self)

    def resampled_with(self, sets: Sets, rng: np.random.Generator) -> tuple["Fit", Sets]:
        """The same, with these sets as rows of the draw."""
        return self.resampled(rng), sets

    def simulator(self, sets: Sets, target: Floats) -> Simulator:
        """The bootstrap of the first-order changes; `target` (p, k) is orthonormal.

        This fits every draw. A kind may override it with the projected bootstrap, which fits none.
        """

        def first_order_changes(other: Fit, sets: Sets) -> Floats:
            changes = np.empty((len(sets), *other.estimates.shape))
            for share in other.shares(sets):
                changes[share.index] = share.change
            return changes

        return self._fitting_simulator(sets, target, first_order_changes)

    def refitting_simulator(self, sets: Sets, target: Floats) -> Simulator:
        """The bootstrap that refits every draw and every deletion."""
        return self._fitting_simulator(sets, target, lambda other, own: other.refit(own, Workers(), warm=True).change)

    def _fitting_simulator(self, sets: Sets, target: Floats, changes_in: Callable[["Fit", Sets], Floats]) -> Simulator:
        combinations = self.combinations_along(target)
        no_estimate = np.full((len(sets), target.shape[1], self.response_count), np.nan)

        def one_draw(rng: np.random.Generator) -> Floats:
            try:
                other, own_sets = self.resampled_with(sets, rng)
            except UsageError:
                raise
            except CookscaleError:
                return no_estimate
            if other.rank < self.rank:
                return no_estimate
            return nearest_orthonormal(other.root.T @ combinations).T @ changes_in(other, own_sets)

        return lambda rng, count: np.stack([one_draw(rng) for _ in range(count)], axis=-1)

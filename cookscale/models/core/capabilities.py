"""What only some fits offer. A kind inherits those that it has, and a diagnostic asks with `isinstance`."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.core.contributions import Contribution
from cookscale.models.core.fit import Fit, Model
from cookscale.models.core.kinds import Deletion
from cookscale.models.core.rebuilding import RebuiltSets
from cookscale.models.core.refits import Refits
from cookscale.models.core.scores import Scores
from cookscale.models.families.count_laws import CountLaws
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

# Given a generator and a count D, every set's change in the target, (S, k, r, D), each draw in its own
# standard units. NaN stands for a draw without a finite estimate.
Simulator = Callable[[np.random.Generator, int], Floats]


class QuickRefits(Fit):
    """It has a quicker way to the true changes than a fresh fit for each set."""

    refits_afresh = False  # true of a kind that inherits this, and has no such way

    @abstractmethod
    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        """As `deletion.refitting.refit`."""

    def refits_are_quick(self, sets: Sets) -> bool:
        """Whether a warm `refit` of them all, with targets, takes about a second or less."""
        return self.traits.first_order_is_exact

    def changes_are_quick(self, sets: Sets) -> bool:
        """Whether a warm `refit` of them all, without targets, takes a few seconds at most."""
        return self.refits_are_quick(sets)


@dataclass(frozen=True)
class FitSeconds:
    """Judged by sizes and never by the clock, so that what is afforded is the same on every run."""

    refit: float  # from the full fit's estimates, with standard errors
    search: float  # afresh


class KnowsItsCost(Fit):
    """The number of its rows says little of how long it takes."""

    @abstractmethod
    def seconds(self) -> FitSeconds: ...


class Simulates(Fit):
    """Data can be drawn from it, so it has a bootstrap. It writes `draw`, or else `resampled`."""

    def draw(self, rng: np.random.Generator) -> Floats:
        """A response from the fitted model, for `model.with_response`."""
        raise NotImplementedError

    def resampled(self, sets: Sets, rng: np.random.Generator) -> tuple[Fit, Sets]:
        """The same model fitted to data drawn from this one, and the sets as rows of those data."""
        return self.model.with_response(self.draw(rng)).fit(self), sets

    def projected_simulator(self, sets: Sets, target: Floats) -> Simulator | None:
        """A bootstrap of the first-order changes that fits no draw, if there is one. `target` (p, k) is orthonormal."""
        return None


class DrawsByWeights(Simulates):
    """Its draws take the weights for precisions, unless it is told otherwise."""

    sampling_weights: Floats | None = None  # (n,): the part of the weights that says nothing of a row's variance

    def as_sampled(self, weights: Floats) -> Self:
        """The same fit, told that these are a survey's weights, with a mean of about 1."""
        told = copy(self)
        told.sampling_weights = weights
        return told


class HasScores(Fit):
    """It can have robust and clustered errors."""

    @abstractmethod
    def scores(self) -> Scores: ...


class HasLikelihood(Fit):
    def aic(self) -> float | None:
        """Of the full likelihood, even under REML, so that a linear model and a mixed one can be compared."""
        log_likelihood, count = self.summary.log_likelihood, self.rank + len(self.summary.parameters)
        return None if log_likelihood is None else 2 * (count - log_likelihood)


class ScalesJointTests(Fit):
    """Its tests of several combinations follow an F law only after scaling, as Kenward and Roger's do."""

    @abstractmethod
    def joint_reference(self, directions: Floats) -> tuple[float, float]:
        """The factor for Wald's F along `directions` (p, q), and the denominator's degrees of freedom."""

    def tested_without(self, sets: Sets, workers: Workers, warm: bool) -> list[Fit | None]:
        """Without each set, as much of a fit as a test needs. None where that takes a fresh fit."""
        return [None] * len(sets)


class HasVariances(Fit):
    @abstractmethod
    def variances(self, workers: Workers) -> Fit:
        """This fit as an estimate of its variance parameters, which then take the place of the coefficients."""


class Rebuildable(Fit):
    """It gives the information of its sets with other covariates."""

    @abstractmethod
    def rebuilt(self, rows: Integers) -> RebuiltSets:
        """For a batch of sets, (B, m)."""

    def draw_residuals(self, rng: np.random.Generator, count: int) -> Floats:
        """The `residuals` (n, count, r) of the projected bootstrap, where `RebuiltSets.by_row` has an answer."""
        raise NotImplementedError


class HasOutcomes(Fit):
    """Its response may be discrete. Each answer is None where the family has none."""

    @abstractmethod
    def binary_rows(self) -> Booleans: ...

    @abstractmethod
    def modal_probabilities(self) -> Floats | None:
        """The probability of each row's likeliest outcome."""

    def kurtoses(self) -> tuple[Floats, Floats] | None:
        """For independent rows of known dispersion: their standard design (n, p) and excess kurtosis (n,)."""
        return None

    def distance_moments(self, sets: Sets, target: Floats) -> tuple[Floats, Floats] | None:
        """The mean and variance (S,) of the first-order distance, without draws, from a kind that has no `kurtoses`."""
        return None

    def count_laws(self) -> CountLaws | None:
        """For independent binomial or Poisson rows, the law of each row's count."""
        return None


class HasScoreContributions(Fit):
    """The information in its `contributions` is not the variance of their score, as in a Cox model."""

    @abstractmethod
    def score_contributions(self, sets: Sets) -> Iterator[Contribution]:
        """Contributions whose information is the variance of their score."""


class HasBlocks(Fit):
    """Its rows are tied in blocks, and `contributions` is rougher for sets that cut through those."""

    @abstractmethod
    def deletion_of(self, sets: Sets) -> Deletion: ...


class AbsorbsEffects(Fit):
    @abstractmethod
    def has_dear_leverages(self) -> bool:
        """Whether they could take minutes and gigabytes, so that only a command which is about them should ask."""


class HasSubjects(Fit):
    """A subject's number of rows says only how its follow-up was written down."""

    @abstractmethod
    def with_units(self, units: Sets) -> Self:
        """The same fit, told which rows are deleted together."""

    @abstractmethod
    def subjects(self) -> Sets | None:
        """The rows of each; None if every row is one."""

    @abstractmethod
    def spell_count(self) -> int:
        """The fewest rows in which the same follow-up could be written."""


@dataclass(frozen=True)
class FirstStage:
    """The regression of an endogenous column on the instruments."""

    endogenous: str
    model: Model
    excluded: Integers  # the places in `model.names` of the instruments that are not terms of the second stage


class HasOwnMean(Model):
    """A model whose mean response is not the inverse link of one linear predictor."""

    @abstractmethod
    def mean_at(self, parameters: Floats, columns: Floats, offset: Floats) -> tuple[Floats, Floats]:
        """The mean (m,) of new rows, with any random effects at zero, and its gradient (m, P) in `parameters` (P,).

        `columns` are the design's, aliased ones too, and then those of any second part. A dropped parameter is zero.
        """


class HasFirstStages(Fit):
    @abstractmethod
    def first_stages(self) -> tuple[FirstStage, ...]: ...


class HasCopies(Fit):
    """It is the mean of one model's fits to several imputed copies of the data."""

    copies: list[Fit]
    rows_of: Sets  # each copy's rows among the model's

    @abstractmethod
    def sets_in_copies(self, sets: Sets) -> Iterator[tuple[Integers, Sets]]:
        """For each copy, which of the sets have rows in it, and those sets as its own rows."""


# Questions that any fit can be asked, with the answer of one that lacks the capability


def refits_are_quick(fit: Fit, sets: Sets) -> bool:
    return isinstance(fit, QuickRefits) and fit.refits_are_quick(sets)


def has_dear_leverages(fit: Fit) -> bool:
    return isinstance(fit, AbsorbsEffects) and fit.has_dear_leverages()


def binary_rows(fit: Fit) -> Booleans:
    return fit.binary_rows() if isinstance(fit, HasOutcomes) else np.zeros(fit.row_count, bool)


def score_contributions(fit: Fit, sets: Sets) -> Iterator[Contribution]:
    return fit.score_contributions(sets) if isinstance(fit, HasScoreContributions) else fit.contributions(sets)


def deletion_of(fit: Fit, sets: Sets) -> Deletion:
    return fit.deletion_of(sets) if isinstance(fit, HasBlocks) else fit.traits.deletion


def subjects_of(fit: Fit) -> Sets | None:
    return fit.subjects() if isinstance(fit, HasSubjects) else None


def uncut_row_count(fit: Fit) -> int:
    return fit.spell_count() if isinstance(fit, HasSubjects) else fit.row_count


def sizes_of(fit: Fit, sets: Sets) -> Integers:
    """In subjects if there are any, and otherwise in rows."""
    if (subjects := subjects_of(fit)) is None:
        return sets.sizes
    opens = np.isin(sets.rows, subjects.rows[subjects.starts[:-1]])
    return np.bincount(sets.owner[opens], minlength=len(sets))

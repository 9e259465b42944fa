"""A model with a law of its own, and its fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from functools import cached_property
from typing import Self

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import listing
from cookscale.models.core.capabilities import (
    HasBlocks,
    HasLikelihood,
    HasOutcomes,
    HasOwnMean,
    HasScores,
    QuickRefits,
    Simulates,
    Simulator,
)
from cookscale.models.core.contributions import Contribution
from cookscale.models.core.fit import Escape, Fit, Model, Traits
from cookscale.models.core.kinds import Deletion, Dropped, Failure, Kind, NoEstimateError
from cookscale.models.core.refits import Refits
from cookscale.models.core.restriction import Restrictable, Restriction
from cookscale.models.core.scores import Scores
from cookscale.models.core.summary import Summary
from cookscale.models.deletion.refitting import refit_afresh
from cookscale.models.likelihood.coordinates import LinearPredictor, kept_parameters
from cookscale.models.likelihood.deletion.first_order import FirstOrderDeletion
from cookscale.models.likelihood.deletion.shared import SharedRefits
from cookscale.models.likelihood.laws.base import ResponseLaw
from cookscale.models.likelihood.problem import Maximization, problem_of_rows, problem_of_strata, with_random_effects
from cookscale.models.likelihood.search import Peak, highest
from cookscale.models.mixed.gaussian.dependence import Dependence
from cookscale.numerics.jets import Jet
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_SLOWNESS = 3  # for each start
_ZERO = 1e-4  # a signed root
_UNIDENTIFIED = 1e-5  # the information for a combination of θ, as where a variance of zero leaves its correlations free
_UNFELT = 1e-4  # of a row's score
_FAR_RISE = 3.0  # in log-likelihood from a warm start, after which another maximum may be the highest
_UNCONVERGED = "The fit did not converge, so there is no estimate. Look for extreme values, or try a simpler model."
_SEPARATED_STRATA = (
    "The data are separated: in every stratum where the term varies, the cases lie on one side of the controls. "
    "Merge levels, or leave out the term."
)


class Limits(IntEnum):
    """Which parameters a fit may leave at infinity."""

    NONE = auto()
    VANISHED = auto()  # those of an outcome that a deletion or a draw has left without rows
    ANY = auto()


@dataclass(frozen=True, eq=False)
class LikelihoodModel(Model):
    law: ResponseLaw | None  # None for the conditional logistic model, which has `strata`
    y: Floats
    predictors: tuple[LinearPredictor, ...]
    shape_places: Integers
    dependence: Dependence | None = None
    strata: Integers | None = None
    limits: Limits = Limits.NONE

    @property
    def row_count(self) -> int:
        return len(self.y)

    def with_response(self, y: Floats) -> Self:
        return replace(self, y=y, limits=max(self.limits, Limits.VANISHED))

    def take(self, rows: Integers) -> Self:
        return replace(
            self.with_response(self.y[rows]),
            predictors=tuple(each.take(rows) for each in self.predictors),
            dependence=self.dependence and self.dependence.take(rows),
            strata=None if self.strata is None else self.strata[rows],
        )

    def in_the_limit(self) -> Self:
        return replace(self, limits=Limits.ANY)

    def escape(self) -> Escape | None:
        problem = self._problem()
        kept = kept_parameters(problem.moves, problem.sizes).kept
        return None if self.limits is Limits.ANY else Escape(np.arange(self.row_count), self.in_the_limit(), kept)

    def _problem(self) -> Maximization:
        if not self.row_count:
            raise NoEstimateError("There are no rows to fit.", Failure.TOO_LITTLE)
        if self.law is None:
            assert self.strata is not None
            return problem_of_strata(self.y, self.predictors[0], self.strata)
        problem = problem_of_rows(self.law, self.y, self.predictors, self.shape_places)
        if self.dependence is None:
            return problem
        return with_random_effects(problem, self.dependence.arranged.terms, self.dependence.arranged.layout)

    @np.errstate(all="ignore")
    def fit(self, start: Fit | None = None) -> "LikelihoodFit":
        problem, peaks, kind = self._problem(), [], MixedLikelihoodFit if self.dependence else LikelihoodFit
        if isinstance(start, LikelihoodFit):
            point = start.point_in(problem)
            first, peaks = problem.surface.at(point).value, [problem.peak_from(point)]
            is_near = len(problem.starts) == 1 or peaks[0].value - first < _FAR_RISE * problem.surface.weights.mean()
            if is_near and problem.is_inside(peaks[0]):
                return kind(self, problem, peaks[0])
        return kind(self, problem, highest([*peaks, *problem.cold_peaks()]))


class MeanModel(LikelihoodModel, HasOwnMean):
    """One whose response is a number. Its predictors' coefficients come first, in order."""

    def mean_at(self, parameters: Floats, columns: Floats, offset: Floats) -> tuple[Floats, Floats]:
        eta = [columns[:, each.places] @ parameters[each.places] for each in self.predictors]
        assert self.law is not None
        mean = self.law.mean(Jet.of_variables([eta[0] + offset, *eta[1:], *parameters[self.shape_places]]))
        assert mean is not None
        designs = [columns[:, each.places].T for each in self.predictors] + [np.ones(len(offset))] * len(
            self.shape_places
        )
        return mean.value, np.vstack([design * mean.d(k) for k, design in enumerate(designs)]).T


class LikelihoodFit(QuickRefits, Simulates, HasScores, HasLikelihood, HasOutcomes, Restrictable):
    """The θ of random effects is no parameter of it: its estimates, scores and information have θ profiled out."""

    model: LikelihoodModel
    # (d, ·): moves of one standard error. The first p are the standard coordinates, and the others move only θ.
    axes: Floats

    def __init__(self, model: LikelihoodModel, problem: Maximization, peak: Peak) -> None:
        if not peak.converged:
            raise NoEstimateError(_UNCONVERGED)
        self.model, self.problem, self.surface, c = model, problem, problem.surface, problem.width
        self.point, information = self._tidied(peak)
        flat, firm = problem.flat_axes(replace(peak, information=information))
        self._escaping = problem.transform @ flat
        self.kept, self.aliases, reducing = kept_parameters(np.hstack([problem.moves, self._escaping]), problem.sizes)
        if flat.size:
            self._refuse_infinite(flat, is_all=not firm.size)
        self.axes = self._standard_axes(information, firm)
        self._transform = reducing @ problem.transform
        self.estimates, self.root = self._transform @ self.point[:c, None], self._transform @ self.axes[:c, : self.rank]
        self.slopes = self.surface.at(self.point)
        self.traits = Traits(rows_have_rank_one=False, slowness=_SLOWNESS * len(problem.starts))
        self.summary = self._summarize()

    def _tidied(self, peak: Peak) -> tuple[Floats, Floats]:
        """The point and its information, with no negative shape and with exact zeros."""
        roots, point, signs = self.problem.signed_roots, peak.point.copy(), np.ones(len(peak.point))
        point[roots] = np.where(np.abs(point[roots]) < _ZERO, 0, point[roots])
        shapes = roots[roots < self.problem.width]
        signs[shapes] = np.copysign(1, point[shapes])
        return point * signs, peak.information * signs * signs[:, None]

    def _standard_axes(self, information: Floats, firm: Floats) -> Floats:
        c, d = len(firm), len(information)
        values, vectors = np.linalg.eigh(information[c:, c:])
        of_theta = np.eye(d)[:, c:] @ vectors[:, values > _UNIDENTIFIED * self.surface.weights.mean()]
        span = np.hstack([of_theta, np.eye(d)[:, :c] @ firm])
        axes = span @ inverse_root((span.T @ information @ span)[None])[0].T
        if not np.isfinite(axes).all():
            raise NoEstimateError(_UNCONVERGED)
        return np.roll(axes, firm.shape[1], axis=1)

    @cached_property
    def _is_infinite(self) -> Booleans:
        """(P,)."""
        shares = np.abs(self._escaping) / self.problem.sizes[:, None]
        return (shares > 1e-4 * shares.max(axis=0)).any(axis=1)

    def _refuse_infinite(self, flat: Floats, is_all: bool) -> None:
        model, law, infinite = self.model, self.problem.law, self._is_infinite
        predictors = np.array([infinite[each.places].any() for each in model.predictors])
        has_vanished = law and not infinite[model.shape_places].any() and law.has_vanished(model.y, predictors)
        if not is_all and model.limits >= (Limits.VANISHED if has_vanished else Limits.ANY):
            return
        names = [model.names[j] for j in np.flatnonzero(infinite)]
        listed = [model.names[j] for j in model.parameters.listed if infinite[j]] or names
        why = law.why_infinite(names) if law else _SEPARATED_STRATA
        message = f"There is no finite estimate of {listing(listed)}. {why}"
        raise NoEstimateError(message, Failure.SEPARATED, self._rows_that_feel(flat).tolist())

    def _rows_that_feel(self, axes: Floats) -> Integers:
        """Those whose likelihood changes along these axes (c, ·). That shows at a start, where none is yet flat."""
        plain = self.problem.fixed or self.problem
        scores, blocks = plain.surface.at(plain.starts[0]).rows, plain.surface.blocks
        feels = np.linalg.norm(scores @ axes, axis=1) > _UNFELT * np.linalg.norm(scores, axis=1)
        return np.flatnonzero(feels if blocks is None else np.isin(blocks, blocks[feels]))

    def why_dropped(self, place: int) -> Dropped:
        if self._is_infinite[place]:
            return Dropped.INFINITE
        return Dropped.DEPENDENT if self.problem.law else Dropped.DEPENDENT_IN_STRATA

    def _summarize(self) -> Summary:
        law, terms, model = self.problem.law, self.problem.terms, self.model
        if law is None:
            assert self.surface.blocks is not None
            cases, strata = int(model.y.sum()), int(self.surface.blocks.max()) + 1
            return Summary(
                Kind.CONDITIONAL,
                "exact likelihood",
                self.slopes.value,
                (),
                "binomial",
                None,
                events=cases,
                strata=strata,
            )
        shapes, theta = (self.problem.transform @ self.point[: self.problem.width])[model.shape_places], self._theta
        is_poisson = law.has_even_shape and len(shapes) and not shapes[0]
        return Summary(
            law.kind,
            "Laplace" if terms else "ML",
            self.slopes.value,
            (*(terms.report(theta, 1.0) if terms else ()), *law.report(shapes)),
            law.family,
            law.link,
            singular=bool(terms and terms.is_singular(theta)),
            warnings=("The counts vary no more than Poisson counts: theta is infinite, and this is the Poisson fit.",)
            * bool(is_poisson),
            notices=model.dependence.arranged.notices if model.dependence else (),
            events=int(model.y[:, 1].sum()) if model.y.ndim > 1 and law.link == "log" else None,
            reports_deviations=bool(terms),
            categories=law.categories,
        )

    @property
    def _theta(self) -> Floats:
        return self.point[self.problem.width :]

    def aic(self) -> float:
        return 2 * (len(self.point) - self.slopes.value)

    def point_in(self, other: Maximization) -> Floats:
        """These estimates as a start for the same model of other rows or responses."""
        own = self.problem
        theta = other.terms.theta_like(own.terms, self._theta) if other.terms and own.terms else np.zeros(0)
        return np.append(other.coordinates_of(own.transform @ self.point[: own.width]), theta)

    @np.errstate(all="ignore")
    def deviance_under(self, restriction: Restriction) -> Floats:
        problem = self.problem
        free, origin = restriction.in_coordinates(np.pad(self._transform, ((0, 0), (0, len(self._theta)))))
        if not len(restriction.values):
            return np.array([-2 * self.slopes.value])

        def peak_near(point: Floats) -> Peak:
            return problem.peak_from(origin + free @ (point @ free), free)

        peaks = [peak_near(self.point + self.axes[:, : self.rank] @ restriction.near(self)[1])]
        if not peaks[0].converged or len(problem.starts) > 1 or self._escaping.size:
            peaks += [peak_near(np.append(start, self._theta)) for start in problem.starts]
        if not (best := highest(peaks)).converged:
            raise NoEstimateError("The fit under the hypothesis did not converge.")
        return np.array([-2 * best.value])

    # Deletion

    @cached_property
    def _first_order(self) -> FirstOrderDeletion:
        law = self.problem.law
        categories = self.model.y.astype(np.intp) if law and law.is_categorical else None
        return FirstOrderDeletion(self, self.surface, self.point, self.axes[:, : self.rank], categories)

    @property
    def residuals(self) -> Floats:  # type: ignore[override]
        return self._first_order.residuals

    def contributions(self, sets: Sets) -> Iterator[Contribution]:
        return iter(self._first_order.contributions(sets))

    def _shared(self, targets: Floats | None) -> SharedRefits:
        return SharedRefits(self.problem, self.point, self.axes, self.rank, targets)

    def refits_are_quick(self, sets: Sets) -> bool:
        return self._shared(self.root).seconds(sets) < 1

    def changes_are_quick(self, sets: Sets) -> bool:
        return self._shared(None).seconds(sets) < 3

    def _first_moves(self, sets: Sets) -> Floats:
        """NaN for a set without which the model itself is another."""
        moves = np.empty((len(sets), self.rank))
        for each in self.contributions(sets):
            moves[each.index] = np.where(each.rank_lost[:, None] > 0, np.nan, -each.change[:, :, 0])
        for term in self.model.dependence.random if self.model.dependence else ():
            moves[sets.levels_emptied(term.grouping.codes) > len(term.grouping.labels) - 2] = np.nan
        return moves

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        refits = self._shared(targets).refits(sets, self._first_moves(sets), workers)
        if len(left := np.flatnonzero(np.isnan(refits.change[:, 0, 0]))):
            refits.put(left, refit_afresh(self, sets.take(left), workers, targets))
        return refits

    def scores(self) -> Scores:
        rows, blocks = (self.slopes.rows @ self.axes[:, : self.rank])[:, :, None], self.surface.blocks
        return Scores(rows, counts_coefficients=False) if blocks is None else Scores.of_blocks(rows, blocks)

    # The law of the response

    @np.errstate(all="ignore")
    def draw(self, rng: np.random.Generator) -> Floats:
        return self.surface.redrawn(self.point, rng).y

    def projected_simulator(self, sets: Sets, target: Floats) -> Simulator:
        return self._first_order.simulator(sets, target)

    def distance_moments(self, sets: Sets, target: Floats) -> tuple[Floats, Floats] | None:
        return self._first_order.moments(sets, target)

    def binary_rows(self) -> Booleans:
        return np.zeros(self.row_count, bool)

    def modal_probabilities(self) -> Floats | None:
        return self._first_order.expected.modal


class MixedLikelihoodFit(LikelihoodFit, HasBlocks):
    def deletion_of(self, sets: Sets) -> Deletion:
        return Deletion.FIRST_ORDER if self._first_order.are_in_whole_blocks(sets).all() else Deletion.WORKING_MODEL

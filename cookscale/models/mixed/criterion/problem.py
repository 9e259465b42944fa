"""The profiled criterion of a Gaussian model, and the search for its minimum."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.mixed.criterion import curvature
from cookscale.models.mixed.criterion.patterns import Patterns
from cookscale.models.mixed.criterion.reduction import Reduction
from cookscale.models.mixed.criterion.solver import Solver
from cookscale.models.mixed.structure.chains import covariance_at
from cookscale.models.mixed.structure.layout import Layout
from cookscale.models.mixed.structure.residual import ResidualCovariance, ResidualStructure
from cookscale.models.mixed.structure.terms import RandomTerms
from cookscale.numerics.matrices import inverse_root, log_pivots, product
from cookscale.numerics.optimize import FAR_FALL, Optimum, approach, best_of, differenced, dips, hessian_at, minimize
from cookscale.numerics.segments import Sets, sum_by

_MANY_THETAS = 6  # with fewer, differencing is as quick as exact derivatives
_FLAT = 1e-2  # a curvature of the deviance
_LARGEST_THETA, _LARGEST_PHI = 1e9, 300.0
_RUNAWAY = 1e4  # a parameter this large, in a search that has not converged
_LOWEST_RUNG, _TOP_RUNG, _RUNG_RATIO, _MOST_RUNGS = 0.05, 10.0, 1.5, 40
_UNEVEN = 10  # the largest level's rows over the smallest's
_PARAMETERS_TO_A_FALL = 12
_SMALL_ROWS, _SMALL_WIDTH = 1_000, 200  # several minima arise in small data, where more starts are cheap

# The columns of `Profile.extras`: log σ², log det (X'WX)⁻¹, and the log of each target's variance.
LOG_SCALE, LOG_VOLUME, LOG_VARIANCES = 0, 1, slice(2, None)


def extra_count(targets: Floats | None) -> int:
    return 0 if targets is None else int(LOG_VARIANCES.start + targets.shape[1])


@dataclass(frozen=True)
class Profile:
    """The coefficients and the scale, profiled out of B stacks of cross-products [X y]' W [X y]."""

    deviance: Floats  # (B,)
    variance: Floats  # (B,): σ²
    root: Floats  # (B, p + 1, p + 1): the cross-products' inverse root
    df: Floats
    reml: bool
    known_scale: bool  # σ² is 1, and is not profiled out

    @staticmethod
    def of(crossproducts: Floats, log_determinant: Floats, rows: Integers, reml: bool, known_scale: bool) -> "Profile":
        if known_scale:  # a perfect fit is then no fault, so 1 is lent to its sum of squares for the factoring
            crossproducts = crossproducts.copy()
            crossproducts[:, -1, -1] += 1
        root = inverse_root(crossproducts)
        pivots = log_pivots(root)
        df, squares = rows - reml * (crossproducts.shape[1] - 1.0), np.exp(pivots[:, -1]) - known_scale
        variance, misfit = (np.ones(len(df)), squares) if known_scale else (squares / df, df)
        deviance = log_determinant + reml * pivots[:, :-1].sum(axis=1) + df * np.log(2 * np.pi * variance) + misfit
        return Profile(deviance, variance, root, df, reml, known_scale)

    @property
    def coefficients(self) -> Floats:
        return -self.root[:, -1, :-1] / self.root[:, -1, -1:]

    def mix(self) -> Floats:
        """Each M for which the deviance's derivative in V is W − (W Y M)(W Y M)'.

        That is W − W X (X'WX)⁻¹ X'W − W r r'W / σ², without the middle term under ML.
        """
        mix = self.root.mT.copy()
        mix[:, :, -1] *= (1 / mix[:, -1, -1] if self.known_scale else np.sqrt(self.df))[:, None]
        return mix if self.reml else mix[:, :, -1:]

    def extras(self, targets: Floats | None) -> Floats:
        """What standard errors are made from, in the columns that `LOG_SCALE` and its like name."""
        if targets is None:
            return np.zeros((len(self.deviance), 0))
        log_scale, root = np.log(self.variance)[:, None], self.root[:, :-1, :-1]
        variances = np.maximum(((root @ targets) ** 2).sum(axis=1), 1e-300)
        return np.column_stack([log_scale, -log_pivots(root).sum(axis=1), log_scale + np.log(variances)])

    def extra_slopes(self, crossproduct_slopes: Floats, targets: Floats) -> Floats:
        """The derivatives (d, extras) of one profile's `extras`, from those of its cross-products."""
        root = self.root[0]
        standard = root @ crossproduct_slopes @ root.T
        of_scale, of_design = standard[:, -1, -1] * (not self.known_scale), standard[:, :-1, :-1]
        along = root[:-1, :-1] @ targets
        relative = ((of_design @ along) * along).sum(axis=1) / np.maximum((along**2).sum(axis=0), 1e-300)
        return np.column_stack([of_scale, -np.trace(of_design, axis1=1, axis2=2), of_scale[:, None] - relative])

    def curvature(self, crossproduct_slopes: Floats) -> Floats:
        """The part of one profile's Hessian that comes from its own bend in the cross-products."""
        # The deviance has log det X'WX under REML, and df times log det C − log det X'WX.
        standard = self.root[0] @ crossproduct_slopes @ self.root[0].T
        whole, design = (part.reshape(len(standard), -1) for part in (standard, standard[:, :-1, :-1]))
        return (self.df[0] - self.reml) * design @ design.T - self.df[0] * whole @ whole.T

    def outputs(self, targets: Floats | None) -> Floats:
        """The lines that `Minima` holds. The response is the full fit's residual, so the change is −coefficients."""
        return np.column_stack([self.deviance, -self.coefficients, self.extras(targets)])


@dataclass(frozen=True)
class GaussianProblem:
    """Its parameters are θ of the random terms, then φ of the errors."""

    data: Floats  # (n, p + 1): [X y]
    terms: RandomTerms
    layout: Layout
    residual: ResidualStructure
    reml: bool = True
    known_scale: bool = False  # σ is 1, as in a meta-analysis

    def take(self, rows: Integers) -> "GaussianProblem":
        return replace(self, data=self.data[rows], layout=self.layout.take(rows), residual=self.residual.take(rows))

    @property
    def is_one_factor(self) -> bool:
        """Whether all the dependence is that of one grouping factor's random effects."""
        return bool(self.terms.count and not self.layout.width and not self.residual.count)

    def is_by_whole_levels(self, sets: Sets) -> bool:
        """Whether `for_rows` can reuse this problem's reduction for each of these sets."""
        return self.is_one_factor and len(sets.rows) > 0 and self.layout.are_whole_blocks(sets)

    def for_rows(self, rows: Integers, change: Floats) -> "GaussianProblem":
        """For these rows, with the data times `change`."""
        rest = self.take(rows)
        rest = replace(rest, data=rest.data @ change)
        gone = np.delete(np.arange(len(self.data)), rows)
        if self.is_by_whole_levels(Sets.of_lists([gone])):
            whitened = self.data[gone] * np.sqrt(self.residual.weights[gone, None])
            errors = ResidualCovariance(rest.residual, np.zeros(0))
            if reduction := self._fixed_reduction.without_levels(rest.layout, errors, gone, whitened, change):
                vars(rest)["_fixed_reduction"] = reduction  # where the cached property keeps it
        return rest

    def _errors(self, point: Floats) -> ResidualCovariance:
        return covariance_at(self.residual, point[self.terms.count :])

    @cached_property
    def _fixed_reduction(self) -> Reduction:
        return Reduction(self.layout, ResidualCovariance(self.residual, np.zeros(0)), self.data)

    @cached_property
    def _last_solver(self) -> dict[bytes, Solver]:
        """A search ends where it last evaluated, and the results are then wanted there."""
        return {}

    def solver(self, point: Floats) -> Solver:
        if (known := self._last_solver.get(point.tobytes())) is not None:
            return known
        self._last_solver.clear()
        varies = self.residual.count
        reduction = Reduction(self.layout, self._errors(point), self.data) if varies else self._fixed_reduction
        solver = self._last_solver[point.tobytes()] = Solver(reduction, self.terms.factor(point[: self.terms.count]))
        return solver

    def covariance_times(self, point: Floats, values: Floats) -> Floats:
        """V values."""
        factor = self.terms.factor(point[: self.terms.count])
        return self._errors(point).times(values) + self.layout.random_covariance_times(factor, values)

    def covariance_slopes_times(self, point: Floats, values: Floats) -> Floats:
        """V_a values for each parameter, (d, n, c)."""
        theta, phi = np.split(point, [self.terms.count])
        images, layout, factor = np.empty((len(point), *values.shape)), self.layout, self.terms.factor(theta)
        # Each row gets the total, over its level, of the values times one random column, or one column of ZΛ.
        plain, scaled = (
            [
                (column, sum_by(index, layout.effects, column * values)[index])
                for column, index in zip(columns.T[:, :, None], layout.effect_index, strict=True)
            ]
            for columns in (layout.values, layout.values @ factor)
        )
        for a, (i, j) in enumerate(self.terms.places):
            images[a] = plain[i][0] * scaled[j][1] + scaled[j][0] * plain[i][1]
        if len(phi):
            images[len(theta) :] = differenced(lambda x: covariance_at(self.residual, x).times(values), phi)
        return images

    def profile(self, solver: Solver) -> Profile:
        log_determinant, rows = np.array([solver.log_determinant]), np.array([len(self.data)])
        return Profile.of(solver.crossproducts[None], log_determinant, rows, self.reml, self.known_scale)

    @np.errstate(all="ignore")
    def deviance(self, point: Floats) -> float:
        """−2 log-likelihood, restricted or not."""
        return float(self.profile(self.solver(point)).deviance[0])

    @np.errstate(all="ignore")
    def objective(self, point: Floats) -> tuple[float, Floats]:
        solver = self.solver(point)
        profile = self.profile(solver)
        mix = profile.mix()[0]
        gradient = solver.factor_gradient(mix)[self.terms.free]
        if self.residual.count:
            weighted = cache(lambda: solver.weigh(self.data @ mix))

            def deficit(rows: Integers) -> Floats:
                explained = product(weighted()[rows], weighted()[rows].mT)
                return explained + solver.shrinkage_among(rows) if self.terms.count else explained

            gradient = np.concatenate([gradient, solver.errors.gradient(deficit, lambda: self.data @ mix)])
        return np.inf if solver.errors.is_beyond_precision else float(profile.deviance[0]), gradient

    @cached_property
    def patterns(self) -> Patterns | None:
        series = self.residual.series
        if self.terms.count or self.known_scale or (series and series.is_chain):
            return None
        return Patterns.of(self.residual, self.data.shape[1])

    def _by_patterns(self, patterns: Patterns, point: Floats) -> tuple[Floats, Floats]:
        """The slopes of the cross-products, and the Hessian."""
        if (key := point.tobytes()) not in self._last_derivatives:
            profile = self.profile(solver := self.solver(point))
            slopes, hessian = patterns.derivatives(point, solver.weigh(self.data), profile.mix()[0])
            self._last_derivatives.clear()
            self._last_derivatives[key] = slopes, hessian + profile.curvature(slopes)
        return self._last_derivatives[key]

    @cached_property
    def _last_derivatives(self) -> dict[bytes, tuple[Floats, Floats]]:
        return {}

    @property
    def has_many_thetas_alone(self) -> bool:
        return self.terms.count >= _MANY_THETAS and not self.residual.count and not self.known_scale

    @cached_property
    def exact_parameters(self) -> Booleans:
        """Those whose part of the Hessian is not differenced, `patterns` apart."""
        if self.has_many_thetas_alone:
            return curvature.exact_parameters(self.layout, self.terms)
        return np.zeros(self.terms.count + self.residual.count, bool)

    @np.errstate(all="ignore")
    def hessian(self, point: Floats, gradient: Floats | None = None) -> Floats:
        """With `gradient`, a rougher one at half the cost will do."""
        if self.patterns:
            with suppress(np.linalg.LinAlgError):
                return np.nan_to_num(self._by_patterns(self.patterns, point)[1])
        if not (exact := self.exact_parameters).any():
            return hessian_at(self.objective, point, gradient)
        profile = self.profile(solver := self.solver(point))
        hessian = curvature.hessian_but_for_the_profile(solver, self.terms, profile.mix()[0], exact)
        hessian += profile.curvature(self.crossproduct_slopes(point))

        def in_the_others(values: Floats) -> tuple[float, Floats]:
            moved = point.copy()
            moved[~exact] = values
            value, slopes = self.objective(moved)
            return value, slopes[~exact]

        if not exact.all():
            centre = None if gradient is None else gradient[~exact]
            hessian[np.ix_(~exact, ~exact)] = hessian_at(in_the_others, point[~exact], centre)
        return np.nan_to_num(hessian)

    def crossproduct_slopes(self, point: Floats) -> Floats:
        """The derivatives (d, p + 1, p + 1) of [X y]' W [X y]."""
        if self.patterns:
            with suppress(np.linalg.LinAlgError):
                return self._by_patterns(self.patterns, point)[0]
        if self.has_many_thetas_alone:
            return curvature.crossproduct_slopes(self.solver(point), self.terms)
        return differenced(lambda x: self.solver(x).crossproducts, point)

    @np.errstate(all="ignore")
    def _average_information(self, point: Floats, gradient: Floats) -> Floats:
        profile = self.profile(solver := self.solver(point))
        return np.nan_to_num(
            curvature.average_information(solver, self.terms, profile.root[0], profile.mix()[0], gradient)
        )

    def _minimum_from(self, start: Floats, known: Sequence[Optimum] = ()) -> Optimum:
        guess = None
        if self.has_many_thetas_alone and not self.is_small:
            start, guess = approach(self.objective, start, self._average_information)
        return minimize(self.objective, start, guess, is_extreme=self.is_extreme, curvature=self.hessian, known=known)

    def _first_start(self, phi: Floats) -> Floats:
        """Equal variances, of the best size on a coarse ladder."""
        plain = self.terms.on_diagonal.astype(float)
        size, best = 0.5, self.deviance(np.concatenate([0.5 * plain, phi]))
        for ratio in (3, 1 / 3) if self.terms.count else ():
            while 0.1 < size * ratio < 1e7:
                value = self.deviance(np.concatenate([size * ratio * plain, phi]))
                if not value < best - 1e-3:
                    break
                size, best = size * ratio, value
        return np.concatenate([size * plain, phi])

    @cached_property
    def ladders(self) -> list[Floats]:
        """Lines of points (rungs, d) from no variance to more than the data show: for all variances, and for each.

        Levels of very different precision give one maximum for the precise levels and another for the rest. A step
        from any one start can cross from the higher to the lower, so the whole range is scanned.
        """
        sizes = self.layout.block_sizes
        is_uneven = sizes.max() >= _UNEVEN * sizes.min()
        if self.known_scale and self.layout.width <= _SMALL_WIDTH:
            top = max(2 * np.abs(self.data[:, -1]).max() * np.sqrt(self.residual.weights.mean()), 1.0)
        elif (self.terms.count, self.residual.count) == (1, 0) and len(sizes) <= _SMALL_WIDTH and is_uneven:
            top = _TOP_RUNG
        else:
            return []
        count = min(int(np.log(top / _LOWEST_RUNG) / np.log(_RUNG_RATIO)) + 2, _MOST_RUNGS)
        rungs, plain = np.append(0, np.geomspace(_LOWEST_RUNG, top, count)), self.terms.on_diagonal
        each = np.eye(len(plain))[plain] if len(plain) > 1 else []
        return [np.outer(rungs, direction) for direction in (plain, *each)]

    @property
    def is_small(self) -> bool:
        return len(self.data) <= _SMALL_ROWS and self.layout.width <= _SMALL_WIDTH

    @property
    def far_fall(self) -> float:
        """Any deletion moves each of an unstructured covariance's many parameters a little, and those falls add up."""
        return FAR_FALL * (max(1, self.residual.count / _PARAMETERS_TO_A_FALL) if self.patterns else 1)

    @property
    def scattered_start_count(self) -> int:
        return min(2 * self.terms.count, 8)

    def search(self, warm_start: Floats | None = None) -> Optimum:
        """Small data get many starts, and `warm_start` is one more. In large data it is enough if it ends nearby."""
        small, warm = self.is_small, []
        if warm_start is not None:
            warm = [found := self._minimum_from(warm_start)]
            nearby = found.converged and self.deviance(warm_start) - found.value < self.far_fall
            if nearby and not (small or self.ladders or self.is_on_plateau(found)):
                return found
        phis = self.residual.starts()
        starts = [self._first_start(phi) for phi in phis]
        if small:
            thetas = self.terms.starts(self.scattered_start_count)
            starts += [np.concatenate([theta, phis[i % len(phis)]]) for i, theta in enumerate(thetas)]
            starts += [self._first_start(phi) for phi in self.residual.uneven_starts()]
        elif len(starts) > 1:
            starts.sort(key=self.deviance)
        optima: list[Optimum] = []
        for start in starts:
            optima.append(self._minimum_from(start, optima))
            if not small and optima[-1].converged and not self.is_on_plateau(optima[-1]):
                break
        for ladder in self.ladders:
            optima += map(self._minimum_from, ladder[dips(np.array([self.deviance(rung) for rung in ladder]))])
        optima += warm
        best = best_of([optimum for optimum in optima if not self.is_spike(optimum)] or optima)
        return replace(best, needs_search=best.needs_search or self.is_on_plateau(best))

    def is_on_plateau(self, optimum: Optimum) -> bool:
        """Whether a parameter of the errors is at an end of its range, where no gradient could lead it back."""
        return bool((np.diag(optimum.hessian)[self.terms.count :] < _FLAT).any())

    @np.errstate(all="ignore")
    def is_extreme(self, point: Floats) -> bool:
        theta, phi = np.split(np.abs(point), [self.terms.count])
        series, largest_phi = self.residual.series, np.full(len(phi), _LARGEST_PHI)
        if series and self.residual.has_far_response:
            largest_phi[: series.correlation.count] *= series.correlation.far_reach
        return bool((theta > _LARGEST_THETA).any() or (phi > largest_phi).any()) or self._errors(point).is_degenerate

    def is_spike(self, optimum: Optimum) -> bool:
        """Whether the search ran toward a singular V, where the likelihood has no bound and means nothing."""
        return not optimum.converged and (
            bool(np.abs(optimum.point).max() > _RUNAWAY) or self.is_extreme(optimum.point)
        )

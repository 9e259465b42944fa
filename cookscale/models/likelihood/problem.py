"""A model's rows as a surface with its starts, and the search for its highest point."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import DataError, counted, listing
from cookscale.models.core.kinds import Failure, NoEstimateError
from cookscale.models.likelihood.coordinates import LinearPredictor, ScaledColumns, scaled_columns
from cookscale.models.likelihood.laws.base import ResponseLaw
from cookscale.models.likelihood.search import DISTINCT, Peak, approach, are_flat, climb, highest
from cookscale.models.likelihood.surfaces.base import Surface
from cookscale.models.likelihood.surfaces.rows import IndependentRows
from cookscale.models.likelihood.surfaces.strata import ConditionalSurface
from cookscale.models.mixed.structure.layout import Layout
from cookscale.models.mixed.structure.terms import RandomTerms
from cookscale.numerics.matrices import solve_scaled
from cookscale.numerics.segments import Sets, sum_by

_OFF_ZERO = 0.1  # where a signed root starts, since at 0 it has no slope
_FIRST_THETA = 0.7
_SMALL = 2_000  # rows; larger data seldom have a second maximum in θ


@dataclass(frozen=True, eq=False)
class Maximization:
    """The first c coordinates of a point are all but θ."""

    surface: Surface
    law: ResponseLaw | None
    transform: Floats  # (P, c): from those to the parameters
    moves: Floats  # (P, P − c): the changes of the parameters that the rows cannot feel at any point
    reach: Floats  # (d,): the most that a unit of each coordinate moves a predictor
    starts: list[Floats]
    fixed: "Maximization | None" = None  # the same without its random effects
    terms: RandomTerms | None = None

    @property
    def width(self) -> int:
        """c."""
        return int(self.transform.shape[1])

    @cached_property
    def sizes(self) -> Floats:
        """(P,): a change of each parameter that would matter."""
        sizes = np.linalg.norm(self.transform, axis=1)
        for move in self.moves.T:
            known = (sizes > 0) & (move != 0)
            unit = np.abs(move[known] / sizes[known]).max() if known.any() else 1
            sizes = np.where(sizes > 0, sizes, np.abs(move) / unit)
        return sizes

    @property
    def signed_roots(self) -> Integers:
        """The places in a point that only count by their squares."""
        shapes = [self.width - 1] if self.law and self.law.has_even_shape and self.law.shape_names else []
        theta = self.width + np.flatnonzero(self.terms.on_diagonal) if self.terms else np.arange(0)
        return np.array([*shapes, *theta], np.intp)

    def coordinates_of(self, parameters: Floats) -> Floats:
        return solve_scaled(np.hstack([self.transform, self.moves]), parameters[:, None])[: self.width, 0]

    def peak_from(self, start: Floats, free: Floats | None = None) -> Peak:
        """`free` (d, k) are the only axes to move along."""
        start, roots = start.copy(), self.signed_roots
        start[roots] = np.where(np.abs(start[roots]) < _OFF_ZERO / 10, _OFF_ZERO, start[roots])
        free = np.eye(len(start)) if free is None else free
        return climb(self.surface, approach(self.surface, start, free) if self.terms else start, free, self.reach)

    def flat_axes(self, peak: Peak) -> tuple[Floats, Floats]:
        """Orthonormal columns (c, ·): those along which the peak is flat, and the others."""
        values, axes = np.linalg.eigh(peak.information[: self.width, : self.width])
        flat = are_flat(values, self.surface)
        return axes[:, flat], axes[:, ~flat]

    def is_inside(self, peak: Peak) -> bool:
        return peak.converged and not self.flat_axes(peak)[0].size

    def cold_peaks(self) -> list[Peak]:
        if not (self.fixed and self.terms):
            return list(map(self.peak_from, self.starts))
        plain, theta = highest(self.fixed.cold_peaks()), _FIRST_THETA * self.terms.on_diagonal
        firsts = [plain.point] * self.fixed.is_inside(plain)
        is_small = len(self.surface.y) <= _SMALL
        if len(self.starts) > 1 or not firsts:
            firsts += self.starts[: 1 + (not firsts) if is_small or not firsts else 0]
        thetas = self.terms.starts(3)[2:] if is_small and self.terms.count > 1 else []
        starts = [*(np.append(first, theta) for first in firsts), *(np.append(firsts[0], each) for each in thetas)]
        peaks: list[Peak] = []
        for start in starts:
            point = approach(self.surface, start, free := np.eye(len(start)))
            if not any(peak.converged and abs(peak.value - self.surface.at(point).value) < DISTINCT for peak in peaks):
                peaks.append(climb(self.surface, point, free, self.reach))
        return peaks


def _spread_out(rows: Floats, places: Integers, count: int) -> Floats:
    whole = np.zeros((count, rows.shape[1]))
    whole[places] = rows
    return whole


def _reach(columns: Floats) -> Floats:
    return np.abs(columns).max(axis=0)


def problem_of_rows(
    law: ResponseLaw, y: Floats, predictors: tuple[LinearPredictor, ...], shape_places: Integers
) -> Maximization:
    weights = predictors[0].regressors.weights
    law, count = (
        law.for_rows(y, weights),
        1 + max(max(each.places.max(initial=0) for each in predictors), *shape_places, 0),
    )
    scaled: list[ScaledColumns] = []
    transforms, moves = [], []
    for each, unit in zip(predictors, [law.unit] + [1.0] * (len(predictors) - 1), strict=True):
        one = scaled_columns(each.regressors)
        placing = np.eye(count)[:, each.places] * unit
        if law.has_thresholds:  # a rise of the intercept is a fall of them all
            placing = np.column_stack([-np.isin(np.arange(count), shape_places).astype(float), placing])
            one = one._replace(columns=one.columns[:, 1:], transform=one.transform[:, 1:])
        scaled.append(one._replace(columns=one.columns * unit, weights=one.weights / unit**2))
        transforms.append(placing @ one.transform)
        moves.append(placing @ one.moves)
    shapes, shape_moves = (_spread_out(each, shape_places, count) for each in law.shape_map())
    offsets = [each.offset for each in predictors]
    surface = IndependentRows(law, y, weights, [one.columns for one in scaled], offsets, shapes.shape[1])
    if len(y) * (len(predictors) if law.is_categorical else 1) <= surface.size:
        raise NoEstimateError(
            f"There are too few rows: {counted(len(y), 'row')} for {counted(count, 'parameter')}.", Failure.TOO_LITTLE
        )
    starts = []
    for guesses, first_shapes in law.starts(y, weights):
        each_part = zip(scaled, guesses, offsets, strict=True)
        coordinates = [(one.weights * (guess - offset)) @ one.columns for one, guess, offset in each_part]
        starts.append(np.concatenate([*coordinates, first_shapes + law.has_thresholds * offsets[0].mean()]))
    reach = [
        _reach(scaled[0].columns) / law.unit,
        *(_reach(one.columns) for one in scaled[1:]),
        np.ones(shapes.shape[1]),
    ]
    return Maximization(
        surface, law, np.hstack([*transforms, shapes]), np.hstack([*moves, shape_moves]), np.concatenate(reach), starts
    )


def with_random_effects(fixed: Maximization, terms: RandomTerms, layout: Layout) -> Maximization:
    from cookscale.models.likelihood.surfaces.laplace import LaplaceSurface

    assert isinstance(fixed.surface, IndependentRows)
    surface, reach = LaplaceSurface(fixed.surface, terms, layout), np.append(fixed.reach, np.ones(terms.count))
    return replace(fixed, surface=surface, reach=reach, fixed=fixed, terms=terms)


def problem_of_strata(y: Floats, predictor: LinearPredictor, strata: Integers) -> Maximization:
    regressors, strata = predictor.regressors, np.unique(strata, return_inverse=True)[1]
    members, cases = Sets.of_codes(strata), np.bincount(strata, y)
    # Differences from the first row come first, so that what is constant within strata is exactly zero.
    within = regressors.matrix - regressors.matrix[members.rows[members.starts[:-1]]][strata]
    within -= (sum_by(strata, len(members), within) / members.sizes[:, None])[strata]
    within *= ((cases > 0) & (cases < members.sizes))[strata, None]
    one = scaled_columns(regressors, within)
    if not one.columns.size:
        raise DataError(
            "There is nothing to estimate: no stratum has both a case and a control that differ in "
            f"{listing(regressors.names, joint='or')}."
        )
    surface = ConditionalSurface(y, regressors.weights, one.columns, predictor.offset, strata)
    return Maximization(surface, None, one.transform, one.moves, _reach(one.columns), [np.zeros(surface.size)])

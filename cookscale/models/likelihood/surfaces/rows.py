"""The log-likelihood of independent rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, combinations_with_replacement, pairwise
from typing import Self

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.limits import require_memory
from cookscale.models.likelihood.laws.base import ResponseLaw
from cookscale.models.likelihood.surfaces.base import Expected, Slopes, Surface
from cookscale.numerics.jets import Jet
from cookscale.numerics.segments import Sets


def times(columns: Floats, coordinates: Floats) -> Floats:
    """For coordinates (k,), or each row's own (k, n)."""
    return columns @ coordinates if coordinates.ndim == 1 else np.einsum("nk,kn->n", columns, coordinates)


@dataclass(frozen=True, eq=False)
class IndependentRows(Surface):
    law: ResponseLaw
    y: Floats
    weights: Floats
    columns: list[Floats]  # (n, k) for each predictor
    offsets: list[Floats]
    shape_count: int

    @cached_property
    def places(self) -> list[slice]:
        """Of each predictor's coordinates, and then of the shapes."""
        widths = [*(columns.shape[1] for columns in self.columns), self.shape_count]
        return [slice(*ends) for ends in pairwise(accumulate(widths, initial=0))]

    @property
    def size(self) -> int:  # type: ignore[override]
        return int(self.places[-1].stop)

    @cached_property
    def _shapes_used(self) -> list[Integers | int]:
        return self.law.shapes_used(self.y)

    @cached_property
    def _designs(self) -> list[tuple[slice, Floats]]:
        """For each variable of the density, its places and its columns."""
        picks = [np.eye(self.shape_count)[np.broadcast_to(used, len(self.y))] for used in self._shapes_used]
        return [*zip(self.places, self.columns, strict=False), *((self.places[-1], pick) for pick in picks)]

    def predictors(self, point: Floats) -> list[Floats]:
        each = zip(self.columns, self.offsets, self.places, strict=False)
        return [offset + times(columns, point[places]) for columns, offset, places in each]

    def variables(self, point: Floats) -> list[Floats]:
        shapes, rows = point[self.places[-1]], () if point.ndim == 1 else (np.arange(len(self.y)),)
        return self.predictors(point) + [shapes[(used, *rows)] for used in self._shapes_used]

    def density(self, variables: list[Floats]) -> Jet:
        return self.law.log_density(self.y, Jet.of_variables(variables))

    def slopes(self, value: float, scores: list[Floats]) -> Slopes:
        """From the unweighted scores for each variable."""
        parts = [(*design, self.weights * score) for design, score in zip(self._designs, scores, strict=True)]
        return Slopes(value, self.size, parts)

    def at(self, point: Floats) -> Slopes:
        density = self.density(self.variables(point))
        return self.slopes(float(self.weights @ density.value), [density.d(k) for k in range(len(self._designs))])

    def information(self, point: Floats) -> Floats:
        density, information = self.density(self.variables(point)), np.zeros((self.size, self.size))
        for (j, (these, left)), (k, (those, right)) in combinations_with_replacement(enumerate(self._designs), 2):
            block = (left.T * (self.weights * density.d(j, k))) @ right
            information[these, those] -= block
            if j != k:
                information[those, these] -= block.T
        return information

    rough_information = information

    def copies(self, sets: Sets) -> Self:
        rows = sets.rows
        columns, offsets = [each[rows] for each in self.columns], [each[rows] for each in self.offsets]
        return replace(self, y=self.y[rows], weights=self.weights[rows], columns=columns, offsets=offsets)

    def shifted(self, by: Floats) -> Self:
        """With this added to the first predictor."""
        return replace(self, offsets=[self.offsets[0] + by, *self.offsets[1:]])

    def redrawn(self, point: Floats, rng: np.random.Generator) -> Self:
        return replace(self, y=self.law.draw(rng, self.predictors(point), point[self.places[-1]]))

    def fourth_moments(self, point: Floats, moves: Floats) -> Floats:
        total, moments = np.zeros((2, len(self.y)))
        for y, width in self.law.outcomes(self.predictors(point), point[self.places[-1]]):
            other = replace(self, y=y)
            chance = np.nan_to_num(np.exp(other.density(other.variables(point)).value), posinf=0) * width
            total += chance
            moments += np.nan_to_num(chance * ((other.at(point).rows @ moves) ** 2).sum(axis=1) ** 2, posinf=0)
        return moments / np.where(total > 0, total, np.inf)

    def expected(self, point: Floats) -> Expected:
        return self.expected_lines(point)[0]

    def expected_lines(self, point: Floats) -> tuple[Expected, Floats]:
        """Also what each line (n, m) would be for a column of ones in the first predictor."""
        count, total, modal = len(self._designs), np.zeros(len(self.y)), np.zeros(len(self.y))
        line_count = self.shape_count + 1 if self.law.has_thresholds else count
        require_memory(3.0 * len(self.y) * line_count * self.size, f"Deletion in a model of {self.size:,} parameters")
        each: list[tuple[IndependentRows, Floats]] = []
        moments = np.zeros((count, count, len(self.y)))
        for y, width in self.law.outcomes(self.predictors(point), point[self.places[-1]]):
            other = replace(self, y=y)
            density = other.density(other.variables(point))
            chance = np.nan_to_num(np.exp(density.value), posinf=0)
            total, modal = total + chance * width, np.maximum(modal, chance)
            scores = np.nan_to_num([np.sqrt(chance * width) * density.d(k) for k in range(count)], posinf=0, neginf=0)
            if self.law.has_thresholds:  # each outcome has columns of its own
                each.append((other, scores))
            else:
                moments += scores * scores[:, None]
        if not each:
            values, vectors = np.linalg.eigh(moments.T)
            each = [(self, scores) for scores in (vectors * np.sqrt(values.clip(min=0))[:, None]).T]
        factor = 1 / np.sqrt(self.weights * np.where(total > 0, total, np.inf))
        slopes = [other.slopes(0.0, list(scores * factor)) for other, scores in each]
        leads = np.column_stack([one.lead for one in slopes])
        lines = np.stack([one.rows for one in slopes], axis=1)
        return Expected(lines, (leads**2).sum(axis=1), modal if self.law.is_discrete else None), leads

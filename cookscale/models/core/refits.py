"""What is kept of the fits without each of many sets."""

from dataclasses import dataclass, field

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers, Texts
from cookscale.models.core.contributions import unaffected
from cookscale.numerics.segments import Sets


@dataclass
class Refits:
    """The fits without each of S sets, in the full fit's standard coordinates.

    `scale`, `variances`, `df`, `log_volume` and `deviations` are filled only if targets (p, k) were given.
    """

    sets: Sets
    change: Floats  # (S, p, r): with minus without; arbitrary along axes that are lost
    failure: Texts  # (S,): the `Failure` that left no estimate, or ""
    scale: Floats  # (S, r): the residual scale without, over the scale with
    variances: Floats  # (S, k): of the targets, before `scale`
    df: Floats  # (S, k): of their tests; infinite for z
    log_volume: Floats  # (S,): log det of the covariance without, before `scale`
    deviations: dict[str, Floats] = field(default_factory=dict)  # standard deviations, by name
    # For the sets that were worked out from the other rows, the coefficients (p, r) without them. Where a change is
    # huge, these have the digits that the full estimates minus that change have lost.
    estimates: dict[int, Floats] = field(default_factory=dict)
    # For the sets without which the fit has fewer coefficients, the changes (p, a) that the other rows cannot feel
    unknown_moves: dict[int, Floats] = field(default_factory=dict)
    lists_all_moves: bool = False  # otherwise only `Fit.contributions` can rule out that a set loses a coefficient
    held: bool = False  # whether the changes are those of `Fit.contributions`, and not of real refits
    # (S, d, k), where `df` is Satterthwaite's: how each target's log variance moves with d independent errors of the
    # variance parameters, such that the squares add up to 1 / df. NaN for a set that was refitted afresh.
    variance_slopes: Floats | None = None
    # Of a fit with copies, if they are at hand: each copy's own refits, for the sets that have rows in it.
    of_copies: list["Refits"] = field(default_factory=list)

    @staticmethod
    def empty(sets: Sets, shape: tuple[int, ...], targets: Floats | None) -> "Refits":
        """`shape` is (p, r)."""
        count = len(sets)
        rows, k = (0, 0) if targets is None else (count, targets.shape[1])
        return Refits(
            sets,
            change=np.full((count, *shape), np.nan),
            failure=np.full(count, "", dtype=object),
            scale=np.ones((rows, shape[1])),
            variances=np.full((rows, k), np.nan),
            df=np.full((rows, k), np.inf),
            log_volume=np.full(rows, np.nan),
        )

    @property
    def has_errors(self) -> bool:
        """Whether targets were given."""
        return len(self.scale) > 0

    def lost(self, combinations: Floats) -> dict[int, Booleans]:
        """For the sets whose refits have left some of these (p, j) without an estimate, which ones."""
        each = {i: ~unaffected(combinations, moves) for i, moves in self.unknown_moves.items()}
        return {i: gone for i, gone in each.items() if gone.any()}

    def repeated(self, sets: Sets, sources: Integers) -> "Refits":
        """For `sets`, each of which leaves the same data as the one of these that `sources` names."""
        lines = sources if self.has_errors else sources[:0]
        return Refits(
            sets,
            self.change[sources],
            self.failure[sources],
            self.scale[lines],
            self.variances[lines],
            self.df[lines],
            self.log_volume[lines],
            deviations={name: values[lines] for name, values in self.deviations.items()},
            estimates={i: self.estimates[k] for i, k in enumerate(sources.tolist()) if k in self.estimates},
            unknown_moves={i: self.unknown_moves[k] for i, k in enumerate(sources.tolist()) if k in self.unknown_moves},
        )

    def put(self, index: Integers, part: "Refits") -> None:
        """Take the results for the sets `index` from `part`, which is of those sets alone."""
        self.change[index], self.failure[index], self.of_copies = part.change, part.failure, []
        self.estimates |= {int(index[i]): estimates for i, estimates in part.estimates.items()}
        self.unknown_moves |= {int(index[i]): moves for i, moves in part.unknown_moves.items()}
        if self.has_errors:
            self.scale[index], self.variances[index] = part.scale, part.variances
            self.df[index], self.log_volume[index] = part.df, part.log_volume
            if self.variance_slopes is None and part.variance_slopes is not None:
                self.variance_slopes = np.full((len(self.sets), *part.variance_slopes.shape[1:]), np.nan)
            if self.variance_slopes is not None:
                self.variance_slopes[index] = np.nan if part.variance_slopes is None else part.variance_slopes
            for name in {**self.deviations, **part.deviations}:
                column = self.deviations.setdefault(name, np.full(len(self.sets), np.nan))
                column[index] = part.deviations.get(name, np.nan)

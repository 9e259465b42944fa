"""One search: the sets' contributions, and the coefficient on which they are compared."""

from dataclasses import dataclass
from functools import cached_property

from cookscale.arrays import Booleans, Floats
from cookscale.influence.outliers.pseudo_rows import PseudoRows

FEWEST_SETS = 4
_FEWEST_DF = 2
_LARGEST_PART_ASIDE = 1 / 3


@dataclass(frozen=True)
class Question:
    pseudo_rows: PseudoRows
    direction: Floats | None  # (q, 1); None for single rows, which are compared on their residuals
    counted: Booleans  # (S,): the sets with a bearing on it; the others stay in every core
    # (S,) each: the measures of a group's weight that the spread of z may grow with. Rows have none.
    weights: tuple[Floats, ...] = ()

    @cached_property
    def count(self) -> int:
        """n."""
        return int(self.counted.sum())

    @cached_property
    def used_df(self) -> float:
        """u: the degrees of freedom that the fit takes from the sets, which is p for rows."""
        return float(self.pseudo_rows.leverage @ self.counted)

    @property
    def has_enough_sets(self) -> bool:
        return self.count >= FEWEST_SETS and self.count - self.used_df >= _FEWEST_DF - 1e-9

    @property
    def most_aside(self) -> int:
        """K: the core keeps two thirds of the sets, and over half of their degrees of freedom."""
        return max(1, int(min(self.count * _LARGEST_PART_ASIDE, (self.count - self.used_df) / 2 - 1) + 1e-9))

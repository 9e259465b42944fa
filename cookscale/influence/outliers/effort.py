"""How much searching is affordable. Sizes decide that, never the clock, so that results repeat."""

from dataclasses import dataclass, replace
from enum import Enum

from cookscale.models.core.capabilities import KnowsItsCost, uncut_row_count
from cookscale.models.core.fit import Fit

# Costs are counted in multiplications, with the interpreter's overhead converted at about 3e9 a second.
_START_UP = 3e9
_READING_A_ROW = 3_000
_PASSES_OF_A_FIT = 6  # over the rows, at p² each
_OVERHEAD_OF_A_COMPARISON = 1e6
_OVERHEAD_OF_A_LINE = 50

_SMALL_DATA, _SLOW_FIT = 20_000, 1.0  # rows, and seconds
_FEW_SETS = 1_000  # with more, a core seldom repeats, and the last trimmings change next to nothing
_LIGHT_SETS = 500  # for each direction: among so many, no set or batch moves the core's fit
FEWEST_DRAWS = 20


class Budget(Enum):
    """What a search may cost, as a multiple of reading the data, fitting the model and running `cscd`."""

    BRIEF = 0.7  # for the closing lines of another command
    THOROUGH = 1.8

    def refits(self, fit: Fit) -> int:
        """How many times the model may be fitted afresh. A thorough search's rounds go on beyond that."""
        small, large = (4, 1) if self is Budget.BRIEF else (16, 4)
        is_slow = isinstance(fit, KnowsItsCost) and fit.seconds().search > _SLOW_FIT
        return large if is_slow or uncut_row_count(fit) > _SMALL_DATA else small

    def draws(self, rows: int) -> int:
        """How many responses may be simulated."""
        return max(FEWEST_DRAWS, (400_000 if self is Budget.BRIEF else 10_000_000) // rows)


@dataclass(frozen=True)
class Effort:
    searches: int  # how many coefficients are searched; the others' sets are only tested one at a time
    starts: int = 20  # random cores
    sample: int = 300  # the most sets that the random cores are tried on
    trimmings: int = 10
    batches: int = 50  # the most in which the outsiders return
    single_steps: int = 3  # the last outsiders return one at a time
    is_cut_short: bool = False


def effort_for(budget: Budget, *, rows: int, rank: int, sets: int, lines: int, shared: int, searches: int) -> Effort:
    """`rank` is p, `shared` is q, and `lines` is m."""
    allowance = budget.value * (_START_UP + rows * (_READING_A_ROW + _PASSES_OF_A_FIT * rank**2))
    full = Effort(searches, sample=max(300, 5 * shared), trimmings=10 if sets <= _FEW_SETS else 2)
    are_light = sets > _LIGHT_SETS * shared
    for_a_line = _OVERHEAD_OF_A_LINE * (2 if are_light else 1 + lines / sets) + shared**2 / (3 if are_light else 1)
    comparison = _OVERHEAD_OF_A_COMPARISON + lines * for_a_line + shared**3
    starting = 9 * full.starts * (lines * min(1, full.sample / sets) * (_OVERHEAD_OF_A_LINE + shared**2) + shared**3)
    usual_comparisons = 16 if sets <= _FEW_SETS else 8
    if searches * (starting + usual_comparisons * comparison) <= allowance:
        return full
    # First give up the small steps, then the random starts, and then all but the most promising coefficients.
    lean = replace(full, trimmings=1, batches=1, single_steps=0)
    cost = 4 * comparison
    if cost + starting <= allowance / min(searches, 3):
        cost += starting
    else:
        lean = replace(lean, starts=0)
    affordable = min(searches, max(1, int(allowance // cost)))
    return replace(lean, searches=affordable, is_cut_short=not (are_light and lean.starts and affordable == searches))

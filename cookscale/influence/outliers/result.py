"""What the search for sets that stand apart finds."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum, auto

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics import special


class Reason(StrEnum):
    """Why the search was not done in full."""

    # Not done
    OVERLAPPING_SETS = auto()
    BINARY_ROWS = auto()
    TOO_FEW_SETS = auto()
    NO_SHARED_COEFFICIENT = auto()  # each measured coefficient depends on one set alone
    MANY_EFFECTS = auto()
    # A screen
    LARGE_MODEL = auto()  # fewer starts, steps or coefficients: sets that hide one another may be missed
    UNCONFIRMED = auto()  # some sets could not be judged, for want of a refit without the most extreme


class Remark(IntEnum):
    NONE = 0
    NO_BEARING = auto()  # on any coefficient that could be searched
    INDISPENSABLE = auto()  # the sets that remain cannot estimate the coefficients without it
    EXTREME_VALUE = auto()  # it swamps the others' information on a coefficient, so they were judged without it
    WITHIN_THE_MODEL = auto()  # it is far from the others, but the fitted distribution gives such sets by chance
    OVERSHADOWED = auto()  # it may only echo a more extreme set, and there was no refit without that


FOR_EACH_SET = ("term", "statistic", "df", "tests", "p_adjusted", "flagged", "note", "simulated_cutoff")


@dataclass
class Apart:
    """For S sets and J measured terms. With several responses the terms are those of one response after another."""

    reason: Reason | None  # None after a full search
    searched: Booleans  # (J,)
    term: Integers  # (S,): on which the set is most extreme, or −1
    statistic: Floats  # (S,): there, against the sets that do not stand apart; NaN if it cannot be judged
    df: Floats
    tests: Floats  # (S,): the number of tests that Bonferroni's adjustment allowed for
    p_adjusted: Floats
    flagged: Booleans
    note: Integers  # (S,): a `Remark`
    simulated_cutoff: Floats  # (S,): outside Gaussian models, if any set came to that test; else 0
    core_fit: Subfit | None = None  # the fit without the flagged sets, if the search happened to make it

    @staticmethod
    def blank(sets: int, terms: int, reason: Reason | None = None) -> "Apart":
        """No set is judged: yet, or for this reason."""
        statistic, df, tests, p_adjusted = np.full((4, sets), np.nan)
        term, flagged, note = np.full(sets, -1), np.zeros(sets, bool), np.zeros(sets, np.int8)
        searched, simulated = np.zeros(terms, bool), np.zeros(sets)
        return Apart(reason, searched, term, statistic, df, tests, p_adjusted, flagged, note, simulated)

    def cutoffs(self, alpha: float) -> Floats:
        """The statistic that each set needs to stand apart if it is the only one. Several need somewhat more."""
        # Quantiles are slow, so each is found once, for its degrees of freedom to a tenth.
        cases, place = np.unique(np.nan_to_num(np.round(self.df, 1) + 1j * self.tests), return_inverse=True)
        with np.errstate(divide="ignore"):
            return np.maximum(-special.stdtrit(cases.real, alpha / (2 * cases.imag))[place], self.simulated_cutoff)

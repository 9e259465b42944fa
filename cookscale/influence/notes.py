"""The texts of the `note` column, which say why a cell is empty or how to read it."""

from enum import StrEnum

from cookscale.arrays import Booleans, Texts

SEPARATOR = "; "


class Note(StrEnum):
    """A text with {fields} is completed by `format`."""

    # Distances
    NO_BEARING = "it has no bearing on what is measured"
    NOT_ESTIMABLE = "without it {names} cannot be estimated"
    NO_OTHER_SETS = "prob_c needs other sets to compare with"
    NOT_REFITTED = "cd_refit needs --exact in data this large"
    APART_NOT_SOUGHT = "in large data apart needs --flagged"
    APART_NOT_JUDGED = "apart could not be judged: {reason}"

    # Null laws
    NO_RANDOM_SET = "no random set of its size leaves an estimate"
    THROUGH_A_VARIANCE = "it acts only through a variance, so only the bootstrap can test it"
    CANNOT_VARY = "its distance cannot vary under the model"
    TOO_DISCRETE = "{column} needs a less discrete response"
    FEW_AS_LARGE = "under five groups are this large, so scd is close to cscd"
    HEAVY_IS_FOR_MEANS = "p_heavy is for the coefficients"
    HEAVY_IS_GAUSSIAN = "p_heavy is for Gaussian models"

    # The classical diagnostics, and Kim's axes
    NO_RESIDUAL_VARIATION = "no residual variation is left without it"
    FOR_SINGLE_ROWS = "student_resid and dffits are for single rows"
    FOR_ONE_RESPONSE = "student_resid, dffits and covratio are for one response"
    UNMEASURED_NOT_ESTIMABLE = "without it an unmeasured coefficient has no estimate"
    NO_DIRECTION = "deleting it changes nothing, so the change has no direction"

    # Estimates with and without a set
    NO_STANDARD_ERROR = "no residual variation is left without the set"
    SANDWICH_VANISHES = "its robust standard error would be zero"
    NO_RESTRICTED_FIT = "there is no likelihood ratio, since the model under the hypothesis has no fit"
    NO_SANDWICH = "too little is left without the set for a robust standard error"

    # The Lawley-Hotelling trace
    TOO_FEW_FOR_COVARIANCE = "too few rows are left to estimate the errors' covariance"
    OTHERS_FIT_PERFECTLY = "the other rows are fitted perfectly"
    HOTELLING_LAW = "the law is Hotelling's exact one, not an F"
    SIMULATED_P_VALUE = "the p-value is approximate, by simulation"
    MCKEON_P_VALUE = "the p-value is approximate, by McKeon's F"


def add_note(notes: Texts, where: Booleans, note: str) -> None:
    """Append `note` to the chosen cells, in place. They hold plain text."""
    joined = where & (notes != "")
    notes[joined] += f"{SEPARATOR}{note}"
    notes[where & ~joined] = str(note)

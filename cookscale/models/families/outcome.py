"""Read a response as a family needs it."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers, take_rows
from cookscale.data import Table
from cookscale.errors import DataError, UsageError, counted, listing
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.families import Family
from cookscale.models.families.binomial import log_ways
from cookscale.models.families.quasi import has_whole_counts


@dataclass(frozen=True)
class Outcome:
    """A generalized model's response, with its family."""

    y: Floats
    prior: Floats
    offset: Floats
    family: Family
    name: str
    constants: Floats  # what R adds to each row's log-likelihood beyond the family's own

    def take(self, rows: Integers) -> "Outcome":
        return take_rows(self, rows)

    @property
    def binary_rows(self) -> Booleans:
        return self.family.single_trials(self.prior)


def refuse_values(wrong: Booleans, values: Floats, design: Design, table: Table, need: str) -> None:
    if wrong.any():
        first = int(wrong.argmax())
        raise DataError(
            f"{need}, but {design.response.label} is {values[first]:g} at {table.place(int(design.rows[first]))}"
            + (f" and out of range in {counted(int(wrong.sum()) - 1, 'other row')}." if wrong.sum() > 1 else ".")
        )


def require_numbers(design: Design, family: Family) -> None:
    response = design.response
    if response.levels is not None and response.is_text:
        advice = " For a yes/no outcome use --family binomial." if len(response.levels) == 2 else ""
        if len(response.levels) > 2 or response.is_ordered:
            advice += (
                " For ordered categories use --family ordinal"
                + ", and for others --family multinomial" * (not response.is_ordered)
                + "."
            )
        if response.has_codes:
            advice += f" For the codes behind these labels, write as.numeric({response.label})."
        raise DataError(
            f"The response {response.label} holds text ({listing(response.levels, 4)}), "
            f"and the {family.name} family needs numbers.{advice}"
        )


def gaussian_response(design: Design, family: Family) -> tuple[Floats, Floats]:
    """The responses (n, r) less any offset, and the rows' weights."""
    require_numbers(design, family)
    values = design.response.values
    weights = np.ones(len(design.rows)) if design.weights is None else design.weights
    return values if design.offset is None else values - design.offset[:, None], weights


def _binomial(design: Design, table: Table, prior: Floats) -> tuple[Floats, Floats]:
    response = design.response
    values = response.values
    if values.shape[1] == 2:
        refuse_values(
            values.min(axis=1) < 0, values.min(axis=1), design, table, "Successes and failures cannot be negative"
        )
        return values[:, 0] / values.sum(axis=1), prior * values.sum(axis=1)
    if response.levels is not None and len(response.levels) != 2:
        raise DataError(
            f"A binomial response needs two values, but {response.label} has {len(response.levels)}: "
            f"{listing(response.levels)}. Name the event, as in I({response.label} == '{response.levels[-1]}')"
            + ", or use --family ordinal or multinomial" * (len(response.levels) > 2)
            + "."
        )
    if len(codes := np.unique(values)) == 2 and (codes[0] < 0 or codes[1] > 1):
        raise DataError(
            f"A binomial response is 0 or 1, but {response.label} is {codes[0]:g} or {codes[1]:g}. "
            f"Name the event, as in I({response.label} == {codes[1]:g})."
        )
    need = "A binomial response is 0 or 1, two words, a proportion or cbind(successes, failures)"
    refuse_values((values[:, 0] < 0) | (values[:, 0] > 1), values[:, 0], design, table, need)
    return values[:, 0], prior


def outcome_of(design: Design, table: Table, family: Family, messages: Messages) -> Outcome:
    response, n = design.response, len(design.rows)
    prior = np.ones(n) if design.weights is None else design.weights
    if response.values.shape[1] > (2 if family.is_binomial else 1):
        raise UsageError(
            "cbind() is successes and failures under a binomial family, or several responses in a linear model. "
            f"The {family.name} family with the {family.link.name} link cannot take {response.label}."
        )
    y = response.values[:, 0]
    if family.is_binomial:
        y, prior = _binomial(design, table, prior)
        if response.levels is not None and response.is_text:
            messages.notice(f"The event is {response.label} = {response.levels[1]}, against {response.levels[0]}.")
    else:
        require_numbers(design, family)
        if family.discrete:
            refuse_values(y < 0, y, design, table, f"The {family.name} family needs counts")
        elif family.lowest == 0:
            refuse_values(y <= 0, y, design, table, f"The {family.name} family needs values above zero")
    constants = np.zeros(n)
    if response.values.shape[1] == 2 and design.weights is not None:  # a weight repeats a row, not its trials
        constants = design.weights * log_ways(y, prior / design.weights) - log_ways(y, prior)
    offset = np.zeros(n) if design.offset is None else design.offset
    return Outcome(y, prior, offset, family, response.label, constants)


def warn_of_fractions(outcome: Outcome, messages: Messages) -> None:
    """Warn if a family for counts is given something else."""
    y, prior, family = outcome.y, outcome.prior, outcome.family
    if family.discrete and not family.scale_estimated and not has_whole_counts(family, y, prior):
        messages.warn(
            f"The counts of {outcome.name} are not whole numbers, which the {family.name} law assumes. "
            + ("Give the number of trials as --weights, or use" if family.is_binomial else "Consider")
            + " a quasi family."
            + " For a survey's weights use --sampling-weights." * bool((prior % 1).any())
        )

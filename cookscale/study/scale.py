"""The scale on which estimates are reported: the model's own, or under `--exponentiate` that of ratios.

Everything is computed on the model's scale, and converted only as it is shown or written.
"""

import re
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from cookscale.errors import UsageError
from cookscale.formula import Response
from cookscale.models.core.parameters import Parameters, Role
from cookscale.models.core.specification import Specification

ESTIMATE_COLUMNS = [name + which for name in ("estimate", "conf_low", "conf_high") for which in ("", "_without")]
ESTIMATE_COLUMNS += ["min_estimate", "max_estimate", "estimate_without_apart"]
_INNERMOST_BRACKETS = re.compile(r"\([^()]*\)")


class Ratio(StrEnum):
    """What the exponential of a coefficient is."""

    ODDS = "odds ratio"
    RISK = "risk ratio"
    RATE = "rate ratio"
    HAZARD = "hazard ratio"
    MEAN = "mean ratio"
    GEOMETRIC_MEAN = "geometric mean ratio"
    RELATIVE_RISK = "relative risk ratio"
    TIME = "time ratio"
    OF_EFFECTS = "ratio"  # in a meta-analysis, if the effects are logarithms; or of several kinds


@dataclass(frozen=True)
class Scale:
    ratio: Ratio | None = None  # None unless the coefficients are logarithms of ratios
    exponentiated: bool = False
    exceptions: dict[str, Ratio | None] = field(default_factory=dict)  # parameters that are other ratios, or none

    def of(self, term: object) -> "Scale":
        """For one quantity."""
        ratio = self.exceptions.get(str(term), self.ratio)
        return Scale(ratio, self.exponentiated and ratio is not None)

    def for_parameters(self, parameters: Parameters, zero_count: int) -> "Scale":
        """Thresholds are no ratios. The last `zero_count` coefficients are for the odds of a zero."""
        if not (zero_count and self.ratio):
            return replace(self, exceptions={parameters.names[j]: None for j in parameters.with_role(Role.THRESHOLD)})
        odds: dict[str, Ratio | None] = {parameters.names[j]: Ratio.ODDS for j in parameters.listed[-zero_count:]}
        rates: dict[str, Ratio | None] = dict.fromkeys(parameters.names, self.ratio)
        return Scale(Ratio.OF_EFFECTS, self.exponentiated, rates | odds)

    @property
    def thresholds(self) -> list[str]:
        return [name for name, ratio in self.exceptions.items() if ratio is None]

    @property
    def name(self) -> str:
        """What a reported estimate is called."""
        return self.ratio.value if self.ratio and self.exponentiated else "estimate"

    def reported(self, values: Any) -> Any:
        """Estimates or limits, given on the model's scale. None stays None."""
        if not self.exponentiated or values is None:
            return values
        with np.errstate(over="ignore"):
            return np.exp(values)

    def reported_table(self, table: pd.DataFrame) -> pd.DataFrame:
        if not self.exponentiated:
            return table
        stays = table["term"].isin(self.thresholds) if "term" in table else False
        columns = {name: table[name].astype(float) for name in ESTIMATE_COLUMNS if name in table}
        return table.assign(**{name: np.where(stays, each, self.reported(each)) for name, each in columns.items()})

    def reported_facts(self, facts: Any) -> Any:
        """Lists and dictionaries, with the estimates and limits at any depth converted."""
        if not self.exponentiated or not isinstance(facts, dict | list):
            return facts
        if isinstance(facts, list):
            return list(map(self.reported_facts, facts))
        return {
            key: float(self.of(facts.get("term")).reported(value))
            if key in ESTIMATE_COLUMNS and value is not None
            else self.reported_facts(value)
            for key, value in facts.items()
        }


def scale_of(specification: Specification, response: Response, exponentiate: bool) -> Scale:
    ratio = _ratio(specification, response)
    if exponentiate and ratio is None:
        link = specification.family.link.name
        found = f"the identity link and the response {response.label}" if link == "identity" else f"the {link} link"
        if specification.own_likelihood:
            raise UsageError(f"--exponentiate gives no ratio for {specification.own_likelihood} with the {link} link.")
        raise UsageError(
            f"--exponentiate gives no ratio with {found}. It needs a logit, log or cloglog link, "
            "a Cox model, a meta-analysis, or a response such as log(y)."
        )
    return Scale(ratio, exponentiate)


def _ratio(specification: Specification, response: Response) -> Ratio | None:
    family, link = specification.family, specification.family.link.name
    if specification.own_likelihood and not (specification.zero_option or specification.as_glmmtmb):
        odds = Ratio.RELATIVE_RISK if specification.has_unordered_categories else Ratio.ODDS
        return {"logit": odds, "log": Ratio.TIME}.get(link)
    if specification.survival or link == "cloglog":
        return Ratio.HAZARD
    if link == "logit":
        return Ratio.ODDS
    if link == "log":
        return Ratio.RISK if family.is_binomial else Ratio.RATE if family.discrete else Ratio.MEAN
    if link != "identity":
        return None
    if specification.known_variance:
        return Ratio.OF_EFFECTS
    return Ratio.GEOMETRIC_MEAN if all(map(_is_logarithm, response.names)) else None


def _is_logarithm(text: str) -> bool:
    """One call of log, with no base: not `log(y, 10)`, nor `log(a) / log(b)`."""
    if not (text.startswith("log(") and text.endswith(")")):
        return False
    argument, replaced = text[4:-1], 1
    while replaced:
        argument, replaced = _INNERMOST_BRACKETS.subn("", argument)
    return not set(argument) & set("(),")

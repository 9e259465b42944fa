"""The fitted model, the sets and what is measured: what every command works with."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic

import numpy as np
import pandas as pd

from cookscale.arrays import Floats, Integers
from cookscale.data import Table
from cookscale.errors import DataError, listing
from cookscale.formula import Design, Grouping
from cookscale.inference.covariance import Covariance
from cookscale.inference.estimands import Coefficients, Estimand, Target
from cookscale.inference.estimates import Estimates
from cookscale.inference.testing import Inference, refits_for
from cookscale.influence.distance import Distances, distances
from cookscale.influence.refitted import Cost, Refitted, refitted
from cookscale.messages import Messages
from cookscale.models.core.fit import Fit
from cookscale.models.core.parameters import Parameters, Role
from cookscale.models.core.refits import Refits
from cookscale.models.core.specification import Specification
from cookscale.models.deletion.subfits import SharedSubfits
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from cookscale.study.job import AnyRequest, Job
from cookscale.study.preparing.measured import named_estimand, target_of
from cookscale.study.preparing.selection import Selection
from cookscale.study.scale import Scale


@dataclass(frozen=True)
class Study(Generic[AnyRequest]):
    job: Job[AnyRequest]
    specification: Specification
    table: Table
    originals: Integers | None  # under --frequency, the file's row that each row of `table` is a copy of
    design: Design
    groupings: list[Grouping]  # of the random terms, then of the correlation
    row_counts: dict[str, Any]  # read, used and left out
    event: str | None  # the level of a binary response that counts as a success
    fit: Fit
    selection: Selection
    clusters: list[Grouping]  # the ways of --cluster
    covariance: Covariance  # behind every standard error and test
    scale: Scale
    own_unit: Grouping | None = None  # a conditional model's strata, or the subjects that a model from R names
    pooled: Sets | None = None  # where rows were merged, the table's rows behind each row of the design
    infinite: tuple[int, ...] = ()  # the parameters, none of them measured, that separation leaves no finite estimate
    chosen: Estimand | None = None  # what is measured, in place of what the options name
    default_roles: tuple[Role, ...] = (Role.COEFFICIENT,)  # of the parameters that are measured if nothing is named

    @property
    def request(self) -> AnyRequest:
        return self.job.request

    @property
    def messages(self) -> Messages:
        return self.job.messages

    @property
    def workers(self) -> Workers:
        return self.job.workers

    @property
    def parameters(self) -> Parameters:
        return self.fit.model.parameters

    @cached_property
    def _named(self) -> Estimand | None:
        sets = self.selection.sets if self.request.deletes else None
        return self.chosen or named_estimand(self.request, self.design, self.fit.model, self.specification, sets)

    @property
    def narrows(self) -> bool:
        """Whether something was named, in place of every coefficient."""
        return self._named is not None

    @cached_property
    def estimand(self) -> Estimand:
        return self._named or Coefficients.of(self.parameters, self.parameters.with_role(*self.default_roles))

    @cached_property
    def target(self) -> Target:
        return target_of(self.estimand, self.fit, self.design.comparisons)

    @cached_property
    def inference(self) -> Inference:
        return Inference(self.covariance, self.target)

    @cached_property
    def term_of(self) -> dict[str, str]:
        """Each coefficient's term, by its name in `terms`."""
        names = self.parameters.names
        return {
            name: term
            for term, places in self.parameters.terms.items()
            for name in self.terms(tuple(names[j] for j in places))
        }

    @property
    def responses(self) -> tuple[str, ...]:
        response = self.design.response
        return response.names if self.fit.response_count > 1 else (response.label,)

    def terms(self, names: tuple[str, ...]) -> list[str]:
        """Names for one response after another, as in R's vcov."""
        return [f"{r}:{name}" for r in self.responses for name in names] if len(self.responses) > 1 else list(names)

    @property
    def refits(self) -> bool:
        """Whether `--exact` asks for more than the first-order change gives."""
        return self.request.exact and not self.fit.traits.first_order_is_exact

    def distances(self) -> Distances:
        found = distances(self.fit, self.selection.sets, self.target)
        if found.infinite.all():
            which = "this set" if len(found.cd) == 1 else f"any {self.selection.unit}"
            advice = "To measure the other coefficients only, name them with --params"
            if "params" not in self.job.command.options:
                advice += " in cd or cscd"
            if self.design.comparisons and self.target.curved:
                advice = (
                    "A distance is about fixed weights; fit, audit and overturn average over the levels that remain"
                )
            raise DataError(f"Deleting {which} leaves a coefficient without an estimate ({found.notes[0]}). {advice}.")
        return found

    def refit(self, targets: Target | None = None) -> Refits:
        refits = refits_for(
            self.fit, self.selection.sets, targets or self.target, self.workers, errors=bool(targets), warm=False
        )
        return self._with_warnings(refits)

    def without_each(self) -> tuple[Estimates, Floats, Refits]:
        """As `Inference.after`, with refits that say at least why a set has no result."""
        inference, sets = self.inference, self.selection.sets
        if not inference.needs_fresh_fits or len(sets) == 1:
            without, change, refits = inference.without_each(sets, self.workers)
            return without, change, self._with_warnings(refits)
        without, change = inference.one_by_one(sets, self.workers)
        refits = Refits.empty(sets, self.fit.estimates.shape, None)
        if len(gaps := np.flatnonzero(np.isnan(without.estimate).any(axis=1))):
            refits.put(gaps, refits_for(self.fit, sets.take(gaps), self.target, self.workers, errors=False, warm=False))
        return without, change, self._with_warnings(refits)

    def _with_warnings(self, refits: Refits) -> Refits:
        for reason in dict.fromkeys(refits.failure[refits.failure != ""].tolist()):
            labels = self.selection.labels[refits.failure == reason].tolist()
            self.messages.warn(f"No result for {self.selection.unit} {listing(labels)}: {reason}.")
        return refits

    @cached_property
    def fits_without(self) -> SharedSubfits:
        return SharedSubfits(self.fit, self.selection.units)

    @cached_property
    def refit_cost(self) -> Cost:
        return Cost.of(self.fit, len({grouping.name for grouping in self.groupings}))

    @cached_property
    def refitted(self) -> Refitted:
        """The table and the closing lines share them."""
        return self.affordable_refits(tests=True)

    def affordable_refits(self, *, tests: bool) -> Refitted:
        """Those that are made without `--exact`."""
        sets, listed = self.selection.sets, self.selection.listed
        distinct = sets if listed is None else sets.take(np.flatnonzero(listed))
        made = refitted(
            self.fit, distinct, self.target, self.refit_cost, self.workers, has_changes=self.refits, tests=tests
        )
        if listed is None:
            return made
        originals = pd.factorize(self.selection.labels)[0] if self.selection.together else np.cumsum(listed) - 1
        return made.with_copies(sets, originals)

    def listed(self, values: Any) -> Any:
        """Of an array with a line for each set, the lines of the sets that the table lists."""
        return values if self.selection.listed is None else values[self.selection.listed]

    def set_columns(self) -> dict[str, Any]:
        """How a table of the sets opens."""
        return {"set": self.selection.labels, "size": self.selection.sets.sizes}

"""The fitted model, the sets and what is measured: what every command works with."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic

import numpy as np
import pandas as pd

from cookscale.arrays import Integers
from cookscale.data import Table, is_frame
from cookscale.errors import DataError, UsageError, listing
from cookscale.formula import Design, Grouping
from cookscale.inference.covariance import Covariance
from cookscale.inference.estimands import Coefficients, Estimand, Target
from cookscale.inference.testing import Inference, refits_for
from cookscale.influence.distance import Distances, distances
from cookscale.influence.refitted import Cost, Refitted, refitted
from cookscale.messages import Messages
from cookscale.models.core.fit import Fit
from cookscale.models.core.parameters import Parameters, Role
from cookscale.models.core.refits import Refits
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from cookscale.study.description import described_method, described_model
from cookscale.study.findings import Effect, Findings
from cookscale.study.job import AnyRequest, Job
from cookscale.study.measured import named_estimand, target_of
from cookscale.study.scale import Scale
from cookscale.study.selection import Selection
from cookscale.study.shown import shown_name, shown_values
from cookscale.study.standard_errors import allows_errors
from cookscale.study.weak_errors import warn_of_weak_errors


@dataclass(frozen=True)
class Study(Generic[AnyRequest]):
    job: Job[AnyRequest]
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
    pooled: Sets | None = None  # where rows were merged, the table's rows behind each row of the design
    infinite: tuple[int, ...] = ()  # the design's columns that separated the rows which were left out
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
        return self.chosen or named_estimand(self.request, self.design, self.parameters)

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

    def allows_errors(self, cluster: str | None = None, vcov: str | None = None) -> bool:
        """Whether this model and these rows can have the errors that these two options ask for."""
        request = replace(self.request, cluster=(cluster,) if cluster else (), vcov=vcov)
        return allows_errors(request, self.fit, self.table, self.design.rows)

    def distances(self) -> Distances:
        found = distances(self.fit, self.selection.sets, self.target)
        if found.infinite.all():
            which = "this set" if len(found.cd) == 1 else f"any {self.selection.unit}"
            advice = "To measure the other coefficients only, name them with --params"
            if "params" not in self.job.command.options:
                advice += " in cd or cscd"
            raise DataError(f"Deleting {which} leaves a coefficient without an estimate ({found.notes[0]}). {advice}.")
        return found

    def refit(self, targets: Target | None = None) -> Refits:
        refits = refits_for(
            self.fit, self.selection.sets, targets or self.target, self.workers, errors=bool(targets), warm=False
        )
        for reason in dict.fromkeys(refits.failure[refits.failure != ""].tolist()):
            labels = self.selection.labels[refits.failure == reason].tolist()
            self.messages.warn(f"No result for {self.selection.unit} {listing(labels)}: {reason}.")
        return refits

    @cached_property
    def refit_cost(self) -> Cost:
        return Cost.of(self.fit, len({grouping.name for grouping in self.groupings}))

    @cached_property
    def refitted(self) -> Refitted:
        """The refits that are affordable without `--exact`. The table and the closing lines share them."""
        sets, listed = self.selection.sets, self.selection.listed
        distinct = sets if listed is None else sets.take(np.flatnonzero(listed))
        made = refitted(self.fit, distinct, self.target, self.refit_cost, self.workers, has_changes=self.refits)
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

    def _effects(self) -> tuple[Effect, ...]:
        if not (self.job.wanted.verdicts and self.narrows):
            return ()
        full = self.inference.full
        values = np.column_stack([full.estimate, full.std_error, *full.interval(self.request.alpha), full.p_value])
        return tuple(
            Effect(term, *row) for term, row in zip(self.terms(self.target.names), values.tolist(), strict=True)
        )

    def _shown_columns(self, results: pd.DataFrame, line_sets: Sets | None) -> dict[str, Any]:
        """What `--show` adds to the table."""
        shown: dict[str, Any] = {}
        for name in dict.fromkeys(self.request.show):
            if line_sets is None and "set" not in results:
                raise UsageError(f"--show does not apply to {self.request.command}, whose lines are not sets.")
            sets = self.selection.sets if line_sets is None else line_sets
            in_table = self.pooled.unions(sets) if self.pooled else Sets(self.design.rows[sets.rows], sets.starts)
            values = shown_values(self.table, name, in_table)
            shown[shown_name(name, [*results.columns, *shown])] = np.repeat(values, len(results) // len(sets))
        return shown

    def findings(
        self, columns: dict[str, Any], method: dict[str, Any], line_sets: Sets | None = None, **more: Any
    ) -> Findings:
        """The command's columns and its part of `method`, with all that commands have in common.

        `line_sets` has each line's rows, for a table that is not of the selection's sets.
        `more` are other fields of `Findings`. Call this last, since it gathers the warnings.
        """
        request, selection = self.request, self.selection
        warn_of_weak_errors(self.covariance, self.target, self.messages)
        table = pd.DataFrame(columns, copy=False)
        shown = self._shown_columns(table, line_sets)
        table = pd.DataFrame(columns | shown, copy=False) if shown else table
        if selection.listed is not None and request.deletes:
            kept = np.repeat(selection.listed, len(table) // len(selection.sets))
            table = table[kept].reset_index(drop=True)
        return Findings(
            command=self.job.command,
            request=request,
            formula=self.job.formula,
            source=self.job.path,
            table=table,
            set_count=len(selection.sets),
            data=self.row_counts,
            model=described_model(self),
            method=described_method(self, method),
            warnings=tuple(self.messages.warnings),
            unit=selection.unit,
            together=selection.together,
            grouped=selection.grouping is not None,
            scale=self.scale,
            shown=tuple(shown),
            effects=self._effects(),
            from_frame=is_frame(self.job.data),
            **more,
        )

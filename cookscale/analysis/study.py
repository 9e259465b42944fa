"""Read the data and fit the model: what every command starts from."""

import os
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cookscale.analysis.measured import coefficient_target, measured_target
from cookscale.analysis.request import Request
from cookscale.analysis.rows import collapsed, with_trials
from cookscale.analysis.selection import Selection, select
from cookscale.data import ReadOptions, Table, read_table
from cookscale.errors import DataError, UsageError, listing
from cookscale.formula import (
    Design,
    Formula,
    Grouping,
    Response,
    build_design,
    grouping_of,
    parse_expression,
    parse_formula,
    parse_structure,
)
from cookscale.influence.distance import Distances, distances
from cookscale.influence.inference import standard_errors, without_noise
from cookscale.influence.target import Target
from cookscale.messages import Messages
from cookscale.models.choose import Specification, fit_model
from cookscale.models.families import family_named
from cookscale.models.fit import Fit, Refits
from cookscale.numerics.workers import Workers
from cookscale.report.atomic import is_stream
from cookscale.report.findings import Findings


@dataclass(frozen=True)
class Study:
    request: Request
    formula: str
    source: str | None
    from_frame: bool
    design: Design
    groupings: list[Grouping]  # of the random terms, then of the correlation
    data: dict[str, Any]
    event: str | None
    fit: Fit
    selection: Selection
    messages: Messages
    workers: Workers

    @cached_property
    def target(self) -> Target:
        return measured_target(self.request, self.fit, self.design)

    @cached_property
    def coefficients(self) -> Target:
        narrowed = self.request.params or self.request.contrast
        return coefficient_target(self.fit, self.design) if narrowed else self.target

    @property
    def responses(self) -> tuple[str, ...]:
        response = self.design.response
        return response.names if self.fit.coordinates.shape[1] > 1 else (response.label,)

    def terms(self, names: tuple[str, ...]) -> list[str]:
        """Names for one response after another, as in R's vcov."""
        return [f"{r}:{name}" for r in self.responses for name in names] if len(self.responses) > 1 else list(names)

    @property
    def refits(self) -> bool:
        return self.request.exact and not self.fit.first_order_is_exact

    def distances(self) -> Distances:
        found = distances(self.fit, self.selection.sets, self.target)
        if found.infinite.all():
            which = "this set" if len(found.cd) == 1 else f"any {self.selection.unit}"
            advice = "To measure the other coefficients only, name them with --params"
            if self.request.command not in ("cd", "scd", "cscd"):
                advice += " in cd or cscd"
            raise DataError(f"Deleting {which} leaves a coefficient without an estimate ({found.notes[0]}). {advice}.")
        return found

    def refit(self, targets: Target | None = None) -> Refits:
        refits = self.fit.refit(self.selection.sets, self.workers, targets.directions if targets else None)
        for reason in dict.fromkeys(refits.failure[refits.failure != ""].tolist()):
            labels = self.selection.labels[refits.failure == reason].tolist()
            self.messages.warn(f"No result for {self.selection.unit} {listing(labels)}: {reason}.")
        return refits

    def _model(self) -> dict[str, Any]:
        fit, design, summary = self.fit, self.design, self.fit.summary
        values = np.full((len(self.responses), len(design.names), 2), np.nan)
        errors = standard_errors(fit, self.coefficients).T
        values[:, fit.basis.kept] = np.stack([without_noise(fit.estimates.T, errors), errors], axis=2)
        sizes = {grouping.name: np.bincount(grouping.codes) for grouping in self.groupings}
        return {
            "kind": summary.kind,
            "estimation": summary.estimation,
            "family": summary.family,
            "link": summary.link,
            "responses": list(self.responses),
            "event": self.event,
            "correlation": self.request.correlation,
            "variance": self.request.variance,
            "coefficients": [
                {"term": term, "estimate": None, "std_error": None}
                if np.isnan(estimate)
                else {"term": term, "estimate": estimate, "std_error": error}
                for term, (estimate, error) in zip(
                    self.terms(design.names), values.reshape(-1, 2).tolist(), strict=True
                )
            ],
            "groups": [
                {"name": name, "levels": len(rows), "min_rows": int(rows.min()), "max_rows": int(rows.max())}
                for name, rows in sizes.items()
            ],
            "variance_parameters": [vars(parameter).copy() for parameter in summary.parameters],
            "log_likelihood": summary.log_likelihood,
            "converged": bool(summary.converged),
            "singular": bool(summary.singular),
        }

    def findings(self, columns: dict[str, Any], method: dict[str, Any], **extras: Any) -> Findings:
        request, selection = self.request, self.selection
        usual: dict[str, Any] = {
            "unit": selection.unit if request.deletes else None,
            "measured": list(self.target.names) if request.params or request.contrast else None,
            **dict.fromkeys(("alpha", "null_law", "draws", "seed", "adjustment")),
            "cutoffs": {},
        }
        if "deletion" not in method:
            usual["deletion"] = "exact" if request.exact else self.fit.deletion_name(selection.sets)
        return Findings(
            request.command,
            self.formula,
            self.source,
            pd.DataFrame(columns, copy=False),
            self.data,
            self._model(),
            {"deletion": None} | usual | method,
            tuple(self.messages.warnings),
            selection.unit,
            selection.together,
            grouped=selection.grouping is not None,
            from_frame=self.from_frame,
            top=request.top,
            flagged_only=request.flagged,
            **extras,
        )


def _specification(request: Request, formula: Formula) -> Specification:
    logistic = request.command == "logistic-cutoff"
    specification = Specification(
        family_named(request.family or ("binomial" if logistic else "gaussian"), request.link),
        request.ml,
        parse_structure(request.correlation, "--correlation") if request.correlation else None,
        parse_structure(request.variance, "--variance") if request.variance else None,
        request.quadrature,
    )
    family, plain = specification.family, not (formula.has_random or specification.has_structure)
    if request.command in ("logistic-cutoff", "elliptical-test"):
        if formula.has_random:
            raise UsageError(f"{request.command} cannot take random effects. For a mixed model use cscd.")
        needed = ("binomial", "logit") if logistic else ("gaussian", "identity")
        if (family.name, family.link.name) != needed:
            raise UsageError(f"{request.command} is for the {needed[0]} family with the {needed[1]} link. Use cscd.")
    if request.exact and not request.deletes and not (plain and specification.is_gaussian):
        raise UsageError(
            "--exact applies to deletions. Give fit --drop, --by or --rows; its deletions are always exact."
        )
    specification.check(formula.has_random)
    return specification


def _read(
    request: Request, formula: Formula, model: Specification, data: Any, messages: Messages
) -> tuple[Table, Design]:
    subset = parse_expression(request.subset, "--subset") if request.subset else None
    numbers: list[str] = []
    labels: list[str] = []
    for structure in filter(None, (model.correlation, model.variance)):
        labels += structure.group
        (labels if structure.kind in ("ident", "un") else numbers).extend(structure.covariates)
    # Only a hint to the reader, so a loose split is enough.
    naming = [request.id, request.by, *(request.by or "").replace("/", ":").split(":")]
    as_labels = {*formula.grouping_columns, *labels, *filter(None, naming)}
    others = {*as_labels, *numbers, *(subset.columns if subset else ()), *filter(None, [request.weights])}
    options = ReadOptions(**{field.name: getattr(request, field.name) for field in fields(ReadOptions)})
    wanted = None if formula.columns is None else formula.columns | others
    table = read_table(data, options, messages, wanted=wanted, as_labels=as_labels)
    if request.weights and request.weights not in table.names and set(request.weights) & set("+*/^("):
        raise DataError(f"--weights takes a column, not an expression, and there is no column '{request.weights}'.")
    design = build_design(
        formula,
        table,
        messages,
        weights=request.weights,
        subset=subset,
        required_numbers=numbers,
        required_labels=labels,
    )
    return table, design


def _looks_binomial(response: Response) -> str | None:
    values = response.values
    if values.shape[1] == 2:
        return "is two counts" if ((values >= 0) & (values == np.rint(values))).all() else None
    return "is 0 or 1" if not response.is_text and np.isin(values, (0, 1)).all() else None


def begin(request: Request, text: str, data: Any, messages: Messages, workers: Workers) -> Study:
    if not isinstance(text, str):
        raise UsageError(f"The formula must be text such as 'y ~ x', not {type(text).__name__}.")
    formula = parse_formula(text)
    model = _specification(request, formula)
    table, design = _read(request, formula, model, data, messages)
    if not request.family and model.is_gaussian and (looks := _looks_binomial(design.response)):
        messages.notice(f"{design.response.label} {looks}, and the model is linear. Did you mean --family binomial?")
    design = with_trials(design, model.family, messages)
    counts = {"rows_read": table.n_rows, "rows_used": len(design.rows), "left_out": dict(design.left_out)}
    levels = design.response.levels
    event = levels[-1] if levels and model.family.is_binomial else None
    if request.collapse:
        design = collapsed(design, table, model.family, messages)
    groupings = [term.grouping for term in design.random]
    if model.correlation and model.correlation.group:
        groupings.append(grouping_of(table, model.correlation.group, design.rows))
    selection = select(request, design, table, groupings, messages)
    fit = fit_model(design, table, model, messages)
    source = (
        os.fspath(data) if isinstance(data, str | os.PathLike) and data != "-" and not is_stream(Path(data)) else None
    )
    return Study(
        request,
        text,
        source,
        isinstance(data, pd.DataFrame),
        design,
        groupings,
        counts,
        event,
        fit,
        selection,
        messages,
        workers,
    )

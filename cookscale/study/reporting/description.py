"""What was fitted and how influence was measured, as the plain values that JSON's `model` and `method` hold."""

from typing import Any

import numpy as np

from cookscale.formula import grouping_of
from cookscale.inference.estimates import without_noise
from cookscale.models.core.capabilities import HasCopies, deletion_of
from cookscale.study.preparing.standard_errors import chosen_kind
from cookscale.study.reporting.first_stage import first_stage_tests
from cookscale.study.reporting.prediction import prediction_interval
from cookscale.study.study import Study


def described_model(study: Study) -> dict[str, Any]:
    request, specification, summary = study.request, study.specification, study.fit.summary
    sizes = {grouping.name: np.bincount(grouping.codes) for grouping in study.groupings}
    return {
        "kind": summary.kind,
        "estimation": summary.estimation,
        "family": summary.family,
        "link": summary.link,
        "responses": list(study.responses),
        "event": study.event,
        "correlation": specification.correlation and specification.correlation.text,
        "variance": specification.variance and specification.variance.text,
        "coefficients": _coefficients(study),
        "groups": [
            {"name": name, "levels": len(rows), "min_rows": int(rows.min()), "max_rows": int(rows.max())}
            for name, rows in sizes.items()
        ],
        "variance_parameters": [vars(parameter).copy() for parameter in summary.parameters],
        "log_likelihood": summary.log_likelihood,
        "converged": True,  # a fit that did not is an error
        "singular": bool(summary.singular),
        "vcov": str(chosen_kind(request)),
        "clusters": [{"name": way.name, "levels": len(way.labels)} for way in study.clusters],
        "absorbed": [
            {
                "name": factor.name,
                "levels": len(factor.labels),
                "slopes": list(factor.slope_names),
                "intercepts": factor.has_intercepts,
            }
            for factor in study.design.absorbed
        ],
        "first_stage": first_stage_tests(study.covariance, study.messages),
        "known_variance": request.known_variance,
        "events": summary.events,
        "strata": summary.strata,
        "test": request.test or "wald",
        "imputations": {"name": request.imputation, "count": len(study.fit.copies)}
        if isinstance(study.fit, HasCopies)
        else None,
        "prediction_interval": prediction_interval(study),
        "sampling_weights": request.sampling_weights,
        "sampling_strata": _sampling_strata(study),
        "categories": list(summary.categories) or None,
    }


def _sampling_strata(study: Study) -> dict[str, Any] | None:
    if not (name := study.request.strata):
        return None
    return {"name": name, "levels": len(grouping_of(study.table, (name,), study.design.rows).labels)}


def _coefficients(study: Study) -> list[dict[str, Any]]:
    """All that are listed, with None for those that were dropped."""
    fit, listed = study.fit, study.parameters.listed
    values = np.full((len(study.responses), len(study.parameters), 2), np.nan)
    errors = study.covariance.standard_errors(np.eye(fit.rank)).T
    values[:, fit.kept] = np.stack([without_noise(fit.estimates.T, errors), errors], axis=2)
    values[:, list(study.infinite)] = np.nan
    terms = study.terms(tuple(study.parameters.names[j] for j in listed))
    return [
        {"term": term, "estimate": None, "std_error": None}
        if np.isnan(estimate)
        else {"term": term, "estimate": estimate, "std_error": error}
        for term, (estimate, error) in zip(terms, values[:, listed].reshape(-1, 2).tolist(), strict=True)
    ]


def described_method(study: Study, own: dict[str, Any]) -> dict[str, Any]:
    """The keys that every command has, with the command's `own` in their places."""
    request, selection, compared = study.request, study.selection, study.design.comparisons
    method: dict[str, Any] = {
        "deletion": None,
        "unit": selection.unit if request.deletes else None,
        "measured": list(study.target.names) if study.narrows else None,
        **dict.fromkeys(("alpha", "null_law", "draws", "seed", "adjustment")),
        "cutoffs": {},
    }
    if "deletion" not in own:
        method["deletion"] = "exact" if request.exact else deletion_of(study.fit, selection.sets)
    if study.scale.exponentiated:
        method["scale"] = study.scale.name
    if compared:
        method["compared"] = {"column": compared.column, "conditions": compared.conditions}
        if request.pairs:
            method["compared"] |= {"adjustment": "tukey", "levels": compared.signs.shape[1]}
        if study.target.curved:
            method["compared"]["over_levels_left"] = True
    if marginal := study.design.marginal:
        method["marginal"] = list(dict.fromkeys(effect.variable for effect in marginal.each))
    if study.target.judging.null is not None:
        margins = study.target.judging.null.tolist() * len(study.responses)
        method["margins"] = dict(zip(study.terms(study.target.names), margins, strict=True))
    return method | own

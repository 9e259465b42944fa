"""The opening of every report: what was fitted."""

from typing import Any

import pandas as pd

from cookscale.errors import counted, listing
from cookscale.output.ranking import first_few
from cookscale.output.sections.estimates import EstimateColumns, about_ratios
from cookscale.output.sections.methods import about_methods
from cookscale.output.sections.quantities import about_quantities
from cookscale.output.sections.unit_names import needed_sets
from cookscale.output.text.document import (
    Column,
    EstimatesSection,
    ModelSection,
    Paragraph,
    ReportSection,
    TextTable,
    aside,
)
from cookscale.output.text.numerals import significant
from cookscale.study.findings import Findings

_MOST_LINES = 12  # of each table


def model_summary(findings: Findings) -> list[ReportSection]:
    """The model, and its estimates in brief."""
    coefficients, parameters = findings.model["coefficients"], findings.model["variance_parameters"]
    measured = set(findings.method.get("measured") or ())
    shown = first_few(coefficients, _MOST_LINES, lambda row: row["term"] not in measured)
    fit = EstimateColumns(pd.DataFrame(shown, columns=["term", "estimate", "std_error"]), findings)
    table = TextTable([fit.terms(), fit.estimate(), fit.std_error()])
    hidden = {
        "more coefficient": len(coefficients) - len(shown),
        "more variance parameter": len(parameters) - _MOST_LINES,
    }
    variances = variance_table(parameters[:_MOST_LINES]) if parameters else None
    return [
        model_section(findings),
        EstimatesSection([*_shown_by_fit(hidden), *fit_remarks(findings)], table=table, beside=variances, joined=True),
        _effects_asked_about(findings),
        EstimatesSection(needed_sets(findings)),
    ]


def _shown_by_fit(hidden: dict[str, int]) -> list[Paragraph]:
    more = [counted(count, noun) for noun, count in hidden.items() if count > 0]
    return aside(f"The fit command shows {listing(more)}.") if more else []


def model_section(findings: Findings) -> ModelSection:
    model, data = findings.model, findings.data
    how = [] if model["estimation"] == "least squares" else [model["estimation"]]
    if model["link"] and (model["family"], model["link"]) != ("gaussian", "identity"):
        how = [model["family"], f"{model['link']} link", *(how if model["groups"] else [])]
    name = f"{model['kind'].capitalize()} model" + (f" ({', '.join(how)})" if how else "")
    rows = counted(data["rows_used"], "row")
    if data["rows_used"] < data["rows_read"]:
        rows = f"{data['rows_used']:,} of {counted(data['rows_read'], 'row')}"
    counts = [counted(model["events"], "event")] if model["events"] else []
    counts += [f"{model['strata']:,} strata"] if (model["strata"] or 1) > 1 else []
    heading = f"{name}: {', '.join([rows, *counts, *map(_group, model['groups'])])}"

    details = []
    if len(model["responses"]) > 1 and model["family"] == "gaussian":
        details.append(f"The responses are {listing(model['responses'])}.")
    if model.get("event") is not None:
        details.append(f"The event is {model['responses'][0]} = {model['event']}.")
    if model["categories"]:
        details.append(_categories(model))
    if errors := [f"{part} {model[part]}" for part in ("correlation", "variance") if model.get(part)]:
        details.append(f"The errors have {listing(errors)}.")
    if model["known_variance"]:
        details.append(f"The rows' variances are known, from {model['known_variance']}.")
    if factors := [_absorbed(factor) for factor in model["absorbed"]]:
        details.append(f"The effects of {listing(factors)} are absorbed.")
    details += [_first_stage(test) for test in model["first_stage"]]
    details += [*about_ratios(findings), *kind_of_errors(model), *about_methods(findings)]
    details += about_quantities(findings)
    return ModelSection(aside(*details), heading, findings=findings)


def _categories(model: dict[str, Any]) -> str:
    response, levels = model["responses"][0], model["categories"]
    if model["family"] == "multinomial":
        first, *others = levels
        return (
            f"The baseline category of {response} is {first}. Compared with it: {listing(others, _MOST_LINES)}. "
            "An estimate's category comes before the first colon in its name."
        )
    if len(levels) > _MOST_LINES:
        return f"{response} has {len(levels):,} categories, from {levels[0]} to {levels[-1]}."
    return f"The categories of {response} are {' < '.join(levels)}."


def _absorbed(factor: dict[str, Any]) -> str:
    levels, slopes = counted(factor["levels"], "level"), factor["slopes"]
    if slopes:
        levels += f", each with {'slopes' if len(slopes) > 1 else 'a slope'} in {listing(slopes)}"
    return f"{factor['name']} ({levels}{'' if factor['intercepts'] else ' but no intercept'})"


def _first_stage(test: dict[str, Any]) -> str:
    strength = "" if test["statistic"] is None else f", with a first-stage F of {significant(test['statistic'], 3)}"
    return f"{test['term']} is instrumented by {listing(test['instruments'])}{strength}."


def kind_of_errors(model: dict[str, Any]) -> list[str]:
    """A sentence, unless the standard errors are classical."""
    if model["sampling_weights"]:
        return [_survey_design(model)]
    if ways := [f"{way['name']} ({counted(way['levels'], 'cluster')})" for way in model["clusters"]]:
        df = ", with Satterthwaite's degrees of freedom" * (model["vcov"] == "cr2")
        return [f"Standard errors are {model['vcov']}, clustered by {listing(ways)}{df}."]
    return [] if model["vcov"] == "classical" else [f"Standard errors are robust ({model['vcov']})."]


def _survey_design(model: dict[str, Any]) -> str:
    units = [f"{counted(way['levels'], 'sampling unit')} ({way['name']})" for way in model["clusters"]]
    text = f"Standard errors are design-based, for the weights {model['sampling_weights']} and "
    text += units[0] if units else "rows as sampling units"
    if strata := model["sampling_strata"]:
        text += f" in {strata['levels']:,} {'stratum' if strata['levels'] == 1 else 'strata'} ({strata['name']})"
    return f"{text}."


def variance_table(parameters: list[dict[str, Any]]) -> TextTable:
    return TextTable(
        [
            Column("", [row["label"] for row in parameters], words=True),
            Column("", [significant(row["value"]) for row in parameters]),
        ],
    )


def fit_remarks(findings: Findings) -> list[Paragraph]:
    remark = "The fit is singular: a variance is zero, or a correlation is at its limit."
    return aside(remark) if findings.model["singular"] else []


def _group(group: dict[str, Any]) -> str:
    least, most = group["min_rows"], group["max_rows"]
    sizes = counted(most, "row") if least == most else f"{least:,} to {most:,} rows"
    return f"{counted(group['levels'], 'level')} of {group['name']} with {sizes} each"


def _effects_asked_about(findings: Findings) -> EstimatesSection:
    if findings.effects is None or (effects := findings.effects[: findings.room_for(_MOST_LINES)]).empty:
        return EstimatesSection()
    fit = EstimateColumns(effects, findings)
    columns = [fit.terms("asked about"), fit.estimate(), fit.std_error(), fit.interval(aligned=False), fit.p()]
    return EstimatesSection(
        _shown_by_fit({"more effect": len(findings.effects) - len(effects)}), table=TextTable(columns)
    )

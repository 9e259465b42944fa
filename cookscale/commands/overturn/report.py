"""The report of `overturn`."""

from typing import Any

import numpy as np
import pandas as pd

from cookscale.commands.overturn.details import (
    MOST_NAMED,
    Comparison,
    Line,
    OverturnDetails,
    Reversal,
    deleted_set,
    several,
)
from cookscale.errors import counted, listing
from cookscale.influence.overturn.typical import MANY_TIMES
from cookscale.output.ranking import numbers
from cookscale.output.sections.estimates import estimate_text, named
from cookscale.output.sections.follow_up import follow_up
from cookscale.output.sections.model import model_summary
from cookscale.output.sections.sets import shown_column
from cookscale.output.text.document import (
    Block,
    Column,
    EstimatesSection,
    Hinted,
    Paragraph,
    ReportSection,
    ResultsSection,
    TextTable,
    VerdictSection,
    aside,
)
from cookscale.output.text.numerals import UNDEFINED, p_value, significant
from cookscale.study.findings import Findings
from cookscale.study.reporting.first_stage import WEAK

_MOST_SENTENCES = 4
_FEW = "*"


def report(findings: Findings) -> list[ReportSection]:
    details: OverturnDetails = findings.details
    table = findings.table.assign(line=np.array(details.lines, dtype=object), rank=findings.set_ranks)
    shown = table[table["rank"] < findings.request.top] if findings.request.top else table
    shown = shown.sort_values("rank") if findings.request.sort else shown
    found = table[table["size"].notna()].sort_values("rank")
    heading = f"How many of the {findings.method['units']:,} {_plural(findings)} overturn each result"
    if kind := findings.method.get("type"):
        heading += f", by its type {'I' * kind} test"
    return [
        *model_summary(findings),
        EstimatesSection(_losses(findings)),
        ResultsSection(_legend(shown, findings), heading, _table(shown, findings)),
        *map(VerdictSection, _sets(found, findings) if len(found) else [_nothing_found(table, findings)]),
    ]


def _losses(findings: Findings) -> list[Block]:
    terms_of: dict[tuple[tuple[str, ...], bool], list[str]] = {}
    for loss in findings.details.losses:
        terms_of.setdefault((loss.members, loss.is_infinite), []).append(loss.term)
    sentences = [
        f"Without {deleted_set(members, findings.unit, findings.grouped)} "
        + ("the fit has no finite estimate." if is_infinite else f"there is no estimate of {listing(terms, 3, 'or')}.")
        for (members, is_infinite), terms in terms_of.items()
    ]
    sentences += ["The sizes below count only sets that leave an estimate."]
    return [Paragraph(sentences)] if terms_of else []


def _plural(findings: Findings) -> str:
    return f"levels of {findings.unit}" if findings.grouped else "rows"


def _table(rows: pd.DataFrame, findings: Findings) -> TextTable:
    alpha = findings.method["alpha"]

    def counts(name: str) -> list[str]:
        return [UNDEFINED if np.isnan(value) else f"{value:,.0f}" for value in numbers(rows, name)]

    def chances(name: str, level: float) -> list[str]:
        return [p_value(value, level) for value in numbers(rows, name)]

    values = zip(*(numbers(rows, name) for name in ("estimate_without", "estimate", "std_error")), strict=True)
    columns = [
        Column("", rows["term"].tolist(), words=True, ditto=True, positions=rows.index.tolist()),
        Column("goal", rows["goal"].tolist(), words=True),
        Column("size", counts("size")),
        Column("bound", counts("lower_bound")),
    ]
    if rows["typical_size"].notna().any() or rows["p_few"].notna().any():
        columns.append(Column("typical", counts("typical_size")))
    if rows["p_few"].notna().any():
        columns.append(Column("p_few", chances("p_few", findings.method["cutoffs"]["p_few"])))
    if "df_term" in rows:
        columns += [Column("p", chances("p_value", alpha)), Column("p without", chances("p_value_without", alpha))]
    elif rows["size"].notna().any():
        columns += [
            Column(findings.scale.name, [estimate_text(findings.scale, *line) for line in values], group="without"),
            Column("p", chances("p_value_without", alpha), group="without"),
        ]
    columns += [shown_column(rows, name) for name in findings.shown]
    return TextTable(columns, [_FEW * line.few_carry_it for line in rows["line"]])


def _legend(rows: pd.DataFrame, findings: Findings) -> list[Paragraph]:
    sentences: list[str | Hinted] = ["The size is that of the smallest set found; no set under the bound does it."]
    if rows["typical_size"].notna().any() or rows["p_few"].notna().any():
        never = (rows["size"].notna() & rows["typical_size"].isna()).any()
        ending = "; without one, most never do." if never else "."
        sentences.append(f"Data from the model would need the typical number to move as far{ending}")
    if (rows["size"].isna() & rows["lower_bound"].notna()).any():
        limit = f"Without a size, none was found within {findings.method['most']:,}"
        sentences.append(Hinted(limit, "--most sets that limit", lengthens=False))
    idle = rows[rows["lower_bound"].isna()].drop_duplicates("term")
    remarks = aside(*sentences) + [Paragraph(f"{row.term}: {row.note}", aside=True) for row in idle.itertuples()]
    if hidden := len(findings.table) - len(rows):
        remarks += aside(Hinted(f"Not shown: {counted(hidden, 'more line')}"))
    return remarks


def _nothing_found(table: pd.DataFrame, findings: Findings) -> list[Block]:
    if table["lower_bound"].isna().all():
        return [Paragraph("There is no result to overturn.")]
    most, proved = findings.method["most"], int(table["lower_bound"].min()) - 1
    sets = f"set of up to {several(most, findings.unit, findings.grouped)}{_with_an_estimate(findings)}"
    if proved >= most:
        return [Paragraph(f"No {sets} overturns any of these results.")]
    certainty = f"That is proved up to {proved:,}; beyond that" if proved else "That is no proof:"
    which = f"{sets} {'and' if findings.details.losses else 'that'} overturns any of these results"
    return [Paragraph(f"The search found no {which}. {certainty} it may have missed one.")]


def _with_an_estimate(findings: Findings) -> str:
    return " that leaves an estimate" if findings.details.losses else ""


def _sets(found: pd.DataFrame, findings: Findings) -> list[list[Block]]:
    """`found` is in order of size. With several terms, each gets a sentence for its smallest set only."""
    details: OverturnDetails = findings.details
    told = found if found["term"].nunique() == 1 else found.drop_duplicates("term")
    meaning = [_verdict(found, findings), *_masking(found)]
    meaning.append(Paragraph("A small size alone does not make a result wrong, and is no reason to delete anything."))
    if not details.follow_up:
        meaning.append(Paragraph("The members column of CSV or JSON output lists each set, for fit --drop-from."))
    return [
        [Paragraph(_sentence(row, findings)) for row in told[:_MOST_SENTENCES].to_dict("records")],
        meaning,
        follow_up(findings, "To see the whole fit without the first set", details.follow_up),
    ]


def _sentence(row: dict[Any, Any], findings: Findings) -> str:
    line: Line = row["line"]
    size, alpha, scale = len(line.members), findings.method["alpha"], findings.scale
    assert line.change
    deleted = deleted_set(line.members, findings.unit, findings.grouped)
    if size > MOST_NAMED:
        deleted += f" ({significant(100 * row['share'], 2)}%)"
    if line.change in (Reversal.LOSES_SIGNIFICANCE, Reversal.GAINS_SIGNIFICANCE):
        subject, what = row["term"], "p"
        before, after = (p_value(row[name], alpha) for name in ("p_value", "p_value_without"))
    else:
        subject, what = named(scale, row["term"]), "it"
        before, after = (
            estimate_text(scale, row[name], row["estimate"], row["std_error"])
            for name in ("estimate", "estimate_without")
        )
    proof = f" That set is the smallest{_with_an_estimate(findings)}." if size == row["lower_bound"] > 1 else ""
    if (strength := row.get("first_stage_f_without", np.nan)) < WEAK:
        proof += f" The instruments are then weak, with a first-stage F of {significant(strength, 3)}."
    change = line.change.on(scale, findings.null_of(row["term"]))
    return f"Without {deleted}, {subject} {change}: {what} goes from {before} to {after}.{proof}"


def _verdict(found: pd.DataFrame, findings: Findings) -> Paragraph:
    comparison, units = findings.details.comparison, _plural(findings)
    if comparison is Comparison.NONE:
        why = "Joint tests are not simulated" if "df_term" in found else "This model cannot be simulated"
        return Paragraph(f"{why}, so nothing here says whether these sizes are unusual.")
    if comparison is Comparison.REWEIGHTED:
        return Paragraph(
            "A deletion changes what is averaged over, so there is no test of whether these sizes are unusual."
        )
    if comparison is Comparison.RESCALED:
        return Paragraph(
            f"Robust errors allow some {units} to vary far more than others, so the typical size is only a "
            "guide, and there is no test of whether these sizes are unusual."
        )
    level = significant(findings.method["cutoffs"]["p_few"], 2)
    carried = found[[line.few_carry_it for line in found["line"]]]
    if not len(carried) and (found["p_few"] <= findings.method["cutoffs"]["p_few"]).any():
        return Paragraph(
            f"Some sizes are smaller than in data from the model (p_few is {level} or less), but not by much: "
            f"the typical size is under {MANY_TIMES:g} times as large. Slightly heavy tails can do that."
        )
    if not len(carried):
        return Paragraph(
            f"No size is clearly smaller than in data from the model: that would take a p_few of {level} or "
            "less. A weak or borderline result is easily overturned in any data."
        )
    first = carried.iloc[0]
    typical = "most data from the model never move so far"
    if pd.notna(first["typical_size"]):
        typical = f"{first['typical_size']:,} would be typical"
    terms = list(dict.fromkeys(carried["term"]))
    which = f"For {first['term']}, the goal" if len(terms) > 1 else "The goal"
    return Paragraph(
        f"A few {units} carry the result for {listing(terms)} (p_few is {level} or less). {which} "
        f"{first['goal']} takes {first['size']:,}, where {typical}. "
        "Look at them, and at whether the model suits them.",
        _FEW,
    )


def _masking(found: pd.DataFrame) -> list[Block]:
    masked = found[[line.is_masked and not line.few_carry_it for line in found["line"]]]
    if not len(masked):
        return []
    which = [f"{term} ({', '.join(goals)})" for term, goals in masked.groupby("term", sort=False)["goal"]]
    return [
        Paragraph(
            f"For {listing(which, 3)} the members hide one another: one at a time they move the estimate under half "
            "as far as together. The typical size cannot see that, so look at what they have in common."
        )
    ]

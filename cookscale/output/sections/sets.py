"""The table of the most influential sets, which all the diagnostics share."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from cookscale.errors import listing
from cookscale.models.core.kinds import Deletion
from cookscale.output.ranking import marked, numbers, ranking_column, shown_positions
from cookscale.output.text import numerals
from cookscale.output.text.document import (
    Column,
    Hinted,
    Paragraph,
    ReportSection,
    ResultsSection,
    TextTable,
    aside,
)
from cookscale.study.findings import Findings

_MOST_NOTES = 8
# A report never shows these columns empty, so their notes would explain nothing.
_NEVER_SHOWN_EMPTY = ("p_heavy ", "student_resid ", "cd_refit ", "apart ")
_SHORT_CUTS = {
    Deletion.FIRST_ORDER: "first-order",
    Deletion.WORKING_MODEL: "first-order, in the working linear mixed model",
}


class Listed:
    """The sets that a report lists, and their columns as text."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.positions = shown_positions(findings)
        self.rows = findings.table.iloc[self.positions]
        self.flagged_count = int(marked(findings.table).sum())
        self.noun = findings.noun

    def labels(self) -> Column:
        labels = [str(label) for label in self.rows["set"]]
        from_data = self.findings.grouped and not self.findings.together
        return Column(self.noun, labels, words=True, from_data=from_data, positions=self.positions.tolist())

    def sizes(self) -> list[Column]:
        """Nothing where every set is one row."""
        if self.findings.each_row:
            return []
        return [Column("rows", [f"{size:,.0f}" for size in numbers(self.rows, "size")])]

    def aligned(self, name: str, digits: int = 4, header: str = "", group: str = "") -> Column:
        cells = numerals.aligned(numbers(self.rows, name), digits)
        return Column(header or name, cells, group=group, from_data=":" in name)

    def fixed(self, name: str, decimals: int, header: str = "", group: str = "") -> Column:
        cells = [numerals.fixed(value, decimals) for value in numbers(self.rows, name).tolist()]
        return Column(header or name, cells, group=group, from_data=":" in name)

    def p_values(self, name: str, header: str) -> Column:
        alpha = self.findings.method["alpha"]
        return Column(header, [numerals.p_value(value, alpha) for value in numbers(self.rows, name).tolist()])

    def adjusted_p(self) -> Column:
        return self.p_values("p_adjusted", "p" if self.findings.method["adjustment"] == "none" else "adjusted p")

    def furthest_moved(self) -> list[Column]:
        """Under `--variances`, the parameter that each set moves furthest, and which way the set pulls it."""
        if not self.findings.method["variances"]:
            return []
        pairs = zip(self.rows["parameter"], self.rows["change_in_se"], strict=True)
        cells = [f"{'raises' if change < 0 else 'lowers'} {name}" if name else "" for name, change in pairs]
        return [Column("most of all it", cells, words=True)]

    def stars(self) -> list[str]:
        return ["*" if flagged else "" for flagged in marked(self.rows)]

    def named(self, prefix: str) -> list[tuple[str, str]]:
        """The columns such as `dfbetas:age`, each with what follows the prefix."""
        return [(name, name.removeprefix(prefix)) for name in self.rows.columns if name.startswith(prefix)]

    def heading(self, opening: str, ending: str = "") -> str:
        """As in `Influence of each id on age, given its size`."""
        findings = self.findings
        subject = f"each {findings.unit}"
        if findings.together:
            subject = f"each set of {findings.unit} levels" if findings.grouped else "each set of rows"
        if len(names := [group["name"] for group in findings.model["groups"]]) > 1:
            subject += f" (not {' or '.join(name for name in names if name != findings.unit)})"
        measured = findings.measured_text(4)
        return f"{opening} {subject}{f' on {measured}' if measured else ''}{ending}"

    def section(
        self, heading: str, columns: Sequence[Column], marks: Sequence[str] = (), *remarks: str | Hinted
    ) -> ResultsSection:
        """The table, then the notes of its rows, what it leaves out, and how its numbers were made."""
        if self.rows.empty:
            return ResultsSection(heading=heading)
        # With the refitted distances beside them, the command's own remarks say how the changes were found.
        short_cut = self.findings.ranked is None and _SHORT_CUTS.get(self.findings.method["deletion"])
        deletion = Hinted(f"Changes are {short_cut}", "--exact refits", lengthens=False) if short_cut else ""
        blocks = notes(self.rows["set"], map(_about_shown_columns, self.rows["note"]), f"{self.noun} ")
        shown = [shown_column(self.rows, name) for name in self.findings.shown]
        table = TextTable([self.labels(), *columns, *shown], marks)
        return ResultsSection([*blocks, *aside(self._left_out(), deletion, *remarks)], heading, table)

    def more_sections(
        self, columns_of: Mapping[str, Sequence[Column]], marks: Sequence[str] = ()
    ) -> list[ReportSection]:
        """Further tables of the same sets, by their headings. One without columns is left out."""
        return [
            ResultsSection(heading=heading, table=TextTable([self.labels(), *columns], marks))
            for heading, columns in columns_of.items()
            if columns
        ]

    def flag_count(self) -> str:
        """As in `13 of 50 are flagged`."""
        count, total = self.flagged_count, len(self.findings.table)
        if total == 1:
            return "It is flagged" if count else "It is not flagged"
        return f"{f'{count:,}' if count else 'None'} of {total:,} {'are' if count > 1 else 'is'} flagged"

    def verdict(self, text: str) -> Paragraph:
        return Paragraph(text, mark="*" if self.flagged_count else "")

    def test_verdict(self, condition: str) -> Paragraph:
        """The count of flags, and how often they would arise under `condition`."""
        level = numerals.percent(self.findings.method["alpha"])
        promise = {
            "fwer": f"{level} chance of any flag",
            "fdr": f"a false discovery rate of {level}",
            "none": f"unadjusted: {level} of all are flagged by chance",
        }[self.findings.method["adjustment"]]
        return self.verdict(f"{self.flag_count()} ({promise} if {condition}).")

    def _left_out(self) -> Hinted | str:
        findings, count = self.findings, len(self.rows)
        singled_out = findings.singled_out
        if count == (singled_out.sum() if findings.request.flagged else len(findings.table)):
            return ""
        ranked_by = ranking_column(findings)
        if singled_out[self.positions].sum() < singled_out.sum():
            return Hinted(f"Showing {count:,} by {ranked_by}", "--flagged --top 0 lists every flag")
        return Hinted(f"Showing {count:,} of {len(findings.table):,} by {ranked_by}")


def shown_column(rows: pd.DataFrame, name: str) -> Column:
    """One that `--show` adds."""
    if rows[name].dtype.kind != "f":
        return Column(name, list(rows[name]), words=True, from_data=True)
    values = numbers(rows, name).tolist()
    cells = ["" if math.isnan(value) else f"{value:.{12 if value.is_integer() else 6}g}" for value in values]
    return Column(name, cells, from_data=True)


def _about_shown_columns(note: str) -> str:
    return "; ".join(part for part in note.split("; ") if not part.startswith(_NEVER_SHOWN_EMPTY))


def notes(labels: Iterable[object], texts: Iterable[object], prefix: str = "") -> list[Paragraph]:
    """Each distinct note once, after the labels that have it."""
    owners, everyone = defaultdict(list), 0
    for label, text in zip(labels, texts, strict=True):
        everyone += 1
        if isinstance(text, str) and text:
            owners[text].append(label)
    lines = [
        f"{'all of these' if len(labels) == everyone > 2 else prefix + listing(labels)}: {text}"
        for text, labels in list(owners.items())[:_MOST_NOTES]
    ]
    if len(owners) > _MOST_NOTES:
        lines.append("The other notes are in the note column of --format csv.")
    return [Paragraph(line, aside=True) for line in lines]

"""The table of the most influential sets, which all the diagnostics share."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from cookscale.errors import listing
from cookscale.output.ranking import marked, numbers, ranking_column, shown_positions
from cookscale.output.text import numerals
from cookscale.output.text.document import Block, Column, Heading, Paragraph, Table
from cookscale.study.findings import Findings

_MOST_NOTES = 8
_NEVER_SHOWN_EMPTY = (
    "p_heavy ",
    "student_resid ",
    "cd_refit ",
    "apart ",
)  # so their notes would explain nothing on the page
_DELETIONS = {
    "first-order": "Changes are first-order; --exact refits.",
    "first-order, working linear mixed model": "Changes are first-order, in the working linear mixed model; "
    "--exact refits.",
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

    def stars(self) -> list[str]:
        return ["*" if flagged else "" for flagged in marked(self.rows)]

    def named(self, prefix: str) -> list[tuple[str, str]]:
        """The columns such as `dfbetas:age`, each with what follows the prefix."""
        return [(name, name.removeprefix(prefix)) for name in self.rows.columns if name.startswith(prefix)]

    def heading(self, opening: str, ending: str = "") -> Heading:
        """As in `Influence of each id on age, given its size`."""
        findings = self.findings
        subject = f"each {findings.unit}"
        if findings.together:
            subject = f"each set of {findings.unit} levels" if findings.grouped else "each set of rows"
        if len(names := [group["name"] for group in findings.model["groups"]]) > 1:
            subject += f" (not {' or '.join(name for name in names if name != findings.unit)})"
        measured = findings.measured_text(4)
        return Heading(f"{opening} {subject}{f' on {measured}' if measured else ''}{ending}")

    def table(self, columns: Sequence[Column], marks: Sequence[str] = (), remark: str = "") -> list[Block]:
        """The table, then the notes of its rows, what it leaves out, and how its numbers were made."""
        if self.rows.empty:
            return []
        explained = any(column.header == "cd_refit" for column in columns)  # by the remark
        deletion = "" if explained else _DELETIONS.get(self.findings.method["deletion"], "")
        remarks = " ".join(filter(None, [self._left_out(), deletion, remark]))
        return [
            Table([self.labels(), *columns], marks),
            *notes(self.rows["set"], map(_about_shown_columns, self.rows["note"]), f"{self.noun} "),
            *([Paragraph(remarks, aside=True)] if remarks else []),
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

    def _left_out(self) -> str:
        findings, count = self.findings, len(self.rows)
        singled_out = findings.singled_out
        if count == (singled_out.sum() if findings.request.flagged else len(findings.table)):
            return ""
        ranked_by = ranking_column(findings)
        if singled_out[self.positions].sum() < singled_out.sum():
            return f"Showing {count:,} by {ranked_by}; --flagged --top 0 lists every flag."
        return f"Showing {count:,} of {len(findings.table):,} by {ranked_by}; --top 0 lists all."


def _about_shown_columns(note: str) -> str:
    return "; ".join(part for part in note.split("; ") if not part.startswith(_NEVER_SHOWN_EMPTY))


def notes(labels: Iterable[object], texts: Iterable[object], prefix: str = "") -> list[Block]:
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

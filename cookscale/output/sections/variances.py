"""What a table of sets shows of `--variances`."""

from cookscale.output.sections.sets import Listed
from cookscale.output.text.document import Column


def furthest_moved(listed: Listed) -> list[Column]:
    """The parameter that each set moves furthest, and which way the set pulls it."""
    if not listed.findings.method["variances"]:
        return []
    pairs = zip(listed.rows["parameter"], listed.rows["change_in_se"], strict=True)
    cells = [f"{'raises' if change > 0 else 'lowers'} {name}" if name else "" for name, change in pairs]
    return [Column("most of all it", cells, words=True)]

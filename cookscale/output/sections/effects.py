"""The effect that the user asked about, for the opening of a report."""

from cookscale.errors import counted
from cookscale.output.sections.estimates import error_header, estimate_text
from cookscale.output.text.document import Block, Column, Gap, Paragraph, Table
from cookscale.output.text.numerals import p_value, percent, significant
from cookscale.study.findings import Effect, Findings

_MOST_EFFECTS = 12


def effects_asked_about(findings: Findings) -> list[Block]:
    if not (effects := findings.effects[:_MOST_EFFECTS]):
        return []
    alpha, scale = findings.request.alpha, findings.scale

    def precise(effect: Effect, value: float) -> str:
        return estimate_text(scale, value, effect.estimate, effect.std_error)

    intervals = [f"{precise(each, each.conf_low)} to {precise(each, each.conf_high)}" for each in effects]
    columns = [
        Column("asked about", [each.term for each in effects], words=True),
        Column(scale.name, [precise(each, each.estimate) for each in effects]),
        Column(error_header(scale), [significant(each.std_error, 3) for each in effects]),
        Column(f"{percent(1 - alpha)} interval", intervals),
        Column("p", [p_value(each.p_value, alpha) for each in effects]),
    ]
    blocks: list[Block] = [Gap(), Table(columns, opening=True)]
    if hidden := len(findings.effects) - len(effects):
        blocks.append(Paragraph(f"The fit command shows {counted(hidden, 'more effect')}.", aside=True))
    return blocks

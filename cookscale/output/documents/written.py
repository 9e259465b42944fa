"""A document, by its format."""

from cookscale.output.documents.exhibits import exhibits_of
from cookscale.output.documents.latex import latex
from cookscale.output.documents.markdown import markdown
from cookscale.output.documents.page import page
from cookscale.study.findings import Findings


def document(findings: Findings, form: str) -> str:
    """`form` is html, md or tex."""
    if form == "html":
        return page(findings)
    return {"md": markdown, "tex": latex}[form](exhibits_of(findings))

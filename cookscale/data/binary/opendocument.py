"""Error cells in an OpenDocument sheet, which are saved with the value 0 and which calamine reads as that."""

import io
import re

_CELL = re.compile(
    rb'<table:table-cell(?P<attributes>(?:\s+[\w:.-]+="[^"]*")*)\s*>'
    rb"(?:\s*<office:annotation\b(?:(?!</office:annotation>).)*</office:annotation>)?"
    rb"\s*<text:p>(?P<shown>#[^#<\d][^<]*|[^<\d:]+:\d{3})</text:p>",  # such as #DIV/0! or Err:502, in any language
    re.DOTALL,
)
_REPEATS = re.compile(rb'\stable:number-columns-repeated="\d+"')
_SIGNS_OF_ERROR = (b'office:value="0"', b'value-type="error"')
_CONTENT = "content.xml"


def with_errors_as_text(data: bytes) -> bytes:
    """The workbook with each error cell as the text #N/A. Any other kind of workbook is returned as it is."""
    import zipfile

    if not data.startswith(b"PK"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if _CONTENT not in archive.namelist():
            return data
        content = archive.read(_CONTENT)
        if (rewritten := _CELL.sub(_as_text, content)) == content:
            return data
        with zipfile.ZipFile(out := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, rewritten if name == _CONTENT else archive.read(name))
    return out.getvalue()


def _as_text(cell: re.Match[bytes]) -> bytes:
    if not any(sign in cell["attributes"] for sign in _SIGNS_OF_ERROR):
        return cell[0]
    repeats = b"".join(_REPEATS.findall(cell["attributes"]))
    return b'<table:table-cell office:value-type="string"' + repeats + b"><text:p>#N/A</text:p>"

"""Text and numbers in LaTeX, such that any engine compiles them with no package and any font encoding."""

import re
import unicodedata
from functools import reduce

_ASCII = {
    **{sign: f"\\{sign}" for sign in "#$%&_"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after \\ they would be read as its argument
    "\\": r"\ensuremath{\backslash}",
    "{": r"\ensuremath{\{}",
    "}": r"\ensuremath{\}}",
    "<": r"\ensuremath{<}",
    ">": r"\ensuremath{>}",
    "|": r"\ensuremath{|}",
    "~": r"\ensuremath{\sim}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
}
_LIGATURE = re.compile(r"([-,'])(?=\1)")

# What pdfLaTeX reads as it stands, and what it reads only in the T1 encoding.
_READ_AS_IT_IS = re.compile("(?![«»ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲų\xad])[\xa0-žȘșȚț–—‘’“”†‡•…‰€™]")
_NEEDS_T1 = "«»ÐÞðþĄąĐđĘęĮįŊŋŲų‚„"
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030c\u0323", "`'^~=u.\"vd", strict=True))
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau upsilon "
    "varphi chi psi omega"
)
_MATHEMATICS = {
    **{chr(ord("α") + place): f"\\{name}" for place, name in enumerate(_GREEK.split()) if name != "-"},
    **{
        unicodedata.lookup(f"GREEK CAPITAL LETTER {name.replace('Lambda', 'Lamda')}"): f"\\{name}"
        for name in ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega")
    },
    "ο": "o",
    "−": "-",
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "≈": r"\approx",
    "∞": r"\infty",
    "→": r"\to",
}

_OTHER_LETTER = r"\cookscaleletter"
# XeLaTeX and LuaLaTeX print the character if the font has it. Otherwise its code stands in its place.
_OTHER_LETTER_DEFINED = (
    rf"\providecommand{{{_OTHER_LETTER}}}[2]{{\ifdefined\Umathchar"
    r'\iffontchar\font\string"#2 #1\else[U+#2]\fi\else[U+#2]\fi}'
)
_NUMBER = re.compile(r"(?P<digits><?-?\d+(\.\d+)?)(e(?P<exponent>[+-]\d+))?")


def escaped(text: str) -> str:
    letters = "".join(map(_letter, unicodedata.normalize("NFC", text)))
    return _LIGATURE.sub(r"\1\\/", letters)


def definitions(source: str) -> list[str]:
    """What must come before this escaped text."""
    return [_OTHER_LETTER_DEFINED] if _OTHER_LETTER in source else []


def _letter(letter: str) -> str:
    if letter.isascii():
        return _ASCII.get(letter, letter)
    if _READ_AS_IT_IS.match(letter):
        return letter
    if letter in _NEEDS_T1:
        return rf"{{\ifdefined\Umathchar\else\fontencoding{{T1}}\selectfont\fi {letter}}}"
    if letter in _MATHEMATICS:
        return rf"\ensuremath{{{_MATHEMATICS[letter]}}}"
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and marks and set(marks) <= _ACCENTS.keys():
        return reduce(lambda inner, mark: f"\\{_ACCENTS[mark]}{{{inner}}}", marks, base)
    return f"{_OTHER_LETTER}{{{letter}}}{{{ord(letter):04X}}}"


def numeric(cell: str) -> str:
    """A cell of numbers, with true minus signs and powers of ten."""
    return "--" if cell == "-" else " ".join(map(_word, cell.split(" ")))


def _word(word: str) -> str:
    if not (number := _NUMBER.fullmatch(word)):
        return escaped(word)
    digits = number["digits"].replace("<", "{<}")
    if number["exponent"]:
        return rf"${digits}{{\times}}10^{{{int(number['exponent'])}}}$"
    return word if word[0].isdigit() else f"${digits}$"

"""Any name that is printed can be pasted into --params and --contrast."""

import numpy as np
import pytest

from cookscale.errors import DataError, UsageError
from cookscale.formula import named_contrast
from cookscale.options.kinds import NameList
from tests.formula.building import columns_named
from tests.support.running import table
from tests.support.samples import visits

PIECES = [*'ab1,,""\'`()[]:+-*/^=<\\é ', ", ", ', "', "10:30", "\n"]
TERMS = [
    "g",
    "g * h",
    "g:x",
    '`a, "b"` * h',
    "relevel(factor(g), 2)",
    "paste(g, h, sep = ', ')",
    "C(g, contr.sdif) + ordered(h)",
    "cut(x, 3) * poly(x, 2)",
    "cut(x, c(-Inf, 0, Inf), right = FALSE, labels = c('<= 0', '\"high\", or so')):g",
    "I(x >= -1e-3) + ifelse(x > 0, 'it\\'s', 'no')",
]


def pasted(text, design):
    kind = NameList()
    params = kind.checked("params", text)
    assert kind.checked("params", *kind.written(params)) == params
    return columns_named(params, design)


@pytest.mark.parametrize("seed", range(30))
def test_every_name_means_its_own_columns(design, seed):
    rng = np.random.default_rng(seed)

    def factor():
        levels = [f"{''.join(rng.choice(PIECES, 2))}{letter}{''.join(rng.choice(PIECES, 2))}" for letter in "uvw"]
        return rng.choice(levels, 40)

    columns = {"y": rng.normal(size=40), "x": rng.normal(size=40), "g": factor(), "h": factor(), 'a, "b"': factor()}
    built = design(f"y ~ {TERMS[seed % len(TERMS)]}", columns)
    unit = np.eye(len(built.names))
    for column, name in enumerate(built.names):
        other = int(rng.integers(len(built.names)))
        assert pasted(name, built) == [column]
        assert pasted(f"{name},{built.names[other]}", built) == sorted({column, other})
        assert np.array_equal(named_contrast(name, built.names)[1], unit[column])
        both = named_contrast(f"both = 2*{name} - {built.names[other]}", built.names)
        assert both[0] == "both" and np.array_equal(both[1], 2 * unit[column] - unit[other])
    for term, own in built.terms.items():
        assert pasted(term, built) == list(own)


def test_a_name_may_be_quoted_as_in_csv(design):
    built = design("y ~ x + poly(z, 2) + relevel(arm, 'Drug')")
    assert pasted('"poly(z, 2)1", x, "relevel(arm, ""Drug"")control"', built) == [1, 2, 4]
    with pytest.raises(UsageError, match="empty entry"):
        pasted("x,", built)


def test_a_name_goes_through_the_options():
    name = 'relevel(factor(arm), "b")a'
    assert table("fit", "y ~ x + relevel(factor(arm), 'b')", visits(), params=name)["term"].tolist() == [name]
    with pytest.raises(DataError, match="write 'x'"):
        table("fit", "cbind(y, y2) ~ x", visits(), params="y2:x")

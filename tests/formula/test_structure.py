import pytest

from cookscale.errors import UsageError
from cookscale.formula import Structure, parse_structure


@pytest.mark.parametrize(
    ("option", "text", "kind", "covariates", "group"),
    [
        ("--correlation", "cs(1|id)", "cs", (), ("id",)),
        ("--correlation", "ar1(1)", "ar1", (), ()),
        ("--correlation", "ar1(t | a/b)", "ar1", ("t",), ("a", "b")),
        ("--correlation", "car1(`my t`|a:b)", "car1", ("my t",), ("a", "b")),
        ("--correlation", "un(t|id)", "un", ("t",), ("id",)),
        ("--correlation", "spatial(x + y)", "spatial", ("x", "y"), ()),
        ("--variance", "ident(g)", "ident", ("g",), ()),
        ("--variance", "ident(1|g)", "ident", ("g",), ()),
        ("--variance", "ident(a:b)", "ident", ("a", "b"), ()),
        ("--variance", "ident(1|a*b)", "ident", ("a", "b"), ()),
        ("--variance", "power(x)", "power", ("x",), ()),
        ("--variance", "exp(x)", "exp", ("x",), ()),
    ],
)
def test_forms(option, text, kind, covariates, group):
    assert parse_structure(text, option) == Structure(kind, covariates, group, text)


@pytest.mark.parametrize(
    ("option", "text", "words"),
    [
        ("--correlation", "corAR1(form = ~ 1|id)", "corAR1 is written ar1(1|id)"),
        ("--correlation", "nlme::corCompSymm(form = ~ 1|id)", "cs(1|id)"),
        ("--correlation", "ar1", "ar1(t|id)"),
        ("--correlation", "ar1(~ t|id)", "ar1(t|id)"),
        ("--correlation", "ar1(a + b|id)", "ar1(t|id)"),
        ("--correlation", "cs(id)", "cs(1|id)"),
        ("--correlation", "car1(1|id)", "car1(t|id)"),
        ("--correlation", "spatial(x + x)", "spatial(x + y|id)"),
        ("--correlation", "toeplitz(t|id)", "'toeplitz' is not a supported"),
        ("--correlation", "ident(g)", "--variance"),
        ("--variance", "varIdent(form = ~ 1|g)", "ident(g)"),
        ("--variance", "ident(1)", "ident(g)"),
        ("--variance", "ident(x|g)", "ident(g)"),
        ("--variance", "power(x|g)", "one parameter"),
        ("--variance", "power(log(x))", "plain column"),
    ],
)
def test_other_forms_are_pointed_to_ours(option, text, words):
    with pytest.raises(UsageError) as caught:
        parse_structure(text, option)
    assert words in str(caught.value).splitlines()[0]

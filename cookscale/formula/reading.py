"""Read a model formula or a condition, and check all that can be checked without the data."""

from dataclasses import dataclass, replace

from cookscale.formula.evaluation.calls import check_expression
from cookscale.formula.syntax.parser import parse
from cookscale.formula.syntax.parts import AbsorbedPart, InstrumentPart, split_parts
from cookscale.formula.syntax.random_terms import RandomPart, split_random
from cookscale.formula.syntax.repeated import RepeatedPart, split_repeated
from cookscale.formula.syntax.survival import check_survival_calls, is_call, strata_labels
from cookscale.formula.syntax.terms import Terms, expand
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import Call, Chain, Node, String, Unary, names_in, operators_of, walk


@dataclass(frozen=True)
class ZeroPart:
    """The terms of `--zero` or `--hurdle`."""

    source: Source
    terms: Terms


@dataclass(frozen=True)
class Formula:
    source: Source
    response: Node
    fixed: Node
    random: tuple[RandomPart, ...]
    columns: frozenset[str] | None  # every name in it, `pi`, `T` and `F` too; None when there is a dot
    absorbed: tuple[AbsorbedPart, ...] = ()
    instruments: InstrumentPart | None = None
    is_bare_intercept: bool = False  # `y ~ 1 | g`
    repeated: RepeatedPart | None = None
    has_strata: bool = False
    is_parametric: bool = False  # a Surv() response has a law, and so an intercept, in place of a baseline hazard
    zero: ZeroPart | None = None

    @property
    def grouping_columns(self) -> frozenset[str]:
        return frozenset(name for parts in (self.random, self.absorbed) for part in parts for name in part.columns)

    @property
    def is_survival(self) -> bool:
        return is_call(self.response, "Surv")

    @property
    def has_baseline(self) -> bool:
        """Whether a baseline hazard, or conditioning on strata, takes the intercept's place."""
        return self.has_strata or self.is_survival and not self.is_parametric

    @property
    def absorbs_intercept(self) -> bool:
        return self.has_baseline or any(part.has_intercepts for part in self.absorbed)

    @property
    def slopes(self) -> dict[str, Node]:
        """The variables of the absorbed slopes."""
        return {label: node for part in self.absorbed for label, node in part.slopes.items()}

    @property
    def has_random(self) -> bool:
        return bool(self.random)

    @property
    def instrument_terms(self) -> tuple[Terms, ...]:
        """The endogenous terms and the instruments, if there are any."""
        return (self.instruments.endogenous, self.instruments.excluded) if self.instruments else ()


@dataclass(frozen=True)
class Expression:
    source: Source
    tree: Node

    @property
    def text(self) -> str:
        return self.source.text

    @property
    def columns(self) -> frozenset[str]:
        return frozenset(names_in(self.tree))


def parse_formula(text: str) -> Formula:
    source = Source(text, "the formula")
    if not text.strip():
        raise source.error("there is nothing; a model is written as y ~ x", 0)
    tree = parse(source)
    if isinstance(tree, Unary) and tree.operator == "~":
        raise source.error("the response is missing before '~'", tree.place)
    if isinstance(tree, Call) and "~" in text:
        raise source.error(f"give the formula alone, without {tree.function}() around its '~'", 0)
    if not isinstance(tree, Chain) or operators_of(tree) != {"~"}:
        raise source.error("'~' is missing; a model is written as y ~ x", len(text.rstrip()))
    parts = split_parts(tree, source)
    response = tree.first
    if isinstance(response, String) or not names_in(response):
        raise source.error("the response must use a column; a name with spaces takes `backticks`", response.place)

    right, repeated = split_repeated(parts.right, source)
    fixed, random = split_random(right, source)
    terms = expand(fixed, source, response=response)
    variables = dict(terms.variables)
    for effects in {id(part.effects.variables): part.effects for part in random}.values():
        variables |= effects.variables
    if parts.instruments:
        variables |= parts.instruments.endogenous.variables | parts.instruments.excluded.variables
    for part in parts.absorbed:
        variables |= part.slopes
    for variable in variables.values():
        check_expression(variable, source)
    check_survival_calls(tree, response, terms, source)
    names = frozenset(names_in(tree))
    columns = None if "." in names else names
    return Formula(
        source,
        response,
        fixed,
        tuple(random),
        columns,
        parts.absorbed,
        parts.instruments,
        parts.is_bare_intercept,
        repeated,
        bool(strata_labels(terms)),
    )


def with_zero_part(formula: Formula, text: str, option: str) -> Formula:
    source = Source(text, option)
    if not text.strip():
        raise source.error('there is nothing; the terms are written as "~ x" or "~ 1"', 0)
    tree = parse(source)
    right = tree.operand if isinstance(tree, Unary) and tree.operator == "~" else tree
    for node in walk(right):
        if "~" in operators_of(node):
            raise source.error('the terms are written without a response, as in "~ x"', 0)
        if operators_of(node) & {"|", "||"} and not any(
            is_call(outer, "I") and node in walk(outer) for outer in walk(right)
        ):
            raise source.error("the zeros' part takes no random terms; those go in the formula", node.place)
        if is_call(node, "strata") or is_call(node, "Surv"):
            raise source.error("the zeros' part takes no strata() or Surv()", node.place)
    if "." in (names := set(names_in(right))):
        raise source.error("write out the terms in place of '.'", text.index("."))
    if shared := sorted(names.intersection(names_in(formula.response))):
        raise source.error(
            f"{shared[0]} is in the response, so it cannot predict the zeros", max(text.find(shared[0]), 0)
        )
    terms = expand(right, source)
    if not (terms.terms or terms.intercept):
        raise source.error(f"there is no coefficient; for a model without this part leave out {option}", 0)
    for variable in terms.variables.values():
        check_expression(variable, source)
    return replace(formula, zero=ZeroPart(source, terms), columns=formula.columns and formula.columns | names)


def parse_expression(text: str, option: str) -> Expression:
    """The value of an option such as --subset."""
    source = Source(text, option)
    tree = parse(source)
    check_expression(tree, source)
    return Expression(source, tree)

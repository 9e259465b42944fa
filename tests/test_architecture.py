"""Imports go one way, a name means one thing, and kinds of model and commands are known to their own folders."""

import ast
import re
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from cookscale.commands import COMMANDS
from cookscale.models.core.fit import Fit

PACKAGE = Path(__file__).parents[1] / "cookscale"
FILES = sorted(path for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE or path.stem != "__init__")
LAYERS = (
    *("version", "errors", "machine", "limits", "messages", "arrays", "options", "numerics", "data", "formula"),
    *("models", "inference", "influence", "study", "output", "commands", "runner", "api", "cli", "__main__"),
)


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


@cache
def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text("utf-8"))))


def module_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


def imported_by(path):
    """The modules and names of cookscale that it imports, at the top or within a function."""
    for node in nodes_of(path):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name for name in names if name.startswith("cookscale."))


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_from_those_above_it(layer):
    files = [path for path in FILES if layer_of(path) == layer]
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    assert files
    assert [
        (path.name, name) for path in files for name in imported_by(path) if name.split(".")[1] not in allowed
    ] == []


def test_every_package_has_a_place_in_that_order():
    assert {layer_of(path) for path in FILES} == set(LAYERS)


def test_no_imports_go_in_a_circle():
    modules = set(map(module_of, FILES))
    imports = {
        module_of(path): {name if name in modules else name.rpartition(".")[0] for name in imported_by(path)}
        for path in FILES
    }
    assert set(TopologicalSorter(imports).static_order()) >= modules  # a circle raises, and is named


def test_no_two_classes_have_one_name():
    names = Counter(node.name for path in FILES for node in nodes_of(path) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def asks_for_a_kind(path):
    """By a kind's class, by a member of `Kind`, or by comparing a model's kind with text."""
    compared = (ast.unparse(node) for node in nodes_of(path) if isinstance(node, ast.Compare))
    return any(
        re.match(r"cookscale\.models\.(?!core|deletion).*(Fit|Model)$|.*kinds\.Kind$", name)
        for name in imported_by(path)
    ) or any(re.search(r"model\['kind'\]|summary\.kind", text) for text in compared)


def test_only_models_asks_what_kind_of_model_it_has():
    """A command that is for one kind, and its statistics, may name that kind."""
    asking = [module_of(path) for path in FILES if layer_of(path) != "models" and asks_for_a_kind(path)]
    assert [module for module in asking if not re.search("logistic|elliptical", module)] == []
    assert len(asking) >= 2


def test_every_fit_has_few_members():
    assert len({name for name in [*vars(Fit), *Fit.__annotations__] if not name.startswith("_")}) <= 17


def test_output_branches_on_no_commands_name():
    names = "|".join(command.name for command in COMMANDS)
    branch = re.compile(rf"""(==|!=|\bin) [(\[{{]?["']({names})["']""")
    assert [path.name for path in FILES if layer_of(path) == "output" and branch.search(path.read_text("utf-8"))] == []


def test_few_files_know_of_a_command():
    knowing = [path for path in FILES if "elliptical" in path.read_text("utf-8").lower()]
    assert 1 <= len([path for path in knowing if "elliptical_test" not in path.parts]) <= 4

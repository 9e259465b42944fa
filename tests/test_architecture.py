"""Imports go one way, and a command is known to its own folder."""

import ast
import re
from pathlib import Path

import pytest

from cookscale.commands import COMMANDS

PACKAGE = Path(__file__).parents[1] / "cookscale"
FILES = sorted(path for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE or path.stem != "__init__")
LAYERS = (
    *("errors", "machine", "limits", "messages", "arrays", "options", "numerics", "data", "formula"),
    *("models", "inference", "influence", "study", "output", "commands", "runner", "api", "cli", "__main__"),
)


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_by(path):
    """The modules and names of cookscale that it imports, at the top or within a function."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name for name in names if name.startswith("cookscale.") and name != "cookscale.__version__")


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


def test_only_models_asks_what_kind_of_model_it_has():
    """A command that is for one kind, and its statistics, may name that kind."""
    kinds = re.compile(r"cookscale\.models\..*\.(?!Fit$|Model$)\w+(Fit|Model)$")
    asking = {path for path in FILES if layer_of(path) != "models" and any(map(kinds.match, imported_by(path)))}
    assert [path for path in asking if not re.search("logistic|elliptical", str(path.relative_to(PACKAGE)))] == []


def test_output_branches_on_no_commands_name():
    names = "|".join(command.name for command in COMMANDS)
    branch = re.compile(rf"""(==|!=|\bin) [(\[{{]?["']({names})["']""")
    assert [path.name for path in FILES if layer_of(path) == "output" and branch.search(path.read_text("utf-8"))] == []


def test_few_files_know_of_a_command():
    knowing = [path for path in FILES if "elliptical" in path.read_text("utf-8").lower()]
    assert 1 <= len([path for path in knowing if "elliptical_test" not in path.parts]) <= 4

from pathlib import Path
from types import SimpleNamespace

import pytest

from cookscale.cli import run


@pytest.fixture(autouse=True)
def at_the_top_of_the_clone(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
    for name in ("NO_COLOR", "COLUMNS", "COOKSCALE_DEBUG"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def cli(capsys):
    """Run a command line in this process."""

    def invoke(*arguments):
        status = run([str(argument) for argument in arguments])
        return SimpleNamespace(status=status, **capsys.readouterr()._asdict())

    return invoke

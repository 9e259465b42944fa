import pytest


@pytest.fixture
def no_search(monkeypatch):
    """Spare the search for the fewest sets, which is slow and has no part in a verdict."""
    monkeypatch.setattr("cookscale.commands.audit.run.overturnings", lambda _, claims, each: [None] * len(claims))

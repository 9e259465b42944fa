import os

import pytest

# The tests' matrices are small, and threads only slow them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["SHELL"] = "sh"  # printed commands are quoted for it


@pytest.fixture
def slow_refits(monkeypatch):
    """Treat small data as too large for every set to be refitted."""
    monkeypatch.setattr("cookscale.influence.refitted._A_SECOND", 1)
    monkeypatch.setattr("cookscale.influence.refitted._ROWS_TO_SEARCH", 1)
    for kind in ("generalized.GeneralizedFit", "mixed.gaussian.GaussianFit"):
        for name in ("refits_are_quick", "changes_are_quick"):
            monkeypatch.setattr(f"cookscale.models.{kind}.{name}", lambda *_: False)

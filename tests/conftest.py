import gc
import os

import pytest

# The tests' matrices are small, and threads only slow them. BLAS reads these once, as numpy is imported.
for setting in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[setting] = "1"
os.environ["SHELL"] = "sh"  # printed commands are quoted for it


def pytest_collection_finish():
    """The modules and the collected tests live to the end, so the garbage collector need not go through them again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def few_draws(monkeypatch):
    """For a test that does not look at how precise a simulation is."""
    monkeypatch.setattr("cookscale.influence.outliers.chance._MOST_DRAWS", 40)
    monkeypatch.setattr("cookscale.influence.model_check.DRAWS", 39)
    monkeypatch.setattr("cookscale.influence.null.covariates.same_size_sets._FOR_EACH_PATTERN", 20)
    monkeypatch.setattr("cookscale.influence.null.covariates.same_size_sets._FOR_EQUAL_UNITS", 50)


@pytest.fixture
def no_refits():
    """For a test of the short cuts in `cd`."""
    from tests.support.running import without_refits

    with without_refits():
        yield


@pytest.fixture
def slow_refits(monkeypatch):
    """Treat small data as too large for every set to be refitted."""
    monkeypatch.setattr("cookscale.influence.refitted._A_SECOND", 1)
    monkeypatch.setattr("cookscale.influence.refitted._ROWS_TO_SEARCH", 1)
    for kind in ("glm.fit.GeneralizedFit", "mixed.gaussian.fit.GaussianFit"):
        for name in ("refits_are_quick", "changes_are_quick"):
            monkeypatch.setattr(f"cookscale.models.{kind}.{name}", lambda *_: False)

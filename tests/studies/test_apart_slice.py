"""A quick slice of the study of `outliers`. The bounds leave about three Monte Carlo errors."""

from tests.studies import apart
from tests.studies.test_slice import sliced


def test_overdispersed_counts_are_seldom_named():
    """Judged as Poisson counts, half of these data sets have one named."""
    assert sliced(apart, "left out, overdispersion, mean 0.3, 300 rows", 25).mean("other").value <= 0.24


def test_groups_that_hide_one_another_are_named():
    sample = sliced(apart, "planted, two are 10 sd off, 12 groups of 4 to 12", 10)
    assert sample.mean("all planted").value >= 0.7
    assert sample.mean("other").value <= 0.2

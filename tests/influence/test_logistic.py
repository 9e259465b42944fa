"""logistic-cutoff against a sample of the tables of Martín and Pardo."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.support.running import coefficients, run, table
from tests.support.samples import load

FORMULAS = {
    "finney": "constricted ~ log(volume) + log(rate)",
    "brown": "nodes ~ .",
    "leukemia": "cbind(survived, patients - survived) ~ ag + wbc",
    "berkeley": "cbind(admitted, rejected) ~ sex + dept",
}
COLUMNS = ["fitted", "std_resid", "leverage", "nu", "prob_influential", "cd_first_order", "cd"]
PRINTED = {
    "finney": {
        1: [0.9536, 0.2315, 0.0927, 0.1021, 0.0706, 0.0055, 0.0053],
        4: [0.0748, 3.6814, 0.0867, 0.095, 0.0609, 1.2873, 3.5603],
        13: [0.3753, -0.847, 0.1628, 0.1944, 0.1901, 0.1395, 0.1346],
        18: [0.1059, 3.0555, 0.0954, 0.1054, 0.0751, 0.9845, 2.2026],
        29: [0.5535, 0.9847, 0.1682, 0.2022, 0.1989, 0.1961, 0.1874],
    },
    "brown": {
        6: [0.0521, -0.2384, 0.0328, 0.0339, 0.0001, 0.0019, 0.0019],
        24: [0.5453, -1.652, 0.5606, 1.2758, 0.5102, 3.4817, 4.3771],
        48: [0.2005, 2.1101, 0.1042, 0.1164, 0.0292, 0.5182, 0.6248],
    },
    "leukemia": {
        5: [0.682, -1.528, 0.0813, 0.0885, 0.0115, 0.2067, 0.2299],
        12: [0.4843, -1.0125, 0.084, 0.0917, 0.013, 0.094, 0.0891],
        15: [0.0977, 2.32, 0.6487, 1.8467, 0.58, 9.9398, 143.6078],
        30: [0.0112, -0.1557, 0.0696, 0.0748, 0.006, 0.0018, 0.0018],
    },
    "berkeley": {
        1: [0.6415, -4.0273, 0.9031, 9.3172, 0.2017, 151.117, 207.17],
        2: [0.6315, -0.2797, 0.9599, 23.9321, 0.4256, 1.873, 1.941],
        7: [0.6642, 4.0273, 0.2366, 0.31, 0.0, 5.028, 4.95],
        9: [0.3588, -1.8808, 0.7603, 3.1724, 0.0287, 11.223, 10.987],
    },
}


@pytest.mark.parametrize("name", PRINTED)
def test_printed_tables(name):
    found = table("logistic-cutoff", FORMULAS[name], load(name)).iloc[[row - 1 for row in PRINTED[name]]]
    # Some of the Berkeley columns are printed to three places.
    assert_allclose(found[COLUMNS], list(PRINTED[name].values()), rtol=0, atol=6e-4 if name == "berkeley" else 1.5e-4)


def test_printed_fits():
    finney, brown = (run("logistic-cutoff", FORMULAS[name], load(name)) for name in ("finney", "brown"))
    assert_allclose(coefficients(finney), [-2.8754, 5.1793, 4.5617], atol=1e-4)
    assert finney.method["pearson"]["statistic"] == pytest.approx(34.2338, abs=1e-4)
    # The paper misprints the coefficient of age.
    assert_allclose(coefficients(brown)[:5], [0.0618, 2.0453, 1.5641, 0.7614, -0.0693], atol=1e-4)


@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_the_three_cutoffs(alpha):
    found, critical = table("logistic-cutoff", "nodes ~ .", load("brown"), alpha=alpha), stats.chi2.isf(alpha, 1)
    assert list(found["outlier"]) == list(found["std_resid"] ** 2 > critical)
    assert list(found["high_leverage"]) == list(found["nu"] > 2 * found["nu"].mean())
    assert list(found["flagged"]) == list(found["cd"] > critical * found["nu"].mean())
    assert_allclose(found["prob_influential"], stats.chi2.sf(critical * found["nu"].mean() / found["nu"], 1))


@pytest.mark.parametrize("weights", [None, "people"])
def test_collapse_gives_the_table_of_the_counts(weights):
    counts = load("berkeley")
    people = counts.melt(["dept", "sex"], ["rejected", "admitted"], "decision", "people")
    if not weights:
        people = people.loc[people.index.repeat(people["people"])].reset_index(drop=True)
    found = table("logistic-cutoff", "I(decision == 'admitted') ~ sex + dept", people, collapse=True, weights=weights)
    assert_allclose(found[COLUMNS], table("logistic-cutoff", FORMULAS["berkeley"], counts)[COLUMNS], rtol=1e-7)
    assert list(found["set"]) == list(np.flatnonzero(~people.duplicated(["dept", "sex"])))

"""`cd_refit`, `apart` and `flips`: the table and the gate know what the report knows."""

import io

import numpy as np
import pandas as pd
import pytest

from cookscale.cli import run as run_command
from cookscale.models.glm.fit import GeneralizedFit
from tests.support.running import run, table
from tests.support.samples import SAMPLES


def logistic_fit(data):
    design, estimates = np.column_stack([np.ones(len(data)), data["x"]]), np.zeros(2)
    for _ in range(25):
        chance = 1 / (1 + np.exp(-design @ estimates))
        information = design.T * (chance * (1 - chance)) @ design
        estimates += np.linalg.solve(information, design.T @ (data["y"].to_numpy() - chance))
    return estimates, information


def real_distances(data):
    estimates, information = logistic_fit(data)
    changes = np.array([estimates - logistic_fit(data.drop(index=i))[0] for i in data.index])
    return np.einsum("si,ij,sj->s", changes, information, changes)


def far_row(seed):
    """Row 0 holds the slope down, which one Newton step understates."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=60)})
    data["y"] = (rng.logistic(size=60) < 1.5 * data["x"]).astype(int)
    data.loc[0] = 12, 0
    return data


@pytest.mark.parametrize("seed", range(3))
def test_cd_ranks_and_flags_by_the_real_distance(seed):
    data = far_row(seed)
    real, found = real_distances(data), table("cd", "y ~ x", data, family="binomial", sort=True)
    assert found.columns[-1] == "cd_refit" and found["set"].tolist() == np.argsort(-real).tolist()
    assert found["cd_refit"].tolist() == pytest.approx(real[found["set"]], rel=1e-5)
    assert found["flagged"].tolist() == (real[found["set"]] / 2 > 4 / 60).tolist()


@pytest.mark.parametrize("command", ["cd", "scd", "cscd"])
def test_where_refits_are_slow_the_leaders_and_the_doubtful_have_one(command, slow_refits):
    data, draws = far_row(0), {} if command == "cd" else {"draws": 19}
    found = table(command, "y ~ x", data, columns=("cd_refit",), family="binomial", **draws)
    has = found["cd_refit"].notna()
    assert has[found["cd"].nlargest(2).index].all() and has[found["cd"] > 0.25].all() and not has.all()
    assert found["cd_refit"][has].tolist() == pytest.approx(real_distances(data)[has], rel=1e-5)
    assert found["note"].str.contains("cd_refit needs").tolist() == (~has).tolist()


def test_copies_of_a_row_share_one_refit():
    data = far_row(0).head(20).assign(n=np.resize([1, 3, 2], 20))
    found = table("cd", "y ~ x", data, family="binomial", frequency="n")
    real = real_distances(data.loc[data.index.repeat(data["n"])].reset_index())
    assert found["cd_refit"].tolist() == pytest.approx(real[data["n"].cumsum() - 1], rel=1e-5)
    pairs = [
        table("cd", "y ~ x", data.head(12), family="binomial", frequency="n", combinations=2, exact=exact)
        for exact in (False, True)
    ]
    assert pairs[0]["cd_refit"].tolist() == pytest.approx(pairs[1]["cd"].tolist(), rel=1e-5, nan_ok=True)


def test_a_row_without_which_the_data_are_separated_comes_first():
    data = pd.DataFrame({"x": [-3, -2, -1, -0.5, 0.5, 1, 2, 3, -0.7, -1.5], "y": [0, 0, 0, 0, 1, 1, 1, 1, 0, 1]})
    first = table("cd", "y ~ x", data, family="binomial", sort=True).iloc[0]
    assert (first["set"], first["flagged"]) == (9, True) and np.isnan(first["cd_refit"])
    assert "separated" in first["note"]


def test_the_table_and_the_closing_lines_share_their_refits(monkeypatch):
    counts, refit = [], GeneralizedFit.refit

    def counting(self, sets, *given, **more):
        counts.append(len(sets))
        return refit(self, sets, *given, **more)

    monkeypatch.setattr(GeneralizedFit, "refit", counting)
    assert "cd_refit" in str(run("cd", "y ~ x", far_row(0), family="binomial")) and counts.count(60) == 1


def test_flips_in_the_table_are_the_reports():
    data = far_row(0)
    found = table("cd", "y ~ x", data, family="binomial", full=True)
    reported = run("cd", "y ~ x", data, family="binomial").conclusions.query("deleted == 'one set'")
    assert dict(found.query("flips != ''")[["set", "flips"]].to_numpy()) == dict(reported[["set", "term"]].to_numpy())
    assert found["flips"][0] == "x"


def eight_sites(shift):
    rng = np.random.default_rng(3)
    site, x = np.repeat(np.arange(8), 10), rng.normal(size=80)
    return pd.DataFrame({"site": site, "x": x, "y": x + rng.normal(size=8)[site] + rng.normal(size=80)}).assign(
        y=lambda data: data["y"] + shift * (site == 2)
    )


@pytest.mark.parametrize(("command", "shift", "status", "named"), [("cscd", 25, 3, [2]), ("scd", 0, 0, [])])
def test_the_gate_counts_what_stands_apart_even_in_large_data(
    command, shift, status, named, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("cookscale.study.measures.last_columns._LARGE_ROWS", 0)
    monkeypatch.setattr("cookscale.influence.refitted._ROWS_TO_SEARCH", 1)  # warm refits are quicker
    eight_sites(shift).to_csv(path := tmp_path / "sites.csv", index=False)

    def written(*options):
        code = run_command([command, "y ~ x + (1|site)", str(path), "--format", "csv", *options])
        return code, pd.read_csv(io.StringIO(capsys.readouterr().out))

    plain = written()[1]
    assert list(plain.columns[-2:]) == ["apart", "cd_refit"] and not plain["flagged"].any()
    assert plain["apart"].isna().all() and plain["note"].str.contains("apart needs").all()
    code, gated = written("--fail-on-flag")
    assert code == status and gated["apart"].notna().all() and gated["set"][gated["apart"]].tolist() == named
    assert written("--flagged")[1]["set"].tolist() == named


def test_a_union_is_apart_if_it_holds_a_row_that_is():
    data = pd.read_csv(SAMPLES / "gesell.csv").head(12)
    data.loc[4, "score"] = 999
    found = table("cscd", "score ~ age", data, ["apart"], combinations=2)
    assert found["apart"].tolist() == ["4" in label.split("+") for label in found["set"]]


def test_a_shown_column_named_apart_is_only_data():
    data = pd.read_csv(SAMPLES / "gesell.csv").assign(apart=1)
    assert table("cd", "score ~ age", data, show="apart", flagged=True)["flagged"].all()


def test_a_screen_refits_the_sets_that_it_names(slow_refits, monkeypatch):
    """Site 7 is at the mean dose, so it acts on the test only through the variance between sites."""
    monkeypatch.setattr("cookscale.influence.refitted._leaders", lambda *_: np.array([0]))
    monkeypatch.setattr("cookscale.influence.refitted._DOUBTFUL", np.inf)
    rng, site = np.random.default_rng(1), np.repeat(np.arange(1, 31), 20)
    effects = np.resize([-1.0, 1.0, 0.5, -0.5], 31) + 9 * (np.arange(31) == 7)
    data = pd.DataFrame({"site": site, "dose": site % 3, "y": 0.6 * (site % 3) + effects[site] + rng.normal(size=600)})
    before, after = (table("fit", "y ~ dose + (1|site)", rows)["p_value"][1] for rows in (data, data[site != 7]))
    result = run("cscd", "y ~ dose + (1|site)", data)
    assert after < 0.05 < before and result.conclusions.attrs["status"] == "screen"
    assert result.conclusions.query("deleted == 'one set'")["set"].tolist() == ["7"]
    assert "No single" not in str(result)


def test_each_term_has_a_flip_listed_before_a_second_dummy():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"arm": np.resize(list("abcde"), 100), "x": rng.normal(size=100)})
    data["y"] = 1.5 * (data["arm"] != "a") + 0.4 * data["x"] + rng.normal(size=100)
    data.loc[0, ["x", "y"]] = 0, 60
    terms = run("cd", "y ~ arm + x", data).conclusions.query("deleted == 'one set' and set == 0")["term"].tolist()
    assert len(terms) == 5 and terms[0].startswith("arm") and terms[1] == "x"

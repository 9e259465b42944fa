"""`overturn` as a user meets it, and `fit --drop-from`."""

import json

import numpy as np
import pandas as pd
import pytest

import cookscale
from cookscale.cli import run
from cookscale.influence.overturn import effort
from cookscale.numerics import workers
from tests.support.running import findings, strictly, table
from tests.support.samples import SAMPLES, load, visits

COLUMNS = (
    "term goal size share rows lower_bound typical_size p_few estimate std_error p_value "
    "estimate_without std_error_without p_value_without members note"
)
WITHOUT = ["estimate_without", "std_error_without", "p_value_without"]
GESELL = ("score ~ age", str(SAMPLES / "gesell.csv"))
MODELS = {
    "two responses": ("cbind(y, y3) ~ z", {}),
    "hc3": ("y ~ z", {"vcov": "hc3", "weights": "w"}),
    "two-way clusters": ("y ~ z", {"cluster": "id,rater"}),
    "frequencies": ("event ~ z", {"family": "binomial", "frequency": "copies"}),
    "negative binomial": ("count ~ z", {"family": "negative-binomial", "by": "id"}),
    "mixed": ("y ~ z + (1|id)", {}),
    "rows of a series": ("y ~ z", {"correlation": "ar1(t|id)", "rows": True}),
    "generalized mixed": ("count ~ z + (1|id)", {"family": "poisson"}),
    "absorbed": ("y ~ z | id + t", {"cluster": "id", "rows": True}),
    "instruments": ("y3 ~ t | x ~ y2", {}),
    "Cox": ("Surv(amount, event) ~ z", {}),
    "meta-analysis": ("y3 ~ z", {"known_variance": "w"}),
}


@pytest.fixture(autouse=True)
def with_little_effort(monkeypatch):
    for allowance in ("ALL_SINGLES", "ALL_LARGER_SETS", "ALL_SEARCHES", "DRAWS", "TRAILS"):
        monkeypatch.setattr(effort, allowance, 0.02)


@pytest.mark.parametrize("model", MODELS)
def test_fit_confirms_each_set(model):
    formula, options = MODELS[model]
    data = visits(3, subjects=14, times=4)
    data["copies"] = 1 + data.index % 3
    found = table("overturn", formula, data, goal=["significance", "sign"], most="40%", **options)
    assert list(found.columns) == COLUMNS.split() + ["first_stage_f_without"] * (model == "instruments")
    assert found["note"][found.isna().any(axis=1)].ne("").all()
    assert found["size"].notna().any()
    for line in found.dropna(subset="size").itertuples():
        refit = table("fit", formula, data, drop=line.members, **options).set_index("term").loc[line.term]
        assert [getattr(line, name) for name in WITHOUT] == pytest.approx(refit[WITHOUT].tolist(), rel=1e-3)
        assert line.lower_bound <= line.size == len(line.members.split(","))
        turned = refit["estimate"] * refit["estimate_without"] < 0
        changed = (refit["p_value"] <= 0.05) != (refit["p_value_without"] <= 0.05 and not turned)
        assert turned if line.goal == "sign" else changed
    assert found["note"].str.contains("simulated").any() == (model == "instruments")


def test_two_children_hold_up_the_gesell_slope():
    # R: coef(summary(lm(score ~ age, gesell[-18, ])))["age", ]
    line = table("overturn", *GESELL, goal="significance").iloc[0]
    assert (line["size"], line["members"], line["lower_bound"]) == (1, "18", 1)
    assert line[WITHOUT].tolist() == pytest.approx([-0.7792208, 0.5167331, 0.1489], rel=1e-3)


def test_a_frequency_table_is_its_rows():
    cells = pd.DataFrame({"x": [0, 0, 1, 1], "y": [0, 1, 0, 1], "n": [12, 9, 8, 14]})
    options = {"family": "binomial", "goal": "sign", "most": 12}
    line = table("overturn", "y ~ x", cells, frequency="n", **options).iloc[0]
    # The odds ratio 12 · 14 / (9 · 8) falls below 1 without 7 of the 12, and no 6 rows do that.
    assert (line["size"], line["share"]) == (7, 7 / 43)


def test_a_set_that_leaves_no_estimate_does_not_count():
    data = pd.DataFrame({"treated": [1, 1] + [0] * 10, "y": [9, 10, *np.linspace(0, 1, 10)]})
    line = table("overturn", "y ~ treated", data, goal="sign", most=3).iloc[0]
    assert pd.isna(line["size"])
    assert line["members"] == ""
    assert "up to 3 rows" in line["note"]


def test_an_estimate_of_zero_has_no_sign():
    data = pd.DataFrame({"x": [0, 0, 0, 1, 1, 1], "y": [1, 2, 3, 1, 2, 3]})
    with strictly():
        result = cookscale.overturn("y ~ x", data)
        result.plot()
    assert set(result.table["note"]) == {"the estimate is zero, so it has no sign"}
    assert "no result to overturn" in str(result)


def test_the_same_bytes_whatever_the_jobs(monkeypatch, capsys):
    monkeypatch.setattr(workers, "_WORTH_A_POOL_SECONDS", 0)
    monkeypatch.setattr(effort, "ALL_SEARCHES", 0.2)
    printed = []
    for jobs in "12":
        assert run(["overturn", "y ~ .", str(SAMPLES / "hald.csv"), "--format", "json", "--jobs", jobs]) == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]
    assert json.loads(printed[0])["method"]["most"] == 10


@pytest.mark.parametrize(("limit", "status"), [("3", 0), ("4", 3), ("14%", 0), ("15%", 3)])
def test_the_gate_is_strictly_below(limit, status, capsys):
    assert run(["overturn", *GESELL, "--goal", "sign", "--fail-below", limit, "--format", "csv"]) == status
    assert capsys.readouterr().out.splitlines()[1].startswith("age,sign,3,")


def test_the_search_goes_as_far_as_the_gate():
    assert findings("overturn", *GESELL, goal="significance", fail_below=15).method["most"] == 14


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"most": 0}, "at least 1"),
        ({"most": 0.1}, "such as 5%"),
        ({"most": "101%"}, "percentage"),
        ({"most": "1%"}, "less than one"),
        ({"most": 2, "fail_below": 5}, "needs a search up to 4 rows"),
        ({"goal": "size"}, "significance, sign and reverse"),
        ({"combinations": 2}, "does not apply"),
    ],
)
def test_refusals(options, said):
    with pytest.raises(cookscale.UsageError, match=said):
        table("overturn", *GESELL, **options)


def test_many_coefficients_need_params():
    with pytest.raises(cookscale.UsageError, match="11 coefficients.*--params"):
        table("overturn", "weight ~ factor(age)", load("chicks"))


def test_the_plot_follows_real_refits():
    data = load("gesell").rename(index=lambda row: f"child {row + 1}")
    with strictly():
        result = cookscale.overturn("score ~ age", data, goal="sign")
        (axes,) = result.plot().axes
    members = result.table["members"][0].split(",")
    counts, slopes = axes.lines[1].get_data()
    rests = [data.drop(members[:count]) for count in counts]
    assert slopes == pytest.approx([np.polyfit(rest["age"], rest["score"], 1)[0] for rest in rests])
    assert counts[-1] == len(members)
    assert members[0] == "child 18" and "child 18" in [text.get_text() for text in axes.texts]


def test_awkward_labels_pass_from_overturn_to_fit(tmp_path):
    data = load("gesell").assign(name=[f'-{row}, "Jr"' for row in range(21)])
    found = cookscale.overturn("score ~ age", data, id="name", goal="sign", output=tmp_path / "set.csv").table
    (tmp_path / "list.txt").write_text(found["members"][0] + "\n")
    for name in ("set.csv", "list.txt"):
        refit = table("fit", "score ~ age", data, id="name", drop_from=tmp_path / name)
        assert refit["estimate_without"][1] == pytest.approx(found["estimate_without"][0])


@pytest.mark.parametrize("content", [b"2,18", b"2\r\n18\r\n\r\n", b"\xef\xbb\xbf2, 18,\n", "2\n18".encode("utf-16")])
def test_a_file_of_labels_is_as_good_as_drop(content, tmp_path):
    (path := tmp_path / "labels").write_bytes(content)
    assert table("fit", *GESELL, drop_from=path).equals(table("fit", *GESELL, drop="2,18"))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (None, "Cannot read"),
        (b"\n", "no labels"),
        (b"\x81", "UTF-8"),
        (b'2,"18', "quotation mark"),
        (b"term,goal,size,members\na,sign,1,2\nb,sign,1,3\n", "2 sets"),
    ],
)
def test_a_bad_file_of_labels(content, said, tmp_path):
    if content is not None:
        (tmp_path / "labels").write_bytes(content)
    with pytest.raises(cookscale.UsageError, match=said):
        table("fit", *GESELL, drop_from=tmp_path / "labels")

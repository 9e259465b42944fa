"""What a study does for every command: one read for several jobs, and what it may say."""

import numpy as np
import pandas as pd
import pytest

from cookscale.commands import COMMANDS
from cookscale.errors import UsageError
from cookscale.messages import Messages
from cookscale.study.begin import begin_all
from cookscale.study.job import Job
from cookscale.study.preparing import reading
from tests.support.running import run

FIT = next(command for command in COMMANDS if command.name == "fit")
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"id": np.arange(60) // 4, "x": RNG.normal(size=60), "z": RNG.normal(size=60)})
DATA = DATA.assign(y=RNG.poisson(5, 60), n=RNG.integers(1, 4, 60))


def test_several_jobs_share_one_read_and_keep_their_own_rows(tmp_path, monkeypatch):
    DATA.to_csv(path := tmp_path / "data.csv", index=False)
    reads, read_table = [], reading.read_table
    monkeypatch.setattr(reading, "read_table", lambda *given, **more: reads.append(1) or read_table(*given, **more))
    asked = [("y ~ x", {"frequency": "n"}), ("y ~ z", {"subset": "id > 4"})]
    jobs = [Job(FIT, FIT.make_request(options), formula, path) for formula, options in asked]
    first, second = begin_all(jobs, Messages())
    copies, late = DATA.loc[DATA.index.repeat(DATA["n"])], DATA.query("id > 4")
    assert len(reads) == 1
    assert first.fit.estimates[::-1, 0] == pytest.approx(np.polyfit(copies["x"], copies["y"], 1))
    assert second.fit.estimates[::-1, 0] == pytest.approx(np.polyfit(late["z"], late["y"], 1))


def test_the_warning_of_a_stray_count_does_not_quote_it():
    data = DATA.assign(y=DATA["y"].mask(DATA.index == 7, 98765))
    warnings = " ".join(run("cd", "y ~ x", data, family="poisson").warnings)
    assert "declare it with --na" in warnings and "98765" not in warnings


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_given_is_refused_in_a_generalized_mixed_model(family):
    with pytest.raises(UsageError, match="generalized mixed model"):
        run("cscd", "I(y + 1) ~ x + z + (1|id)", DATA, family=family, link="log", given="x")

import numpy as np
import pandas as pd
import pytest

import cookscale
from cookscale.output.ranking import shown_positions
from tests.output.support import GESELL, asking, changed, sample


def test_top_keeps_the_largest_in_order_of_appearance():
    whole = sample("cscd").table
    assert asking(sample("cscd"), top=5).table.equals(whole.nlargest(5, "cscd1").sort_index().reset_index(drop=True))
    assert len(asking(sample("cscd"), top=0).table) == 50


@pytest.mark.parametrize(("top", "count"), [(None, 13), (0, 13), (3, 3), (20, 13)])
def test_flagged_with_top(top, count):
    assert asking(sample("cscd"), flagged=True, top=top).table["flagged"].tolist() == [True] * count


def test_top_in_fit_keeps_whole_sets():
    table = cookscale.fit(*GESELL, rows=True, top=1).table
    assert table[["set", "term"]].to_numpy().tolist() == [[18, "(Intercept)"], [18, "age"]]


def shown(cd, flagged):
    table = pd.DataFrame({"cd": cd, "flagged": flagged})
    return shown_positions(changed(sample("cd"), table=table)._findings).tolist()


def test_the_terminal_lists_ten_and_the_flagged_up_to_fifty():
    falling = np.arange(100.0, 0, -1)
    assert shown(falling, falling == 20) == [*range(10), 80]
    assert shown(falling, True) == list(range(50))


def test_a_set_that_leaves_no_estimate_ranks_first():
    assert shown([np.nan, 1, np.nan, 2], [False, False, True, False]) == [2, 3, 1, 0]

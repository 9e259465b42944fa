import sys
from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
import pytest

import cookscale
from tests.output.support import HOSTILE, JOBS, grouped, sample


def labels_of(axes):
    return [text for text in axes.texts if text.get_text()]


@pytest.mark.parametrize("job", JOBS)
def test_every_command_draws_and_no_labels_overlap(job):
    figure = sample(job).plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    figure.draw_without_rendering()
    for axes in figure.axes:
        assert axes.has_data()
        boxes = [label.get_window_extent() for label in labels_of(axes)]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_every_flagged_chick_is_labelled_at_its_point():
    flagged = sample("cscd").table.query("flagged")
    labels = labels_of(sample("cscd").plot().axes[2])
    assert {label.get_text(): label.xy for label in labels} == {
        str(row.set): (row.cd, row.cscd1) for row in flagged.itertuples()
    }


def test_the_forest_has_the_estimate_without_each_set():
    table = sample("fit --rows").table.query("term == 'age'")
    (axes,) = sample("fit --rows").plot().axes
    names = [tick.get_text() for tick in axes.get_yticklabels()]
    points = [point for line in axes.lines if line.get_linestyle() == "None" for point in line.get_xydata()]
    assert {names[int(y)]: x for x, y in points} == {"(none)": table["estimate"].iloc[0]} | dict(
        zip(map(str, table["set"]), table["estimate_without"], strict=True)
    )


@pytest.mark.parametrize(("extension", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_files_are_the_same_on_any_day_and_with_any_settings(tmp_path, monkeypatch, extension, start):
    first, second = tmp_path / f"a.{extension}", tmp_path / f"b.{extension}"
    sample("cd").write(first)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True, "savefig.bbox": "tight"}):
        sample("cd").write(second)
        assert matplotlib.rcParams["font.size"] == 30
    assert first.read_bytes().startswith(start)
    assert first.read_bytes() == second.read_bytes()
    assert "matplotlib.pyplot" not in sys.modules


@pytest.mark.parametrize(("command", "options"), [("cd", {"cutoff": 1e-9}), ("mr", {}), ("fit", {})])
def test_labels_are_not_read_as_mathematics(command, options):
    figure = getattr(cookscale, command)("y ~ x", grouped(HOSTILE), by="g", **options).plot()
    assert rb"$\nosuch$" in figure.image("svg")


def test_a_hundred_thousand_sets_make_a_small_file():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"x": random.normal(size=100_000), "y": random.standard_t(3, 100_000)})
    figure = cookscale.cd("y ~ x", frame).plot()
    assert all(1 <= len(labels_of(axes)) <= 20 for axes in figure.axes)
    assert len(figure.image("svg")) < 1e6


def test_ratings_promise_no_flat_histogram_and_near_ties_are_drawn_level():
    # The groups differ in one rating, so their perturbations barely do.
    ratings = np.append(np.repeat([1, 2, 3], [60, 40, 60]), np.repeat([1, 2, 3], [61, 39, 60]))
    data = pd.DataFrame({"g": np.arange(320) // 160, "rating": ratings})
    first, *_, last = cookscale.cscd("rating ~ g", data, family="ordinal", draws=39, quiet=True).plot().axes
    assert "need not be flat" in "".join(last.get_title(side) for side in ("left", "center"))
    assert first.get_ylim()[0] <= 0

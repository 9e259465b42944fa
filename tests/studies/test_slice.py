"""A quick slice of the studies. The bounds leave about three Monte Carlo errors."""

from dataclasses import replace

import numpy as np
import pytest

import cookscale
from tests.studies import calibration, elliptical, few_groups, other_models, paper, paper_design, power, wrong_models
from tests.studies.command import STUDIES
from tests.studies.designs import PAPER_FORMULA, grouped, paper_clusters, unequal_sizes
from tests.studies.measures import rule_of_thumb
from tests.studies.runner import generator, run
from tests.studies.true_models import MODELS


def sliced(study, name, data_sets):
    (cell,) = [cell for cell in study.CELLS if cell.name == name]
    (sample,) = run([replace(cell, data_sets=data_sets)])
    assert sample.failed == 0, sample.incidents()
    assert not any(outcome.stray for outcome in sample.outcomes), sample.incidents()
    return sample


@pytest.mark.parametrize("model", ["linear", "Poisson", "random intercepts"])
def test_false_alarms_are_near_their_level_and_the_rule_of_thumb_is_not(model):
    sample = sliced(calibration, f"{model}, 30", 25)
    for command in ("cscd", "scd"):
        assert 0.015 < sample.mean(f"{command} small").value < 0.09
        assert 0.015 < sample.mean(f"{command} large").value < 0.09
        assert sample.mean(f"{command} any").value <= 0.2
    assert sample.mean("4/n").value > 0.6


@pytest.mark.parametrize("responses", [1, 2, 3])
def test_the_elliptical_test_has_its_level(responses):
    sample = sliced(elliptical, f"{responses}, 300", 30)
    assert 0.038 < sample.mean("test small").value < 0.062
    assert 0.038 < sample.mean("test large").value < 0.062


def test_scaling_finds_a_planted_row_that_the_plain_distance_misses():
    sample = sliced(power, "mixed, 1", 50)
    assert sample.mean("first by cscd").value > sample.mean("first by cd").value + 0.2


def test_p_heavy_withstands_the_tails_that_raise_flags():
    sample = sliced(wrong_models, "t5 errors, 100 rows", 80)
    assert sample.mean("any").value > 0.3
    assert sample.mean("heavy").value < 0.15


def test_a_far_site_among_six_fails_the_gate_and_brings_no_flags_on_the_others():
    sample = sliced(few_groups, "6, 25", 10)
    assert sample.mean("clean flagged").value <= 0.2 and sample.mean("caught").value >= 0.8


def test_the_planted_clusters_have_the_distances_of_the_paper():
    sample = sliced(paper, "distances, planted", 25)
    assert sample.mean("small planted cd").value == pytest.approx(0.343, abs=0.18)
    assert sample.mean("large planted cd").value == pytest.approx(0.508, abs=0.25)


@pytest.mark.parametrize("model", ["gamma, log link", "quasi-binomial"])
def test_other_families_have_their_level(model):
    sample = sliced(other_models, model, 40)
    assert 0.02 < sample.mean("cscd all").value < 0.08


def test_the_dense_projected_law_is_ours_but_for_the_estimated_scale():
    data = paper_clusters(generator(paper_design.CELLS[0], 0), 12, [(5, 3)])
    design = np.column_stack([np.ones(len(data)), data["u"], data["t"]])
    dense, _ = paper_design.scaled_distances(design, data["g"].to_numpy(), data["y"].to_numpy())
    ours = cookscale.cscd(PAPER_FORMULA, data, ml=True, by="g", set="11").table.iloc[0]
    df = len(data) - 3
    mean, sd = ours[["null_mean", "null_sd"]] * df / len(data)
    known_scale_sd = np.sqrt(sd**2 * (df + 2) / df + 2 * mean**2 / df)
    assert dense == pytest.approx((ours["cd"] - mean) / known_scale_sd, rel=1e-3)


def test_the_rule_of_thumb_is_that_for_cooks_d():
    model, rng = MODELS["random intercepts"], generator(calibration.CELLS[0], 0)
    data = model.respond(rng, grouped(rng, unequal_sizes(100)))
    flagged = cookscale.cd(model.formula, data).table["cooks_d"] > 4 / 100
    assert flagged.any()
    assert rule_of_thumb(cookscale.cscd(model.formula, data)).tolist() == flagged.tolist()


def test_every_cell_has_its_own_seed():
    """Only the check of the model shares data sets: a report makes it on those that `outliers` has just searched."""
    names = {name: [cell.name for cell in study.CELLS] for name, study in STUDIES.items()}
    names["model-check"] = [name for name in names["model-check"] if name not in names["apart"]]
    everything = [name for each in names.values() for name in each]
    assert len(set(everything)) == len(everything)

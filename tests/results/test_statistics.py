import numpy as np
import pytest
from scipy import stats

from baselines import Results, compare
from baselines.results.intervals import estimate
from baselines.results.rows import Row
from baselines.seeds import derived_seed


def coverage(draws, truth):
    intervals = np.array([estimate(samples).interval for samples in draws])
    return ((intervals[:, 0] <= truth) & (truth <= intervals[:, 1])).mean()


def test_one_row_gives_students_interval():
    samples = [0.9, 0.95, 0.8, 0.85]
    assert estimate(samples).interval == pytest.approx(
        stats.ttest_1samp(samples, 0).confidence_interval()
    )
    assert estimate([0.9]).interval is None


def test_intervals_of_real_ratios_cover_about_95_percent():
    ratios = compare("packing", ["dpa"], episodes=1500, customers=100).rows["ratio"].to_numpy()
    draws = np.random.default_rng(0).choice(ratios, (2000, 30))
    assert coverage(draws, ratios.mean()) == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("between_seeds", [0.1, 1, 10])
def test_intervals_cover_training_seeds_as_well(between_seeds):
    normal = np.random.default_rng(0).normal
    draws = normal(0, between_seeds, (1500, 3, 1)) + normal(size=(1500, 1, 40))
    assert 0.935 < coverage(draws + normal(size=draws.shape), 0) < 0.995


def results_of(**scenarios):
    rows, record = [], {}
    for name, ratios in scenarios.items():
        record[name] = {"agents": {agent: {"agent": agent, "needs": []} for agent in ratios}}
        for agent, own in ratios.items():
            rows += [
                Row(name, 0, k, 0, agent, None, 1, r, 1, r, 1, 0, 0) for k, r in enumerate(own)
            ]
    return Results(rows, record, [], [])


def test_pairing_finds_a_winner_that_the_separate_intervals_hide():
    results = results_of(s={"a": [0.5, 0.7, 0.9, 0.3], "b": [0.49, 0.68, 0.89, 0.28]})
    gap = results.paired("a", "b")
    assert (gap.difference, gap.share_won) == (pytest.approx(0.015), 1)
    assert results.winner() == "a"


def test_no_winner_where_the_interval_does_not_support_one():
    results = results_of(s={"a": [0.9, 0.5, 0.7, 0.7], "b": [0.5, 0.6, 0.7, 0.6]})
    assert results.winner() is None
    assert results.paired("a", "b").share_won == 0.625
    assert results_of(s={"a": [1], "b": [0]}).winner() is None


def test_the_lower_tail_and_the_aggregate():
    assert results_of(s={"a": np.linspace(0, 1, 101)}).standings()[0].ratio_p05 == 0.05
    results = results_of(s={"a": [0.4, 0.6], "b": [1, 1]}, t={"a": [0.9, 0.9]})
    assert {agent: e.mean for agent, e in results.aggregate().items()} == {"a": pytest.approx(0.7)}


def test_the_purposes_have_ranges_of_seeds_that_cannot_meet():
    purposes = ("evaluation", "training", "validation", "tuning", "agent")
    seeds = np.array(
        [[derived_seed(p, s, k) for s in range(9) for k in range(9)] for p in purposes]
    )
    assert (seeds[:-1].max(axis=1) + 10**6 < seeds[1:].min(axis=1)).all()
    assert len(np.unique(seeds)) == seeds.size

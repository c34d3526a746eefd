from functools import cache

import numpy as np
import pytest
from helpers import Fixed, dense, line, make, rollout

from baselines import compare, make_agent
from dynalloc_env import Forecast, InputError, Instance, make_scenario


def ratios(name, agents, episodes, **parameters):
    standings = compare(name, agents, episodes=episodes, **parameters).standings()
    return {standing.agent: standing.ratio for standing in standings}


def test_levels_on_packing():
    small = ratios("packing", ["resolve", "mirror-descent"], 100)
    assert small["resolve"] >= 0.972 and small["mirror-descent"] >= 0.96
    assert min(ratios("packing", list(small), 12, customers=10_000).values()) >= 0.99


def test_resolve_weighs_the_groups():
    assert ratios("two-class", ["resolve"], 20, customers=10_000)["resolve"] >= 0.98


def test_a_good_history_helps():
    results = compare("two-class", ["history", "resolve"], episodes=12)
    assert results.paired("history", "resolve").interval[0] > 0


@pytest.mark.parametrize("drift", [-1, 1])
def test_a_poor_history_does_not_sink_it(drift):
    found = ratios("packing", ["history", "resolve"], 12, drift=drift)
    assert found["history"] > found["resolve"] - 0.015


def test_msvv_on_paper():
    # After one of two units, 1 · (1 − e^−½) = 0.39 loses to 0.7 · (1 − e^−1) = 0.44.
    instance = Instance.from_arrays([0, 0, 0], [[1, 0.7]] * 3, [np.eye(2)] * 3, [2, 2])
    assert rollout(make(instance), make_agent("msvv"))[1] == [1, 2, 1]


def test_dlp_prices_at_the_marginal_fare_and_accepts_the_tie():
    forecast = Forecast(line([0.1, 0.3, 1], 5), np.tile([0.3, 0.4, 0.3], (10, 1)))
    agent = make_agent("dlp:solves=1")
    actions = rollout(make(Fixed(line([0.1, 0.3, 1], 5), forecast=forecast)), agent)[1]
    assert (actions, agent.prices.tolist()) == ([0, 1, 1], [pytest.approx(0.3)])


def exact_optimum(market):
    """The best expected revenue, by dynamic programming over all the seats left."""
    chances, products = market.forecast.probabilities, market.forecast.products
    usage = dense(products)

    @cache
    def worth(period, seats):
        if period == len(chances):
            return 0.0
        stay = worth(period + 1, seats)
        gains = np.zeros(products.values.shape)
        for j, o in np.argwhere(products.values > 0):
            if (usage[j, o] <= seats).all():
                after = worth(period + 1, tuple(seats - usage[j, o]))
                gains[j, o] = products.values[j, o] + after - stay
        return stay + chances[period] @ gains.max(axis=1, initial=0)

    return worth(0, tuple(market.capacities)) * market.value_scale


def lagrangian_bound(market):
    agent = make_agent("lagrangian")
    agent.reset(market)
    return agent.bound


def test_the_lagrangian_bound_is_exact_on_one_leg():
    forecast = Forecast(line([0.2, 1], 3), np.linspace([0.8, 0.1], [0.2, 0.5], 12))
    market = Fixed(line([1], 3), forecast=forecast).market
    assert lagrangian_bound(market) == pytest.approx(exact_optimum(market))


@pytest.mark.parametrize("market_seed", range(3))
def test_the_lagrangian_bound_lies_just_above_the_exact_optimum(market_seed):
    market = make_scenario("airline", spokes=2, customers=12, market_seed=market_seed).market
    assert 1 <= lagrangian_bound(market) / exact_optimum(market) < 1.15


def test_agents_that_do_not_apply_say_why():
    skipped = compare(Fixed(line([1], 1), arrivals=None), episodes=1).skipped()
    assert skipped["lagrangian"] == skipped["dlp"] == "needs a demand forecast"
    assert skipped["history"] == skipped["dpa"] == "needs an arrival distribution"
    assert skipped["dpad"] == "needs a history of past customers"
    with pytest.raises(InputError, match="forecast"):
        compare("packing", ["rlp"])

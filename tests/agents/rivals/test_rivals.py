import itertools
from functools import cache

import numpy as np
import pytest
from helpers import Fixed, dense, line, make, rollout

from baselines import compare, make_agent
from dynalloc_env import Forecast, InputError, Instance, Scenario, make_scenario
from dynalloc_env.model.instance import take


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


class FromForecast(Scenario):
    """A user's own scenario, whose episodes follow `truth`."""

    def __init__(self, forecast, truth):
        products = forecast.products
        sizes = {"capacities": products.capacities, "options": products.n_options}
        super().__init__(**sizes, max_value=9, max_usage=3, forecast=forecast)
        self.truth = truth

    def sample(self, rng):
        periods, asked = self.truth.requests(rng)
        return take(self.truth.products, asked, (periods + 0.5) / len(self.truth.probabilities))


def tiny_forecast(seed, periods=3):
    rng = np.random.default_rng(seed)
    arrays = (rng.integers(1, 10, (2, 2)), rng.integers(4, size=(2, 2, 2)), [4, 3])
    return Forecast(Instance.from_arrays([0, 0], *arrays), rng.dirichlet([1, 1, 1], periods)[:, :2])


@pytest.mark.parametrize("seed", range(5))
def test_optimal_earns_over_all_futures_what_brute_force_finds(seed):
    forecast = tiny_forecast(seed)
    scenario, expected = FromForecast(forecast, forecast), 0.0
    chances = np.c_[forecast.probabilities, 1 - forecast.probabilities.sum(axis=1)]
    for future in map(np.array, itertools.product(range(3), repeat=3)):
        periods = np.flatnonzero(future < 2)
        instance = take(forecast.products, future[periods], (periods + 0.5) / 3)
        revenue = rollout(make(scenario), make_agent("optimal"), instance=instance)[2]
        expected += chances[range(3), future].prod() * revenue
    whole = Fixed(forecast.products, forecast=forecast).market  # in whole units
    bound = compare(scenario, ["greedy"], episodes=2).to_dict()["online_bound"]
    assert bound["exact"] and [expected, bound["value"]] == pytest.approx(
        [exact_optimum(whole)] * 2
    )


def test_a_large_market_gets_the_lagrangian_bound_and_a_wrong_forecast_none():
    results = compare("airline", ["greedy", "optimal"], episodes=2, customers=100)
    assert "capacity states" in results.skipped()["optimal"] and "online bound" in str(results)
    bound = lagrangian_bound(make_scenario("airline", customers=100).market)
    assert results.to_dict()["online_bound"] == {"value": pytest.approx(bound), "exact": False}
    wrong = FromForecast(tiny_forecast(0), Forecast(tiny_forecast(0).products, [[0.0, 1.0]] * 3))
    for scenario in (
        wrong,
        make_scenario("airline", drift=0.1),
        make_scenario("airline", regimes=1),
    ):
        assert "online_bound" not in compare(scenario, ["greedy"], episodes=1).to_dict()


@pytest.mark.parametrize(("seats", "action"), [(6, 1), (5, 0)])
def test_the_bayes_selector_serves_a_kind_if_the_lp_serves_half_of_it(seats, action):
    # After this cheap request, 3 more and 4 dear ones are expected: 6 seats serve 2 of the 4.
    forecast = Forecast(line([0.2, 1], seats), np.tile([0.3, 0.4], (11, 1)))
    scenario = Fixed(line([0.2], seats, times=[0.01]), forecast=forecast)
    assert rollout(make(scenario), make_agent("bayes-selector"))[1] == [action]


def test_decomposition_prices_one_seat_as_worked_out_on_paper():
    # With Poisson(2) requests at 1 to come, the last seat is worth 1 − e^−2.
    history = line(np.ones(2000), 1)
    scenario = Fixed(
        line([0.5], 1, times=[0.0]), history=history, history_horizons=1000, arrivals=None
    )
    agent = make_agent("decomposition")
    assert rollout(make(scenario), agent)[1] == [0]
    assert agent.prices == pytest.approx([1 - np.exp(-2)], abs=0.01)


@pytest.mark.parametrize(
    ("name", "settings", "lead"),
    [("airline", {"drift": 1}, 0.05), ("routing", {"customers": 100}, 0)],
)
def test_decomposition_beats_history(name, settings, lead):
    found = ratios(name, ["decomposition", "history"], 12, **settings)
    assert found["decomposition"] > found["history"] + lead


def test_regimes_make_the_halves_of_an_episode_differ():
    def spread(**settings):
        scenario, rng = make_scenario("packing", **settings), np.random.default_rng(0)
        return np.std([np.mean(scenario.sample(rng).times < 0.5) for _ in range(40)])

    assert spread(regimes=3) > 4 * spread()

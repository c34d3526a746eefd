"""The public files against the values that others published for them."""

import numpy as np
import pandas as pd
import pytest

from baselines import compare, make_agent
from dynalloc_env import hindsight, make_scenario, solve_lp


def by_agent(results, field):
    return {standing.agent: getattr(standing, field) for standing in results.standings()}


def test_the_hotel_log(data):
    hotel = data / "hotel"
    files = {"capacities": hotel / "rooms.csv", "history": hotel / "bookings-2016.csv"}
    results = compare(hotel / "bookings-2017.csv", **files)
    assert results.hindsight().mean == pytest.approx(545_562.75, abs=0.01)
    assert by_agent(results, "revenue")["greedy"] == pytest.approx(442_953.63, abs=0.01)
    assert {"ola", "dpa", "dpad", "heterogeneous"} < by_agent(results, "ratio").keys()


def test_all_sixty_knapsack_problems(data):
    published = pd.read_csv(data / "knapsack" / "published.csv")
    assert len(published) == 60
    for file, problem, optimum in published.itertuples(index=False):
        scenario = make_scenario(data / "knapsack" / file, problem=problem)
        instance = scenario.sample(np.random.default_rng(0))
        assert hindsight(instance).value == pytest.approx(optimum, rel=1e-6)


def test_adwords(data):
    folder, agents = data / "adwords", ["greedy", "msvv", "dpa"]
    results = compare(folder / "bidder_dataset.csv", agents, queries=folder / "queries.txt")
    assert results.hindsight().mean == pytest.approx(17_843.829, rel=1e-6)
    revenues = by_agent(results, "revenue")
    assert (revenues["greedy"], revenues["msvv"]) == pytest.approx((16_731.4, 17_671), rel=1e-3)
    assert by_agent(results, "ratio")["dpa"] >= 0.93


def test_recorded_impressions(data):
    results = compare(data / "display-ads" / "pub1-sample.txt", ["resolve"])
    assert results.hindsight().mean == pytest.approx(91_998_781.02, rel=1e-6)
    assert by_agent(results, "ratio")["resolve"] >= 0.99


@pytest.mark.parametrize(("publisher", "contracts"), [(1, 6), (2, 12), (7, 101)])
def test_generated_impressions(data, publisher, contracts):
    scenario = make_scenario(data / "display-ads" / f"pub{publisher}-types.txt", customers=2000)
    assert scenario.market.n_resources == contracts
    assert 0 < compare(scenario, ["dpa"], episodes=1).standings()[0].ratio < 1


@pytest.mark.parametrize("row", range(10))
def test_airline_bounds(data, row):
    published = pd.read_csv(data / "airline" / "published.csv").iloc[row]
    scenario = make_scenario(data / "airline" / f"{published.problem}.txt")
    market, rng = scenario.market, np.random.default_rng(0)
    demand = market.forecast.probabilities.sum(axis=0)
    dlp = solve_lp(market.forecast.products, weights=demand).value * market.value_scale
    assert dlp == pytest.approx(published.bound_dlp, abs=1)
    values = [hindsight(scenario.sample(rng)).value for _ in range(400)]
    error = np.hypot(np.std(values) / 20, published.mean_hindsight_lp_halfwidth / 2)
    assert abs(np.mean(values) - published.mean_hindsight_lp) < 3.5 * error


def test_airline_revenues(data):
    published = pd.read_csv(data / "airline" / "published.csv").iloc[2]
    scenario = make_scenario(data / "airline" / f"{published.problem}.txt")
    results = compare(scenario, ["dlp", "rlp", "lagrangian", "heterogeneous"], episodes=100)
    for agent, revenue in by_agent(results, "revenue").items():
        assert revenue > 0.97 * published[f"revenue_{agent}"]
    assert "every group appears early" in results.skipped()["heterogeneous"]
    agent = make_agent("lagrangian")
    agent.reset(scenario.market)
    assert published.revenue_lagrangian < agent.bound < 1.003 * published.bound_lagrangian

"""How prices and remaining capacity moved in one episode, small enough to store and plot."""

import numpy as np

from baselines.evaluation.play import Outcome
from baselines.results.rows import TIMES, Trace
from dynalloc_env import Instance, Market, Solution
from dynalloc_env.arrays import Array, quotient
from dynalloc_env.model.instance import entry_rows
from dynalloc_env.model.market import in_user_units

_RESOURCES = 4


def trace_of(scenario: str, agent: str, market: Market, outcome: Outcome, best: Solution) -> Trace:
    """Follow the resources that are worth most in hindsight. Lists are by resource, then time."""
    instance = outcome.instance
    shown = np.sort(np.argsort(-best.prices * instance.capacities, kind="stable")[:_RESOURCES])
    prices = np.full((len(TIMES), len(shown)), np.nan)
    for customer, held in outcome.prices:
        if held is not None and np.shape(held) == (market.n_resources,):
            prices[instance.times[customer] <= TIMES] = in_user_units(market, held)[shown]
    return {
        "scenario": scenario,
        "agent": agent,
        "resources": [market.resource_names[i] for i in shown],
        "prices": [[p if np.isfinite(p) else None for p in row] for row in prices.T.tolist()],
        "left": _left(instance, outcome.allocation, shown),
        "hindsight_prices": best.prices[shown].tolist(),
        "hindsight_left": _left(instance, best.allocation, shown),
    }


def _left(instance: Instance, allocation: Array, shown: Array) -> list[list[float]]:
    rows = entry_rows(instance)
    used = instance.amounts * allocation.ravel()[rows]
    steps = np.searchsorted(TIMES, instance.times)[rows // instance.n_options]
    paths = []
    for i in shown:
        spent = np.bincount(steps, used * (instance.resources == i), len(TIMES)).cumsum()
        paths.append((1 - quotient(spent, instance.capacities[i], 1.0)).round(4).tolist())
    return paths

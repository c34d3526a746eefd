"""How prices and remaining capacity moved in one episode, small enough to store and plot."""

from itertools import pairwise
from typing import Any

import numpy as np

from baselines.evaluation.play import Outcome
from baselines.results.rows import TIMES, Trace
from dynalloc_env import Instance, Market, Solution
from dynalloc_env.arrays import Array, quotient
from dynalloc_env.model.instance import cancellations_of, entry_rows, used_by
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
    prices[TIMES[:, None] > market.closing_times[shown]] = np.nan
    dated = {"calendar": _calendar(market, outcome, best)} if market.calendar else {}
    return dated | {
        "scenario": scenario,
        "agent": agent,
        "resources": [market.resource_names[i] for i in shown],
        "prices": [[p if np.isfinite(p) else None for p in row] for row in prices.T.tolist()],
        "left": _left(instance, outcome.kept, shown),
        "hindsight_prices": best.prices[shown].tolist(),
        "hindsight_left": _left(instance, _kept(instance, best), shown),
    }


def _calendar(market: Market, outcome: Outcome, best: Solution) -> dict[str, Any]:
    """Sum up each night over its room types. Lists are by night; None is a night with no figure."""
    calendar, instance = market.calendar, outcome.instance
    assert calendar is not None
    nights, night_of = np.unique(calendar.nights, return_inverse=True)
    rows, rooms = entry_rows(instance), instance.capacities

    def by_night(top: Array, bottom: Array) -> list[float | None]:
        means = quotient(np.bincount(night_of, top), np.bincount(night_of, bottom), np.nan)
        return [None if np.isnan(mean) else mean for mean in means.round(4).tolist()]

    # The price that the requests for a night met, on average.
    asked, met = np.zeros(len(rooms)), np.zeros(len(rooms))
    logged = [
        (j, held) for j, held in outcome.prices if held is not None and held.shape == rooms.shape
    ]
    edges = instance.starts[:: instance.n_options][[*(j for j, _ in logged), instance.n_customers]]
    for (_, held), (first, stop) in zip(logged, pairwise(edges), strict=True):
        prices = in_user_units(market, np.asarray(held))
        counts = np.bincount(instance.resources[first:stop], minlength=len(rooms)) * ~np.isnan(
            prices
        )
        asked, met = asked + counts, met + counts * np.nan_to_num(prices)
    per_unit = quotient(
        instance.values.ravel(), np.bincount(rows, instance.amounts, instance.values.size)
    )
    sold = used_by(instance, outcome.kept)
    earned = used_by(instance, outcome.kept * per_unit.reshape(instance.values.shape))
    return {
        "start": calendar.start,
        "days": calendar.days,
        "nights": nights.tolist(),
        "occupancy": by_night(sold, rooms),
        "rate": by_night(earned, sold),
        "price": by_night(met, asked),
        "hindsight_occupancy": by_night(used_by(instance, _kept(instance, best)), rooms),
    }


def _kept(instance: Instance, best: Solution) -> Array:
    return np.asarray(best.allocation * (cancellations_of(instance) > 1)[:, None])


def _left(instance: Instance, allocation: Array, shown: Array) -> list[list[float]]:
    rows = entry_rows(instance)
    used = instance.amounts * allocation.ravel()[rows]
    steps = np.searchsorted(TIMES, instance.times)[rows // instance.n_options]
    paths = []
    for i in shown:
        spent = np.bincount(steps, used * (instance.resources == i), len(TIMES)).cumsum()
        paths.append((1 - quotient(spent, instance.capacities[i], 1.0)).round(4).tolist())
    return paths

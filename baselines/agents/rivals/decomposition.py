"""Dynamic programming decomposition (Liu and van Ryzin, 2008), on a forecast from the history."""

import numpy as np

from baselines.agents.base import Agent, capacity_left
from baselines.agents.demand.from_seen import Demand, ahead, arrived_by
from baselines.agents.demand.volumes import FromDoubtedHistory
from baselines.agents.pricing.seen import SeenCustomers
from baselines.agents.rivals.resolve import solving_shares
from baselines.agents.rivals.resource_values import (
    Tables,
    best_option,
    grid_for,
    solve_resources,
    unit_prices,
)
from dynalloc_env import Instance, Market, solve_lp
from dynalloc_env.arrays import Floats, Observation, quotient
from dynalloc_env.model.instance import take
from dynalloc_env.parameters import check_count

_MOMENTS = 5  # at which worth is kept, between two solves
_FINEST = 1 / 8  # of a typical amount, where amounts are not whole


class Decomposition(Agent):
    """Price each resource by a dynamic program of its own, so prices follow the capacity left."""

    needs: tuple[str, ...] = ("arrivals", "history")
    _tables: Tables | None = None

    def __init__(self, solves: int = 40) -> None:
        check_count("solves", solves, 1, 10_000)
        self.solves = solves

    @property
    def prices(self) -> Floats | None:  # type: ignore[override]
        if self._tables is None:
            return None
        return unit_prices(self._left, self._typical, self._time, *self._tables)

    def reset(self, market: Market, seed: int | None = None) -> None:
        super().reset(market, seed)
        assert market.arrivals is not None and market.history is not None
        self._shares = solving_shares(self.solves)
        self._cuts = market.arrivals.ppf(self._shares)
        self._forecast, self._seen = (
            FromDoubtedHistory(market, market.history),
            SeenCustomers(market),
        )
        self._typical, self._finest = _amounts(market.history)
        self._tables, self._due = None, -1.0
        self._fluid: Floats | None = None

    def act(self, observation: Observation) -> int:
        self._time, self._left = observation["time"].item(), capacity_left(self.market, observation)
        if self._time > self._due:
            self._solve()
        assert self._tables is not None
        self._seen.add(observation, observation["value"].copy())
        offer = observation["value"], observation["usage"], observation["action_mask"]
        return best_option(*offer, self._left, self._time, *self._tables)

    def _solve(self) -> None:
        time, left = self._time, self._left
        stage = int(self._cuts.searchsorted(time))
        self._due = self._cuts[stage] if stage < self.solves else 1.0
        arrived = arrived_by(self.market, time, self._shares[max(stage - 1, 0)] / 10)
        customers, weights = ahead(
            self._forecast(self._seen.instance(), time, arrived), self.market, time
        )
        backward = np.argsort(-customers.times, kind="stable")
        backward = backward[weights[backward] > 0]
        demand = Demand(take(customers, backward), weights[backward])
        self._fluid = prices = solve_lp(
            demand.customers, weights=demand.weights, capacities=left, warm_start=self._fluid
        ).prices
        # The LP knows how resources interact, and the programs know risk. Each pass starts half
        # way between the two, so that the programs agree on each other's prices.
        times = np.linspace(time, max(self._due, time + 1e-9), _MOMENTS)
        grid = grid_for(left, self._finest)
        for _ in range(2):
            prices = prices if (own := self.prices) is None else (prices + own) / 2
            self._tables = solve_resources(demand, prices, left, grid, times)


def _amounts(past: Instance) -> tuple[Floats, Floats]:
    """Return each resource's typical amount, and the finest step worth telling apart."""
    m, used = past.n_resources, past.resources
    means = quotient(np.bincount(used, past.amounts, m), np.bincount(used, minlength=m))
    typical, least = np.where(means > 0, means, 1.0), np.ones(m)
    np.minimum.at(least, used, np.where(past.amounts > 0, past.amounts, 1.0))
    multiples = past.amounts / least[used]
    whole = np.bincount(used, np.abs(multiples - multiples.round()) > 1e-4, m) == 0
    whole &= least > _FINEST * typical
    return np.where(whole, least, typical), np.where(whole, least, _FINEST * typical)

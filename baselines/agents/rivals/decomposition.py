"""Dynamic programming decomposition (Liu and van Ryzin, 2008), on a forecast from the history."""

from collections.abc import Callable

import numpy as np

from baselines.agents.base import Agent, capacity_left
from baselines.agents.demand.from_calendar import FromCalendar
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
from dynalloc_env import Market
from dynalloc_env.arrays import Floats, Observation, quotient
from dynalloc_env.lp.solve import rough_prices
from dynalloc_env.model.calendar import Calendar
from dynalloc_env.model.instance import take
from dynalloc_env.model.market import while_open
from dynalloc_env.parameters import check_count

_MOMENTS = 5  # at which worth is kept, between two solves
_NIGHTLY_LP = 4  # a calendar's LP is large and its prices move slowly, so it is solved less often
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
        return (
            None
            if self._tables is None
            else while_open(self.market, self._unit_prices(), self._time)
        )

    def _needs_on(self, market: Market) -> tuple[str, ...]:
        return () if market.calendar else self.needs  # a season's earlier weeks can stand in

    def reset(self, market: Market, seed: int | None = None) -> None:
        super().reset(market, seed)
        self._shares, self._seen = solving_shares(self.solves), SeenCustomers(market)
        self._forecast: Callable[..., Demand]
        if calendar := market.calendar:
            self._forecast, self._cuts = FromCalendar(market), _nightly_cuts(calendar, self.solves)
        else:
            assert market.arrivals is not None and market.history is not None
            self._forecast = FromDoubtedHistory(market, market.history)
            self._cuts = market.arrivals.ppf(self._shares)
        self._typical, self._finest = _amounts(market)
        self._tables, self._due, self._solved = None, -1.0, 0
        self._fluid: Floats | None = None

    def act(self, observation: Observation) -> int:
        self._time, self._left = observation["time"].item(), capacity_left(self.market, observation)
        if self._time > self._due:
            self._solve()
        assert self._tables is not None
        self._seen.add(observation, observation["value"].copy())
        values, usage, mask = (observation[key] for key in ("value", "usage", "action_mask"))
        return best_option(values, usage, mask, self._left, self._time, *self._tables)

    def _solve(self) -> None:
        time, left, stage = self._time, self._left, int(self._cuts.searchsorted(self._time))
        self._due = self._cuts[stage] if stage < self.solves else 1.0
        demand = self._demand(self._shares[max(stage - 1, 0)] / 10)
        # The LP knows how resources interact, and the programs know risk. Each pass starts half
        # way between the two, so that the programs agree on each other's prices.
        if self._tables is None or not self.market.calendar or self._solved % _NIGHTLY_LP == 0:
            self._fluid = prices = rough_prices(*demand, left, self._fluid, 3e-3)
        else:
            prices = self._unit_prices()
        times = np.linspace(time, max(self._due, time + 1e-9), _MOMENTS)
        grid, self._solved = grid_for(left, self._finest), self._solved + 1
        for _ in range(2):
            prices = prices if self._tables is None else (prices + self._unit_prices()) / 2
            self._tables = solve_resources(demand, prices, left, grid, times)

    def _demand(self, least_arrived: float) -> Demand:
        """Return those still to come, the last first."""
        arrived = arrived_by(self.market, self._time, least_arrived)
        demand = self._forecast(self._seen.instance(), self._time, arrived)
        customers, weights = (
            demand if self.market.calendar else ahead(demand, self.market, self._time)
        )
        backward = np.argsort(-customers.times, kind="stable")
        backward = backward[weights[backward] > 0]
        return Demand(take(customers, backward), weights[backward])

    def _unit_prices(self) -> Floats:
        assert self._tables is not None
        return unit_prices(self._left, self._typical, self._time, *self._tables)


def _nightly_cuts(calendar: Calendar, solves: int) -> Floats:
    """Space the solves evenly through the season, with a quarter of them before it."""
    first = float(np.clip(calendar.time_of(calendar.nights.min()), 0, 1))
    before = solves // 4 if first < 0.75 else round(solves * first)
    early = first * np.sqrt(np.linspace(0, 1, before + 1)[1:])
    return np.append(early, np.linspace(first, 1, solves - before + 2)[1:-1])


def _amounts(market: Market) -> tuple[Floats, Floats]:
    """Return each resource's typical amount, and the finest step worth telling apart."""
    if (past := market.history) is None:
        return np.ones(market.n_resources), np.ones(market.n_resources)
    m, used = past.n_resources, past.resources
    means = quotient(np.bincount(used, past.amounts, m), np.bincount(used, minlength=m))
    typical, least = np.where(means > 0, means, 1.0), np.ones(m)
    np.minimum.at(least, used, np.where(past.amounts > 0, past.amounts, 1.0))
    multiples = past.amounts / least[used]
    whole = np.bincount(used, np.abs(multiples - multiples.round()) > 1e-4, m) == 0
    whole &= least > _FINEST * typical
    return np.where(whole, least, typical), np.where(whole, least, _FINEST * typical)

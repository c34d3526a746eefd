"""The generalist: decomposition, with each price corrected by the shared network."""

from functools import cache
from pathlib import Path

import numpy as np

from baselines.agents.demand.from_seen import Demand
from baselines.agents.generalist import network
from baselines.agents.generalist.signals import Signals
from baselines.agents.generalist.weights import SHIPPED, load_weights
from baselines.agents.rivals.decomposition import Decomposition
from dynalloc_env import Market
from dynalloc_env.arrays import Array, Floats, Observation, quotient
from dynalloc_env.model.instance import entry_rows
from dynalloc_env.model.market import while_open

_shipped = cache(load_weights)


class Generalist(Decomposition):
    """One trained network for any market, which corrects the prices of decomposition.

    `network=false` switches it off, to show what the learning adds.
    """

    needs = ("arrivals", "history", "training")
    _headroom = network.MOST_SHIFT

    def __init__(self, network: bool = True) -> None:
        super().__init__()
        self.network = network
        self.weights, self.metadata = _shipped(SHIPPED)

    @classmethod
    def saved_at(cls, path: Path) -> "Generalist":
        agent = cls()
        agent.weights, agent.metadata = load_weights(path)
        return agent

    @property
    def prices(self) -> Floats | None:  # type: ignore[override]
        """For a typical sale of each resource alone."""
        if self._tables is None:
            return None
        m = self.market.n_resources
        offers = (
            np.zeros(m, np.float32),
            np.arange(m + 1),
            np.arange(m),
            self._typical.astype(np.float32),
        )
        self._run(*offers, np.ones(m, np.int8), np.maximum(self._left, self._typical))
        return while_open(self.market, self._work[2, :m], self._time)

    def reset(self, market: Market, seed: int | None = None) -> None:
        super().reset(market, seed)
        m = market.n_resources
        self._signals, self._asked = Signals(market), np.zeros(m)
        self._work, self._edges = (
            np.zeros((3, m + network.SHAPE[1])),
            np.arange(market.n_options + 1) * m,
        )
        self._in_use = self.weights * self.network

    def _solve(self, demand: Demand) -> None:
        super()._solve(demand)
        (customers, weights), m = demand, self.market.n_resources
        rows, used = entry_rows(customers), customers.resources
        owners = rows // customers.n_options
        each = quotient(weights, (customers.values > 0).sum(axis=1))[owners] * customers.amounts
        per_unit = quotient(
            customers.values.ravel(), np.bincount(rows, customers.amounts, customers.values.size)
        )
        to_come = np.bincount(used, each, m)
        # With no demand to come a resource has no price, and then its worth does not matter.
        worth = np.maximum(quotient(np.bincount(used, each * per_unit[rows], m), to_come), 1e-12)
        fluid = np.minimum(np.asarray(self._fluid), self._overflow.dearest)
        past = quotient(self._asked, self._asked + to_come, 1.0)
        room = np.maximum(self._overflow.room, 0)
        self._facts = np.column_stack(
            [worth, fluid, to_come / self._typical, past, self._typical, room]
        )

    def _choose(self, observation: Observation, values: Array, usage: Array) -> int:
        chance = observation["show_chance"].item() if self.market.terms else 1.0
        group, best = int(observation["group"].argmax()), float(observation["value"].max())
        self._now = self._signals.after(self._time, group, best, chance)
        cells = self._outlook.seen.last_cells
        resources, amounts = cells % len(self._left), usage[cells]
        np.add.at(self._asked, resources, amounts / np.float64(np.count_nonzero(values) or 1))
        starts = cells.searchsorted(self._edges)
        return self._run(
            values, starts, resources, amounts, observation["action_mask"][1:], self._left
        )

    def _run(
        self,
        values: Array,
        starts: Array,
        resources: Array,
        amounts: Array,
        fits: Array,
        left: Floats,
    ) -> int:
        assert self._tables is not None
        times, firsts, steps, worth = self._tables
        return network.choose(
            self._in_use, self._now, self._facts, values, starts, resources, amounts, fits, left,
            self._time, times, firsts, steps, worth, self._work,
        )  # fmt: skip

"""The state of many episodes, stepped together. It knows nothing of seeds or autoreset."""

from typing import Any

import numpy as np

from dynalloc_env.arrays import Array, Floats, Ints, Observation
from dynalloc_env.envs import batch_kernels as kernels
from dynalloc_env.envs.observation import float_sizes
from dynalloc_env.model.capacity import share_per_unit, slack_of
from dynalloc_env.model.instance import Instance
from dynalloc_env.model.market import Market


class Batch:
    def __init__(self, market: Market, size: int, capacities: Floats) -> None:
        self.size = size
        self.instances: dict[int, Instance] = {}
        self.revenue = np.zeros(size)
        self.settlements: dict[str, Floats] = {}  # a sale is final here
        self.masks = np.ones((size, market.n_options + 1), np.int8)
        self._slots = np.zeros((size, kernels.SLOT_WIDTH), np.int64)
        self._ledger = np.zeros((size, 3, market.n_resources))
        self._capacities, self._opening = capacities, _opening_ledger(capacities)
        self._units = _units_of(market)[None]
        self._state = (self._slots, self._ledger, self.masks, self.revenue)
        self._waiting = np.full(size, kernels.WAIT)
        self._parts, self._floats = [], 0
        for key, width in float_sizes(market).items():
            self._parts.append((key, slice(self._floats, self._floats + size * width)))
            self._floats += size * width

    def begin(self, slot: int, instance: Instance) -> None:
        self._point(slot, instance)
        self._slots[slot, kernels.CURSOR], self.revenue[slot] = 0, 0.0
        usual = instance.capacities is self._capacities
        self._ledger[slot] = self._opening if usual else _opening_ledger(instance.capacities)

    def rescale(self, slot: int, market: Market) -> None:
        """Observe a slot in the units of another market."""
        if len(self._units) < self.size:
            self._units = self._units.repeat(self.size, axis=0)
        self._units[slot] = _units_of(market)

    def step(self, actions: Ints | None = None) -> tuple[Observation, Floats, Array, Array]:
        """Return observations, rewards, which episodes ended, and which actions were infeasible.

        With no actions, every slot waits.
        """
        floats = np.zeros(self._floats, np.float32)
        outcomes, rewards = np.zeros((2, self.size), bool), np.zeros(self.size)
        moves = self._waiting if actions is None else actions
        kernels.advance(0, self.size, moves, *self._state, self._units, floats, outcomes, rewards)
        observation: Observation = {
            key: floats[part].reshape(self.size, -1) for key, part in self._parts
        }
        observation["action_mask"] = self.masks.copy()
        return observation, rewards, outcomes[0], outcomes[1]

    def observe_again(self, slot: int, observation: Observation) -> None:
        """Rewrite one row of what `step` returned, for a slot that has begun anew since."""
        for key, _ in self._parts:
            observation[key][slot] = 0
        floats = observation["time"].base
        assert floats is not None
        unused = (np.empty((2, 0), bool), np.empty(0))  # a waiting slot has no outcome
        kernels.advance(slot, slot + 1, self._waiting, *self._state, self._units, floats, *unused)
        observation["action_mask"][slot] = self.masks[slot]

    def _point(self, slot: int, instance: Instance) -> None:
        self.instances[slot] = i = instance
        kernels.enter(
            self._slots, slot, i.times, i.values, i.groups, i.starts, i.resources, i.amounts
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy's instances lie at other addresses."""
        self.__dict__.update(state)
        for slot, instance in self.instances.items():
            self._point(slot, instance)


def _units_of(market: Market) -> Floats:
    return np.append(1 / market.usage_scale, 1 / market.value_scale)


def _opening_ledger(capacities: Floats) -> Floats:
    return np.stack([capacities, slack_of(capacities), share_per_unit(capacities)])

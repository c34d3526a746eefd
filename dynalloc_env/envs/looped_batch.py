"""Batch's interface over single envs, for markets with cancellations or overbooking."""

import numpy as np

from dynalloc_env.arrays import Array, Floats, Ints, Observation
from dynalloc_env.envs.batch import Batch
from dynalloc_env.envs.batch_kernels import WAIT
from dynalloc_env.envs.single import DynAllocEnv
from dynalloc_env.model.instance import Instance
from dynalloc_env.model.market import Market
from dynalloc_env.scenarios.public import Public

_SETTLEMENT = ("refunds", "denied", "penalties")


class LoopedBatch:
    def __init__(self, market: Market, size: int) -> None:
        self.size, self.revenue = size, np.zeros(size)
        self.instances: dict[int, Instance] = {}
        self.masks = np.ones((size, market.n_options + 1), np.int8)
        self.settlements = {name: np.zeros(size) for name in _SETTLEMENT}
        public = Public(market)
        self._envs = [DynAllocEnv(public) for _ in range(size)]
        self._seen: dict[int, Observation] = {}

    def rescale(self, slot: int, market: Market) -> None:
        self._envs[slot] = DynAllocEnv(Public(market))

    def begin(self, slot: int, instance: Instance) -> None:
        self._note(slot, *self._envs[slot].reset(options={"instance": instance}))
        self.instances[slot] = self._envs[slot].instance

    def step(self, actions: Ints | None = None) -> tuple[Observation, Floats, Array, Array]:
        rewards, (ended, infeasible) = np.zeros(self.size), np.zeros((2, self.size), bool)
        for slot, action in enumerate([] if actions is None else actions.tolist()):
            if action != WAIT:
                seen, rewards[slot], ended[slot], _, info = self._envs[slot].step(action)
                infeasible[slot] = info["infeasible"]
                self._note(slot, seen, info)
        each = [self._seen[slot] for slot in range(self.size)]
        return (
            {key: np.array([seen[key] for seen in each]) for key in each[0]},
            rewards,
            ended,
            infeasible,
        )

    def observe_again(self, slot: int, observation: Observation) -> None:
        for key, part in self._seen[slot].items():
            observation[key][slot] = part

    def exposures(self) -> Floats:
        return np.array([env._book.exposure if env._book else 0.0 for env in self._envs])

    def _note(self, slot: int, seen: Observation, info: dict[str, float]) -> None:
        self._seen[slot], self.masks[slot], self.revenue[slot] = (
            seen,
            seen["action_mask"],
            info["revenue"],
        )
        for name, column in self.settlements.items():
            column[slot] = info[name]


def batch_for(market: Market, size: int, capacities: Floats) -> Batch | LoopedBatch:
    return LoopedBatch(market, size) if market.terms else Batch(market, size, capacities)

"""The floor of every table."""

from baselines.agents.base import Agent
from dynalloc_env.arrays import Observation


class RandomChoice(Agent):
    """Choose at random among rejecting and the options that fit."""

    def act(self, observation: Observation) -> int:
        allowed = observation["action_mask"].nonzero()[0]
        return int(allowed[int(self.rng.random() * len(allowed))])

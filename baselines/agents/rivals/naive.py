"""The floor of every table: first come, first served, and choosing at random."""

import numpy as np

from baselines.agents.base import Agent, firm_mask
from baselines.agents.pricing.stages import PricingAgent, Update, cuts_at
from dynalloc_env.arrays import Array, Floats, Observation


class Greedy(PricingAgent):
    """Take the most valuable option that fits: rule (4) at prices of zero."""

    _perturbation = 0.0

    def __init__(self) -> None:  # it solves no LP, so it takes no solver
        super().__init__()

    def _cuts(self) -> Array:
        return cuts_at([])

    def _reprice(self, update: Update) -> Floats:
        return np.zeros(self.market.n_resources)


class RandomChoice(Agent):
    """Choose at random among rejecting and the options that fit."""

    def act(self, observation: Observation) -> int:
        allowed = firm_mask(observation).nonzero()[0]
        return int(allowed[int(self.rng.random() * len(allowed))])

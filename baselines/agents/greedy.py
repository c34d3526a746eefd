"""First come, first served."""

import numpy as np

from baselines.agents.pricing import PricingAgent, Update, cuts_at
from dynalloc_env.arrays import Array, Floats


class Greedy(PricingAgent):
    """Take the most valuable option that fits: rule (4) at prices of zero."""

    _perturbation = 0.0

    def __init__(self) -> None:
        super().__init__()

    def _cuts(self) -> Array:
        return cuts_at([])

    def _reprice(self, update: Update) -> Floats:
        return np.zeros(self.market.n_resources)

"""The AdWords algorithm of Mehta, Saberi, Vazirani and Vazirani (2005)."""

import numpy as np

from baselines.agents.base import Agent, firm_mask
from dynalloc_env.arrays import Array, Observation
from dynalloc_env.compiled import compiled


class MSVV(Agent):
    """Take the largest value × (1 − e^(spent share − 1)). It rejects only what does not fit.

    An option that uses several resources goes by the most spent of them.
    """

    def act(self, observation: Observation) -> int:
        offer = observation["value"], observation["usage"], firm_mask(observation)
        return _best_discounted(*offer, observation["capacity"])


@compiled
def _best_discounted(values: Array, usage: Array, mask: Array, shares: Array) -> int:
    m = len(shares)
    action, best = 0, 0.0
    for o in range(len(values)):
        if mask[o + 1]:
            least_left = 1.0
            for i in range(m):
                if usage[o * m + i] > 0:
                    least_left = min(least_left, shares[i])
            score = -values[o] * np.expm1(-least_left)
            if score > best:
                action, best = o + 1, score
    return action

"""Check the learning share ε, or choose it from the market."""

import numpy as np

from dynalloc_env import Market
from dynalloc_env.parameters import check_range


def check_epsilon(epsilon: float | None) -> None:
    if epsilon is not None:
        check_range("epsilon", epsilon, 1e-9, 1 - 1e-9)


def typical_capacity(market: Market) -> float:
    """The median capacity, in units of the largest use. Default ε are chosen from this alone."""
    positive = market.capacities[market.capacities > 0]
    return max(1.0, float(np.median(positive))) if len(positive) else 1.0


def power_of_two_near(epsilon: float, at_most: float = 1 / 4) -> float:
    return min(at_most, float(2.0 ** max(-20, round(float(np.log2(epsilon))))))

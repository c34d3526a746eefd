"""Whether a market meets the conditions of the four theorems of Jaillet and Lu."""

import math
from dataclasses import dataclass

import numpy as np

from dynalloc_env import Market
from dynalloc_env.arrays import quotient
from dynalloc_env.parameters import check_range


@dataclass(frozen=True)
class Condition:
    theorem: int
    capacity: float  # the market's smallest, in units of the largest use
    capacity_needed: float
    history_needed: int  # past arrival times; 0 but for Theorem 3
    holds: bool


def theorem_conditions(market: Market, epsilon: float, customers: float) -> dict[str, Condition]:
    """Return, by agent, its theorem's condition for this ε and number of customers."""
    check_range("epsilon", epsilon, 1e-9, 1 - 1e-9)
    check_range("customers", customers, 1)
    base = market.n_resources * math.log(customers * market.n_options / epsilon) / epsilon**2
    # The printed 5 ln ε / ε² is negative. Lemma 8 has ln(1/ε).
    past_needed = math.ceil(5 * math.log(1 / epsilon) / epsilon**2)
    needs = {
        "ola": (5 * base / epsilon, 0),
        "dpa": (10 * base, 0),
        "dpad": (3 * base, past_needed),
        "heterogeneous": (3 * _unevenness(market) * base / epsilon, 0),
    }
    capacity = float(market.capacities.min())
    past = market.history.n_customers if market.history else 0
    return {
        agent: Condition(number, capacity, needed, times, capacity >= needed and past >= times)
        for number, (agent, (needed, times)) in enumerate(needs.items(), 1)
    }


def _unevenness(market: Market) -> float:
    """Return the least c with F_k(t) ≤ c · F_k'(t) for all groups and times; it may be infinite."""
    if not market.group_arrivals:
        return math.inf
    times = np.unique(np.concatenate([each.times for each in market.group_arrivals]))
    shares = np.array([each.cdf(times) for each in market.group_arrivals])
    begun = shares.max(axis=0) > 0
    return float(quotient(shares.max(axis=0), shares.min(axis=0), math.inf)[begun].max())

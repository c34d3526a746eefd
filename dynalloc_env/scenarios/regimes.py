"""Demand that switches between a boom and a slump within an episode, unannounced."""

from collections.abc import Callable

import numpy as np

from dynalloc_env.model.instance import Instance, in_time_order, stacked, take
from dynalloc_env.parameters import check_range


def check_regimes(regimes: float) -> None:
    check_range("regimes", regimes, 0, 1000)


def switching(
    rng: np.random.Generator, regimes: float, drift: float, draw: Callable[[float], Instance]
) -> Instance:
    """Splice a boom, `draw(drift + 1)`, and a slump, at a Poisson(`regimes`) number of times."""
    if not regimes:
        return draw(drift)
    switches, first = np.sort(rng.random(rng.poisson(regimes))), rng.integers(2)
    parts = []
    for regime, moved in enumerate((max(drift - 1, -1), min(drift + 1, 1))):
        whole = draw(moved)
        parts.append(
            take(whole, np.flatnonzero((first + switches.searchsorted(whole.times)) % 2 == regime))
        )
    return in_time_order(stacked(parts))

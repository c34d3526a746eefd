"""The plainest forecast: the customers to come are like those seen."""

from typing import NamedTuple

from dynalloc_env import Instance
from dynalloc_env.arrays import Floats


class Demand(NamedTuple):
    """Those still to come: customer j is expected `weights[j]` times."""

    customers: Instance
    weights: Floats


def from_seen(seen: Instance, time: float, arrived: Floats) -> Demand:
    """`arrived` (K,) is the share of each group that usually comes before `time`."""
    return Demand(seen, ((1 - arrived) / arrived)[seen.groups])

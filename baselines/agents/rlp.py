"""Bid prices from the randomized LP (Talluri and van Ryzin)."""

import numpy as np

from baselines.agents.dlp import DLP
from dynalloc_env import Forecast
from dynalloc_env.arrays import Array
from dynalloc_env.parameters import check_count


class RLP(DLP):
    """DLP with the mean of the prices over `samples` draws of the remaining demand."""

    def __init__(self, solves: int = 5, samples: int = 50, solver: str = "auto") -> None:
        super().__init__(solves, solver)
        check_count("samples", samples, 1, 100_000)
        self.samples = samples

    def _demands(self, forecast: Forecast, first_period: int) -> list[Array]:
        draws = (forecast.requests(self.rng, first_period)[1] for _ in range(self.samples))
        return [np.bincount(asked, minlength=forecast.products.n_customers) for asked in draws]

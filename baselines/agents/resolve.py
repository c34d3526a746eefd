"""Re-solving against the capacity that is left, after Li and Ye (2022)."""

import numpy as np

from baselines.agents.pricing import PricingAgent, Update, cuts_at
from dynalloc_env.arrays import Array, Floats
from dynalloc_env.parameters import check_count


class Resolve(PricingAgent):
    """Re-solve on everyone seen, weighted by group to stand for those still to come."""

    needs: tuple[str, ...] = ("arrivals",)

    def __init__(self, solves: int = 40, solver: str = "auto") -> None:
        super().__init__(solver)
        check_count("solves", solves, 1, 10_000)
        self.solves = solves

    def _cuts(self) -> Array:
        assert self.market.arrivals is not None
        # Dense early, when little is known, and late, when little can be corrected.
        angles = np.pi * np.arange(1, self.solves + 1) / (self.solves + 1)
        self._shares = (1 - np.cos(angles)) / 2
        return cuts_at(self.market.arrivals.ppf(self._shares))

    def _reprice(self, update: Update) -> Floats:
        arrived = self._arrived(update)
        weights = ((1 - arrived) / arrived)[update.seen.groups]
        return self._prices_of(update.seen, weights, update.left)

    def _arrived(self, update: Update) -> Floats:
        """Return F_g(t), kept off 0 for a group that comes sooner than it was expected to."""
        shares = np.array([each.cdf_before(update.time) for each in self.market.group_arrivals])
        return np.asarray(np.clip(shares, self._shares[max(update.stage - 1, 0)] / 10, 1))

"""Pricing from past customers, which section 4 of Jaillet and Lu leaves unused."""

import numpy as np

from baselines.agents.likeness import Likeness
from baselines.agents.pricing import PERTURBATION, Update
from baselines.agents.resolve import Resolve
from dynalloc_env import Market
from dynalloc_env.arrays import Array, Floats, quotient
from dynalloc_env.model.instance import replaced, span, stacked

# How many seen customers the history's volume counts for: overall, and in one group's share.
_LEVEL_PRIOR, _MIX_PRIOR = 12.0, 50.0
# One season's booking curve foretells the next one's as well as this many customers would.
_CURVE_WEIGHT = 10.0


class History(Resolve):
    """Re-solve on the past customers who came later than now, corrected by the episode so far.

    The corrections are to the number of customers in each group and to the level of values. As
    far as the episode is unlike the history, the customers seen take the place of the past ones.
    """

    needs = ("arrivals", "history")

    def reset(self, market: Market, seed: int | None = None) -> None:
        super().reset(market, seed)
        assert market.history is not None and market.arrivals is not None
        noise = 1 + PERTURBATION * self.rng.random(market.history.values.shape)
        self._past = replaced(market.history, values=market.history.values * noise)
        self._likeness = Likeness(market.history, market.n_groups)
        sizes = np.bincount(market.history.groups, minlength=market.n_groups)
        self._usual = sizes / market.history_horizons
        # Where the arrival distribution is only the history's own, an early rush may be no more
        # than people booking sooner, and early prices say little about late ones.
        times = market.history.times
        shares = times.searchsorted(times, side="right") / len(times)
        self._curve_is_a_guess = np.allclose(market.arrivals.cdf(times), shares)

    def _reprice(self, update: Update) -> Floats:
        seen, past, k = update.seen, self._past, self.market.n_groups
        first_later = int(past.times.searchsorted(update.time - 1e-7))
        later = span(past, first_later, past.n_customers)
        n_seen, n_later = (np.bincount(part.groups, minlength=k) for part in (seen, later))
        to_come = self._to_come(n_seen, self._arrived(update))
        value_level, trust = self._likeness.judge(seen, first_later, n_seen, n_later)
        if self._curve_is_a_guess:
            value_level **= np.sqrt(first_later / past.n_customers)
        weights = np.concatenate(
            [
                quotient(to_come * trust, n_later)[later.groups],
                quotient(to_come * (1 - trust), n_seen)[seen.groups],
            ]
        )
        both = stacked([replaced(later, values=later.values * value_level), seen])
        return self._prices_of(both, weights, update.left)

    def _to_come(self, n_seen: Array, arrived: Floats) -> Floats:
        """Return each group's expected number of customers to come, by gamma-Poisson updates."""
        expected = self._usual * arrived
        # By how much an uncertain curve widens the counts' variance beyond Poisson's.
        excess = self._curve_is_a_guess * (self._usual - expected) / _CURVE_WEIGHT
        level_prior, mix_prior = _LEVEL_PRIOR * (1 + excess.sum()), _MIX_PRIOR * (1 + excess)
        level = (n_seen.sum() + level_prior) / (expected.sum() + level_prior)
        mix = (n_seen + mix_prior) / (expected * level + mix_prior)
        # A volume that the count so far rules out is dropped, not merely outweighed in time.
        believed = expected * level * mix
        refuted = (n_seen - believed) ** 2 > 9 * (np.minimum(n_seen, believed) + 1) * (1 + excess)
        own = (n_seen + 0.5) / arrived
        totals = np.where(refuted | (self._usual == 0), own, self._usual * level * mix)
        return np.asarray(totals * (1 - arrived))

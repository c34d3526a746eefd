"""How the episode so far compares with the history, in numbers with no unit."""

import math
from functools import lru_cache

import numpy as np

from dynalloc_env import Market
from dynalloc_env.arrays import Floats, quotient

_RECENT = 0.08  # of the usual customers: the memory of the quick signals
_PERIODS = 8  # of equally many past customers, within which values are compared


class Signals:
    def __init__(self, market: Market) -> None:
        self._market, self._usual = market, _usual_values(market)
        self._past = np.zeros(0) if market.history is None else market.history.times
        self._total = len(self._past) / market.history_horizons
        self._share = self._count = self._surprise = 0.0
        self._recent = [0.0, 0.0, 0.0]  # customers, usual customers, and surprise in values

    def after(self, time: float, group: int, value: float, chance: float) -> Floats:
        """Count the waiting customer, whose best option has `value`, and return the signals."""
        share, surprise = time, 0.0
        if past := len(self._past):
            # Observed times are float32, and half of a day's customers are taken to have come.
            share = float(self._past.searchsorted((time - 1e-7, time + 1e-7)).mean()) / past
            means, spread = self._usual
            usual = means[group, min(int(share * _PERIODS), _PERIODS - 1)]
            surprise = max(-3.0, min(3.0, (value - usual) / spread))
        fading, expected = (
            math.exp((self._share - share) / _RECENT),
            (share - self._share) * self._total,
        )
        seen, usual_seen, surprises = self._recent
        self._recent = [
            seen * fading + 1,
            usual_seen * fading + expected,
            surprises * fading + surprise,
        ]
        self._share, self._count, self._surprise = share, self._count + 1, self._surprise + surprise
        volume = math.log((self._count + 10) / (share * self._total + 10)) if past else 0.0
        pace = (
            math.log((self._recent[0] + 8) / (self._recent[1] * math.exp(volume) + 8))
            if past
            else 0.0
        )
        level = self._surprise / (self._count + 20)
        return np.array(
            [
                2 * share - 1,
                math.tanh(2 * volume),
                math.tanh(3 * pace),
                math.tanh(3 * level),
                math.tanh(3 * (self._recent[2] - level * self._recent[0]) / (self._recent[0] + 15)),
                float(self._market.calendar is not None),
                2 * (1 - chance),
                2 / math.sqrt(1 + self._market.history_horizons) - 0.7,  # how thin the history is
            ]
        )


@lru_cache(maxsize=2)
def _usual_values(market: Market) -> tuple[Floats, float]:
    """Return the history's mean best value by group and period, and the spread around those."""
    past, size = market.history, market.n_groups * _PERIODS
    if past is None:
        return np.zeros(0), 1.0
    values = past.values.max(axis=1)
    cells = past.groups * _PERIODS + np.arange(len(values)) * _PERIODS // len(values)
    means = quotient(
        np.bincount(cells, values, size), np.bincount(cells, minlength=size), values.mean()
    )
    spread = float((values - means[cells]).std() + 0.05 * values.mean())
    return means.reshape(-1, _PERIODS), spread or 1.0

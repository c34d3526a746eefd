"""Means with 95% intervals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


class Estimate(NamedTuple):
    mean: float
    interval: tuple[float, float] | None  # None from a single episode

    @property
    def half_width(self) -> float | None:
        return None if self.interval is None else self.interval[1] - self.mean


def estimate(samples: ArrayLike) -> Estimate:
    """Estimate the mean of (episodes,) samples, or of (training seeds, episodes).

    With one row this is Student's t interval. With several, the variance between training seeds
    and that between episodes each get their own t, and the two are added in squares. That errs on
    the wide side, which is right with as few as three seeds.
    """
    table = np.atleast_2d(np.asarray(samples, np.float64))
    (runs, episodes), mean = table.shape, float(table.mean())
    if episodes == 1:  # however many seeds played it, one episode tells nothing of the next
        return Estimate(mean, None)
    by_run, by_episode = table.mean(axis=1), table.mean(axis=0)
    squared, variance = 0.0, by_episode.var(ddof=1)
    if runs > 1:
        squared = _t(runs) ** 2 * by_run.var(ddof=1) / runs
        # What belongs to neither is already in the variance between runs.
        rest = table - by_run[:, None] - by_episode + mean
        variance = max(0.0, variance - (rest**2).sum() / (runs - 1) / (episodes - 1) / runs)
    squared += _t(episodes) ** 2 * variance / episodes
    half = float(np.sqrt(squared))
    return Estimate(mean, (mean - half, mean + half))


def _t(count: int) -> float:
    return float(stdtrit(count - 1, 0.975))

"""The hindsight optimum alone, over a matchup's episodes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.evaluation.intervals import estimate
from baselines.evaluation.matchup import Matchup, settings_of
from dynalloc_env import hindsight


def summarise_hindsight(
    matchup: Matchup, progress: Callable[[int, int], None], **options: Any
) -> dict[str, Any]:
    """Return what `dynalloc hindsight --json` prints. `options` are those of `hindsight`."""
    market = matchup.scenario.market
    values, gap, prices = [], 0.0, np.zeros(market.n_resources)
    for number in range(matchup.episodes):
        progress(number, matchup.episodes)
        best = hindsight(matchup.episode(number)[0].instance, **options)
        values.append(best.value)
        gap, prices = max(gap, best.gap), prices + best.prices / matchup.episodes
    mean, interval = estimate(values)
    return {
        "scenario": market.name,
        "parameters": settings_of(matchup.scenario),
        "episodes": matchup.episodes,
        "seed": matchup.seed,
        "hindsight": {
            "mean": mean,
            "ci": interval,
            "gap": gap,
            "prices": dict(zip(market.resource_names, prices.tolist(), strict=True)),
        },
        "notes": matchup.scenario.origin.notes,
    }

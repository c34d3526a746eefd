"""What a run asks for, as its record states it."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines.evaluation.matchup import Matchup, settings_of


def describe(matchups: Sequence[Matchup], fingerprints: bool) -> dict[str, Any]:
    """Return the "scenarios" of a record. Fingerprints are needed only where results are stored."""
    scenarios: dict[str, Any] = {}
    for matchup in matchups:
        origin, market = matchup.scenario.origin, matchup.scenario.market
        assumed = (note for entrant in matchup.entrants for note in entrant.notes(market))
        entry = scenarios.setdefault(
            matchup.label,
            {
                "name": market.name,
                "settings": settings_of(matchup.scenario),
                "checksums": origin.checksums,
                "notes": [*origin.notes, *dict.fromkeys(assumed)],
                "seeds": {},
                "agents": {e.key: e.entry(market, fingerprints) for e in matchup.entrants},
                "skipped": matchup.skipped,
            },
        )
        entry["seeds"][str(matchup.seed)] = {
            "episodes": matchup.episodes,
            "fingerprint": _fingerprint_of(matchup) if fingerprints else None,
        }
    return scenarios


def _fingerprint_of(matchup: Matchup) -> str:
    """Digest the market and the first episode, which any change to a scenario's code would move."""
    market, instance = matchup.scenario.market, matchup.episode(0)[0].instance
    digest = hashlib.sha256(repr([market.resource_names, market.group_names]).encode())
    for part in filter(None, (instance, market.history)):
        for array in vars(part).values():
            # Rounded, since the last bits of exp and log differ between processors.
            digest.update(array.astype(np.float32).tobytes())
    return digest.hexdigest()

"""Seeds for each purpose, kept apart by construction."""

import numpy as np

from dynalloc_env.parameters import check_count

_PURPOSES = ("evaluation", "training", "validation", "tuning", "agent")
_BITS = 50  # with the purpose on top, a seed still fits a float, as JSON and spreadsheets want


def derived_seed(purpose: str, seed: int, number: int = 0) -> int:
    """Each purpose has a range of its own, so no training episode can be an evaluation one."""
    check_count("seed", seed, 0)
    word = int(np.random.SeedSequence([seed, number]).generate_state(1, np.uint64)[0])
    # One bit of headroom, for the batched env's seed + i.
    return (_PURPOSES.index(purpose) << _BITS) + (word >> (65 - _BITS))

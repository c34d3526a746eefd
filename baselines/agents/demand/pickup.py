"""How much of last year's remaining demand to expect, given the bookings so far.

A night that is ahead of last year's pace is either in more demand, or booked sooner. The first
promises more bookings and the second fewer, so both are weighed.
"""

import numpy as np

from dynalloc_env.arrays import Floats

_FACTORS = np.exp(np.linspace(-4, 2, 121))[:, None]
# Spreads between years, in logs. A log holds only the guests for whom there was room, so a night's
# final demand rises less easily than it falls. The last is of the odds of having booked by now.
_GROWTH, _DECLINE, _SOONER = 0.08, 0.22, 0.6
_WINDOW, _CLOSED_NIGHTS = 15, 42  # nights that are judged together, and that show the growth
_STAY = 4.0  # nights: one booking counts for so many, so counts are noisier than Poisson's
_OF_GROWTH = 0.5  # carries over from the nights just past: a full high season cannot grow
# A refusal is pure loss on a night that does not fill, and prices can still rise later. So the
# forecast is this quantile where overflow is certain, and a far lower one where it is in doubt.
_QUANTILE, _DOUBT = 0.6, 6


def pickup_factors(
    today: float, booked: Floats, usual: Floats, to_come: Floats, rooms: Floats
) -> Floats:
    """Return a factor on `to_come`. Arrays are by night, and `today` counts from the first.

    booked: requests so far. usual, to_come: last year's before and after the same day.
    """
    closed = slice(max(0, int(today) - _CLOSED_NIGHTS), max(0, int(today)))
    prior = _STAY / _GROWTH**2
    growth = np.log((booked[closed].sum() + prior) / (usual[closed].sum() + prior))
    growth *= _OF_GROWTH if growth > 0 else 1.0
    now, then, later, room = (
        np.convolve(part, np.ones(_WINDOW))[_WINDOW // 2 :][: len(part)] / _STAY + 0.5
        for part in (booked, usual, to_come, rooms)
    )
    grown = np.log((now + _FACTORS * later) / (then + later)) - growth
    sooner = np.log(now / then / _FACTORS)
    misfit = grown**2 / (
        np.where(grown > 0, _GROWTH, _DECLINE) ** 2 + 1 / (then + later)
    ) + sooner**2 / (_SOONER**2 + 1 / now + 1 / then)
    # Heavy tails, so that a hotel that has really changed is followed.
    chances = ((1 + misfit / 8) ** -5).cumsum(axis=0)
    chances /= chances[-1]
    overflowing = 1 - (chances * (now + _FACTORS * later <= room)).max(axis=0)
    quantile = np.maximum(_QUANTILE * overflowing**_DOUBT, 1e-3)
    return np.asarray(_FACTORS[(chances >= quantile).argmax(axis=0), 0])

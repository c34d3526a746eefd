"""The network that all resources share, and the choice that it leads to.

For each resource of an option it gives two corrections: to the price, and to the capacity at which
the price is read, which is as if it trusted the forecast more or less. No input has a unit, and
none tells one resource from another by name or place.
"""

import numpy as np

from baselines.agents.rivals.resource_values import TIE, drop
from dynalloc_env.arrays import Array, Floats, Ints
from dynalloc_env.compiled import compiled, inlined

EPISODE_SIGNALS, RESOURCE_SIGNALS, OFFER_SIGNALS = 8, 3, 5
INPUTS, HIDDEN = EPISODE_SIGNALS + RESOURCE_SIGNALS + OFFER_SIGNALS, 8
#: A row for each input and for a constant. Its columns feed the hidden units, and last the two
#: outputs directly. Two more rows lead from the hidden units to the outputs.
SHAPE = (INPUTS + 3, HIDDEN + 2)
MOST_SHIFT = 0.4  # of the capacity left
_MOST_MARKUP = 0.1  # a markup costs far more than a shift, which fades where prices are flat
WORTH, FLUID, DEMAND, PAST, TYPICAL, ROOM = range(6)  # a resource's facts as of the last solve


@inlined
def _squashed(x: float) -> float:
    return x / (1 + abs(x))


@compiled
def choose(
    weights: Floats,
    signals: Floats,
    facts: Floats,
    values: Array,
    starts: Ints,
    resources: Array,
    amounts: Array,
    fits: Array,
    left: Floats,
    time: float,
    times: Floats,
    firsts: Ints,
    steps: Floats,
    worth: Array,
    work: Floats,
) -> int:
    """Return the action. Option o has the entries from `starts[o]` to `starts[o + 1]`.

    work: (3, m + SHAPE[1]) scratch. Its last row gets each resource's corrected price.
    """
    shared, sums, plain = work[0], work[1], work[2]
    for h in range(HIDDEN + 2):
        shared[h] = weights[INPUTS, h]
    for s in range(EPISODE_SIGNALS):
        for h in range(HIDDEN + 2):
            shared[h] += signals[s] * weights[s, h]
    action, best = 0, 0.0
    for o in range(len(values)):
        if not fits[o]:
            continue
        cost, count = 0.0, starts[o + 1] - starts[o]
        for k in range(starts[o], starts[o + 1]):
            i = resources[k]
            plain[i] = drop(times, firsts, steps, worth, time, i, left[i], amounts[k])
            cost += plain[i]
        profit = np.float64(values[o])
        for k in range(starts[o], starts[o + 1]):
            i, amount = resources[k], np.float64(amounts[k])
            price, usual = plain[i] / amount, facts[i, WORTH]
            sales = max(left[i], 0.0) / facts[i, TYPICAL]
            own = (
                2 * facts[i, PAST] - 1,
                (facts[i, DEMAND] - sales) / (facts[i, DEMAND] + sales + 1) * 2,
                4 * (facts[i, FLUID] - price) / (facts[i, FLUID] + price + usual),
                4 * price / (price + usual) - 1.5,
                3 / np.sqrt(sales + 1) - 1,
                1.5 - 2 / count,
                2 * _squashed(plain[i] * count / (cost + 1e-9 * usual) - 1) if cost > 0 else 0.0,
                2 * _squashed(amount / facts[i, TYPICAL] - 1),
            )
            for h in range(HIDDEN + 2):
                sums[h] = shared[h]
            for s in range(len(own)):
                for h in range(HIDDEN + 2):
                    sums[h] += own[s] * weights[EPISODE_SIGNALS + s, h]
            dearer, scarcer = sums[HIDDEN], sums[HIDDEN + 1]
            for h in range(HIDDEN):
                unit = _squashed(sums[h])
                dearer += unit * weights[INPUTS + 1, h]
                scarcer += unit * weights[INPUTS + 2, h]
            # The room for overbooking is no forecast, so the shift is of what can be sold firmly.
            shift = MOST_SHIFT * _squashed(scarcer) * max(left[i] - facts[i, ROOM] - amount, 0.0)
            charge = drop(times, firsts, steps, worth, time, i, left[i] - shift, amount)
            charge *= 1 + _MOST_MARKUP * _squashed(dearer)
            profit, plain[i] = profit - charge, charge / amount
        if profit > best + (TIE if action else -TIE) * values[o]:
            action, best = o + 1, profit
    return action

"""Rule (4) of Jaillet and Lu: take the fitting option with the largest positive profit."""

import numpy as np

from dynalloc_env.arrays import Array, Floats, Ints
from dynalloc_env.compiled import compiled
from dynalloc_env.lp.rows import add_usage, priced


@compiled
def best_action(values: Floats, usage: Array, mask: Array, prices: Floats) -> int:
    """Apply the rule to one observation. Of equally good options, the first is taken."""
    m = len(prices)
    action, best = 0, 0.0
    for o in range(len(values)):
        if mask[o + 1]:
            cost = 0.0
            for i in range(m):
                cost += usage[o * m + i] * prices[i]
            if values[o] - cost > best:
                action, best = o + 1, values[o] - cost
    return action


@compiled
def run_stretch(
    first: int,
    stop: int,
    seen_values: Floats,
    seen_amounts: Floats,
    starts: Ints,
    resources: Array,
    values: Floats,
    amounts: Floats,
    price_rows: Ints,
    price_table: Floats,
    slack: Floats,
    left: Floats,
    actions: Ints,
) -> None:
    """Apply the rule to a stretch of customers, and take what it chooses out of `left`.

    The choice goes by what the agent sees, and what fits by the true `values` and `amounts`.
    Customer j pays `price_table[price_rows[j]]`; a row of NaN rejects everyone.
    """
    q = values.shape[1]
    for j in range(first, stop):
        prices = price_table[price_rows[j]]
        if np.isnan(prices[0]):
            continue
        best = 0.0
        for o in range(q):
            row = j * q + o
            profit = seen_values[j, o] - priced(starts, resources, seen_amounts, row, prices)
            if profit > best and values[j, o] > 0:
                fits = True
                for k in range(starts[row], starts[row + 1]):
                    fits &= amounts[k] <= slack[resources[k]] + left[resources[k]]
                if fits:
                    actions[j], best = o + 1, profit
        if actions[j]:
            add_usage(starts, resources, amounts, j * q + actions[j] - 1, -1.0, left)

"""The bid-price network for a single observation, compiled.

On one row, NumPy spends its time on calls and not on arithmetic. This follows
`DemandProfile.features` and `architecture`, and is tested to agree with them.
"""

import numpy as np

from baselines.agents.learned.architecture import LARGEST_LOG_FACTOR
from dynalloc_env.arrays import Array, Floats
from dynalloc_env.compiled import compiled
from dynalloc_env.wrappers.profile import FEATURE_BOUND, GLOBAL_FEATURES, PRIOR_CUSTOMERS


def flattened(w: dict[str, Array]) -> tuple[Floats, ...]:
    """Return what `prices_now` takes last. A layer has a row per input, then its bias."""
    layers = [np.vstack([w[f"actor.{k}.weight"].T, w[f"actor.{k}.bias"]]) for k in (0, 2, 4)]
    layers[2][:, : len(w["usual_prices"])] *= w["own_weight"]
    names = ("profile.customers", "profile.demand", "opening_pacing", "usual_prices")
    return tuple(np.array(a, np.float64, order="C") for a in (*map(w.get, names), *layers))


@compiled
def prices_now(
    time: float,
    seen: int,
    shares: Array,
    capacities: Floats,
    customers: Floats,
    demand: Floats,
    opening: Floats,
    usual_prices: Floats,
    first: Floats,
    second: Floats,
    last: Floats,
) -> Floats:
    m, width = len(shares), len(opening)
    row = max(0, min(int(time * (len(customers) - 1)), len(customers) - 2))
    part = time * (len(customers) - 1) - row
    usual = customers[row] + part * (customers[row + 1] - customers[row])
    total = customers[-1] + 1e-9
    rate = (seen + PRIOR_CUSTOMERS) / (usual + PRIOR_CUSTOMERS)
    state = np.empty(width + m + 1)
    state[0], state[1] = usual / total, np.log(rate)
    state[2], state[-1] = np.log(((total - usual) * rate + 1) / (total + 1)), 2 * time - 1
    for i in range(m):
        to_come = demand[-1, i] - demand[row, i] - part * (demand[row + 1, i] - demand[row, i])
        state[GLOBAL_FEATURES + i] = np.log((shares[i] * capacities[i] + 1) / (to_come * rate + 1))
        state[width + i] = 2 * shares[i] - 1
    for k in range(width):
        state[k] = min(max(state[k], -FEATURE_BOUND), FEATURE_BOUND) - opening[k]
    out = _layer(last, _layer(second, _layer(first, state, -np.inf), 0.0), 0.0)
    prices = np.empty(m)
    for i in range(m):
        log_factor = (
            out[i] + out[m] + out[m + 1] * state[GLOBAL_FEATURES + i] + out[m + 2] * state[1]
        )
        bounded = min(max(log_factor, -LARGEST_LOG_FACTOR), LARGEST_LOG_FACTOR)
        prices[i] = usual_prices[i] * np.exp(bounded)
    return prices


@compiled
def _layer(weights: Floats, inputs: Floats, floor: float) -> Floats:
    """Inputs at or below `floor` count as 0, which with a floor of 0 is a ReLU."""
    out = np.empty(weights.shape[1])
    for k in range(len(out)):
        out[k] = weights[-1, k]
    for i in range(len(inputs)):
        if inputs[i] > floor:
            for k in range(len(out)):
                out[k] += weights[i, k] * inputs[i]
    return out

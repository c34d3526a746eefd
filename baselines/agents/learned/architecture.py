"""The policies' arithmetic, written once for both PyTorch and NumPy.

`xp` is the module `torch` or `numpy`, and `w` holds that module's arrays by name.
"""

from collections.abc import Mapping
from typing import Any

from dynalloc_env.wrappers.profile import GLOBAL_FEATURES

HIDDEN = 64
GAINS = 2  # per-resource signals whose weights all resources share
LARGEST_LOG_FACTOR = 5.0
#: The order in which Stable-Baselines3 joins the observation's parts for a plain network.
MLP_KEYS = ("action_mask", "capacity", "group", "pacing", "time", "usage", "value")


def state_width(resources: int) -> int:
    return 1 + GLOBAL_FEATURES + 2 * resources


def state_of(xp: Any, w: Mapping[str, Any], seen: Mapping[str, Any]) -> Any:
    """Return (N, state_width): all that prices depend on. The present customer is no part of it."""
    pacing = seen["pacing"] - w["opening_pacing"]
    return xp.concatenate([pacing, 2 * seen["capacity"] - 1, 2 * seen["time"] - 1], -1)


def layers(w: Mapping[str, Any], name: str, inputs: Any) -> Any:
    """Two ReLU layers and a linear one."""
    for k in (0, 2):
        inputs = (inputs @ w[f"{name}.{k}.weight"].T + w[f"{name}.{k}.bias"]).clip(0)
    return inputs @ w[f"{name}.4.weight"].T + w[f"{name}.4.bias"]


def bid_prices(xp: Any, w: Mapping[str, Any], state: Any) -> Any:
    """Return (N, m) prices: the usual ones, times a learned factor.

    The log factor is a term of the resource's own, plus gains that all resources share, on its
    pace and on the arrival rate. The sharing lets a market with many resources learn as fast.
    """
    m = len(w["usual_prices"])
    out = layers(w, "actor", state)
    pace, rate = state[:, GLOBAL_FEATURES : GLOBAL_FEATURES + m], state[:, 1:2]
    shared = out[:, m : m + 1] + out[:, m + 1 : m + 2] * pace + out[:, m + 2 :] * rate
    log_factor = xp.clip(
        out[:, :m] * w["own_weight"] + shared, -LARGEST_LOG_FACTOR, LARGEST_LOG_FACTOR
    )
    return w["usual_prices"] * xp.exp(log_factor)


def profits(seen: Mapping[str, Any], prices: Any) -> Any:
    """Return (N, q): each option's value − usage · prices."""
    usage = seen["usage"].reshape(len(prices), -1, prices.shape[1])
    return seen["value"] - (usage * prices[:, None, :]).sum(-1)

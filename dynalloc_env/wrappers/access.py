"""What the wrappers need from the environment beneath them."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from dynalloc_env.arrays import Array, Floats
from dynalloc_env.errors import InputError
from dynalloc_env.model.instance import checked_array
from dynalloc_env.model.market import Market


def market_of(env: Any) -> Market:
    market = getattr(env.unwrapped, "market", None)
    if not isinstance(market, Market):
        raise InputError(
            f"This wrapper needs DynAlloc-v0 from gym.make or gym.make_vec, not {env.unwrapped}."
        )
    return market


def parts_of(space: Any, *needed: str) -> dict[str, spaces.Space[Any]]:
    if not isinstance(space, spaces.Dict) or not set(needed) <= set(space.keys()):
        raise InputError(
            f"This wrapper needs observations with the keys {list(needed)}. Apply it before the "
            "wrapper that removes them."
        )
    return dict(space.spaces)


def per_resource(name: str, data: Any, market: Market) -> Floats:
    array = checked_array(name, np.atleast_1d(data), "(m,)")
    if len(array) not in (1, market.n_resources):
        raise InputError(f"{name} must be one number or {market.n_resources}, not {len(array)}.")
    return np.broadcast_to(array, market.n_resources).copy()


class MaskedVectorWrapper(VectorWrapper):
    """Passes `action_masks` on, which Gymnasium's vector wrappers do not."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self._market = market_of(env)
        self._same_step = env.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP

    def action_masks(self) -> Array:
        core: Any = self.unwrapped
        masks: Array = core.action_masks()
        return masks

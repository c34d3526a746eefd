"""The batched environment as a Stable-Baselines3 VecEnv."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from dynalloc_env import InputError
from dynalloc_env.envs.vector import DynAllocVectorEnv


class DynAllocVecEnv(VecEnv):
    """Give a number of envs with a scenario and its parameters, or a vector env.

    A vector env, wrapped or not, must come from `gym.make_vec(..., autoreset_mode="SameStep")`.
    """

    def __init__(
        self, envs: int | VectorEnv[Any, Any, Any], scenario: Any = "packing", **parameters: Any
    ) -> None:
        if not isinstance(envs, VectorEnv):
            envs = DynAllocVectorEnv(envs, scenario, autoreset_mode="SameStep", **parameters)
        if envs.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise InputError('Make the vector env with autoreset_mode="SameStep".')
        self.envs = envs
        self._core: Any = envs.unwrapped
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        given = [options["instance"] for options in self._options if options]
        observation, _ = self.envs.reset(
            seed=list(self._seeds),  # type: ignore[arg-type]
            options={"instances": given} if given else None,
        )
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observation, rewards, terminated, _, batched = self.envs.step(self._actions)
        pairs = zip(batched["revenue"].tolist(), batched["infeasible"].tolist(), strict=True)
        infos = [{"revenue": revenue, "infeasible": infeasible} for revenue, infeasible in pairs]
        for slot in np.flatnonzero(terminated):
            infos[slot] = {key: batched["final_info"][key][slot].item() for key in infos[slot]} | {
                "terminal_observation": batched["final_obs"][slot],
                "TimeLimit.truncated": False,
            }
        return observation, rewards.astype(np.float32), terminated, infos

    def action_masks(self) -> Any:
        return self._core.action_masks()

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name != "action_masks":
            raise AttributeError(f"The envs of a batch have no {method_name!r} of their own.")
        masks = self.action_masks()
        return list(masks if indices is None else masks[list(self._get_indices(indices))])

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        slots = self._get_indices(indices)
        if attr_name == "instance":
            instances = self._core.instances
            return [instances[slot] for slot in slots]
        value = getattr(self._core, attr_name)
        return [value for _ in slots]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if indices is not None:
            raise AttributeError("The envs of a batch share their attributes. Give no indices.")
        setattr(self._core, attr_name, value)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        return self._core.render() or [None] * self.num_envs

    def close(self) -> None:
        self.envs.close()

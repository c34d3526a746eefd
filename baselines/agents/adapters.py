"""Let a function of the observation, or a Stable-Baselines3 model, act as an agent."""

import inspect
from collections.abc import Callable
from typing import Any

from gymnasium import spaces

from baselines.agents.base import Agent, NotApplicable
from dynalloc_env import InputError, Market
from dynalloc_env.arrays import Observation
from dynalloc_env.envs.observation import observation_space
from dynalloc_env.wrappers import DemandProfile
from dynalloc_env.wrappers.pacing import paced, pacing_space


class FunctionAgent(Agent):
    def __init__(self, function: Callable[[Observation], Any]) -> None:
        self.function = function

    def act(self, observation: Observation) -> Any:
        return self.function(observation)


class ModelAgent(Agent):
    """A model trained on the plain observation, with PacingFeatures, flattened, or both."""

    needs = ("training",)

    def __init__(self, model: Any) -> None:
        self.model = model
        self._masked = "action_masks" in inspect.signature(model.predict).parameters

    def check(self, market: Market) -> None:
        self._view(market)

    def reset(self, market: Market, seed: int | None = None) -> None:
        super().reset(market, seed)
        self._space, self._flat = self._view(market)
        self._profile = (
            DemandProfile.from_market(market) if "pacing" in self._space.spaces else None
        )
        self._seen, self._state = 0, None

    def act(self, observation: Observation) -> int:
        shown: Any = observation
        if self._profile is not None:
            shown = paced(self._profile, observation, self._seen, self.market.capacities)
        self._seen += 1
        if self._flat:
            shown = spaces.flatten(self._space, shown)
        masks = {"action_masks": observation["action_mask"].astype(bool)} if self._masked else {}
        action, self._state = self.model.predict(
            shown, state=self._state, deterministic=True, **masks
        )
        return int(action)

    def _view(self, market: Market) -> tuple[spaces.Dict, bool]:
        """Return the observation space that the model expects, and whether flattened."""
        plain, wanted = observation_space(market), self.model.observation_space
        if self.model.action_space != spaces.Discrete(market.n_options + 1):
            raise NotApplicable(
                f"the model acts in {self.model.action_space}, but the market has "
                f"{market.n_options + 1} actions. Wrap the model in an agent of your own"
            )
        for space in (plain, spaces.Dict({**plain.spaces, "pacing": pacing_space(market)})):
            if _shapes(wanted) in (_shapes(space), (spaces.flatdim(space),)):
                return space, not isinstance(wanted, spaces.Dict)
        raise NotApplicable(
            f"the model observes {_shapes(wanted)}, but the market gives {_shapes(plain)}"
        )


def _shapes(space: Any) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: part.shape for key, part in space.items()}
    return space.shape


def as_agent(thing: Any) -> Any:
    if callable(getattr(thing, "act", None)):
        if not callable(getattr(thing, "reset", None)):
            raise InputError(
                f"{type(thing).__name__} has no reset(market, seed). Add one, or subclass Agent."
            )
        return thing
    if hasattr(thing, "predict") and hasattr(thing, "observation_space"):
        return ModelAgent(thing)
    if callable(thing):
        return FunctionAgent(thing)
    raise InputError(
        "An agent is a name, an object with reset and act, a function of the observation or a "
        f"Stable-Baselines3 model, not {type(thing).__name__}."
    )

"""Let a Stable-Baselines3 model act as an agent."""

import inspect
import json
import zipfile
from pathlib import Path
from typing import Any

from gymnasium import spaces

from baselines.agents.base import Agent, NotApplicable
from baselines.extras import require
from dynalloc_env import InputError, Market
from dynalloc_env.arrays import Observation
from dynalloc_env.envs.observation import observation_space
from dynalloc_env.wrappers import DemandProfile
from dynalloc_env.wrappers.pacing import paced, pacing_space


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


def load_model(path: Path) -> Any:
    """Load a user's own Stable-Baselines3 zip. That unpickles, and so runs code from the file."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        policy = data["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is not a Stable-Baselines3 zip. Save it with model.save."
        ) from error
    require("rl")
    import sb3_contrib
    import stable_baselines3

    by_policy: dict[str, Any] = {
        "maskable": sb3_contrib.MaskablePPO,
        "baselines.rl.network": sb3_contrib.MaskablePPO,
        "recurrent": sb3_contrib.RecurrentPPO,
        "qrdqn": sb3_contrib.QRDQN,
        "dqn": stable_baselines3.DQN,
    }
    usual = stable_baselines3.PPO if "clip_range" in data else stable_baselines3.A2C
    algorithm = next((by_policy[word] for word in by_policy if word in policy), usual)
    try:
        return algorithm.load(path, device="cpu")
    except Exception as error:
        raise InputError(
            f"{path} does not load as {algorithm.__name__} ({error}). Load it yourself, and pass "
            "the model to compare()."
        ) from error

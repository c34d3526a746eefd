"""Set up Stable-Baselines3's MaskablePPO for this problem, and read a policy out of it."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.wrappers.vector import TransformReward
from sb3_contrib import MaskablePPO
from torch import nn

from baselines.agents.learned import architecture
from baselines.rl.calibration import Calibration
from baselines.rl.network import BidPricePolicy
from baselines.rl.overbooking import VectorAsIfFirm
from baselines.rl.vec_env import DynAllocVecEnv
from dynalloc_env import Scenario
from dynalloc_env.arrays import Array
from dynalloc_env.envs.vector import DynAllocVectorEnv
from dynalloc_env.wrappers import VectorPacingFeatures, VectorShapedReward

ROLLOUT_STEPS = 64
_BATCHES, _EPOCHS, _GAE_LAMBDA = 32, 1, 0.99
_REWARD_SCALE = 0.3  # in typical values; it brings returns near 1


class _Staggered(DynAllocVecEnv):
    """Starts the envs at different points of the horizon, so that each rollout covers all of it."""

    def __init__(self, envs: VectorEnv[Any, Any, Any], usual: Calibration) -> None:
        super().__init__(envs)
        self._usual = usual

    def reset(self) -> Any:
        rows = super().reset()
        length = max(1, int(self._usual.profile.customers[-1]))
        restart_at = np.arange(self.num_envs) * length // self.num_envs
        prices = np.tile(self._usual.shaping_prices, (self.num_envs, 1))
        for step in range(length):
            gains = np.pad(architecture.profits(rows, prices), ((0, 0), (1, 0)))
            rows = self.envs.step((gains * rows["action_mask"]).argmax(axis=1))[0]
            rows = self.envs.reset(options={"reset_mask": restart_at == step})[0]
        return rows


def training_envs(
    scenario: Scenario, usual: Calibration, envs: int, *, shaped: bool = True, paced: bool = True
) -> DynAllocVecEnv:
    """`shaped` and `paced` are there to be switched off in an ablation."""
    batch: VectorEnv[Any, Any, Any] = DynAllocVectorEnv(envs, scenario, autoreset_mode="SameStep")
    if scenario.market.terms:
        batch = VectorAsIfFirm(batch)
    if shaped:  # a surplus that may be cancelled is not the customer's own, so it is not taken off
        batch = VectorShapedReward(batch, usual.shaping_prices, centred=not scenario.market.terms)
    batch = TransformReward(batch, lambda rewards: rewards * (_REWARD_SCALE / usual.value_unit))
    return _Staggered(VectorPacingFeatures(batch, usual.profile) if paced else batch, usual)


def build_model(
    envs: DynAllocVecEnv, usual: Calibration, policy: str, seed: int, learning_rate: Any
) -> MaskablePPO:
    priced = {
        "usual_prices": usual.usual_prices.tolist(),
        "opening_pacing": usual.opening_pacing.tolist(),
        "value_unit": usual.value_unit,
    }
    return MaskablePPO(
        BidPricePolicy if policy == "bid-price" else "MultiInputPolicy",
        envs,
        policy_kwargs=priced if policy == "bid-price" else {"activation_fn": nn.ReLU},
        learning_rate=learning_rate,
        n_steps=ROLLOUT_STEPS,
        batch_size=envs.num_envs * ROLLOUT_STEPS // _BATCHES,
        n_epochs=_EPOCHS,
        gamma=1.0,
        gae_lambda=_GAE_LAMBDA,
        seed=seed,
        device="cpu",
    )


def actor_weights(model: MaskablePPO, usual: Calibration) -> dict[str, Array]:
    """Return what TrainedPolicy needs, under the names that `architecture` uses."""
    weights = {"profile.customers": usual.profile.customers, "profile.demand": usual.profile.demand}
    for name, tensor in model.policy.state_dict().items():
        name = name.removeprefix("mlp_extractor.")
        name = name.replace("policy_net", "actor").replace("action_net", "actor.4")
        if not name.startswith(("critic", "value_net", "log_temperature")):
            weights[name] = tensor.numpy().copy()
    return weights

"""The plain Gymnasium loop, with a random choice among the options that fit."""

import gymnasium as gym

from dynalloc_env import hindsight  # the import registers DynAlloc-v0

env = gym.make("DynAlloc-v0", scenario="packing")
observation, info = env.reset(seed=0)
env.action_space.seed(0)
terminated = False
while not terminated:
    action = env.action_space.sample(mask=observation["action_mask"])
    observation, reward, terminated, truncated, info = env.step(action)

best = hindsight(env.unwrapped.instance)
print(f"revenue {info['revenue']:.1f} of {best.value:.1f} in hindsight")

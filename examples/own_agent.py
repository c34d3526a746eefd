"""Your own agent beside the built-in ones.

From this folder, the command takes it too: dynalloc compare --agent own_agent.Threshold:level=0.4
"""

import numpy as np

from baselines import Agent, compare


class Threshold(Agent):
    """Take the fitting option that pays most per unit of usage, if that is above `level`."""

    def __init__(self, level: float = 0.4) -> None:
        self.level = level

    def act(self, observation: dict[str, np.ndarray]) -> int:
        usage = observation["usage"].reshape(self.market.n_options, -1).sum(axis=1)
        worth = observation["value"] / (usage + 1e-9) * observation["action_mask"][1:]
        return int(worth.argmax()) + 1 if worth.max() > self.level else 0


if __name__ == "__main__":
    results = compare("packing", [Threshold(), "greedy", "dpa"], episodes=20)
    print(results)
    print(results.paired("Threshold", "dpa"))

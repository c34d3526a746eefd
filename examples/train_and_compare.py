"""Train a policy on a small market, and compare it. Needs the rl extra.

python train_and_compare.py [STEPS]
"""

import sys
import tempfile

from baselines import compare, train

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
with tempfile.TemporaryDirectory() as folder:
    policy = train("packing", customers=200, steps=steps, out=folder)
agents = {"trained": policy, "dpa": "dpa", "resolve": "resolve", "greedy": "greedy"}
print(compare("packing", agents, customers=200, episodes=50))

"""The paper's theorems as an experiment. Writes theorems.png, and checks Theorem 2's guarantee.

python theorems.py [EPISODES]
"""

import sys
import warnings

from matplotlib.figure import Figure

from baselines import compare, theorem_conditions
from dynalloc_env import DynAllocWarning, make_scenario

EPISODES = int(sys.argv[1]) if len(sys.argv) > 1 else 20
# One resource keeps Theorem 2's condition within reach, at an ε whose guarantee says something.
SHAPE = {"resources": 1, "options": 2, "tightness": 2}
SIZES, EPSILON = (1000, 10_000, 100_000, 800_000), 1 / 32
EPSILONS = [2.0**-k for k in range(9, 2, -1)]
LOOKS = {"ola": "#DDCC77", "dpa": "#E69F00", "dpad": "#999933", "heterogeneous": "#CC6677"}
MARKERS = dict(zip(LOOKS, "vo^<", strict=True))

# From ε = 1/36 on, DPAD's first stages have no capacity. The plot is there to show the cost.
warnings.filterwarnings("ignore", "dpad", DynAllocWarning)


def ratios(customers: int, epsilon: float) -> dict[str, float]:
    agents = {name: f"{name}:epsilon={epsilon}" for name in LOOKS}
    results = compare("packing", agents, episodes=EPISODES, customers=customers, **SHAPE)
    return {standing.agent: standing.ratio for standing in results.standings()}


markets = [make_scenario("packing", customers=n, **SHAPE).market for n in SIZES]
by_size = [ratios(n, EPSILON) for n in SIZES]
by_epsilon = [ratios(SIZES[1], epsilon) for epsilon in EPSILONS]
# The busiest episodes have 1.5 times the expected number of customers.
condition = theorem_conditions(markets[-1], EPSILON, 1.5 * SIZES[-1])["dpa"]
# The constant is that of the proof, in appendix B.
guarantee = 1 - 15 * EPSILON

figure = Figure(figsize=(9, 3.8), dpi=110, layout="constrained")
left, right = figure.subplots(1, 2, sharey=True)
capacities = [market.capacities.min() for market in markets]
for name, colour in LOOKS.items():
    look = {"color": colour, "marker": MARKERS[name]}
    # With one group, heterogeneous is OLA: dots let both be seen.
    look["linestyle"] = ":" if name == "heterogeneous" else "-"
    left.semilogx(capacities, [found[name] for found in by_size], label=name, **look)
    right.semilogx(EPSILONS, [found[name] for found in by_epsilon], base=2, **look)
left.axvline(condition.capacity_needed, color="black", linestyle="--", label="Theorem 2 holds")
left.set(xlabel="capacity", ylabel="revenue ÷ hindsight LP", title=f"ε = 1/{1 / EPSILON:.0f}")
right.set(xlabel="ε", title=f"capacity {capacities[1]:,.0f}")
figure.legend(loc="outside lower center", ncols=5, frameon=False)
figure.savefig("theorems.png")

print(f"capacity {condition.capacity:,.0f}, needed {condition.capacity_needed:,.0f}")
print(f"dpa earns {by_size[-1]['dpa']:.3f}, and is guaranteed {guarantee:.3f}")
if not (condition.holds and by_size[-1]["dpa"] >= guarantee):
    sys.exit("Theorem 2's condition or guarantee does not hold here.")

"""Print the generalist's tables of docs/rl.md.

python -m benchmarks.generalist leads [DATA_FOLDER]    # under drift, and on public files
python -m benchmarks.generalist learning               # seeds, and families left out
"""

import sys
from pathlib import Path

import numpy as np

from baselines import compare
from baselines.agents.generalist.weights import SHIPPED, load_weights
from baselines.evolution.strategy import Search, first_weights
from baselines.evolution.training import Plan, evolve, record_all
from baselines.report.tables import with_interval
from baselines.results.intervals import estimate

LEFT_OUT = ("auction", "two-class")
RIVALS = ["decomposition", "history", "ppo", "greedy", "mirror-descent", "lagrangian"]


def drift() -> None:
    for name in ("packing", "airline"):
        for level in (-1, -0.5, 0.5, 1):
            results = compare(name, ["generalist", *RIVALS], episodes=40, drift=level, jobs=2)
            ours, *others = results.standings()
            best = max(others, key=lambda standing: standing.ratio).agent
            gap = results.paired("generalist", best)
            ratios = " ".join(f"{s.agent} {s.ratio:.3f}" for s in (ours, *others))
            print(f"{name} {level}: {ratios}; {gap.difference:+.4f} {np.round(gap.interval, 4)}")


def public(data: Path) -> None:
    agents, ratios = ["generalist", "decomposition", "lagrangian"], []
    for path in sorted(data.glob("airline/rm_*")):
        rows = compare(path, agents, episodes=40, jobs=2).rows
        ratios.append(rows.pivot(index="episode", columns="agent", values="ratio")[agents])
    # The files share their episode seeds, so they are averaged episode by episode.
    leads = np.array(ratios)[..., :2] - np.array(ratios)[..., 2:]
    for name, lead in zip(agents, leads.T, strict=False):
        mean = estimate(lead.mean(axis=1))
        worst = lead.mean(axis=0).min()
        print(
            f"{name} less lagrangian: {mean.mean:+.4f} ± {mean.half_width:.4f}, worst {worst:+.4f}"
        )


def learning(training: list, validation: list, generations: int) -> None:
    """All runs share the recorded episodes, and differ in their first weights and their noise."""
    unseen = np.array([replay.family in LEFT_OUT for replay in validation])
    runs = [(f"seed {seed}", seed, training) for seed in range(3)]
    runs.append((f"without {LEFT_OUT}", 0, [r for r in training if r.family not in LEFT_OUT]))
    for name, seed, replays in runs:
        search = Search(first_weights(seed), first_weights(seed))
        evolve(search, replays, Plan(seed=seed, generations=generations, jobs=2), generations)
        gains = np.array(
            [r.ratio(search.weights) - r.ratio(0 * search.weights) for r in validation]
        )
        cells = (with_interval(estimate(part), "+") for part in (gains, gains[unseen]))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["leads"]:
        drift()
        for folder in sys.argv[2:]:
            public(Path(folder))
    elif sys.argv[1:] == ["learning"]:
        shipped = load_weights(SHIPPED)[1]
        counts = {"training": shipped["episodes"], "validation": shipped["episodes"] // 5}
        pools = (
            record_all(None, purpose, count, Plan(jobs=2)) for purpose, count in counts.items()
        )
        learning(*pools, shipped["generations"])
    else:
        sys.exit(__doc__)

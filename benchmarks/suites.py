"""Play a suite with a policy trained on each case, and print its table for docs/results.md.

python -m benchmarks.suites SUITE OUT [TRAINING_STEPS]
"""

import sys
from pathlib import Path

from baselines import Results, sweep
from baselines.sweeps.file import SUITES


def cell(mean: float, interval: tuple[float, float] | None, sign: str = "") -> str:
    half = round(1000 * (interval[1] - mean)) if interval else 0
    return f"{mean:{sign}.3f} ({half or '<1'})"


def table(results: Results) -> None:
    """Where `optimal` plays, each cell is the paired gap to it."""
    columns = []
    for label in results.scenarios:
        column = {s.agent: (s.ratio, cell(s.ratio, s.ratio_ci)) for s in results.standings(label)}
        for agent in set(column) - {"optimal"} if "optimal" in column else ():
            gap = results.paired(agent, "optimal", label)
            column[agent] = (column[agent][0], cell(gap.difference, gap.interval, "+"))
        columns.append(column)
    means = {agent: (e.mean, cell(*e)) for agent, e in results.aggregate().items()}
    agents = {agent: [c[agent][0] for c in columns if agent in c] for c in columns for agent in c}
    print(*(f"{number}. {label}" for number, label in enumerate(results.scenarios, 1)), sep="\n")
    print("| agent |", *(f"{k + 1} |" for k in range(len(columns))), "mean |")
    print("|---|" + "---:|" * (len(columns) + 1))
    for agent in sorted(agents, key=lambda a: -sum(agents[a]) / len(agents[a])):
        print(f"| `{agent}` |", *(f"{c.get(agent, (0, ''))[1]} |" for c in (*columns, means)))
    winners = (results.winner(label) for label in results.scenarios)
    print("| clear winner |", *(f"`{name}` |" if name else "none |" for name in winners), "|")


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    suite, out, *steps = sys.argv[1:]
    training = "".join(f'\n[[train]]\nname = "trained"\nsteps = {count}\n' for count in steps)
    Path(out).mkdir(parents=True, exist_ok=True)
    (Path(out) / "suite.toml").write_text((SUITES / f"{suite}.toml").read_text() + training)
    table(sweep(Path(out) / "suite.toml", out, jobs=2))

"""OR-Library's multidimensional knapsack files. An item is a customer with one option."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from dynalloc_env.arrays import Floats
from dynalloc_env.errors import InputError
from dynalloc_env.limits import check_size
from dynalloc_env.model.instance import Instance
from dynalloc_env.readers.lines import Lines, first_lines
from dynalloc_env.readers.source import Source, credit
from dynalloc_env.scenarios.base import Scenario
from dynalloc_env.scenarios.replay import Recording, Replay


def recognises(source: Source, parameters: Mapping[str, Any]) -> bool:
    """It begins with a line that counts the problems, then n, m and the best known value."""
    return bool(re.match(r"\d+\n\d+\s+\d+\s+[\d.]+(\s|$)", "\n".join(first_lines(source, 4))))


def read(
    source: Source,
    /,
    *,
    problem: int | None = None,
    shuffle: bool | None = None,
    resample: bool = False,
    spread: float = 0.0,
) -> Scenario:
    lines = Lines(source)
    count = lines.whole(lines.word("the number of problems"), "the number of problems", 1)
    problems = [_problem(lines, source.label, number) for number in range(count)]
    lines.finish(f"the {count} problems")
    if problem is None and count > 1:
        source.notes.append(f"This is problem 0 of {count}. Choose another with problem=1.")
    chosen = problem or 0
    if not 0 <= chosen < count:
        raise InputError(f"{source.label}: problem must be from 0 to {count - 1}, not {problem}.")
    values, weights, capacities = problems[chosen]
    items = Instance.from_arrays(
        np.zeros(len(values)), values[:, None], weights.T[:, None, :], capacities
    )
    scenario = Replay(
        [Recording(items)],
        name=source.name,
        timed=False,
        shuffle=not resample if shuffle is None else shuffle,
        resample=resample,
        spread=spread,
    )
    return credit(scenario, f"OR-Library knapsack, problem {chosen} of {count}", source)


def _problem(lines: Lines, label: str, number: int) -> tuple[Floats, Floats, Floats]:
    def numbers(count: int, what: str) -> Floats:
        what = f"{what} of problem {number}"
        return np.array([lines.number(lines.word(what), what) for _ in range(count)])

    n, m = (
        lines.whole(lines.word(what), what, 1)
        for what in (f"the item count of problem {number}", "its count of constraints")
    )
    check_size(f"{label}, line {lines.line}", customers=n, resources=m, options=1, entries=n * m)
    numbers(1, "the best value")
    return numbers(n, "a value"), numbers(m * n, "a weight").reshape(m, n), numbers(m, "a capacity")

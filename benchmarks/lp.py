"""The hindsight LP against SciPy's HiGHS."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.timing import Line, fastest, peak_megabytes, shown
from dynalloc_env import Instance, hindsight, make_scenario
from dynalloc_env.model.instance import replaced, span

_HIGHS_SECONDS = 60


def exactly(n: int, name: str = "packing", **parameters: int) -> Instance:
    """Return n customers, with the capacities that go with that many."""
    rng, more = np.random.default_rng(0), make_scenario(name, customers=2.2 * n, **parameters)
    capacities = make_scenario(name, customers=n, **parameters).capacities
    return replaced(span(more.sample(rng), 0, n), capacities=capacities)


def against_highs(work: str, instance: Instance) -> Line:
    """HiGHS is handed finished sparse matrices; ours starts from the Instance."""
    n, q = instance.values.shape
    rows = [instance.usage.T, sparse.kron(sparse.eye(n), np.ones((1, q)))][: 2 if q > 1 else 1]
    limits = np.concatenate([instance.capacities, np.ones(n * (q > 1))])
    matrix, values = sparse.vstack(rows, format="csc"), []

    def highs(method: str) -> None:
        costs, options = -instance.values.ravel(), {"time_limit": _HIGHS_SECONDS}
        found = linprog(costs, matrix, limits, bounds=(0, 1), method=method, options=options)
        values.extend([-found.fun] if found.success else [])

    methods = (partial(highs, "highs-ds"), partial(highs, "highs-ipm"))
    theirs = min(fastest(*methods, rounds=1 if n > 10_000 else 5))
    (ours,) = fastest(partial(hindsight, instance), rounds=10)
    assert np.allclose(values, hindsight(instance).value, rtol=1e-6)
    return Line(work, shown(ours), f"HiGHS, {shown(theirs)}", theirs / ours)


def measure() -> Iterator[Line]:
    for n in (1000, 10_000, 100_000):
        yield against_highs(f"LP, `packing`, {n:,} customers", exactly(n))
    impressions = exactly(100_000, "display-ads", contracts=20)
    yield against_highs("LP, 100,000 sparse customers, 20 resources", impressions)
    if folder := os.environ.get("DYNALLOC_DATA"):
        data, rng = Path(folder), np.random.default_rng(0)
        flights = (make_scenario(path).sample(rng) for path in sorted(data.glob("airline/rm_*")))
        lines = [against_highs("LP, the worst airline file", each) for each in flights]
        yield min(lines, key=lambda line: line.ratio)
        hotel = make_scenario(data / "hotel/bookings-2017.csv", capacities=data / "hotel/rooms.csv")
        yield against_highs("LP, the hotel log", hotel.sample(rng))
    large, small = fastest(*(partial(hindsight, exactly(n)) for n in (10**6, 10**5)))
    peak = peak_megabytes("from benchmarks.lp import *; hindsight(exactly(10**6))")
    yield Line(
        "LP, 1,000,000 customers: time",
        f"{shown(large)}, {peak:,.0f} MB",
        f"100,000 customers, {shown(small)}",
        large / small,
    )

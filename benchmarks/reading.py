"""Reading a large booking log."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Line, fastest, peak_megabytes, shown
from dynalloc_env import make_scenario

_NIGHTS, _STAY = 200, 4


def write_log(path: Path, rows: int) -> None:
    """Bookings of four nights each, with text ids and times to the second."""
    rng, n = np.random.default_rng(0), rows // _STAY
    seconds = np.sort(rng.integers(365 * 86_400, size=n)).astype("timedelta64[s]")
    bookings = pd.DataFrame(
        {
            "customer": [f"B{j:07}" for j in range(n)],
            "time": np.datetime64("2024-01-01") + seconds,
            "value": rng.uniform(50, 2000, n).round(2),
            "group": rng.choice(["agency", "direct"], n),
        }
    )
    nights = (rng.integers(_NIGHTS - _STAY, size=(n, 1)) + np.arange(_STAY)).ravel()
    log = bookings.loc[bookings.index.repeat(_STAY)]
    log.assign(resource=[f"night_{k}" for k in nights], amount=1).to_csv(path, index=False)


def read(path: Path | str) -> None:
    make_scenario(path, capacities={f"night_{k}": 100 for k in range(_NIGHTS)})


def measure() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{rows}.csv" for rows in (100, 10**5, 10**6)]
        for path in paths:
            write_log(path, int(path.stem))
        calls = [*(partial(read, path) for path in paths[1:]), partial(pd.read_csv, paths[2])]
        small, large, bare = fastest(*calls)
        mixed = Path(folder) / "mixed.csv"
        pd.read_csv(paths[2]).sample(frac=1, random_state=0).to_csv(mixed, index=False)
        unsorted, bare_unsorted = fastest(partial(read, mixed), partial(pd.read_csv, mixed))
        code = "from benchmarks.reading import read; read({!r})"
        idle, few, many = (peak_megabytes(code.format(str(path))) for path in paths)
    work = "reading a log of 1,000,000 rows"
    yield Line(f"{work}: time", shown(large), f"`read_csv`, {shown(bare)}", large / bare)
    against, ratio = f"`read_csv`, {shown(bare_unsorted)}", unsorted / bare_unsorted
    yield Line(f"{work}, shuffled: time", shown(unsorted), against, ratio)
    yield Line(f"{work}: time", shown(large), f"a tenth, {shown(small)}", large / small)
    few, many = few - idle, many - idle
    yield Line(f"{work}: memory", f"{many:.0f} MB", f"a tenth, {few:.0f} MB", many / few)

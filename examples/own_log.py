"""Your own bookings: which policy would have earned most? Here a DataFrame stands for the file."""

import numpy as np
import pandas as pd

from baselines import compare


def season(year: int) -> pd.DataFrame:
    """Invent a festival's ticket requests: a row each, with a column for each day's seats."""
    rng, n = np.random.default_rng(year), 600
    days_ahead = rng.integers(0, 90, n)
    seats = rng.integers(1, 4, (n, 1)) * np.array([[1, 0], [0, 1], [1, 1]])[rng.integers(3, size=n)]
    return pd.DataFrame(
        {
            "Order": np.arange(n),
            "Ordered on": pd.Timestamp(year, 7, 1) - pd.to_timedelta(days_ahead, "D"),
            "Total": (seats.sum(axis=1) * rng.uniform(20, 120 - days_ahead)).round(2),
            "Saturday": seats[:, 0],
            "Sunday": seats[:, 1],
        }
    )


results = compare(
    season(2025),
    history=season(2024),
    capacities={"Saturday": 350, "Sunday": 300},
    columns={"customer": "Order", "time": "Ordered on", "value": "Total"},
)
print(results)

"""Results as users get them: statistics that print as a table."""

import os
from pathlib import Path

from baselines.report.tables import as_text
from baselines.results.folder import read_failures, read_rows, read_run, read_traces
from baselines.results.statistics import Statistics


class Results(Statistics):
    __doc__ = Statistics.__doc__
    __str__ = __repr__ = as_text


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open what `compare --out` or `sweep` wrote, finished or not."""
    folder = Path(folder)
    record = read_run(folder)["scenarios"]
    return Results(read_rows(folder), record, read_traces(folder), read_failures(folder))

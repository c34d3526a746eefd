"""Run matchups in order, wherever the workers are, and keep what they finish."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import Any

from baselines.evaluation.description import describe
from baselines.evaluation.matchup import Matchup
from baselines.evaluation.workers import Workers
from baselines.report.results import Results, load_results
from baselines.results.folder import Store, write_run
from baselines.results.joining import joined
from baselines.results.rows import Failure, Harvest

Progress = Callable[[int, int], None]  # rows finished, of those that this run has to make
Done = Mapping[tuple[str, int, str], int]
_CHUNK_SECONDS, _LARGEST_CHUNK = 0.5, 200
_AHEAD = 3  # chunks under way per worker


def run_in_memory(
    matchups: Sequence[Matchup], workers: Workers, progress: Progress | None
) -> Results:
    parts: Any = zip(*_harvests(matchups, {}, workers, progress), strict=True)
    rows, failures, traces = ([*chain(*part)] for part in parts)
    return Results(rows, describe(matchups, False), traces, failures)


def record_run(
    matchups: Sequence[Matchup], folder: Path, extra: dict[str, Any] | None = None
) -> None:
    """Check the run against the folder, and write it down before any work is done."""
    asked = describe(matchups, True)
    for label, agents in (extra or {}).items():
        asked[label]["agents"] |= agents
    write_run(folder, joined(folder, asked))


def run_into(
    matchups: Sequence[Matchup], folder: Path, workers: Workers, progress: Progress | None
) -> Results:
    """Do what the folder lacks. The caller holds its lock, and has called `record_run`."""
    failures: list[Failure] = []
    with closing(Store(folder)) as store:
        for harvest in _harvests(matchups, store.done, workers, progress):
            store.add(harvest)
            failures += harvest.failures
        store.note_failures(failures)
    return load_results(folder)._only(describe(matchups, False))


def remaining(matchup: Matchup, done: Done) -> Iterator[tuple[int, list[int]]]:
    """Yield each unfinished episode, with the places of the entrants that have yet to play it."""
    bits = [done.get((matchup.label, matchup.seed, e.key), 0) for e in matchup.entrants]
    for number in range(matchup.episodes):
        if places := [place for place, played in enumerate(bits) if not played >> number & 1]:
            yield number, places


def count_remaining(matchups: Sequence[Matchup], done: Done) -> int:
    return sum(len(places) for matchup in matchups for _, places in remaining(matchup, done))


def _harvests(
    matchups: Sequence[Matchup], done: Done, workers: Workers, progress: Progress | None
) -> Iterator[Harvest]:
    """Yield results in the order of the work, so that the rows do not depend on the workers."""
    total, finished = count_remaining(matchups, done), 0
    under_way: deque[tuple[Any, Matchup, int]] = deque()
    pace: dict[str, float] = {}  # seconds per episode
    first_seeds = {matchup.label: matchup.seed for matchup in reversed(matchups)}

    def collect(leaving: int) -> Iterator[Harvest]:
        nonlocal finished
        while len(under_way) > leaving:
            future, matchup, episodes = under_way.popleft()
            harvest, seconds = workers.result(future)
            pace[matchup.label] = seconds / episodes
            yield harvest
            finished += len(harvest.rows) + len(harvest.failures)
            if progress:
                progress(finished, total)

    if progress:
        progress(0, total)
    for matchup in matchups:
        work, shared = remaining(matchup, done), None
        while True:
            size = _CHUNK_SECONDS / max(pace.get(matchup.label, _CHUNK_SECONDS), 1e-6)
            chunk = list(islice(work, max(1, min(int(size), _LARGEST_CHUNK))))
            if not chunk:
                break
            shared = shared or workers.share(matchup, matchup.entrants)
            traced = matchup.seed == first_seeds[matchup.label]
            under_way.append(
                (workers.submit(Matchup.run, shared, chunk, traced), matchup, len(chunk))
            )
            yield from collect(0 if workers.is_local else _AHEAD * workers.count)
    yield from collect(0)

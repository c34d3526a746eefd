"""The ways in which a run can go wrong without its input being wrong."""

from typing import NamedTuple


class Failure(NamedTuple):
    """An agent raised in one episode."""

    scenario: str
    seed: int
    episode: int
    episode_seed: int
    agent: str
    error: str


class WorkerLost(RuntimeError):
    """A worker process died, and its work could not be redone."""

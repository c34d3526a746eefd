"""Policies for DynAlloc-v0, and their comparison with the hindsight LP."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from baselines.agents.base import Agent, NotApplicable
    from baselines.agents.registry import make_agent
    from baselines.evaluation.comparison import compare
    from baselines.evaluation.results import Results, load_results
    from baselines.evaluation.sweeps import sweep
    from baselines.report.page import write_report
    from baselines.report.plots import plot_episode, plot_leaderboard, plot_parameter, plot_spread
    from baselines.rl.network import BidPricePolicy as BidPricePolicy
    from baselines.rl.train_folder import train
    from baselines.rl.vec_env import DynAllocVecEnv as DynAllocVecEnv
    from baselines.theorems import theorem_conditions

# Each name is imported on first use: nobody waits for pandas, matplotlib or PyTorch unasked.
_HOMES = {
    "Agent": "agents.base",
    "NotApplicable": "agents.base",
    "make_agent": "agents.registry",
    "compare": "evaluation.comparison",
    "Results": "evaluation.results",
    "load_results": "evaluation.results",
    "sweep": "evaluation.sweeps",
    "write_report": "report.page",
    "plot_episode": "report.plots",
    "plot_leaderboard": "report.plots",
    "plot_parameter": "report.plots",
    "plot_spread": "report.plots",
    "train": "rl.train_folder",
    "theorem_conditions": "theorems",
}
_NEEDING_RL = {"BidPricePolicy": "rl.network", "DynAllocVecEnv": "rl.vec_env"}

__all__ = [
    "Agent",
    "NotApplicable",
    "Results",
    "compare",
    "load_results",
    "make_agent",
    "plot_episode",
    "plot_leaderboard",
    "plot_parameter",
    "plot_spread",
    "sweep",
    "theorem_conditions",
    "train",
    "write_report",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _NEEDING_RL:
            resolve_name("baselines.extras:require")("rl")
        elif name not in _HOMES:
            raise AttributeError(f"module 'baselines' has no attribute {name!r}")
        return resolve_name(f"baselines.{(_HOMES | _NEEDING_RL)[name]}:{name}")

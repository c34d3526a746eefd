"""One agent's fault costs only its own rows, and never makes it a winner."""

import json
import sys
from pathlib import Path

import pytest
from helpers import COMMAND, run

from baselines import compare, load_results
from dynalloc_env import DynAllocWarning, InputError

pytestmark = pytest.mark.usefixtures("here")
SMALL = {"customers": 30, "out": "out"}
FAULTY = """
import os, sys
from baselines import Agent

class Base(Agent):
    def act(self, observation):
        return 0
class Unpriced(Base):
    prices = [None] * 5
class Worded(Base):
    prices = ["dear"] * 5
class Checking(Base):
    def check(self, market):
        raise KeyError("oops")
class Lacking(Base):
    def __init__(self):
        open("no such weights")
class Leaving(Base):
    def __init__(self):
        sys.exit(0)
class Dying(Base):
    def act(self, observation):
        os._exit(3)
"""


@pytest.mark.parametrize("name", ["Worded", "Checking", "Lacking", "Leaving", "Dying"])
def test_the_agent_is_named_and_the_others_finish(dynalloc, name):
    Path("faulty.py").write_text(FAULTY)
    agents = ["--agent=greedy", f"--agent=faulty.{name}", "--agent=faulty.Unpriced"]
    more = ["--jobs", 2 if name == "Dying" else 1, "--out=out", "--decisions", "--episodes=4"]
    status, out, err = dynalloc("compare", *agents, *more, "--set=customers=30", "--json")
    found = json.loads(out)
    assert status == 1 and f"faulty.{name} failed" in err and "space" not in err
    assert [(a["agent"], a["episodes"]) for a in found["agents"]] == [
        ("greedy", 4),
        ("faulty.Unpriced", 4),
    ]


def flaky(observation):
    if Path("flaky").exists() and observation["time"][0] < 0.03:
        raise ValueError("early")
    return int((observation["value"] * observation["action_mask"][1:]).argmax()) + 1


def test_failures_stay_until_they_are_tried_again():
    Path("flaky").touch()
    with pytest.warns(DynAllocWarning, match="flaky failed"):
        failed = len(compare("packing", [flaky, "random"], episodes=12, **SMALL).failures)
    assert 0 < failed < 12
    assert compare("packing", ["random"], episodes=12, **SMALL).failures == []
    assert len(load_results("out").failures) == failed
    assert [s.agent for s in load_results("out").standings()] == ["random"]

    whole = Path("out/failures.csv").read_bytes()
    Path("out/failures.csv").write_bytes(whole[: whole.index(b"\n") + 12])
    with pytest.raises(InputError, match=r"failures\.csv, line 2"):
        load_results("out")
    Path("out/failures.csv").unlink()  # even so, the gaps in its rows tell
    assert load_results("out").winner() is None and "flaky is left out" in str(load_results("out"))

    Path("out/failures.csv").write_bytes(whole)
    Path("flaky").unlink()
    compare("packing", [flaky], episodes=12, **SMALL)
    assert load_results("out").winner() == "flaky" and not Path("out/failures.csv").exists()


def test_agents_are_ranked_on_common_episodes():
    first = compare("packing", ["greedy", "dpa"], episodes=3, **SMALL)
    compare("packing", ["dpa"], episodes=9, **SMALL)
    both = load_results("out")
    assert [s.ratio for s in both.standings()] == [s.ratio for s in first.standings()]
    assert both.hindsight() == first.hindsight() and "the 3 of the 9" in str(both)


def test_one_episode_has_no_interval_or_winner_with_any_number_of_seeds():
    results = compare("packing", {"mine": ["history"] * 3, "random": "random"}, episodes=1)
    assert results.winner() is None and results.standings()[0].ratio_ci is None


def test_a_search_that_ran_out_of_time_is_not_called_an_optimum(dynalloc):
    command = ["hindsight", "--integer", "--time-limit", 0.2, "--episodes", 1]
    assert "integer optimum" not in dynalloc(*command)[1]
    best = json.loads(run(*COMMAND, *command, "--set", "customers=20000", "--json"))["hindsight"]
    assert not best["optimal"] and 0 < best["gap"] < 0.002


def test_of_many_prices_the_dearest_are_shown(dynalloc):
    command = ["hindsight", "auction", "--set", "goods=60", "--episodes", 1]
    prices = json.loads(dynalloc(*command, "--json")[1])["hindsight"]["prices"]
    lines = dynalloc(*command)[1].splitlines()
    assert len(lines) == 24 and "--json" in lines[3] and max(prices, key=prices.get) in lines[4]


def test_an_edit_to_an_inlined_helper_reaches_the_cached_kernel():
    head = "from dynalloc_env.compiled import compiled, inlined\n"
    Path("kernel.py").write_text(
        f"{head}from helper import f\n@compiled\ndef g():\n    return f()\n"
    )
    for number in (1, 2):
        Path("helper.py").write_text(f"{head}@inlined\ndef f():\n    return {number}\n")
        assert run(sys.executable, "-B", "-c", "import kernel; print(kernel.g())") == f"{number}\n"
